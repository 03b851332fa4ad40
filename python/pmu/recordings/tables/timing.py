"""A table as a recording: its rate, its clock, and which of its rows are read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...core.errors import PmuError
from ...core.tables import listed
from ...core.timebase import NANOSECONDS
from ...wiring.channel import Channel
from ..stamps import StampSurvey, are_loose, doubt_note, rounding, smoothed
from ..stored import Block, ReadOptions, Sampling, Stored, check_channel_count
from .header import header_rate, header_start
from .roles import SECONDS, Behaviour, Roles, assign_roles, stated_unit, time_unit
from .table import Column, Table

_OVERLOAD = 9e37  # SCPI instruments write 9.9e37 for a sample out of range, 9.91e37 for none
_SLOWEST_IN_SECONDS = 300  # Hz; a column with no unit that gives less is not in seconds
_UNIX_TIMES = (3e8, 5e9)  # s: 1979 to 2128
_DAY = 86_400.0  # s
_GLANCE = 1 << 16  # values by which the waveform is judged


class _Rows:
    """The rows of one run, each instant once. Times are in the clock's unit, from its first."""

    def __init__(
        self, table: Table, roles: Roles, clock: Behaviour | None, run: int | None
    ) -> None:
        self._table, self._clock, self._once = table, clock, roles.repeats_instants
        edges = [0, *(clock.restarts if clock else []), roles.length]
        self.runs = len(edges) - 1
        if (run or 1) > self.runs or (run or 1) % 1:
            raise PmuError(f"it has no run {run}: it holds {self.runs}")
        self._first, self._end = edges[int(run or 1) - 1 :][:2]
        self.are_all = self.runs == 1 and not self._once

    def read(
        self, columns: list[Column], timed: bool, strict: bool = True
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Sequence[int], float]]:
        """Blocks of times, values, places, and the step that the times are rounded to."""
        clock = self._clock if timed or self._once else None
        done, last, turns = 0, np.nan, 0
        for values, places in self._table.rows(
            [clock.column, *columns] if clock else columns, strict
        ):
            part = slice(max(self._first - done, 0), self._end - done)
            done += len(values)
            values, places, times, step = values[part], places[part], np.empty(0), 0.0
            if clock and len(values):
                stamps, values = values[:, 0], values[:, 1:]
                steps, last = np.diff(stamps, prepend=last), stamps[-1]
                times, step = stamps - clock.first, rounding(stamps)
                if clock.wrap:
                    wraps = turns + np.cumsum(steps < -0.98 * clock.wrap)
                    times, turns = times + wraps * clock.wrap, wraps[-1]
                if self._once:
                    kept = steps != 0
                    times, values, places = (
                        times[kept],
                        values[kept],
                        np.array(places)[kept].tolist(),
                    )
            if len(values):
                yield times, values, places, step
            if done >= self._end:
                return

    def glance(self, columns: list[Column]) -> tuple[np.ndarray, np.ndarray]:
        """The first times and values."""
        parts = []
        for times, values, _, _ in self.read(columns, True, False):
            parts.append(np.column_stack([times, values]))
            if sum(part.size for part in parts) >= _GLANCE:
                break
        head = np.concatenate(parts)
        return head[:, 0], head[:, 1:]


