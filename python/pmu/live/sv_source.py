"""A merging unit's sampled values, from a network interface."""

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..blocks.base import PmuBlock
from ..core.environment import core
from ..core.errors import DeviceLost, PmuError
from ..core.notices import say
from ..core.timebase import NANOSECONDS
from ..recordings.recording import naming
from ..recordings.sampled_values.streams import count_notes, describe, subscribe
from ..recordings.stored import ReadOptions
from ..wiring.channel import choose_columns

_SURVEY = 1.15  # s, in which every stream's count wraps
_PERIOD = 0.01  # s between looks at the socket
_MARGIN, _LONGEST_WAIT = 0.001, 0.1  # s
_BOUND = 4e-6  # s: what 9-2LE asks of a synchronised unit


class sv_source(PmuBlock):
    """One float port a channel, in A and V, with the time and the clock's state as tags.

    It only listens. Making it takes a second, in which it finds the streams and their rate.
    `channels`, `stream`, `simulated`, `trust_clock`, `currents`, `values` and `sample_rate` are as
    for a capture, and `ports` as for `recording_source`. With no frame for `timeout` seconds it
    ends, and `error` says so.
    """

    def __init__(
        self,
        interface: str,
        *,
        channels: str | Sequence[str | int] | None = None,
        ports: int | None = None,
        stream: str | int | None = None,
        simulated: bool | None = None,
        trust_clock: bool | None = None,
        currents: int | None = None,
        sample_rate: float | None = None,
        timeout: float = 5.0,
        values: str | None = None,
    ) -> None:
        options = ReadOptions(
            stream=stream,
            simulated=simulated,
            trust_clock=trust_clock,
            currents=currents,
            sample_rate=sample_rate,
            values=values or None,
        )
        self._socket, self._timeout = core.PacketSocket(interface), timeout
        with naming(interface):
            self._chosen = chosen = subscribe(self._survey(), options)
            self._columns = choose_columns(chosen.values.channels, channels)
            self.channels = [chosen.values.channels[column] for column in self._columns]
            if ports not in (None, len(self.channels)):
                raise PmuError(
                    f"{len(self.channels)} channel(s) for {ports} port(s): choose that many"
                )
        super().__init__("pmu_sv_source", (), [np.float32] * len(self.channels))
        self.description = f"{describe(chosen.stream)} on {interface}"
        self.sample_rate, self.notes = chosen.pace.rate, chosen.notes
        self.is_synchronised: bool | None = None
        #: A reporting period and an estimator's latency, in s: it then wakes once for each report
        self.cadence: tuple[float, float] | None = None
        self.lost = 0  #: samples
        self._receiver = chosen.receiver()
        self._output = core.SampleOutput(self.gateway, 0, len(self.channels))
        self._tagged_ports.append(self._output)
        self._runs: deque[tuple[int, int, int, np.ndarray]] = deque()
        self._next: int | None = None  # the index that follows the last sample
        self._shift = 0  # s by which its clock has been set
        self._told: list[str] = []
        self._heard = time.monotonic()

    def glance(self, seconds: float) -> np.ndarray:
        """Before it is started: some samples, which will still be played."""
        self._receiver.listen(self._socket, seconds)
        self._runs += self._receiver.runs()
        parts = [values[:, self._columns] for *_, values in self._runs]
        return np.concatenate([np.empty((0, len(self._columns))), *parts])

    def _begin_run(self) -> None:
        self._heard = time.monotonic()

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._runs:
            self._receiver.listen(self._socket, self._wait())
            self._runs += self._receiver.runs()
        if not self._runs:
            if time.monotonic() - self._heard <= self._timeout:
                return 0
            cause = (
                "its data set or its rate has changed"
                if self._receiver.counts.changed
                else "is it still connected?"
            )
            raise DeviceLost(
                f"nothing has come from {self.description} for {self._timeout:g} s: {cause}"
            )
        index, synch, shift, values = self._runs.popleft()
        count, self._heard = min(len(values), len(outputs[0])), time.monotonic()
        if count < len(values):
            self._runs.appendleft((index + count, synch, shift, values[count:]))
        if (index, shift, self._chosen.is_synchronised(synch)) != (
            self._next,
            self._shift,
            self.is_synchronised,
        ):
            self._tell_news()
            self.lost += index - (self._next or index)
            self.is_synchronised = self._chosen.is_synchronised(synch)
            stamp = core.Stamp(
                max(index * NANOSECONDS // self.sample_rate + shift * NANOSECONDS, 0),
                self.sample_rate,
                synchronised=self.is_synchronised,
                time_error=_BOUND if self.is_synchronised else math.inf,
            )
            self._output.describe(stamp, [core.ChannelLabel(c.name, c.unit) for c in self.channels])
        for out, column in zip(outputs, self._columns, strict=True):
            out[:count] = values[:count, column]
        self._output.wrote(0, count)
        self._next, self._shift = index + count, shift
        return count

    def _tell_news(self) -> None:
        notes = count_notes(self._receiver.counts)
        for note in notes:
            if note not in self._told:
                say(f"{self.description}: {note}")
        self._told = notes

    def _wait(self) -> float:
        """Seconds until the samples should be there that complete the next report."""
        if not self.cadence or self._next is None or time.monotonic() - self._heard > _PERIOD:
            return _PERIOD
        period, latency = self.cadence
        return min(
            (latency - self._next % self.sample_rate / self.sample_rate) % period + _MARGIN,
            _LONGEST_WAIT,
        )

    def _survey(self) -> list[core.SvStream]:
        survey, deadline = core.SvSurvey(), time.monotonic() + self._timeout
        while not survey.streams():
            if time.monotonic() > deadline:
                raise PmuError(
                    f"no sampled values came in {self._timeout:g} s: check the cable, and the "
                    "switch's VLAN"
                )
            survey.listen(self._socket, 0.02)
        deadline = time.monotonic() + _SURVEY
        while time.monotonic() < deadline:
            survey.listen(self._socket, 0.02)
        return survey.streams()
