"""Results as a JSON file. A file of any earlier format version stays readable."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import TypedDict, cast

from ..core.documents import read_document
from .chain_facts import Chain
from .outcome import METRICS, Noise, Outcome, Point
from .plan import Conditions, Plan
from .result import Result

FORMAT = "gr-pmu compliance", 1


class _StoredPoint(TypedDict, total=False):
    label: str
    series: str
    value: float
    errors: dict[str, float | None]
    unending: list[str]
    fault: str | None
    not_run: str | None
    mean_errors: dict[str, float | None]


_StoredTest = TypedDict(
    "_StoredTest",
    {
        "class": str,
        "test": str,
        "metrics": dict[str, dict[str, float]],
        "points": list[_StoredPoint],
    },
)


class _StoredResult(TypedDict):
    estimator: str
    conditions: Conditions
    noise: dict[str, float | None] | None
    tests: list[_StoredTest]
    chain: dict[str, object]
    not_judged: list[str]
    remarks: list[str]


def content_of(results: Sequence[Result]) -> dict[str, object]:
    """Everything but the curves. A figure that is not finite is null."""
    return {
        "units": {name: metric.unit for name, metric in METRICS.items()},
        "passed": all(result.passed for result in results),
        "results": [_store_result(result) for result in results],
    }


def read_json(path: str | os.PathLike[str]) -> list[Result]:
    """The results in a file of `write_json`, judged again by the limits stored with them."""
    with read_document(path, FORMAT, "a compliance result", "gr_pmu comply --json") as document:
        return [_load_result(stored) for stored in cast(list[_StoredResult], document["results"])]


def _store_result(result: Result) -> dict[str, object]:
    noise = result.noise and {name: _finite(v) for name, v in result.noise._asdict().items()}
    return {
        "estimator": result.estimator,
        "passed": result.passed,
        "classes": {c: result.status(c) for c in result.plan.classes},
        "complete": result.complete,
        "conditions": result.plan.settings(),
        "noise": noise,
        **({"chain": asdict(result.chain)} if result.chain else {}),
        **({"not_judged": result.unjudged} if result.unjudged else {}),
        **({"remarks": result.remarks} if result.remarks else {}),
        "tests": [_store_outcome(outcome) for outcome in result.outcomes],
    }


def _load_result(stored: _StoredResult) -> Result:
    noise = stored["noise"]
    return Result(
        str(stored["estimator"]),
        Plan(**stored["conditions"]),
        tuple(_load_outcome(test) for test in stored["tests"]),
        Noise(*(_number(noise[name]) for name in Noise._fields)) if noise else None,
        Chain(**stored["chain"]) if "chain" in stored else None,  # type: ignore[arg-type]
        tuple(map(str, stored.get("not_judged", ()))),
        tuple(map(str, stored.get("remarks", ()))),
    )


def _store_outcome(outcome: Outcome) -> dict[str, object]:
    return {
        "class": outcome.performance_class,
        "test": outcome.name,
        "status": outcome.status,
        "metrics": {
            metric: {
                "worst": _finite(outcome.worst(metric)),
                "limit": limit,
                "ratio": _finite(outcome.ratio(metric)),
                **(
                    {"uncertainty": _finite(doubt)}
                    if (doubt := outcome.uncertainty.get(metric))
                    else {}
                ),
            }
            for metric, limit in outcome.limits.items()
        },
        "points": [_store_point(point) for point in outcome.points],
    }


def _load_outcome(stored: _StoredTest) -> Outcome:
    limits = {metric: float(entry["limit"]) for metric, entry in stored["metrics"].items()}
    if not limits or not all(m in METRICS and limit > 0 for m, limit in limits.items()):
        raise ValueError(f"the {stored['test']} test has the limits {limits}")
    stated = {metric: entry.get("uncertainty", 0) for metric, entry in stored["metrics"].items()}
    doubts = {metric: math.inf if own is None else float(own) for metric, own in stated.items()}
    points = tuple(_load_point(point, limits) for point in stored["points"])
    return Outcome(str(stored["class"]), str(stored["test"]), limits, points, doubts)


def _store_point(point: Point) -> _StoredPoint:
    stored: _StoredPoint = {
        "label": point.label,
        "series": point.series,
        "value": point.value,
        "errors": {metric: _finite(error) for metric, error in point.errors.items()},
        "unending": [metric for metric, error in point.errors.items() if math.isinf(error)],
        "fault": point.fault,
        "not_run": point.not_run,
    }
    if point.means:
        stored["mean_errors"] = {name: _finite(mean) for name, mean in point.means.items()}
    return stored


def _load_point(stored: _StoredPoint, limits: dict[str, float]) -> Point:
    errors = {} if stored["not_run"] else dict.fromkeys(limits, math.nan)
    errors |= {metric: _number(error) for metric, error in stored["errors"].items()}
    errors |= dict.fromkeys(stored["unending"], math.inf)
    return Point(
        str(stored["label"]),
        float(stored["value"]),
        errors,
        str(stored["series"]),
        stored["fault"],
        stored["not_run"],
        means={name: _number(mean) for name, mean in stored.get("mean_errors", {}).items()},
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
