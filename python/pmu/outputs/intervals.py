"""A table's rows summed up over intervals of the clock."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.columns import Field, Schema, Values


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


class Intervals:
    """Hands each interval's rows to `write`, dated by its start. `period` is in ns."""

    def __init__(
        self, schema: Schema, period: int, write: Callable[[np.ndarray, Values], None]
    ) -> None:
        self._fields = [f for f in schema.fields if f.keys is None and f.form.startswith(".")]
        self._width, self._period, self._write = schema.width, period, write
        self._number = self._count = 0
        self._sums, self._terms, self._low, self._high = np.empty(
            (4, len(self._fields), self._width)
        )
        self._valid, self._status = np.empty((2, self._width), np.int32)
        self._clear()

    def add(self, time: np.ndarray, values: Values) -> None:
        """Take the next instants."""
        numbers = time.view(np.int64) // self._period
        table = np.stack(
            [values[f.name].astype(float) ** (1 + (f.over_time == "rms")) for f in self._fields],
            axis=1,
        )
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1), len(time)]):
            if numbers[start] != self._number:
                self.finish()
            self._number, part = numbers[start], table[start:stop]
            self._count += stop - start
            self._sums += np.nansum(part, axis=0)
            self._terms += np.count_nonzero(~np.isnan(part), axis=0)
            np.fmin(self._low, np.fmin.reduce(part), out=self._low)
            np.fmax(self._high, np.fmax.reduce(part), out=self._high)
            self._valid[:] += values["valid"][start:stop].sum(axis=0)
            self._status[:] |= np.bitwise_or.reduce(values["status"][start:stop])

    def finish(self) -> None:
        """Hand over the interval that is under way."""
        if not self._count:
            return
        row = {
            "valid": self._valid > 0,
            "status": self._status.copy(),
            "valid_share": self._valid / self._count,
            "reports": np.full(self._width, self._count),
        }
        means = self._sums / np.where(self._terms, self._terms, np.nan)
        for field, *three in zip(self._fields, means, self._low, self._high, strict=True):
            mean, low, high = np.array(three) ** (0.5 if field.over_time == "rms" else 1)
            row[field.name] = mean * (np.nan if field.over_time == "none" else 1)
            row |= {_extreme(field.name, "min"): low, _extreme(field.name, "max"): high}
        start = np.array([self._number * self._period]).view("datetime64[ns]")
        self._clear()
        self._write(start, {name: column[None] for name, column in row.items()})

    def _clear(self) -> None:
        self._count = 0
        for totals in (self._sums, self._terms, self._valid, self._status):
            totals[:] = 0
        self._low[:] = self._high[:] = np.nan
