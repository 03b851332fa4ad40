"""The standard's tests as a bench's report: its text, its JSON file and its page."""

import os
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

from ..core.files import FilePath
from . import text
from .json_file import FORMAT, content_of
from .markup import image, table
from .output import BenchReport, Outputs
from .result import Result, as_results, format_comparison, side_by_side
from .tables import WORST_COLUMNS, as_csv, as_latex, worst_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report_of(results: Result | Sequence[Result]) -> BenchReport:
    """Several results stand side by side."""
    found = as_results(results)
    names = ", ".join(result.estimator for result in found)
    return BenchReport(
        FORMAT,
        f"Compliance of {names}",
        all(result.passed for result in found),
        lambda: str(found[0]) if len(found) == 1 else format_comparison(found),
        lambda: content_of(found),
        lambda: _body(side_by_side(found), escape(names)),
        lambda: as_csv([WORST_COLUMNS, *worst_rows(found)]),
        lambda: as_latex(
            text.comparison_rows(side_by_side(found)), range(3, 4 + len(found)), str(found[0].plan)
        ),
        lambda path: plot(found, path),
    )


def plot(results: Result | Sequence[Result], path: FilePath | None = None) -> "Figure":
    """`Result.plot` of several, side by side."""
    from .figures import plot_results

    return plot_results(side_by_side(results), path)


def write_csv(path: FilePath, results: Result | Sequence[Result]) -> None:
    """Each test's worst errors, with their limits and verdicts."""
    Outputs(csv=path).write(report_of(results))


def write_latex(path: FilePath, results: Result | Sequence[Result]) -> None:
    """The same as a tabular, with a column for each result."""
    Outputs(latex=path).write(report_of(results))


def write_json(path: str | os.PathLike[str], results: Result | Sequence[Result]) -> None:
    """Store everything but the curves. A figure that is not finite is null."""
    Outputs(json=path).write(report_of(results))


def write_html(path: str | os.PathLike[str], results: Result | Sequence[Result]) -> None:
    """The verdict, the table and a plot of every test. Several results stand side by side."""
    Outputs(html=path).write(report_of(results))


def _body(results: list[Result], names: str) -> Iterator[str]:
    yield f"<h1>IEC/IEEE 60255-118-1 tests of {names}</h1>\n<p>{escape(str(results[0].plan))}</p>"
    for result in results:
        sentence = escape(f"{result.estimator}: {text.verdict(result)}")
        is_partial = any(outcome.missed for outcome in result.outcomes)
        kind = "fail" if not result.passed else "partial" if is_partial else "pass"
        yield f'<p class="verdict {kind}">{sentence}</p>'
    yield from (f"<p>{escape(line)}</p>" for line in text.chain_lines(results[0]))
    for result in results:
        prefix = f"{result.estimator}: " if len(results) > 1 else ""
        yield from (f"<p>{escape(prefix + note)}</p>" for note in text.notes(result))
    yield "<h2>Worst errors</h2>"
    if len(results) == 1:
        yield from table([text.RESULT_HEADER, *text.result_rows(results[0])], range(3, 6))
    else:
        yield from table(text.comparison_rows(results), range(3, 4 + len(results)))
    yield from _plots(results)


def _plots(results: list[Result]) -> Iterator[str]:
    from .figures import outcome_svg  # matplotlib is loaded only for a page

    yield "<h2>Errors against their limits</h2>"
    yield (
        "<p>The dashed line is the limit; in a step test, the threshold of the response time. "
        "Errors below the scale are drawn along its foot.</p>"
    )
    for outcome in results[0].outcomes:
        if svg := outcome_svg(results, (outcome.performance_class, outcome.name)):
            title = f"Class {outcome.performance_class}: {outcome.name}"
            yield f"<section><h3>{escape(title)}</h3>{image(title, svg)}</section>"