def stored_table(table: Table, options: ReadOptions) -> Stored:
    """Settle what each column is, and check the times from end to end."""
    stated = (table.rate, 0.0) if table.rate else header_rate(table.settings)
    given = options.sample_rate or (stated and stated[0])
    roles = assign_roles(table, options, bool(given))
    check_channel_count(len(roles.channels))
    counter = roles.counter
    skips = counter and given and counter.ones + len(counter.restarts) < counter.rises
    clock = roles.clock or (counter if skips else None)
    rows = _Rows(table, roles, clock, options.run)
    notes = [*roles.notes, *_row_notes(rows, roles, options)]
    unit, told = _unit(table, rows, roles, options) if roles.clock else (1 / (given or 1), "")
    survey = StampSurvey(table.place)
    if clock and not (roles.clock and options.sample_rate):
        survey = StampSurvey(
            table.place, clock is roles.clock and are_loose(*rows.glance(roles.channels))
        )
        for times, _, places, step in rows.read([], True):
            survey.add(times * unit, places, step * unit)
        sampling, timed_by = survey.sampling(), f"{clock.column}, {told or 'row numbers that skip'}"
        if stated and not stated[1] and abs(stated[0] / sampling.rate - 1) <= sampling.doubt:
            sampling = replace(sampling, rate=stated[0], doubt=0.0)
        notes += doubt_note(sampling, "a line through its time stamps, which are coarse or scatter")
    else:
        rate = given or options.required_rate(
            "it has no time column, and its header states no rate"
            + f" (left out: {listed(table.left_out, mark='; ')})" * bool(table.left_out)
        )
        count = roles.length if rows.are_all else sum(len(b[0]) for b in rows.read([], True))
        sampling = Sampling(
            rate, count, doubt=stated[1] if stated and not options.sample_rate else 0.0
        )
        timed_by = "--sample-rate" if options.sample_rate else "the rate that it states"
        notes += doubt_note(sampling, "an interval that it states with few digits")
        if clock:
            roles.left_out.append(f"{clock.column}, time")
            notes += _contradiction(clock, count, unit, rate) if told else []
    start, said = _start(table, roles.clock, unit, options)
    lead = table.lead + (_within_a_stamp(table, sampling.rate) if options.sample_rate else 0)
    start = start and start + round(lead * NANOSECONDS)

    def blocks(columns: list[int]) -> Iterator[Block]:
        is_uneven = sampling.span is not None
        for times, values, _, _ in rows.read([roles.channels[c] for c in columns], is_uneven):
            values = np.where(np.abs(values) > _OVERLOAD, np.nan, values)
            yield smoothed(times * unit, survey.resolution) if is_uneven else None, values

    def seek(columns: list[int], first: int) -> Iterator[Block]:
        assert table.seek
        for values, _ in table.seek([roles.channels[c] for c in columns], first):
            yield None, np.where(np.abs(values) > _OVERLOAD, np.nan, values)

    details = {
        "timed by": timed_by,
        "left out": listed([*roles.left_out, *table.left_out], mark="; "),
    }
    return Stored(
        table.format,
        [Channel(column.name, column.unit) for column in roles.channels],
        sampling,
        blocks,
        start,
        details=table.details | details,
        gaps=table.gaps,
        seek=seek if table.seek and rows.are_all else None,
        notes=[*table.notes, *notes, *[said] * bool(said and not options.start_time)],
    )


def _row_notes(rows: _Rows, roles: Roles, options: ReadOptions) -> Iterator[str]:
    if rows.runs > 1:
        yield (
            f"it holds {rows.runs} stepped runs, each with its time from the start: run "
            f"{options.run or 1} is read, and --run chooses another"
        )
    if roles.clock and roles.repeats_instants:
        yield f"{roles.clock.repeats} row(s) repeat an instant, and are passed over"


def _unit(table: Table, rows: _Rows, roles: Roles, options: ReadOptions) -> tuple[float, str]:
    """The clock's unit in seconds, and how it is known; nothing if it is not."""
    assert roles.clock
    column = roles.clock.column
    if column.is_dated:
        return (
            1.0,
            "as time of day"
            if column.origin is None
            else "as date and time (UTC unless it names a zone)",
        )
    setting = table.settings.get("horizontalunits") or table.settings.get("hunit") or [""]
    times, values = rows.glance(roles.channels)
    span = np.nanmax(times, initial=0)
    tones = _tones(times, values)
    if _day_zero(roles.clock.first) and (abs(tones / _DAY - 55) < 13).any():
        return _DAY, "in days, as Excel and MATLAB count dates"
    heard = next((n for n, unit in SECONDS.items() if (abs(tones / unit - 55) < 13).any()), None)
    if name := options.time_unit or stated_unit(column) or time_unit(setting[0]):
        if heard not in (None, name) and not options.time_unit:
            table.notes.append(
                f"its time is stated in {name}, but only --time-unit {heard} gives a grid's "
                "frequency"
            )
        return SECONDS[name], f"in {name}"
    is_numbered = roles.clock.first in (0, 1) and roles.clock.ones == roles.length - 1
    if is_numbered and not options.sample_rate:
        raise PmuError(
            f"its {column} has no unit and only counts the rows: give --sample-rate, or "
            "--time-unit if a row is one ms or one us"
        )
    if heard and not is_numbered:
        return SECONDS[heard], f"in {heard} (guessed from the waveform: see --time-unit)"
    if not span > len(times) / _SLOWEST_IN_SECONDS:
        return 1.0, "in s (assumed: see --time-unit)"
    if options.sample_rate:
        return 1.0, ""
    raise PmuError(
        f"its time column has no unit, and in seconds it gives only {len(times) / span:.4g} "
        "samples a second: give --time-unit (ms, us or ns), or --sample-rate"
    )


