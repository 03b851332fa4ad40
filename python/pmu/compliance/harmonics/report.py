"""The harmonic tests as a bench's report."""

from collections.abc import Iterator
from html import escape

from ..markup import image, table
from ..output import BenchReport
from ..published.table import Table
from .runner import HarmonicResult
from .tables import PREAMBLE, conditions, outcome_table, published_tables

_FORMAT = "gr-pmu harmonic tests", 1


def report_of(result: HarmonicResult) -> BenchReport:
    """A table of every test, then the published figures. No standard sets limits, so none fails."""

    def text() -> str:
        tables = [outcome_table(result, outcome) for outcome in result.outcomes.values()]
        parts = [f"{conditions(result.banks[0])}\n{PREAMBLE}", *tables, *published_tables(result)]
        return "\n\n".join(map(str, parts))

    title = "Harmonic phasor tests"
    return BenchReport(_FORMAT, title, True, text, result.to_dict, lambda: _body(result))


def _body(result: HarmonicResult) -> Iterator[str]:
    from .figures import outcome_svg

    yield f"<h1>Harmonic phasor tests</h1>\n<p>{escape(conditions(result.banks[0]))}.</p>"
    yield f"<p>{escape(PREAMBLE)}</p>"
    for outcome in result.outcomes.values():
        yield from _section(outcome_table(result, outcome), outcome_svg(result.banks, outcome))
    for published in published_tables(result):
        yield from _section(published)


def _section(shown: Table, svg: bytes = b"") -> Iterator[str]:
    yield f"<section><h3>{escape(shown.title)}</h3>"
    if svg:
        yield image(shown.title, svg)
    rows = [tuple(map(str, row)) for row in (shown.header, *shown.rows)]
    yield from table(rows, range(1, len(shown.header)))
    yield f"<p>{escape(shown.note)}</p></section>"
