"""CSV and text files from oscilloscopes and data loggers."""

import bisect
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...core.columns import COLUMNS
from ...core.errors import PmuError
from ..stamps import StampSurvey, smoothed
from ..stored import Block, Channel, ReadOptions, Sampling, Stored, check_channel_count
from .cells import CHUNK_BYTES, Lines, line_blocks
from .encoding import detect_encoding, guess_note
from .layout import Column, Layout, find_layout
from .time_column import CalendarClock, NumericClock, assign_roles, header_rate, read_columns

_OVERLOAD = 9e37  # SCPI instruments write 9.9e37 for a sample out of range, 9.91e37 for none
_SLOWEST_IN_SECONDS = 300  # Hz; a column with no unit that gives less is not in seconds

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", None: "blanks"}


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a table with one row a sample. Its times are checked from end to end."""
    with path.open("rb") as file:
        encoding, guessed = detect_encoding(file.read(CHUNK_BYTES), options.encoding)
    head = next(line_blocks(path, encoding), None)
    if head is None:
        raise PmuError("the file is empty")
    if head.text[0].startswith(COLUMNS):
        raise PmuError("it holds reports, not a waveform: name the recording that they came from")
    layout = find_layout(head, options.decimal)
    stated = header_rate(layout)
    roles = assign_roles(layout, bool(options.sample_rate or stated))
    check_channel_count(len(roles.channels))

    def rows(progress: Callable[[float], None] | None = None) -> Iterator[Lines]:
        for lines in line_blocks(path, encoding, progress=progress):
            first = bisect.bisect_left(lines.numbers, layout.head.numbers[0])
            if first < len(lines.text):
                yield Lines(lines.text[first:], lines.numbers[first:])

    calendar = CalendarClock(layout, roles.calendar, options) if roles.calendar else None
    clock = NumericClock(layout, roles.elapsed, options) if roles.elapsed else calendar
    survey = StampSurvey("line")
    notes = [guess_note(encoding)] if guessed else []
    if clock is None or options.sample_rate:
        why = "it has no time column, and its header states no rate"
        rate = options.sample_rate or stated or options.required_rate(why)
        sampling = Sampling(rate, _count(rows(options.progress), notes))
        timed_by = "--sample-rate" if options.sample_rate else "the rate in its header"
    else:
        for stamps in clock.stamps(rows(options.progress)):
            survey.add(*stamps)
        sampling, timed_by = survey.sampling(), clock.description
        if clock.assumed and sampling.rate < _SLOWEST_IN_SECONDS:
            raise PmuError(
                f"its time column has no unit, and in seconds it gives only {sampling.rate:g} "
                "samples a second: give --time-unit (ms, us or ns), or --sample-rate"
            )

    def blocks(columns: list[int]) -> Iterator[Block]:
        chosen = [roles.channels[column] for column in columns]
        stamps = clock.stamps(rows()) if clock and sampling.span is not None else None
        for lines in rows():
            values = read_columns(layout, lines, chosen)
            values[np.abs(values) > _OVERLOAD] = np.nan
            yield smoothed(next(stamps)[0], survey.resolution) if stamps else None, values

    dialect = layout.dialect
    return Stored(
        f"text with {_DELIMITERS[dialect.delimiter]}"
        + (" and decimal commas" if dialect.decimal_comma else ""),
        _channels(layout, roles.channels),
        sampling,
        blocks,
        (calendar and calendar.start) or (clock.start if clock else None),
        details={"first sample": f"line {layout.head.numbers[0]}", "timed by": timed_by},
        notes=notes,
    )


def _count(blocks: Iterator[Lines], notes: list[str]) -> int:
    count = first = last = 0
    for lines in blocks:
        count, first, last = count + len(lines.text), first or lines.numbers[0], lines.numbers[-1]
    if empty := last - first + 1 - count:
        notes.append(f"{empty} empty row(s) passed over: write nan for a sample that is missing")
    return count


def _channels(layout: Layout, columns: list[Column]) -> list[Channel]:
    """Where a column has no title or unit of its own, the settings may give one."""

    def setting(key: str) -> list[str]:
        cells = [cell.rpartition(":")[2].strip() for cell in layout.settings.get(key, [])]
        return cells if len(cells) == len(columns) else [""] * len(columns)

    return [
        Channel(source or c.name if c.name in ("", "Value") else c.name, c.unit or unit)
        for c, source, unit in zip(
            columns, setting("source"), setting("verticalunits"), strict=True
        )
    ]
