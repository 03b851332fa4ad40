"""Every test point of a plan, one after another in a single stream."""

import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, groupby
from typing import Literal, NamedTuple

import numpy as np

from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS
from ..design.limits import MAGNITUDE_RANGE
from . import marks, sounding
from .cases import Case, all_cases, longest_latency
from .plan import Plan
from .signals import Signal, Truth
from .stimulus import CREST, Stimulus

_SETTLING = 2.0  # s with any mark, unless the plan sets it
_QUICK_SETTLING = 0.4  # s, at least
_TAIL = 1.0  # s: more than the longest latency that the standard allows
_LAST_SIGNAL = 5  # s of a steady tone, at whose end the latency shows
_STEPS_A_RUN = 10

_LEAD_IN, _TO_LOCK = 2, 4  # s for a device to start, and then for a Clock to find the pulse
_LEVEL_CHECK = 2  # s
_LEAD_OUT = 3  # s
_BETWEEN_SOUNDINGS = 100  # s, so that a part of a recording has one too
_PULSE_WIDTH, _PULSE_HEIGHT = 0.1, 1.5  # s, and times the level

Role = Literal["lead-in", "level", "sounding", "test", "lead-out"]


class Piece(NamedTuple):
    """One signal in the stream."""

    case: Case | None
    signal: Signal
    origin: int  #: the second of the stream that is the signal's time 0
    first: int  #: sample
    end: int  #: sample after the last


class Segment(NamedTuple):
    """Whole seconds of the stream. Where there are marks, each segment begins with one."""

    role: Role
    begin: int
    end: int
    pieces: tuple[Piece, ...]


