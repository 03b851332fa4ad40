"""The block that gives samples their time."""

import math
import time
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.marks import Marker
from ..core.checks import check_nominal, real_number, whole_number
from ..core.environment import core
from ..core.errors import DeviceLost, PmuError
from ..core.notices import say
from ..core.timebase import (
    CLOCK_QUALITY,
    NANOSECONDS,
    TimeLike,
    optional_time,
)
from ..core.untyped import WORK_DONE, Block, Pmt
from . import host_clock
from .pulse_lock import EDGES
from .sdr_time import SdrTime
from .timekeeper import Mark, Timekeeper

# When time steps back by up to this many seconds, samples are left out until it has caught up,
# so that no instant is reported twice.
_LONGEST_WAIT = 1.5

_REPEAT = 0.5  # s between tags, for whoever listens late


class clock(gr.basic_block):
    """Passes `channels` waveforms on, with rx_time, rx_rate and clock_quality tags.

    The time comes from `start_time` if that is given, else from the source's rx_time tags if they
    hold a date, else from the system clock. All three count as unsynchronised, unless
    `source_error` bounds the error of the source's tags, in seconds. A `start_time` of "now" is the
    moment at which the flowgraph starts. `sdr` is the Soapy source, or a function that gives it:
    its lock sensors and its time of each pulse are then checked, and add to that bound.

    With `pps`, one more input carries a pulse-per-second, which refines that time and measures the
    sample rate. `pps_edge` is "auto", "rising" or "falling"; `pps_delay` is how late the pulse is,
    in seconds. `watch_waveform` takes a jump in the waveform for lost samples until the next pulse.
    The system clock numbers the pulse's second. Reports are unsynchronised until the kernel says
    that this clock is synchronised, unless `trust_clock` vouches for it.

    `latest` tells the clock's `state`, `synchronised`, `error` and `rate`. `now` reads the system
    clock in nanoseconds. A tag that cannot be read ends the block and is kept in `error`; so is a
    source that gives nothing for `timeout` seconds. `rate_tags` is as for `estimator_block`.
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
        rate_tags: bool = True,
        timeout: float | None = None,
        trust_clock: bool = False,
        sdr: Block | Callable[[], Block] | None = None,
    ) -> None:
        channels = whole_number("channels", channels)
        if channels < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        if not 0 < real_number("sample rate", sample_rate) < math.inf:
            raise PmuError(f"sample rate must be above 0 Hz, not {sample_rate}")
        check_nominal(nominal_frequency)
        if pps_edge not in EDGES:
            raise PmuError(f"unknown PPS edge {pps_edge!r}: choose from {', '.join(EDGES)}")
        _checked_delay(pps_delay)
        if source_error is not None and not real_number("source error", source_error) > 0:
            raise PmuError(f"the source's time error must be above 0 s, not {source_error}")
        ports = [np.float32] * channels
        gr.basic_block.__init__(self, "pmu_clock", ports + [np.float32] * bool(pps), ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.latest: Mark | None = None
        self.timeout = timeout  #: s
        self._error: Exception | None = None
        self._now = now
        self._starts_now = isinstance(start_time, str) and start_time == "now"
        self._heard: float | None = None  # when samples last came, while it runs
        is_vouched = trust_clock or now is not time.time_ns
        self._is_host_right = (lambda: True) if is_vouched else host_clock.is_synchronised
        self._sdr = sdr if source_error is not None else None
        self._sdr_time: SdrTime | None = None
        self._doubt = ""  # the last that was told
        self._keeper = Timekeeper(
            float(sample_rate),
            channels,
            nominal_frequency=nominal_frequency,
            pps_edge=pps_edge,
            pps_delay=pps_delay,
            watch_waveform=watch_waveform,
            start_time=None if self._starts_now else optional_time(start_time),
            source_error=source_error,
            is_host_right=self._is_host_right,
        )
        self._reader = core.TagReader(float(sample_rate), bool(rate_tags))
        self._marker = Marker(self, channels, _REPEAT, repeats=self._quality)
        self._taken = 0  # input samples that the keeper has had
        self._held: list[list[np.ndarray]] = []  # inputs that wait for their rate, or for room
        self._first_held = 0  # the item that they begin with
        self._timings: list[tuple[int, int | None, bool, float | None]] = []  # of those
        self._resume = 0  # the first input sample that may go out
        self._tagged = True  # whether `latest` has gone out
        self._written = 0  # in this call

    @property
    def error(self) -> Exception | None:
        """What has made the block stop, or that its source has."""
        heard = self._heard
        if self.timeout and heard and time.monotonic() - heard > self.timeout:
            self._error = self._error or DeviceLost(
                f"no samples have come for {self.timeout:g} s: is the device still plugged in?"
            )
        return self._error

    def set_pps_delay(self, pps_delay: float) -> None:
        """From the next pulse on."""
        self._keeper.pps_delay = _checked_delay(pps_delay)

    def start(self) -> bool:
        """`lock` and `unlock` call it too. Either way the buffers have been emptied."""
        self._heard = time.monotonic()
        if self._sdr is not None:
            block = self._sdr if hasattr(self._sdr, "list_sensors") else self._sdr()
            self._sdr_time = SdrTime(block, self._is_host_right)
        self._reader.restart()
        self._marker.restart()
        self._held, self._first_held, self._timings = [], 0, []
        if self._taken:
            self._keeper.retime(None, None)
        elif self._starts_now:
            self._keeper.start_time = self._now()
        return True

    def stop(self) -> bool:
        self._heard = None
        if self._sdr_time:
            self._sdr_time.close()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._held and not self._reader.is_waiting() else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._heard, self._written = time.monotonic(), 0
        available = min(map(len, input_items))
        try:
            if not self._held or self._reader.is_waiting():
                count = min(available, len(output_items[0]))
                self._take(input_items, count)
                available -= count
            if not self._reader.is_waiting():
                self._pass_on(output_items, available)
        except Exception as error:  # raised here, it would hang the flowgraph
            self._error = error
            gr.logger("pmu_clock").error(str(error))
            return WORK_DONE
        return self._written

    def _take(self, inputs: list[np.ndarray], count: int) -> None:
        end = self.nitems_read(0) + count
        self._timings += self._reader.read(self.get_tags_in_window(0, 0, count), end)
        if news := self._reader.take_news():
            gr.logger("pmu_clock").warn(news)
        self._held.append([items[:count].copy() for items in inputs])
        self.consume_each(count)

    def _pass_on(self, outputs: list[np.ndarray], waiting: int) -> None:
        """The held samples up to the next retiming, or as many as there is room for."""
        while self._timings and self._timings[0][0] <= self._first_held:
            _, stamp, _, rate = self._timings.pop(0)
            if rate is not None and not 0 < rate < math.inf:
                raise PmuError(f"the source states a sample rate of {rate} Hz")
            self._keeper.retime(stamp, rate)
        held = self._held[0]
        count = min(
            len(held[0]), len(outputs[0]), *(t[0] - self._first_held for t in self._timings)
        )
        self._held[:1] = [[items[count:] for items in held]] if count < len(held[0]) else []
        waves = [items[:count] for items in held]
        pps = waves.pop() if len(waves) > len(outputs) else None
        waiting += sum(len(items[0]) for items in self._held)
        first, done = self._taken, 0
        if self._sdr_time:
            self._keeper.measured_error = self._sdr_time.error()
        for mark in self._keeper.push(waves, pps, self._now(), waiting):
            self._copy(waves, outputs, first, done, mark.index - first)
            done = mark.index - first
            self._adopt(mark)
        self._copy(waves, outputs, first, done, count)
        self._taken += count
        self._first_held += count
        self._tell_doubt()

    def _tell_doubt(self) -> None:
        doubt = self._sdr_time.doubt if self._sdr_time else ""
        if self.latest and self.latest.state == "unnumbered":
            doubt = (
                "the system clock, which numbers the pulse's second, is not synchronised: run "
                "NTP, or vouch for it with --trust-clock"
            )
        if doubt and doubt != self._doubt:
            say(f"reports are unsynchronised, because {doubt}")
        self._doubt = doubt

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
            self._marker.retime(self.latest.time_of(first + start), self.latest.rate)
            self._tagged = True
        for wave, items in zip(waves, outputs, strict=True):
            items[self._written : self._written + stop - start] = wave[start:stop]
        self._marker.wrote(self.nitems_written(0) + self._written, stop - start)
        self._written += stop - start

    def _quality(self) -> list[tuple[Pmt, Pmt]]:
        assert self.latest
        synchronised, error = self.latest.synchronised, self.latest.error
        return [
            (CLOCK_QUALITY, pmt.make_tuple(pmt.from_bool(synchronised), pmt.from_double(error)))
        ]


def _checked_delay(pps_delay: float) -> float:
    if not abs(real_number("PPS delay", pps_delay)) < 0.5:
        raise PmuError(f"the PPS delay is in seconds and under 0.5, not {pps_delay}")
    return pps_delay
