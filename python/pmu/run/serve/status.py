"""The status line of gr_pmu live, on standard error."""

import math
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...c37118.sink import c37118_sink
from ...core.files import STANDARD_OUTPUT
from ...core.notices import say
from ...core.readouts import reading, time_bound
from ...core.reports import Reports
from ...core.status import VOID, Status
from ...core.tables import printable
from ...core.writer import Writer
from ...live.delay import LATENCY_LIMITS, DelayMeter
from ...live.live_source import LiveSource
from ..run import Settings
from .settings import LiveSettings

_TERMINAL_PERIOD = 0.25  # s
_LOG_PERIOD = 5.0  # s
_CLAIM_PERIOD = 0.5  # s
_SILENCE = 2.0  # s with no report, after which the last is no longer shown


class StatusLine(Writer[Reports]):
    """One line that rewrites itself on a terminal; a line now and then in a log. It also has the
    server state class P only while the delay that it measures allows that."""

    def __init__(
        self,
        given: LiveSettings,
        settings: Settings,
        source: LiveSource,
        server: c37118_sink | None,
        least_delay: float,
    ) -> None:
        self._given, self._settings, self._source, self._server = given, settings, source, server
        self._in_place = given.output != STANDARD_OUTPUT and sys.stderr.isatty()
        self._latest: Reports | None = None
        self._heard = time.monotonic()
        self._next_line = self._heard + (0 if self._in_place else 1)
        self._next_claim = 0.0
        self._tells_of_delay = given.replay is None and not given.quiet
        self._meter = DelayMeter(least_delay)
        self.count = self.void = 0

    def receive(self, reports: Reports, /) -> None:
        self._latest, self._heard = reports, time.monotonic()
        self._meter.note(reports.time, time.time_ns())
        self.count += len(reports)
        if np.count_nonzero(reports.status & VOID):
            self.void += int(np.count_nonzero((reports.status & VOID).any(axis=1)))

    def tally(self) -> str:
        return f"{self.count} reports, {self.void} void"

    def tick(self) -> None:
        """Do what is due."""
        now = time.monotonic()
        if self._server and now >= self._next_claim:
            self._next_claim = now + _CLAIM_PERIOD
            self._claim_class(self._server)
        if self._given.quiet or now < self._next_line:
            return
        self._next_line = now + (_TERMINAL_PERIOD if self._in_place else _LOG_PERIOD)
        parts = [self._reading(now), self._clock(), self._delay(), self._clients()]
        line = "  ".join(filter(None, parts))
        width = shutil.get_terminal_size().columns - 1
        self._write(f"\r{line[:width]}\x1b[K" if self._in_place else f"{line}\n")

    def finish(self, totals: str) -> None:
        """Replace the line by the totals."""
        self._write(("\r\x1b[K" if self._in_place else "") + f"{printable(totals)}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # the terminal may have gone, or the disk be full
            sys.stderr.write(text)
            sys.stderr.flush()

    def _claim_class(self, server: c37118_sink) -> None:
        if (delay := self._meter.delay()) is None:
            return
        periods = delay * self._settings.reporting_rate
        server.set_performance_class("P" if periods <= LATENCY_LIMITS["P"] else "M")
        if periods > LATENCY_LIMITS["M"] and self._tells_of_delay:
            self._tells_of_delay = False
            say(f"reports leave {1e3 * delay:.0f} ms late, which even class M does not allow")

    def _reading(self, now: float) -> str:
        reports, channel = self._latest, self._settings.channels[0]
        if reports is None or now - self._heard > _SILENCE:
            return "waiting for samples"
        # The clock's state has a part of its own.
        last = replace(reports[-1:], status=reports.status[-1:] & ~Status.UNSYNCHRONISED)
        advice = " (check --nominal-frequency)" if last.status[0, 0] & Status.OUT_OF_RANGE else ""
        return reading(last, channel.name, channel.unit) + advice

    def _clock(self) -> str:
        if state := self._source.device.clock_state:
            return state()
        mark = self._source.clock.latest if self._source.clock else None
        if mark is None:
            return ""
        if mark.state in ("system", "source"):
            if self._given.pps_channel is not None:
                return "no PPS yet"
            return "synchronised" if mark.synchronised else "unsynchronised"
        return f"PPS {mark.state}" + (f" {time_bound(mark.error)}" * math.isfinite(mark.error))

    def _delay(self) -> str:
        delay = self._meter.delay()
        return "" if delay is None else f"delay {1e3 * delay:.0f} ms"

    def _clients(self) -> str:
        if not self._server:
            return ""
        counts = self._server.counters
        return f"clients {counts.clients}" + f", dropped {counts.dropped}" * bool(counts.dropped)