def _tones(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """In cycles a unit of time; from the beginning alone where the supply soon goes off."""
    for count in (
        len(times) // part for part in (1, 4, 16, 64) if part == 1 or len(times) > 32 * part
    ):
        if len(cycles := tone_cycles(times[:count], values[:count])):
            return cycles / np.nanmax(times[:count], initial=0)
    return np.empty(0)


def _day_zero(days: float) -> int:
    """The number of 1 January 1970, if this can be a date of Excel's or of MATLAB's."""
    return next((zero for zero in (25_569, 719_529) if 365 < days - zero < 50_000), 0)


def tone_cycles(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each channel that is mostly one tone, how many cycles of it there are."""
    found = []
    steady = np.fmax.accumulate(np.nan_to_num(times))
    grid = np.linspace(0, steady[-1], len(times))
    size = 1 << (4 * len(times) - 1).bit_length()  # an awkward length takes ten times the memory
    per_cycle = size / len(times)
    lobe = round(2 * per_cycle)
    for column in np.nan_to_num(values, posinf=0, neginf=0).T:
        even = column if np.mean(np.diff(steady) == 0) > 0.2 else np.interp(grid, steady, column)
        power = abs(np.fft.rfft((even - even.mean()) * np.hanning(len(even)), size)) ** 2
        peak = int(power.argmax())
        near = power[max(peak - lobe, 0) : peak + lobe + 1]
        if peak >= 1.5 * per_cycle and near.sum() > 0.4 * power.sum():
            found.append(peak / per_cycle)
    return np.array(found)


def _contradiction(clock: Behaviour, count: int, unit: float, rate: float) -> list[str]:
    own = (count - 1) / ((clock.last - clock.first) * unit)
    differs = 0 < own < np.inf and abs(own / rate - 1) > 0.01 and not clock.falls
    return [f"its time column gives {own:.4g} Hz on average, which --sample-rate overrules"] * bool(
        differs
    )


def _within_a_stamp(table: Table, rate: float) -> float:
    """Where dates are in whole seconds or so, the first row's s past its own, by their change."""
    dated = [column for column in table.columns if column.origin is not None][:1]
    try:
        stamps = next(table.rows(dated, False))[0][:, 0] if dated else np.zeros(1)
    except PmuError:  # the rate may be given because they are damaged
        return 0.0
    change = int(np.argmax(stamps > 0))
    return max(stamps[change] - change / rate, 0.0) if change > 1 and stamps[change] >= 0.1 else 0.0


def _start(
    table: Table, clock: Behaviour | None, unit: float, options: ReadOptions
) -> tuple[int | None, str]:
    for origin in (*(column.origin for column in table.columns), table.start):
        if origin is not None:
            return origin, ""
    if clock and unit == _DAY:
        return round((clock.first - _day_zero(clock.first)) * _DAY * 1e6) * 1000, ""
    first = clock.first * unit if clock else None
    if clock and first and _UNIX_TIMES[0] < first < _UNIX_TIMES[1]:
        return int(Decimal(repr(float(clock.first))) * round(unit * NANOSECONDS)), ""
    return header_start(table.settings, options.date_order, first)
