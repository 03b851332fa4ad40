"""A table's rows summed up over intervals of the clock."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.columns import Field, Schema, Values

_LATE = 500_000_000  # ns by which another PMU's frame may come after a later one


def _extreme(name: str, which: str) -> str:
    return re.sub(r"(_hz_per_s|_hz|_percent)?$", rf"_{which}\1", name, count=1)


def interval_schema(schema: Schema) -> Schema:
    """The same columns, which then hold means; after them the extremes and the counts."""
    extremes = [
        replace(field, name=_extreme(field.name, which))
        for field in schema.fields
        if field.has_extremes
        for which in ("min", "max")
    ]
    counts = [Field("valid_share", ".6g"), Field("reports", "whole")]
    return Schema(f"{schema.kind} by interval", schema.width, [*schema.fields, *extremes, *counts])


class _Totals:
    """Of one interval."""

    def __init__(self, fields: int, width: int) -> None:
        self.count = 0
        self.sums, self.terms = np.zeros((2, fields, width))
        self.low, self.high = np.full((2, fields, width), np.nan)
        self.valid, self.status = np.zeros((2, width), np.int32)

    def add(self, part: np.ndarray, valid: np.ndarray, status: np.ndarray) -> None:
        self.count += len(part)
        self.sums += np.nansum(part, axis=0)
        self.terms += np.count_nonzero(~np.isnan(part), axis=0)
        np.fmin(self.low, np.fmin.reduce(part), out=self.low)
        np.fmax(self.high, np.fmax.reduce(part), out=self.high)
        self.valid[:] += valid.sum(axis=0)
        self.status[:] |= np.bitwise_or.reduce(status)


class Intervals:
    """Hands each interval's rows to `write`, dated by its start. `period` is in ns.

    An interval stays open a little longer, for rows that come out of order or with a wrong date.
    """

    def __init__(
        self, schema: Schema, period: int, write: Callable[[np.ndarray, Values], None]
    ) -> None:
        self._fields = [f for f in schema.fields if f.keys is None and f.form.startswith(".")]
        self._width, self._period, self._write = schema.width, period, write
        self._open: dict[int, _Totals] = {}  # in the order in which they began
        self._last = 0  # the time of the row before

    def add(self, time: np.ndarray, values: Values) -> None:
        """Take the next instants."""
        times = time.view(np.int64)
        numbers = times // self._period
        table = np.stack(
            [values[f.name].astype(float) ** (1 + (f.over_time == "rms")) for f in self._fields],
            axis=1,
        )
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1), len(time)]):
            number = int(numbers[start])
            if number not in self._open:
                self._open[number] = _Totals(len(self._fields), self._width)
            part = slice(start, stop)
            self._open[number].add(table[part], values["valid"][part], values["status"][part])
            # Two rows in a row must say that time has moved on.
            now = int(times[stop - 1]), int(times[stop - 2]) if stop - start > 1 else self._last
            self._last = now[0]
            for other in list(self._open):
                begins = other * self._period
                if not any(begins - _LATE <= at < begins + self._period + _LATE for at in now):
                    self._hand_over(other)

    def finish(self) -> None:
        """Hand over the intervals that are under way."""
        for number in list(self._open):
            self._hand_over(number)

    def _hand_over(self, number: int) -> None:
        own = self._open.pop(number)
        row = {
            "valid": own.valid > 0,
            "status": own.status,
            "valid_share": own.valid / own.count,
            "reports": np.full(self._width, own.count),
        }
        means = own.sums / np.where(own.terms, own.terms, np.nan)
        for field, *three in zip(self._fields, means, own.low, own.high, strict=True):
            mean, low, high = np.array(three) ** (0.5 if field.over_time == "rms" else 1)
            row[field.name] = mean * (np.nan if field.over_time == "none" else 1)
            row |= {_extreme(field.name, "min"): low, _extreme(field.name, "max"): high}
        start = np.array([number * self._period]).view("datetime64[ns]")
        self._write(start, {name: column[None] for name, column in row.items()})
