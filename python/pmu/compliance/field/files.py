"""Field results as a JSON file and as a page."""

import io
import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import cycle
from typing import TypedDict, cast

import numpy as np

from ...core.documents import read_document
from ...core.errors import PmuError
from ...core.files import FilePath
from ..markup import image, table
from ..output import BenchReport, Outputs
from .result import PREAMBLE, FieldResult, Finding, format_results, rows

_FORMAT = "gr-pmu field tests", 1

_LABELS = ("TVE (%)", "FE (Hz)", "RFE (Hz/s)")
_MOST_DOTS = 4000


class _StoredFinding(TypedDict):
    family: str
    criterion: str
    value: float | None
    void: bool
    limit: float
    unit: str
    at_least: bool


class _Stored(TypedDict):
    estimator: str
    conditions: str
    findings: list[_StoredFinding]


def _listed(results: FieldResult | Sequence[FieldResult]) -> list[FieldResult]:
    found = [results] if isinstance(results, FieldResult) else list(results)
    if len({(r.conditions, tuple(f[:2] for f in r.findings)) for r in found}) != 1:
        raise PmuError("give one field result, or several of the same families and conditions")
    return found


def report_of(results: FieldResult | Sequence[FieldResult]) -> BenchReport:
    """Several results stand side by side."""
    found = _listed(results)
    title = f"Field tests of {', '.join(result.estimator for result in found)}"
    return BenchReport(
        _FORMAT,
        title,
        all(result.passed for result in found),
        lambda: format_results(found),
        lambda: _content(found),
        lambda: _body(title, found),
    )


def write_field_json(path: FilePath, results: FieldResult | Sequence[FieldResult]) -> None:
    """Store every finding. A figure that is not finite is null; `void` marks an infinite one."""
    Outputs(json=path).write(report_of(results))


def _content(results: list[FieldResult]) -> dict[str, object]:
    stored = [
        {
            "estimator": result.estimator,
            "conditions": result.conditions,
            "passed": result.passed,
            "findings": [
                {
                    **finding._asdict(),
                    "value": finding.value if math.isfinite(finding.value) else None,
                    "void": math.isinf(finding.value),
                    "status": finding.status,
                }
                for finding in result.findings
            ],
        }
        for result in results
    ]
    passed = all(result.passed for result in results)
    return {"note": PREAMBLE, "passed": passed, "results": stored}


def read_field_json(path: FilePath) -> list[FieldResult]:
    """The results in a file of `write_field_json`."""
    with read_document(
        path, _FORMAT, "a result of field tests", "gr_pmu comply --field --json"
    ) as document:
        return [
            FieldResult(
                str(result["estimator"]),
                str(result["conditions"]),
                tuple(
                    Finding(
                        str(f["family"]),
                        str(f["criterion"]),
                        math.inf
                        if f["void"]
                        else math.nan
                        if f["value"] is None
                        else float(f["value"]),
                        float(f["limit"]),
                        str(f["unit"]),
                        bool(f["at_least"]),
                    )
                    for f in result["findings"]
                ),
            )
            for result in cast(list[_Stored], document["results"])
        ]


def write_field_html(path: FilePath, results: FieldResult | Sequence[FieldResult]) -> None:
    """The verdicts, the table, and a plot of every family's errors."""
    Outputs(html=path).write(report_of(results))


def _body(title: str, results: list[FieldResult]) -> Iterator[str]:
    yield f"<h1>{escape(title)}</h1>\n<p>{escape(results[0].conditions)}.</p>"
    yield f"<p>{escape(PREAMBLE)}</p>"
    for result in results:
        kind = "pass" if result.passed else "fail"
        yield f'<p class="verdict {kind}">{escape(result.verdict)}</p>'
    yield from table(rows(results), range(2, 3 + len(results)))
    if all(result.errors for result in results):
        yield "<h2>Errors of the valid reports</h2>"
        for family in results[0].errors:
            picture = image(family, _plot(results, family), "png")
            yield f"<section><h3>{family}</h3>{picture}</section>"


def _plot(results: list[FieldResult], family: str) -> bytes:
    """Errors against the time from an edge; with no edge, against the draw."""
    from ...plots.style import COLOURS, figure, literal

    with figure(11, 2.7) as drawn:
        for metric, axes in enumerate(drawn.subplots(1, 3)):
            for result, colour in zip(results, cycle(COLOURS)):
                errors = result.errors[family]
                edged = errors.near.any()
                shown = np.flatnonzero(errors.valid & (errors.near | ~edged))
                # Thinned evenly by size, from the largest down, so that the worst is drawn.
                shown = shown[np.argsort(-errors.sizes[metric, shown])][
                    :: len(shown) // _MOST_DOTS + 1
                ]
                x = errors.since / errors.cycle if edged else errors.draw
                sizes = np.maximum(errors.sizes[metric, shown], 1e-6)
                axes.semilogy(
                    x[shown], sizes, ".", ms=2, color=colour, label=literal(result.estimator)
                )
                axes.set(title=_LABELS[metric], xlabel="cycles from the edge" if edged else "draw")
        drawn.axes[0].legend(markerscale=4, loc="lower left", frameon=True)
        buffer = io.BytesIO()
        drawn.savefig(buffer, format="png")
    return buffer.getvalue()
