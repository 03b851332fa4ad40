"""The block that gives samples their time."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..blocks.sample_sink import SampleBlock
from ..core.checks import check_nominal, real_number, whole_number
from ..core.environment import core
from ..core.errors import DeviceLost, PmuError
from ..core.notices import say
from ..core.timebase import NANOSECONDS, TimeLike, optional_time
from ..core.untyped import Block
from . import host_clock
from .pulse_lock import EDGES
from .sdr_time import SdrTime
from .timekeeper import Mark, Timekeeper

# When time steps back by up to this many seconds, samples are left out until it has caught up,
# so that no instant is reported twice.
_LONGEST_WAIT = 1.5

_DEVICE_TIMEOUT = 5.0  # s


class clock(SampleBlock):
    """Passes `channels` waveforms on, with their time, rate and clock quality as tags.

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
    clock in nanoseconds. `error` says when a sound card or an SDR has ended, or when the source has
    given nothing for `timeout` seconds: for such a device 5, unless it is given. `rate_tags` is as
    for `estimator_block`.
    """

    _error: Exception | None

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
        check_nominal(nominal_frequency)
        if pps_edge not in EDGES:
            raise PmuError(f"unknown PPS edge {pps_edge!r}: choose from {', '.join(EDGES)}")
        _checked_delay(pps_delay)
        if source_error is not None and not real_number("source error", source_error) > 0:
            raise PmuError(f"the source's time error must be above 0 s, not {source_error}")
        outputs = [np.float32] * channels
        super().__init__(
            "pmu_clock",
            sample_rate,
            channels + bool(pps),
            outputs,
            rate_tags=rate_tags,
            is_relay=True,
        )
        self.latest: Mark | None = None
        self.timeout = timeout  #: s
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
        self._output = core.SampleOutput(self.gateway, 0, channels)
        self._tagged_ports.append(self._output)
        self._labels: Sequence[core.ChannelLabel] = ()
        self._is_source_synchronised = True  # unless it has said otherwise
        self._taken = 0  # input samples that the keeper has had
        self._resume = 0  # the first input sample that may go out
        self._tagged = True  # whether `latest` has gone out
        self._written = 0  # in this call

    @property  # type: ignore[override]
    def error(self) -> Exception | None:
        """What has made the block stop, or that its source has."""
        heard, timeout = self._heard, self.timeout or (self._input.device() and _DEVICE_TIMEOUT)
        if timeout and heard and time.monotonic() - heard > timeout:
            self._error = self._error or DeviceLost(
                f"no samples have come for {timeout:g} s: is the device still plugged in?"
            )
        return self._error

    @error.setter
    def error(self, error: Exception | None) -> None:
        self._error = error

    def set_pps_delay(self, pps_delay: float) -> None:
        """From the next pulse on."""
        self._keeper.pps_delay = _checked_delay(pps_delay)

    def _begin_run(self) -> None:
        self._heard = time.monotonic()
        if self._sdr is not None:
            block = self._sdr if hasattr(self._sdr, "list_sensors") else self._sdr()
            self._sdr_time = SdrTime(block, self._is_host_right)
        if self._starts_now and not self._taken:
            self._keeper.start_time = self._now()

    def _finish_run(self) -> None:
        self._heard = None
        if self._sdr_time:
            self._sdr_time.close()

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._heard, self._written = time.monotonic(), 0
        if not (samples := self._next(len(outputs[0]))):
            return self._idle()
        if samples.stamp:
            self._retime(samples.stamp)
            self._labels, self._tagged = samples.labels, False
        waves = list(samples.channels)
        pps = waves.pop() if len(waves) > len(outputs) else None
        first, done = self._taken, 0
        if self._sdr_time:
            self._keeper.measured_error = self._sdr_time.error()
        for mark in self._keeper.push(waves, pps, self._now(), self._input.backlog()):
            self._copy(waves, outputs, first, done, mark.index - first)
            done = mark.index - first
            self._adopt(mark)
        self._copy(waves, outputs, first, done, len(samples))
        self._taken += len(samples)
        self._tell_doubt()
        return self._written

    def _retime(self, stamp: core.Stamp) -> None:
        keeper, is_first = self._keeper, not self._taken
        self._is_source_synchronised = stamp.synchronised
        if is_first and stamp.kind == core.Clock.elapsed and keeper.start_time is not None:
            keeper.start_time += stamp.time  # that is for the source's first sample
        is_timed = stamp.kind != core.Clock.assumed and not stamp.follows_loss
        if is_timed or is_first or stamp.follows_loss:
            keeper.retime(stamp.time if is_timed else None, stamp.rate)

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
            mark = self.latest
            is_right = mark.synchronised and (
                self._is_source_synchronised or mark.state != "source"
            )
            stamp = core.Stamp(
                mark.time_of(first + start), mark.rate, synchronised=is_right, time_error=mark.error
            )
            self._output.describe(stamp, self._labels)
            self._tagged = True
        for wave, items in zip(waves, outputs, strict=True):
            items[self._written : self._written + stop - start] = wave[start:stop]
        self._output.wrote(self._written, stop - start)
        self._written += stop - start


def _checked_delay(pps_delay: float) -> float:
    if not abs(real_number("PPS delay", pps_delay)) < 0.5:
        raise PmuError(f"the PPS delay is in seconds and under 0.5, not {pps_delay}")
    return pps_delay
