"""The columns of a table of reports as arrays, from text or from Parquet."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import PmuError
from ...core.extras import needing
from ...core.status import Status
from ...core.tables import printable
from ...core.timebase import NANOSECONDS
from .. import dates
from ..numerals import number
from ..stored import library_errors
from ..text.headed import HeadedTable, read_headed
from .headings import Heading, headings_of, is_header

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

#: Times are in ns, `NO_TIME` where there is none; status is flags; channels are text.
Columns = dict[Heading, np.ndarray]

NO_TIME = np.iinfo(np.int64).min

_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_NO = ("0", "false", "no", "0.0", "0,0")
_PARQUET = b"PAR1"


def holds_reports(path: Path) -> bool:
    """By its header."""
    with suppress(ValueError, OSError):
        if _is_parquet(path):
            return is_header(_parquet(path).schema_arrow.names)
        found: list[bool] = []

        def notes(cells: list[str]) -> bool:
            found.append(is_header(cells))
            return False

        list(read_headed(path, notes))  # type: ignore[arg-type]
        return any(found)
    return False


def read_columns(path: Path, date_order: str | None) -> tuple[Columns, dict[str, str]]:
    """And the channels' units, where the file states them."""
    units: dict[str, str] = {}
    if _is_parquet(path):
        parts = list(_from_parquet(path, units, date_order))
    else:
        parts = [_from_text(table, date_order) for table in read_headed(path, is_header)]
    if not parts:
        raise PmuError(
            "it is no table of reports: that has a header with time, magnitude, angle_deg and "
            "frequency_hz"
        )
    return {h: np.concatenate([part.pop(h) for part in parts]) for h in list(parts[0])}, units


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == _PARQUET


def _parquet(path: Path) -> "ParquetFile":
    with needing("pyarrow", "Parquet"):
        from pyarrow.parquet import ParquetFile
    with library_errors("Parquet"):
        return ParquetFile(path)


def _from_parquet(path: Path, units: dict[str, str], date_order: str | None) -> Iterator[Columns]:
    file = _parquet(path)
    names = file.schema_arrow.names
    if not is_header(names):
        return
    with library_errors("Parquet"):
        about = json.loads((file.metadata.metadata or {}).get(b"gr_pmu", "{}"))
        if about.get("version", 1) != 1:
            raise PmuError(f"it is of version {about['version']!r}: use a later gr-pmu")
        units |= about.get("settings", {}).get("units", {})
        for batch in file.iter_batches():
            columns: Columns = {}
            for name, heading, stored in zip(names, headings_of(names), batch.columns, strict=True):
                values = stored.to_numpy(zero_copy_only=False)
                if values.dtype.kind == "M" and heading.role == "time":
                    columns[heading] = values.astype("M8[ns]").view(np.int64)
                elif values.dtype.kind == "f" and heading.role not in (
                    "time",
                    "elapsed",
                    "channel",
                ):
                    columns[heading] = values
                elif heading.role:
                    cells = [["" if value is None else str(value)] for value in values.tolist()]
                    columns |= _from_text(HeadedTable([name], cells, [0] * len(cells)), date_order)
            yield columns


def _from_text(table: HeadedTable, date_order: str | None) -> Columns:
    columns: Columns = {}
    headings = headings_of(table.header)
    for column, heading in enumerate(headings):
        if heading.role in ("time", "elapsed"):
            texts = table.texts(column)
            if Heading("date") in headings and heading.role == "time":
                days = table.texts(headings.index(Heading("date")))
                texts = [f"{day} {clock}" for day, clock in zip(days, texts, strict=True)]
            columns[heading] = _times(table, column, texts, heading.unit, date_order)
        elif heading.role in ("channel", "status", "valid"):
            texts = table.texts(column)
            read = {"channel": _name, "status": _flags, "valid": _is_valid}[heading.role]
            meanings = {text: read(text) for text in set(texts)}
            kind = {"channel": object, "status": np.int32, "valid": bool}[heading.role]
            columns[heading] = np.array([meanings[text] for text in texts], kind)
        elif heading.role not in ("", "date"):
            columns[heading] = table.numbers(column)
    return columns


def _name(text: str) -> object:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return printable(re.sub(r"^'(?=\s*[=+@-])", "", text))


def _flags(text: str) -> object:
    return sum({Status.__members__.get(name.strip().upper(), 0) for name in text.split("|")})


def _is_valid(text: str) -> object:
    return text.lower() not in _NO


def _times(
    table: HeadedTable, column: int, texts: list[str], unit: str, order: str | None
) -> np.ndarray:
    first = next(filter(None, texts), "")
    if not first or number(first, "," in first) is not None:
        seconds = table.numbers(column) * _SECONDS.get(unit, 1)
        if (wild := np.abs(np.nan_to_num(seconds)) > 9e9).any():
            raise table.complaint(
                int(wild.argmax()),
                column,
                "is no time in seconds: call the column time_ms, time_us or time_ns",
            )
        whole = np.floor(np.nan_to_num(seconds))
        fraction = np.rint((np.nan_to_num(seconds) - whole) * NANOSECONDS).astype(np.int64)
        return np.where(np.isnan(seconds), NO_TIME, whole.astype(np.int64) * NANOSECONDS + fraction)
    bare = [text.removesuffix("Z") for text in texts]
    if all(map(_ISO.fullmatch, bare)) and min(bare) >= "1970" and max(bare) < "2262":
        with suppress(ValueError):
            return np.array(bare, "M8[ns]").view(np.int64)
    times = np.full(len(texts), NO_TIME)
    for row, text in enumerate(texts):
        match = dates.DATE_AND_CLOCK.fullmatch(text)
        days = (
            {dates.midnight(match["date"], o) for o in ([order] if order else ["dmy", "mdy"])}
            if match
            else set()
        )
        days, clock = days - {None}, match and dates.time_of_day(match["clock"])
        if len(days) > 1:
            raise table.complaint(row, column, "has its day or its month first: give --date-order")
        if text and (not days or clock is None):
            raise table.complaint(
                row, column, "is no time: write such as 2024-05-17T09:30:00.02Z, or seconds"
            )
        if text:
            times[row] = (days.pop() or 0) + (clock or 0)
    return times
