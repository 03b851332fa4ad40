"""CSV and text files from oscilloscopes, data loggers, microcontrollers and simulators."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.columns import COLUMNS
from ...core.errors import PmuError
from ..scratch import Scratch
from ..stored import ReadOptions, Stored
from ..tables.table import Column, Rows, Table
from ..tables.timing import stored_table
from . import lists, sideways
from .calendar import Calendar
from .cells import CHUNK_BYTES, line_blocks
from .encoding import detect_encoding, guess_note
from .ending import Ending, before_notes
from .layout import Kind, find_layout, with_stated_labels
from .rewriting import Rewriter

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", None: "blanks"}


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a table. Its times are checked from end to end."""
    with path.open("rb") as file:
        encoding, guessed = detect_encoding(file.read(CHUNK_BYTES), options.encoding)
    scratch = Scratch()
    if sideways.turn(path, encoding, scratch):
        table = text_table(scratch.file(".csv"), "utf-8", options)
        table.format, table.details = "text with a row for each channel", {}
    else:
        table = text_table(path, encoding, options)
    table.notes += [guess_note(encoding)] * guessed
    return scratch.kept_by(stored_table(table, options))


def text_table(path: Path, encoding: str, options: ReadOptions) -> Table:
    """The columns of a file with one row a sample."""
    raw = next(line_blocks(path, encoding), None)
    if raw is None:
        raise PmuError("the file is empty")
    if raw.text[0].startswith(COLUMNS):
        raise PmuError("it holds reports, not a waveform: name the recording that they came from")
    raw = before_notes(raw)
    rewrite = Rewriter(raw)
    head = next(rewrite([raw]), raw)
    layout = find_layout(head, options.decimal)
    dialect, first = layout.dialect, layout.head.numbers[0]
    rewrite.titles = set(head.text[: len(head.text) - len(layout.head.text)]) - set(
        layout.head.text[:1]
    )
    numeric = with_stated_labels(
        [f for f in layout.columns if f.kind is Kind.NUMBER], layout.settings
    )
    dated = [f for f in layout.columns if f.kind is not Kind.NUMBER][:2]
    units = rewrite.units(dialect)
    columns = [Column(f.index, f.name, units.get(f.index, f.unit)) for f in numeric]
    calendar = (
        Calendar(layout, dated, options) if any(f.kind is not Kind.DATE for f in dated) else None
    )
    if calendar:
        columns.append(Column(calendar.field.index, calendar.field.name, "", True, calendar.start))
    notes = [lists.NOTE] * bool(rewrite.spread)
    ending = Ending(layout, rewrite.joins_lines or _ends_its_line(path))
    is_new = True  # until it has been read through once

    def rows(wanted: list[Column], strict: bool) -> Iterator[Rows]:
        nonlocal is_new
        indices = [numeric[0].index if column.is_dated else column.index for column in wanted]
        count, last, seconds = 0, first, np.zeros(1)
        blocks = line_blocks(path, encoding, progress=options.progress if is_new else None)
        for lines in ending(rewrite(blocks, first)):
            values = dialect.table(
                lines, indices, layout.width, layout.columns[-1].index + 1, strict
            )
            for place in (place for place, column in enumerate(wanted) if column.is_dated):
                assert calendar
                values[:, place] = seconds = calendar.seconds(lines, seconds[-1])
            count, last = count + len(values), lines.numbers[-1]
            yield values, lines.numbers
        if is_new:
            is_new = False
            empty = 0 if rewrite.joins_lines else last - first + 1 - count - rewrite.passed_over
            notes.extend(_passed_over(empty, rewrite.passed_over))
            notes.extend([ending.note] * bool(ending.note))

    return Table(
        f"text with {_DELIMITERS[dialect.delimiter]}"
        + " and decimal commas" * dialect.decimal_comma,
        columns,
        rows,
        "line",
        settings=layout.settings,
        left_out=layout.words,
        details={"first sample": f"line {first}"},
        notes=notes,
    )


def _ends_its_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 8, 0))
        return file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _passed_over(empty: int, remarks: int) -> Iterator[str]:
    if empty > 0:
        yield f"{empty} empty row(s) passed over: write nan for a sample that is missing"
    if remarks:
        yield f"{remarks} line(s) of titles or remarks among the samples passed over"
