"""The Report Trigger: a relay's pickup, delay and dropout, on reports."""

import math
import sys

import numpy as np
import pmt

from ..core.checks import real_number, whole_number
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import Status
from ..core.timebase import NANOSECONDS
from ..core.untyped import WORK_DONE
from .messages import Announcer
from .report_sink import ReportSink

QUANTITIES = ("frequency", "rocof", "magnitude", "angle")

_STATE = pmt.intern("state")


class report_trigger(ReportSink):
    """Trips when a `quantity` of one `channel`, from 0, has been `below` or `above` its threshold
    for `delay` seconds. It resets once the value is back inside by `hysteresis`.

    The quantity is "frequency" (Hz), "rocof" (Hz/s), "magnitude" (RMS) or "angle" (degrees). An
    angle is taken `against` another channel; or else against UTC, while that is synchronised. A
    report with no such value neither trips nor resets it, and starts the delay again.

    As it trips, "trigger" sends a dictionary with `start`, the time at which the threshold was
    passed, and "pdus" the same as JSON. "state" sends true then, and false as it resets. The
    optional float output is 1 for each report while it is `tripped`, and else 0.
    """

    def __init__(
        self,
        channels: int = 1,
        *,
        quantity: str = "frequency",
        below: float | None = None,
        above: float | None = None,
        delay: float = 0.0,
        hysteresis: float = 0.0,
        channel: int = 0,
        against: int | None = None,
    ) -> None:
        super().__init__("pmu_report_trigger", channels, outputs=[np.float32])
        if quantity not in QUANTITIES:
            raise PmuError(f"unknown quantity {quantity!r}: choose from {', '.join(QUANTITIES)}")
        for number in (channel, 0 if against is None else against):
            if not 0 <= whole_number("a channel", number) < channels:
                raise PmuError(f"the channels are numbered from 0 to {channels - 1}, not {number}")
        if against is not None and quantity != "angle":
            raise PmuError(f"only an angle is taken against another channel, not the {quantity}")
        self._quantity, self._channel, self._against = quantity, int(channel), against
        self.set_limits(below, above, delay, hysteresis)
        self.tripped = False  #: whether it has tripped, and not reset
        self._since: int | None = None  # when the threshold was passed
        self._last = 0  # the last report's time
        self._announcer = Announcer(self, "trigger")
        self.message_port_register_out(_STATE)

    def set_limits(
        self, below: float | None, above: float | None, delay: float = 0.0, hysteresis: float = 0.0
    ) -> None:
        """Change them all, from the next report on."""
        low = -math.inf if below is None else real_number("a threshold", below)
        high = math.inf if above is None else real_number("a threshold", above)
        if below is None and above is None:
            raise PmuError("give a threshold: below, above, or both")
        if not (real_number("delay", delay) >= 0 and real_number("hysteresis", hysteresis) >= 0):
            raise PmuError("the delay and the hysteresis must be at least 0")
        if not low + hysteresis < high - hysteresis:
            raise PmuError(f"no value is left between {low:g} and {high:g} at which to reset")
        self._limits = low, high, delay * NANOSECONDS, hysteresis

    def _begin_run(self) -> None:
        self._announcer.serve_pdu_ports()

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        states = []
        for reports in self._arrivals(len(outputs[0]) if outputs else sys.maxsize):
            times, name = reports.time.view(np.int64).tolist(), reports.names[self._channel]
            for time, value in zip(times, self._values(reports).tolist(), strict=True):
                self._judge(time, value, name)
                states.append(self.tripped)
        if outputs and states:
            outputs[0][: len(states)] = states
            return len(states)
        return WORK_DONE if self._input.is_over() else 0

    def _values(self, reports: Reports) -> np.ndarray:
        """Return the quantity in each report, or NaN where it was not measured."""
        own, used = (
            self._channel,
            [self._channel, self._channel if self._against is None else self._against],
        )
        is_known = reports.valid[:, used].all(axis=1)
        phasor, flags = reports.phasor[:, used], reports.status[:, used]
        if self._quantity == "angle":
            is_alone = self._against is None
            unfit = Status.NO_FUNDAMENTAL | (Status.UNSYNCHRONISED if is_alone else Status.SKEWED)
            is_known &= ~(flags & unfit).any(axis=1)
            values = np.angle(phasor[:, 0] * (1 if is_alone else phasor[:, 1].conj()), deg=True)
        elif self._quantity == "magnitude":
            values = abs(phasor[:, 0])
        else:
            values = getattr(reports, self._quantity)[:, own]
        return np.where(is_known, values, np.nan)

    def _judge(self, time: int, value: float, name: str) -> None:
        low, high, delay, hysteresis = self._limits
        follows = 0 < time - self._last < 1.5 * NANOSECONDS / (self.reporting_rate or 1)
        self._last = time
        if not (value < low or value > high):
            self._since = None
        elif self._since is None or not follows:
            self._since = time
        if self.tripped and low + hysteresis <= value <= high - hysteresis:
            self.tripped = False
            self.message_port_pub(_STATE, pmt.PMT_F)
        elif not self.tripped and self._since is not None and time - self._since >= delay - 1:
            self.tripped = True
            self.message_port_pub(_STATE, pmt.PMT_T)
            fields = {"quantity": self._quantity, "channel": name, "value": value}
            fields |= {"threshold": low if value < low else high}
            self._announcer.send(
                self._since, fields | {"delay": (time - self._since) / NANOSECONDS}
            )
