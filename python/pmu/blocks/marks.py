"""The tags by which a source's time and rate survive stock rate changers and late listeners.

See kernel/stream/tag_reader.h for how they are read.
"""

from collections.abc import Callable
from enum import IntEnum

import pmt

from ..core.timebase import NANOSECONDS, RX_RATE, RX_TIME, SAMPLE_MARK, split_time, time_to_pmt
from ..core.untyped import Block, Pmt

# Seconds to the first marks that follow a start. The first comes sooner than any window ends.
_EARLY = (0.025, 1.0)


class _Clock(IntEnum):
    NONE, ELAPSED, UTC = range(3)


class Marker:
    """Tags a block's outputs. Tell it of every sample that goes out, through `wrote`.

    A mark is repeated every `period` seconds, but at least `least_apart` samples. With `repeats`,
    a dated stream's rx_time and rx_rate are too, and the tags that `repeats` gives.
    """

    def __init__(
        self,
        block: Block,
        ports: int,
        period: float,
        least_apart: int = 1,
        repeats: Callable[[], list[tuple[Pmt, Pmt]]] | None = None,
        first_port: int = 0,
    ) -> None:
        self._add_tag, self._ports = block.add_item_tag, range(first_port, first_port + ports)
        self._period, self._least_apart, self._repeats = period, least_apart, repeats
        self.count = 0  #: samples that have gone out
        self._serial = 0
        self._origin = (0, 0)  # a sample's number and its time
        self._rate = self._nominal_rate = 0.0
        self._clock = _Clock.NONE
        self._is_new = False
        self._due: list[int] = []  # numbers of the samples to mark

    def retime(self, time: int | None, rate: float, *, elapsed: bool = False) -> None:
        """From the next sample on. `elapsed` times count from a first sample that has no date."""
        if not abs(rate - self._nominal_rate) <= 1e-3 * rate:
            self._nominal_rate = rate
        self._clock = _Clock.NONE if time is None else _Clock.ELAPSED if elapsed else _Clock.UTC
        self._origin, self._rate = (self.count, time or 0), rate
        self._serial += 1
        self._is_new = True
        self._due = sorted({self.count, *self._due}) if self._serial > 1 else self._early()

    def restart(self) -> None:
        """For the block's `start`: the buffers have been emptied, so everything is said again."""
        if self._serial:
            self._due, self._is_new = self._early(), True

    def wrote(self, offset: int, count: int) -> None:
        """Tag what is due among the next `count` samples, of which the first is item `offset`."""
        while self._due and self._due[0] < self.count + count:
            number = self._due.pop(0)
            for key, value in self._tags(number):
                for port in self._ports:
                    self._add_tag(port, offset + number - self.count, key, value)
            self._is_new = False
            if not self._due:
                self._due = [number + max(round(self._period * self._rate), self._least_apart)]
        self.count += count

    def _early(self) -> list[int]:
        later = (max(round(seconds * self._rate), 8) for seconds in _EARLY)
        return sorted({self.count, *(self.count + samples for samples in later)})

    def _tags(self, number: int) -> list[tuple[Pmt, Pmt]]:
        time = self._origin[1] + round((number - self._origin[0]) / self._rate * NANOSECONDS)
        seconds, fraction = split_time(max(time, 0))
        whole, real = pmt.from_uint64, pmt.from_double
        mark = pmt.make_tuple(
            whole(number),
            whole(self._serial),
            real(self._rate),
            real(self._nominal_rate),
            whole(self._clock),
            whole(seconds),
            real(fraction),
        )
        dated = self._clock == _Clock.UTC
        tags = [(SAMPLE_MARK, mark)]
        if self._is_new or (dated and self._repeats):
            tags += [(RX_TIME, time_to_pmt(time))] if dated else []
            tags += [(RX_RATE, real(self._rate)), *(self._repeats() if self._repeats else ())]
        return tags
