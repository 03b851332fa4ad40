"""The status line of gr_pmu live, on standard error."""

import math
import shutil
import sys
import time

import numpy as np

from ...blocks.report_sink import ReportSink
from ...c37118.sink import c37118_sink
from ...core.readouts import quantity, time_bound
from ...core.reports import Reports
from ...core.status import VOID, Status, status_names
from ...core.tables import printable
from ...live.chain import Chain
from ...live.delay import DelayMeter

_TERMINAL_PERIOD = 0.25  # s
_LOG_PERIOD = 5.0  # s
_SILENCE = 2.0  # s with no report, after which the last is no longer shown


class StatusLine(ReportSink):
    """One line that rewrites itself on a terminal; a line now and then in a log."""

    def __init__(
        self,
        chain: Chain,
        server: c37118_sink | None,
        pps: bool,
        in_place: bool,
        least_delay: float,
    ) -> None:
        super().__init__("status_line", len(chain.channels))
        self._chain, self._server, self._pps = chain, server, pps
        self._in_place = in_place and sys.stderr.isatty()
        self._latest: Reports | None = None
        self._heard = time.monotonic()
        self._next = self._heard + (0 if self._in_place else 1)
        self.count = 0
        self._void = 0
        self._unread: list[tuple[Reports, int]] = []  # each with when it came
        self._read_at = 0.0
        self.meter = DelayMeter(least_delay)

    def receive(self, reports: Reports) -> None:
        self._latest, self._heard = reports, time.monotonic()
        self.count += len(reports)
        self._unread.append((reports, time.time_ns()))
        if self._heard > self._read_at + _TERMINAL_PERIOD:
            self._catch_up()

    def _catch_up(self) -> None:
        unread, self._unread, self._read_at = self._unread, [], time.monotonic()
        if unread:
            status = np.concatenate([reports.status for reports, _ in unread])
            self._void += int(np.count_nonzero((status & VOID).any(axis=1)))
        for reports, now in unread:
            self.meter.note(reports.time, now)

    def show(self) -> None:
        """Write the line, if it is due."""
        now = time.monotonic()
        if now < self._next:
            return
        self._next = now + (_TERMINAL_PERIOD if self._in_place else _LOG_PERIOD)
        line = "  ".join(
            filter(None, [self._reading(now), self._clock(), self._delay(), self._clients()])
        )
        if self._in_place:
            sys.stderr.write(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K")
        else:
            sys.stderr.write(f"{line}\n")
        sys.stderr.flush()

    def finish(self, losses: str) -> None:
        """Replace the line by the totals."""
        self._catch_up()
        totals = f"{self.count} reports, {self._void} void"
        if self._server:
            counts = self._server.counters
            totals += (
                f"; {counts.sent} frames sent, {counts.dropped} dropped, "
                f"{counts.refused} clients refused"
            )
        print(("\r\x1b[K" if self._in_place else "") + totals + losses, file=sys.stderr)

    def _reading(self, now: float) -> str:
        reports, channel = self._latest, self._chain.channels[0]
        if reports is None or now - self._heard > _SILENCE:
            return "waiting for samples"
        stamp = np.datetime_as_string(reports.time[-1], "s")[11:]
        status = int(reports.status[-1, 0])
        flags = status_names(status & ~Status.UNSYNCHRONISED)
        if status & Status.OUT_OF_RANGE:
            flags += " (check --nominal-frequency)"
        if not reports.valid[-1, 0]:
            return f"{stamp}Z  {printable(channel.name)} {flags}"
        phasor = reports.phasor[-1, 0]
        return (
            f"{stamp}Z  {reports.frequency[-1, 0]:.4f} Hz  {printable(channel.name)} "
            f"{quantity(abs(phasor), channel.unit)} {np.angle(phasor, deg=True):+.2f}° {flags}"
        ).rstrip()

    def _clock(self) -> str:
        if state := self._chain.source.clock_state:
            return state()
        mark = self._chain.clock.latest if self._chain.clock else None
        if mark is None:
            return ""
        if mark.state in ("system", "source"):
            if self._pps:
                return "no PPS yet"
            return "synchronised" if mark.synchronised else "unsynchronised"
        return f"PPS {mark.state}" + (f" {time_bound(mark.error)}" * math.isfinite(mark.error))

    def _delay(self) -> str:
        delay = self.meter.delay()
        return "" if delay is None else f"delay {1e3 * delay:.0f} ms"

    def _clients(self) -> str:
        if not self._server:
            return ""
        counts = self._server.counters
        return f"clients {counts.clients}" + f", dropped {counts.dropped}" * bool(counts.dropped)
