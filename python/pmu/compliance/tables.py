"""Results as tables for a spreadsheet and for a paper."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from ..core.tables import printable
from ..outputs.csv_table import text_cell
from .outcome import METRICS, Findings

Cells = Sequence[str | float]

POINT_COLUMNS = ("estimator", "class", "test", "point", "value", "metric", "error", "limit", "unit")
WORST_COLUMNS = ("estimator", "class", "test", "metric", "worst", "limit", "unit", "at", "verdict")

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
}


def point_rows(result: Findings) -> Iterator[Cells]:
    """Under `POINT_COLUMNS`. A metric with no limit has NaN for it."""
    for outcome in result.outcomes:
        for point in outcome.measured:
            for metric, error in point.errors.items():
                where = outcome.performance_class, outcome.name, point.label, point.value
                limit = outcome.limits.get(metric, math.nan)
                yield result.estimator, *where, metric, error, limit, METRICS[metric].unit


def worst_rows(results: Iterable[Findings]) -> Iterator[Cells]:
    """Under `WORST_COLUMNS`."""
    for result in results:
        for outcome in result.outcomes:
            for metric, limit in outcome.limits.items():
                point = outcome.worst_point(metric)
                where = outcome.performance_class, outcome.name, metric
                figures = outcome.worst(metric), limit, METRICS[metric].unit
                yield (
                    result.estimator,
                    *where,
                    *figures,
                    point.label if point else "",
                    outcome.status_of(metric),
                )


def as_csv(rows: Iterable[Cells]) -> str:
    """The header first."""
    return "".join(
        ",".join(text_cell(cell) if isinstance(cell, str) else f"{cell:.6g}" for cell in row) + "\n"
        for row in rows
    )


def as_latex(rows: Sequence[Sequence[str]], numbers: range, conditions: str) -> str:
    """A tabular that needs no package, with the conditions in a comment at its end. The header is
    first, and `numbers` are set flush right."""
    columns = "".join("r" if column in numbers else "l" for column in range(len(rows[0])))
    header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, f"% {conditions}", r"\end{tabular}", ""])


def _latex_cell(text: str) -> str:
    text = "".join(_LATEX.get(sign, sign) for sign in printable(text))
    return re.sub(
        r"(?<![\w.])([\d.]+)e([-+]\d+)(?= )", lambda m: rf"${m[1]} \times 10^{{{int(m[2])}}}$", text
    )
