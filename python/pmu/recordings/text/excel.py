"""Excel's .xlsx, through openpyxl. A sheet is read as the text that it would be saved as."""

import csv
import datetime
from pathlib import Path

from ...core.errors import PmuError
from ...core.extras import needing
from ...core.tables import listed
from ..archives import checked_zip
from ..scratch import Scratch, check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from . import sideways
from .reader import text_table

_ALLOWANCE = 16 << 20  # bytes
_LARGEST_HELD = 16 << 20  # bytes of a part other than a sheet, which the library holds whole
_FEWEST_NUMBERS = 40  # in a sheet of samples


def read(path: Path, options: ReadOptions) -> Stored:
    """Open the first sheet that holds a table, or the one that `member` names."""
    with needing("openpyxl", "Excel"):
        import defusedxml  # noqa: F401  with it, openpyxl expands no XML entities
        import openpyxl
    scratch = Scratch()
    text, size = scratch.file(".txt"), path.stat().st_size
    with library_errors("an Excel workbook"), path.open("rb") as file:
        with checked_zip(path, _ALLOWANCE) as archive:
            if any(
                e.file_size > _LARGEST_HELD
                and "worksheets/" not in e.filename
                and e.filename.endswith(".xml")
                for e in archive.infolist()
            ):
                raise PmuError(
                    f"its text expands past the limit of {_LARGEST_HELD >> 20} MiB: save it as CSV"
                )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        names = [sheet.title for sheet in book.worksheets]
        if options.member and options.member not in names:
            raise PmuError(f"it has no sheet {options.member!r}: choose from {listed(names)}")
        for name in [options.member] if options.member else names:
            book[name].reset_dimensions()
            numbers = 0
            with text.open("w", encoding="utf-8", newline="") as saved:
                writer, written, width = csv.writer(saved, delimiter=";"), 0, 0
                for row in book[name].iter_rows(values_only=True):
                    width = max(width, len(row))
                    written += writer.writerow(
                        [*map(_cell, row), *[""] * (width - len(row))] if row else []
                    )
                    numbers += sum(
                        isinstance(cell, int | float) or _cell(cell)[-1:].isdigit()
                        for cell in row
                        if cell is not None
                    )
                    check_expansion(written, size, _ALLOWANCE)
            if numbers > _FEWEST_NUMBERS:
                break
    is_turned = sideways.turn(text, "utf-8", scratch)
    table = text_table(scratch.file(".csv") if is_turned else text, "utf-8", options)
    table.format, table.details, table.place = "Excel", {"sheet": name}, "row"
    table.notes += [
        "Excel's dates are read to 1 ms, so the angles may be turned by up to 11 degrees against "
        "UTC: --start-time gives the exact start"
    ] * (any(column.is_dated for column in table.columns) and not options.start_time)
    table.left_out += [f"sheet {other} (see --member)" for other in names if other != name]
    return scratch.kept_by(stored_table(table, options))


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else " ".join(str(value).split())
