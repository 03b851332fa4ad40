"""The parts of a bench's page, which needs no other file and runs no script."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ..core.version import __version__

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em } h2 { margin-top: 1.8em } h3 { margin: 1.4em 0 .2em }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 2px 12px; text-align: left; white-space: nowrap }
th { border-bottom: 2px solid #888 } tr.first td { border-top: 1px solid #ddd }
.number { text-align: right } .pass { color: #00683f } .fail { color: #b00020; font-weight: 600 }
.partial { color: #8a5a00 }
.verdict { font-size: 1.15em; font-weight: 600; padding: .5em .8em; margin: .4em 0;
           border-left: 6px solid; background: #f5f5f5 }
img { width: 100% } section { break-inside: avoid } footer { color: #555; margin-top: 3em }
@media print { body { margin: 0; padding: 0; font-size: 12px } .table { overflow: visible }
               table { font-size: 10px; max-width: 100% } tr { break-inside: avoid }
               th, td { padding: 1px 5px; white-space: normal; overflow-wrap: anywhere } }
"""


def page(title: str, body: Iterable[str]) -> str:
    """A whole document around lines of HTML. The title is plain text."""
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *body,
        f"<footer>gr-pmu {__version__}. These tests are no accredited laboratory's: "
        "they do not certify a device.</footer>\n</body>\n</html>",
    ]
    return "\n".join(lines)


def table(rows: Sequence[Sequence[str]], numbers: range) -> Iterator[str]:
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
