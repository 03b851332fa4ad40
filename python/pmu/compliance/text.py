"""Results as tables of text. The HTML page shows the same rows."""

import math
from collections.abc import Sequence
from itertools import groupby

from ..core.tables import aligned
from .outcome import FAIL, METRICS, NOT_RUN, PASS, UNDECIDED, Findings, Outcome, Point

RESULT_HEADER = ("Class", "Test", "Metric", "Worst", "Limit", "Margin", "At", "Verdict")

Row = tuple[str, ...]


def format_result(result: Findings) -> str:
    """One estimator: worst error, limit and margin of every test, then the verdict."""
    table = aligned([RESULT_HEADER, *result_rows(result)], right=(3, 4, 5))
    heading = "\n".join([f"{result.estimator}: {result.plan}", *chain_lines(result)])
    parts = [heading, table, "\n".join(notes(result)), verdict(result)]
    return "\n\n".join(part for part in parts if part)


def comparison_text(results: Sequence[Findings]) -> str:
    """Several estimators, run under one plan, side by side."""
    rows = comparison_rows(results)
    table = aligned(rows, right=range(3, len(rows[0])))
    remarks = [f"{result.estimator}: {note}" for result in results for note in notes(result)]
    verdicts = [f"{result.estimator}: {verdict(result)}" for result in results]
    heading = "\n".join([str(results[0].plan), *chain_lines(results[0])])
    parts = [heading, table, "\n".join(remarks), "\n".join(verdicts)]
    return "\n\n".join(part for part in parts if part)


def result_rows(result: Findings) -> list[Row]:
    """The rows under `RESULT_HEADER`."""
    rows: list[Row] = []
    for outcome in result.outcomes:
        for metric, limit in outcome.limits.items():
            point, ratio = outcome.worst_point(metric), outcome.ratio(metric)
            status = _metric_status(outcome, metric)
            excess = f" ({ratio:.3g} x limit)" if 1 < ratio < math.inf and status == "FAIL" else ""
            if outcome.missed and status == PASS:
                excess = f" ({len(outcome.measured)} of {len(outcome.points)} points)"
            rows.append(
                (
                    *_row_start(outcome, metric),
                    _worst(outcome, metric),
                    quantity(limit, metric),
                    f"{math.floor(1000 * (1 - ratio) + 1e-6) / 10:.1f} %"
                    if math.isfinite(ratio)
                    else "-",
                    point.label if point else "-",
                    status + excess,
                )
            )
    return rows


def comparison_rows(results: Sequence[Findings]) -> list[Row]:
    """A header, then each test's limit and every estimator's worst error."""
    rows: list[Row] = [("Class", "Test", "Metric", "Limit", *(r.estimator for r in results))]
    for outcomes in zip(*(result.outcomes for result in results), strict=True):
        for metric, limit in outcomes[0].limits.items():
            cells = []
            for outcome in outcomes:
                status = _metric_status(outcome, metric)
                worst = _worst(outcome, metric)
                cells.append({PASS: worst, NOT_RUN: status}.get(status, f"{status} {worst}"))
            rows.append((*_row_start(outcomes[0], metric), quantity(limit, metric), *cells))
    return rows


def chain_lines(result: Findings) -> list[str]:
    """What was found of the chain, if there was one, and what was taken out."""
    return result.chain.lines(result.plan.nominal_frequency) if result.chain else []


def notes(result: Findings) -> list[str]:
    """Faults, what was not run, and the noise figure."""
    lines = []
    for outcome in result.outcomes:
        title = f"{outcome.performance_class} {outcome.name}"
        if faulty := [point for point in outcome.points if point.fault]:
            others = f"; faults at {len(faulty) - 1} more points" if len(faulty) > 1 else ""
            lines.append(f"{title} fails at {faulty[0].label}: {faulty[0].fault}{others}.")
        for reason, points in groupby(outcome.points, lambda point: point.not_run):
            if reason:
                lines.append(f"{title}, not run: {_span(list(points))} ({reason}).")
    if not result.plan.standard_rate:
        lines.append("The standard does not list this reporting rate: its formulas set the limits.")
    if noise := result.noise:
        line = f"Steady RMS frequency error: {quantity(noise.rms_fe, 'fe')}"
        if math.isfinite(bound := noise.cramer_rao_bound):
            line += (
                f", {noise.rms_fe / bound:.2f} times the Cramer-Rao bound of "
                f"{quantity(bound, 'fe')} for a window of {1e3 * noise.window:.4g} ms"
            )
        lines.append(line + ".")
    return [*lines, *result.remarks]


def verdict(result: Findings) -> str:
    """One sentence for each class."""
    sentences = []
    for performance_class in result.plan.classes:
        status = result.status(performance_class)
        outcomes = [o for o in result.outcomes if o.performance_class == performance_class]
        left_out = ", ".join(o.name for o in outcomes if o.status == NOT_RUN)
        skipped = sum(len(o.points) - len(o.measured) for o in outcomes if o.status != NOT_RUN)
        details = [
            ", ".join(
                o.name for o in outcomes if o.status == status and status in (FAIL, UNDECIDED)
            ),
            "selected tests only" * (status == PASS and not result.plan.complete),
            "quick plan: reduced" * result.plan.quick,
            f"not run: {left_out}" * (bool(left_out) and status != NOT_RUN),
            f"not judged: {', '.join(result.unjudged)}" * bool(result.unjudged),
            f"{skipped} point{'s' * (skipped > 1)} not run" * bool(skipped and status != FAIL),
        ]
        detail = "; ".join(filter(None, details))
        sentences.append(
            f"Class {performance_class}: {status.upper()}{f' ({detail})' if detail else ''}."
        )
    return " ".join(sentences)


def outcome_line(outcome: Outcome) -> str:
    """One test's verdict, with the metric that is nearest to its limit or furthest beyond."""
    metric = max(outcome.limits, key=lambda m: math.inf if math.isnan(r := outcome.ratio(m)) else r)
    return (
        f"class {outcome.performance_class} {outcome.name}: {outcome.status.upper()} "
        f"({METRICS[metric].title} {_worst(outcome, metric)}, limit "
        f"{quantity(outcome.limits[metric], metric)})"
    )


def quantity(value: float, metric: str) -> str:
    """A value with its unit, as tables show it."""
    shown = METRICS[metric]
    value *= shown.scale
    return f"{value:.{4 if value >= 100 else 3}g} {shown.shown_unit}"


def _row_start(outcome: Outcome, metric: str) -> Row:
    return outcome.performance_class, outcome.name, METRICS[metric].title


def _worst(outcome: Outcome, metric: str) -> str:
    worst = outcome.worst(metric)
    if math.isnan(worst):
        return "-"
    return "unending" if math.isinf(worst) else quantity(worst, metric)


def _metric_status(outcome: Outcome, metric: str) -> str:
    return outcome.status_of(metric).replace(FAIL, "FAIL")


def _span(points: Sequence[Point]) -> str:
    return points[0].label if len(points) == 1 else f"{points[0].label} to {points[-1].label}"
