"""The block that gives samples their time."""

import math
import time
from collections.abc import Callable
from itertools import groupby

import numpy as np
import pmt
from gnuradio import gr

from ..core.checks import check_nominal, real_number, whole_number
from ..core.errors import PmuError
from ..core.timebase import (
    CLOCK_QUALITY,
    NANOSECONDS,
    RX_RATE,
    RX_TIME,
    TimeLike,
    optional_time,
    time_from_pmt,
    time_to_pmt,
)
from ..core.untyped import WORK_DONE, Tag
from .pulse_lock import EDGES
from .timekeeper import Mark, Timekeeper

# When time steps back by up to this many seconds, samples are left out until it has caught up,
# so that no instant is reported twice.
_LONGEST_WAIT = 1.5


class clock(gr.basic_block):
    """Passes `channels` waveforms on, with rx_time, rx_rate and clock_quality tags.

    The time comes from `start_time` if that is given, else from the source's rx_time tags if they
    hold a date, else from the system clock. All three count as unsynchronised, unless
    `source_error` bounds the error of the source's tags, in seconds.

    With `pps`, one more input carries a pulse-per-second, which refines that time and measures the
    sample rate. `pps_edge` is "auto", "rising" or "falling"; `pps_delay` is how late the pulse is,
    in seconds. `watch_waveform` takes a jump in the waveform for lost samples until the next pulse.

    `latest` tells the clock's `state`, `synchronised`, `error` and `rate`. `now` reads the system
    clock in nanoseconds. A tag that cannot be read ends the block and is kept in `error`.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        nominal_frequency: float = 50,
        pps: bool = False,
        pps_edge: str = "auto",
        pps_delay: float = 0.0,
        watch_waveform: bool = True,
        start_time: TimeLike | None = None,
        source_error: float | None = None,
        now: Callable[[], int] = time.time_ns,
    ) -> None:
        channels = whole_number("channels", channels)
        if channels < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        if not 0 < real_number("sample rate", sample_rate) < math.inf:
            raise PmuError(f"sample rate must be above 0 Hz, not {sample_rate}")
        check_nominal(nominal_frequency)
        if pps_edge not in EDGES:
            raise PmuError(f"unknown PPS edge {pps_edge!r}: choose from {', '.join(EDGES)}")
        if not abs(real_number("PPS delay", pps_delay)) < 0.5:
            raise PmuError(f"the PPS delay is in seconds and under 0.5, not {pps_delay}")
        if source_error is not None and not real_number("source error", source_error) > 0:
            raise PmuError(f"the source's time error must be above 0 s, not {source_error}")
        ports = [np.float32] * channels
        gr.basic_block.__init__(self, "pmu_clock", ports + [np.float32] * bool(pps), ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.latest: Mark | None = None
        self.error: Exception | None = None
        self._now = now
        self._keeper = Timekeeper(
            float(sample_rate),
            channels,
            nominal_frequency=nominal_frequency,
            pps_edge=pps_edge,
            pps_delay=pps_delay,
            watch_waveform=watch_waveform,
            start_time=optional_time(start_time),
            source_error=source_error,
        )
        self._resume = 0  # the first input sample that may go out
        self._tagged = True  # whether `latest` has gone out
        self._written = 0  # in this call

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        arrival = self._now()
        available = min(map(len, input_items))
        count = min(available, len(output_items[0]))
        self._written = 0
        try:
            count = self._read_tags(count)
            waves = [items[:count] for items in input_items]
            pps = waves.pop() if len(waves) > len(output_items) else None
            first, done = self.nitems_read(0), 0
            for mark in self._keeper.push(waves, pps, arrival, available - count):
                self._copy(waves, output_items, first, done, mark.index - first)
                done = mark.index - first
                self._adopt(mark)
            self._copy(waves, output_items, first, done, count)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            gr.logger("pmu_clock").error(str(error))
            return WORK_DONE
        self.consume_each(count)
        return self._written

    def _read_tags(self, count: int) -> int:
        """Obey the time tags on the first sample. Returns the samples before the next ones."""
        first = self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, count)
        timing = [tag for tag in tags if pmt.eq(tag.key, RX_TIME) or pmt.eq(tag.key, RX_RATE)]
        for offset, group in groupby(sorted(timing, key=_offset), _offset):
            if offset > first:
                return int(offset - first)
            stamp = rate = None
            for tag in group:
                if pmt.eq(tag.key, RX_TIME):
                    stamp = time_from_pmt(tag.value)
                elif not 0 < (rate := pmt.to_double(tag.value)) < math.inf:
                    raise PmuError(f"the source states a sample rate of {rate} Hz")
            self._keeper.retime(stamp, rate)
        return count

    def _adopt(self, mark: Mark) -> None:
        if self.latest:
            back = (self.latest.time_of(mark.index) - mark.time) / NANOSECONDS
            if mark.broken or back * mark.rate > 1:
                # A little more than the step, so that the estimator always sees a break.
                wait = math.ceil(back * mark.rate) if 0 < back <= _LONGEST_WAIT else 0
                self._resume = max(self._resume, mark.index) + wait + 2
        self.latest, self._tagged = mark, False

    def _copy(
        self, waves: list[np.ndarray], outputs: list[np.ndarray], first: int, start: int, stop: int
    ) -> None:
        start = max(start, self._resume - first)
        if start >= stop or self.latest is None:
            return
        if not self._tagged:
            self._tag(self.latest, first + start, len(outputs))
            self._tagged = True
        for wave, items in zip(waves, outputs, strict=True):
            items[self._written : self._written + stop - start] = wave[start:stop]
        self._written += stop - start

    def _tag(self, mark: Mark, index: int, ports: int) -> None:
        quality = pmt.make_tuple(pmt.from_bool(mark.synchronised), pmt.from_double(mark.error))
        for key, value in (
            (RX_TIME, time_to_pmt(mark.time_of(index))),
            (RX_RATE, pmt.from_double(mark.rate)),
            (CLOCK_QUALITY, quality),
        ):
            for port in range(ports):
                self.add_item_tag(port, self.nitems_written(port) + self._written, key, value)


def _offset(tag: Tag) -> int:
    return int(tag.offset)
