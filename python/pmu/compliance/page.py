"""Results as one HTML page that needs no other file and runs no script."""

import base64
import os
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ..core.files import replacing
from ..core.version import __version__
from . import text
from .result import Result, side_by_side

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em } h2 { margin-top: 1.8em } h3 { margin: 1.4em 0 .2em }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 2px 12px; text-align: left; white-space: nowrap }
th { border-bottom: 2px solid #888 } tr.first td { border-top: 1px solid #ddd }
.number { text-align: right } .pass { color: #00683f } .fail { color: #b00020; font-weight: 600 }
.verdict { font-size: 1.15em; font-weight: 600; padding: .5em .8em; margin: .4em 0;
           border-left: 6px solid; background: #f5f5f5 }
img { width: 100% } section { break-inside: avoid } footer { color: #555; margin-top: 3em }
"""


def write_html(path: str | os.PathLike[str], results: Result | Sequence[Result]) -> None:
    """The verdict, the table and a plot of every test. Several results stand side by side."""
    results = side_by_side(results)
    names = ", ".join(result.estimator for result in results)
    with replacing(path) as temporary:
        document = page(f"Compliance of {names}", _body(results, escape(names)))
        temporary.write_text(document + "\n", "utf-8", "replace")


def page(title: str, body: Iterable[str]) -> str:
    """A whole document around lines of HTML. The title is plain text."""
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *body,
        f"<footer>gr-pmu {__version__}. These are tests of an algorithm on simulated signals: "
        "they do not certify a device.</footer>\n</body>\n</html>",
    ]
    return "\n".join(lines)


def _body(results: list[Result], names: str) -> Iterator[str]:
    yield f"<h1>IEC/IEEE 60255-118-1 tests of {names}</h1>\n<p>{escape(str(results[0].plan))}</p>"
    for result in results:
        sentence = escape(f"{result.estimator}: {text.verdict(result)}")
        yield f'<p class="verdict {"pass" if result.passed else "fail"}">{sentence}</p>'
    for result in results:
        prefix = f"{result.estimator}: " if len(results) > 1 else ""
        yield from (f"<p>{escape(prefix + note)}</p>" for note in text.notes(result))
    yield "<h2>Worst errors</h2>"
    if len(results) == 1:
        yield from table([text.RESULT_HEADER, *text.result_rows(results[0])], range(3, 6))
    else:
        yield from table(text.comparison_rows(results), range(3, 4 + len(results)))
    yield from _plots(results)


def table(rows: Sequence[text.Row], numbers: range) -> Iterator[str]:
    """Rows of plain text, the header first, as lines of HTML. `numbers` are set flush right."""
    yield '<div class="table"><table>'
    for index, row in enumerate(rows):
        tag, cells = "td" if index else "th", []
        for column, cell in enumerate(row):
            kinds = ["number"] if column in numbers else []
            kinds += ["fail"] if cell.startswith("FAIL") else ["pass"] if cell == "pass" else []
            cells.append(f'<{tag} class="{" ".join(kinds)}">{escape(cell)}</{tag}>')
        first = index and row[:2] != rows[index - 1][:2]
        yield ('<tr class="first">' if first else "<tr>") + "".join(cells) + "</tr>"
    yield "</table></div>"


def image(title: str, picture: bytes, kind: str = "svg+xml") -> str:
    """A picture as HTML that holds it."""
    source = f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"
    return f'<img alt="{escape(title)}" src="{source}">'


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