class Schedule:
    """What the source plays, and so what the judge expects. Its seconds count from the start."""

    def __init__(self, plan: Plan, stimulus: Stimulus | None = None) -> None:
        self.plan, self.stimulus = plan, stimulus or Stimulus()
        self.segments: list[Segment] = []
        is_marked = self.stimulus.marks
        if is_marked and plan.sample_rate < marks.LOWEST_RATE:
            raise PmuError(f"timing marks need {marks.LOWEST_RATE} samples a second or more")
        self._mark = marks.LENGTH * is_marked
        self._tail = longest_latency(plan) if plan.quick else _TAIL
        usual = max(_QUICK_SETTLING, self._tail) if plan.quick else _SETTLING - self._mark
        #: s for which each signal is played before it is judged, at least
        self.settling = usual if plan.settling is None else plan.settling
        rated = Signal(plan.nominal_frequency)
        if is_marked:
            self._add_plain("lead-in", rated, _LEAD_IN + _TO_LOCK * self.stimulus.pps)
            self._add_plain("level", replace(rated, magnitude=MAGNITUDE_RANGE[1]), _LEVEL_CHECK)
        sounded = -math.inf
        for run in _runs(all_cases(plan)):
            if is_marked and self.duration - sounded > _BETWEEN_SOUNDINGS:
                sounded = self._add_sounding()
            self._add_run(run)
        for _ in range(is_marked * (1 if sounded > 0 else 2)):  # two show whether a chain is steady
            self._add_sounding()
        seconds = _LEAD_OUT if is_marked else math.ceil(self.settling) + _LAST_SIGNAL
        self._add_plain("lead-out", rated, seconds)

    def __str__(self) -> str:
        stimulus = self.stimulus
        rated = f", which stands for {stimulus.rated:g} {stimulus.unit}" * bool(stimulus.unit)
        rated += f" and {stimulus.current or 0:g} A" * bool(stimulus.current)
        points = len({piece.case for piece in self.pieces} - {None})
        return (
            f"{self.plan}\n{points} points in {self.duration // 60} min {self.duration % 60} s, on "
            f"{self.channels} channel(s){', the last a pulse' * stimulus.pps}\n"
            f"The rated level is {stimulus.level:g} RMS{rated}; the peak is "
            f"{CREST * stimulus.level:.3g}"
        )

    @property
    def duration(self) -> int:
        """In s."""
        return self.segments[-1].end if self.segments else 0

    @property
    def length(self) -> int:
        """In samples. The last is at the `duration`, or just before."""
        return self.segments[-1].pieces[-1].end

    @property
    def channels(self) -> int:
        """The phases, as many currents if there are any, and then any pulse."""
        return self.plan.phases * (2 if self.stimulus.current else 1) + self.stimulus.pps

    @property
    def pieces(self) -> Iterator[Piece]:
        """Of all segments."""
        return (piece for segment in self.segments for piece in segment.pieces)

    @cached_property
    def identity(self) -> int:
        """It differs between plans that sound differently, noise apart."""
        layout = [
            (segment.begin, piece.origin, piece.case and piece.case.label)
            for segment in self.segments
            for piece in segment.pieces
        ]
        plan = self.plan
        told = plan.nominal_frequency, plan.reporting_rate, plan.phases, plan.classes, plan.tests
        sizes = float(plan.sample_rate), f"{self.stimulus.level:.6g}"
        return zlib.crc32(json.dumps([told, sizes, layout]).encode())

    @cached_property
    def marks(self) -> marks.Marks:
        """Their shapes."""
        return marks.Marks(self.plan.sample_rate, self.identity)

    def chunks(self) -> Iterator[np.ndarray]:
        """The whole stream, in float32 pieces of shape (channels, samples)."""
        first, stimulus = 0, self.stimulus
        for chunk in chain.from_iterable(map(self._chunks, range(len(self.segments)))):
            rows = [chunk] * (2 if stimulus.current else 1)
            if stimulus.pps:
                rows.append(self._pulse(first + np.arange(chunk.shape[1]))[None])
            first += chunk.shape[1]
            yield np.concatenate(rows, dtype=np.float32) * np.float32(stimulus.level)

    def truth(self, time: np.ndarray) -> Truth:
        """Phase A's true values at datetime64 instants, with a rated magnitude of 1. They are NaN
        outside the stream."""
        nanoseconds = np.asarray(time, "datetime64[ns]").view(np.int64)
        nanoseconds = nanoseconds - self.stimulus.start * NANOSECONDS
        place = nanoseconds * self.plan.sample_rate / NANOSECONDS
        truth = Truth(*(np.full(place.shape, np.nan, kind) for kind in (complex, float, float)))
        for whole, rated in zip(truth, (1, self.plan.nominal_frequency, 0), strict=True):
            whole[(place >= 0) & (place < self.length)] = rated  # as it is under a mark
        for piece in self.pieces:
            inside = (place >= piece.first) & (place < piece.end)
            seconds = (nanoseconds[inside] - piece.origin * NANOSECONDS) / NANOSECONDS
            found = piece.signal.truth(seconds, self.plan.nominal_frequency)
            for whole, part in zip(truth, found, strict=True):
                whole[inside] = part
        return truth

    def _sample(self, seconds: float) -> int:
        return math.ceil(round(seconds * self.plan.sample_rate, 6))

    def _add_plain(self, role: Role, signal: Signal, seconds: int) -> None:
        begin, end = self.duration, self.duration + seconds
        last = (
            math.floor(end * self.plan.sample_rate) + 1 if role == "lead-out" else self._sample(end)
        )
        piece = Piece(None, signal, begin, self._sample(begin + self._mark), last)
        self.segments.append(Segment(role, begin, end, (piece,)))

    def _add_sounding(self) -> int:
        signal = sounding.sounding(self.plan.nominal_frequency, self.plan.sample_rate)
        self._add_plain("sounding", signal, sounding.LENGTH)
        return self.duration

    def _add_run(self, run: list[tuple[Case, Signal]]) -> None:
        begin, case, rate = self.duration, run[0][0], self.plan.sample_rate
        lead = math.ceil(round(self._mark + self.settling - min(case.start, 0), 9))
        lead = max(lead, 3 * bool(case.run))  # an estimator may be wary of steps after a mark
        origins = [begin + lead + k * round(case.stop - case.start) for k in range(len(run))]
        end = origins[-1] + math.ceil(round(case.stop + self._tail, 9))
        edges = [begin + self._mark, *(origin + case.start for origin in origins[1:]), end]
        pieces = []
        for place, ((case, signal), origin) in enumerate(zip(run, origins, strict=True)):
            first, last = map(self._sample, edges[place : place + 2])
            pieces.append(
                Piece(case, signal.on_grid(rate, first / rate - origin), origin, first, last)
            )
        self.segments.append(Segment("test", begin, end, tuple(pieces)))

    def _chunks(self, number: int) -> Iterator[np.ndarray]:
        plan, segment = self.plan, self.segments[number]
        if self._mark:
            numbers = np.arange(self._sample(segment.begin), segment.pieces[0].first)
            time = numbers / plan.sample_rate - segment.begin
            rated = partial(Signal(plan.nominal_frequency).waveform, time)
            yield np.array(list(map(rated, range(plan.phases)))) + self.marks.waveform(number, time)
        for _, signal, origin, first, end in segment.pieces:
            yield from signal.chunks(
                plan.sample_rate,
                first / plan.sample_rate - origin,
                end - first,
                phases=plan.phases,
                snr=None if segment.role == "sounding" else plan.snr,
                seed=plan.seed,
            )

    def _pulse(self, numbers: np.ndarray) -> np.ndarray:
        """Each edge is symmetrical about its instant, so that no resampling moves it. The first
        second has none, since the start would cut its edge in two."""
        rate = self.plan.sample_rate
        since = (numbers + rate / 2) % rate - rate / 2
        rise, fall = (np.clip(s / 3, -0.5, 0.5) for s in (since, since - _PULSE_WIDTH * rate))
        pulse = _PULSE_HEIGHT / 2 * (np.sin(np.pi * rise) - np.sin(np.pi * fall))
        return pulse * (numbers > rate / 2)


def _runs(cases: list[Case]) -> Iterator[list[tuple[Case, Signal]]]:
    """The signals that follow each other with no pause."""
    for run, group in groupby(cases, lambda case: case.run):
        own = [[(case, signal) for signal in case.signals] for case in group]
        played = list(chain.from_iterable(zip(*own, strict=True) if run else own))
        size = _STEPS_A_RUN if run else 1
        yield from (played[first : first + size] for first in range(0, len(played), size))
