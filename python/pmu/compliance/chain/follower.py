"""Cuts a recording into a plan's segments by their marks, and gives each a map of its time."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np
from numpy.polynomial import Polynomial

from ...core.environment import core
from ...wiring import labels
from ...wiring.channel import Channel
from ..marks import MIDDLE, Found, MarkFinder
from ..schedule import Schedule

LOST = "samples were lost"
BEFORE = "before the recording began"
AFTER = "after the recording ended"
VANISHED = "the signals stopped coming"

_FRAME = 0.5  # s that are searched at a time
_MARGIN = 0.1  # s of samples kept round a segment
_LATEST = 1.5  # s after its time, at which a mark is given up
_NEIGHBOURS = 3  # segments on each side that show what the clock's rate is
_SCATTERS = 6  # by which a segment's length must stand out, beside half a sample, to show a loss
_MOST_SCATTER = 1e-4  # s: more is no jitter
_CROSSTALK = 0.03  # of another input's size
_DROPOUT = 2e-3  # s of zeros


@dataclass(frozen=True)
class Cut:
    """One segment as it was recorded."""

    number: int
    missing: str | None = None  #: why there are no samples
    samples: np.ndarray | None = None  #: of shape (inputs, samples)
    first: int = 0  #: the first one's place in the recording
    place: Polynomial | None = None  #: in the recording, of a time on the plan's clock

    def at(self, places: np.ndarray, inputs: list[int]) -> np.ndarray:
        """These inputs' signals at places in the recording."""
        assert self.samples is not None
        own = places - self.first
        return np.array([core.interpolate(self.samples[column], own) for column in inputs])


@dataclass(frozen=True)
class _Span:
    """From one segment's mark to the next one's."""

    number: int
    times: tuple[float, float]
    places: tuple[float, float]

    @property
    def seconds(self) -> float:
        return self.times[1] - self.times[0]

    @property
    def rate(self) -> float:
        return (self.places[1] - self.places[0]) / self.seconds


class Follower:
    """It holds a few segments at a time. How the samples are cut makes no difference."""

    def __init__(self, schedule: Schedule, sample_rate: float, channels: Sequence[Channel]) -> None:
        self._segments, self._rate, self._channels = schedule.segments, sample_rate, channels
        self._finder = MarkFinder(schedule.marks, sample_rate)
        self._blocks: deque[tuple[int, np.ndarray]] = deque()
        self._searched = -math.ceil(_MARGIN * sample_rate)
        self._spans: list[_Span] = []  # that have been given out, the last few, and that wait
        self._is_whole: dict[int, bool] = {}
        self._misses: deque[float] = deque(maxlen=30)
        self._next = 0  # the segment to give out
        self.count = 0  #: samples so far
        self.lead: int | None = None  #: the input on which the marks are read
        self.first_mark: Found | None = None
        self.last_mark: Found | None = None
        self.foreign_marks = 0  #: of other plans
        self.rates: list[tuple[float, float]] = []  #: s and Hz of each whole segment
        self.slips: list[tuple[int, float]] = []  #: segments, and the samples that they lack

    @property
    def is_done(self) -> bool:
        """Whether the last mark has come."""
        return self._next == len(self._segments)

    @property
    def silence(self) -> float:
        """The s by which the next mark is late; since the start, if none has come."""
        if not self.last_mark:
            return self.count / self._rate
        segment = self._segments[self.last_mark.segment or 0]
        return (self.count - self.last_mark.position) / self._rate - (segment.end - segment.begin)

    def push(self, block: np.ndarray) -> Iterator[Cut]:
        """Take samples of shape (inputs, samples), and keep them."""
        self._blocks.append((self.count, block))
        self.count += block.shape[1]
        yield from self._search(self.count - self._finder.after - round(_FRAME * self._rate))

    def finish(self, why: str = AFTER) -> Iterator[Cut]:
        """No more samples will come."""
        yield from self._search(self.count)
        yield from self._give_out(0)
        has_gone_on = why == AFTER and self.silence > _LATEST
        yield from self._skip_to(len(self._segments), VANISHED if has_gone_on else why)

    def _search(self, last: int) -> Iterator[Cut]:
        finder, frame = self._finder, round(_FRAME * self._rate)
        while self._searched < last and self._blocks and not self.is_done:
            first = self._searched - finder.before
            self._searched += frame
            for found in self._marks_in(self._samples(first, self._searched + finder.after)):
                self._take(found._replace(position=first + found.position))
            mark = self.last_mark
            is_late = self.silence - (self.count - self._searched) / self._rate > _LATEST
            is_last = bool(mark and mark.segment == len(self._segments) - 1)
            yield from self._give_out(0 if is_late or is_last else _NEIGHBOURS)
            if is_last:
                yield from self._skip_to(len(self._segments) - 1, LOST)
                self._next = len(self._segments)
            needed = [span.places[0] for span in self._spans if span.number >= self._next]
            needed += [mark.position] if mark and not is_late else []
            oldest = min([*needed, self._searched]) - 3 * _MARGIN * self._rate
            while len(self._blocks) > 1 and self._blocks[1][0] <= oldest:
                self._blocks.popleft()

    def _marks_in(self, samples: np.ndarray) -> list[Found]:
        if self.lead is not None:
            return self._finder.find(samples[self.lead])
        found = [self._finder.find(row) for row in samples]
        self.foreign_marks += any(mark.segment is None for marks in found for mark in marks)
        strengths = [
            max((m.strength for m in own if m.segment is not None), default=0) for own in found
        ]
        if not any(strengths):
            return []
        self.lead = not_crosstalk(strengths, self._channels)[0]
        return found[self.lead]

    def _take(self, mark: Found) -> None:
        last = self.last_mark
        after = -1 if last is None or last.segment is None else last.segment
        if mark.segment is None or not after < mark.segment < len(self._segments):
            return
        self.first_mark, self.last_mark = self.first_mark or mark, mark
        if last and mark.segment == after + 1:
            segment = self._segments[after]
            times = segment.begin + MIDDLE, segment.end + MIDDLE
            span = _Span(after, times, (last.position, mark.position))
            if abs(span.rate / self._rate - 1) * span.seconds < _LATEST - _FRAME:
                self._spans.append(span)

    def _give_out(self, waiting: int) -> Iterator[Cut]:
        """All but the last few spans, which wait for those after them."""
        spans = self._spans
        for place, span in enumerate(spans[: max(len(spans) - waiting, 0)]):
            if span.number < self._next:
                continue
            yield from self._skip_to(span.number, LOST)
            miss, is_whole = self._miss(place)
            self._is_whole[span.number], self._next = is_whole, span.number + 1
            self._misses.append(abs(miss))
            if not is_whole:
                self.slips.append((span.number, -miss * self._rate))
                yield Cut(span.number, LOST)
                continue
            self.rates.append((span.seconds, span.rate))
            first, end = (
                round(p + s * _MARGIN * self._rate)
                for p, s in zip(span.places, (-2, 1), strict=True)
            )
            samples = self._samples(first, end)
            inside = samples[
                self.lead, round(3 * _MARGIN * self._rate) : -round(2 * _MARGIN * self._rate)
            ]
            if _has_hole(inside, round(_DROPOUT * self._rate)):
                yield Cut(span.number, LOST)
            else:
                yield Cut(span.number, None, samples, first, self._map(place))
        self._spans = spans[-3 * _NEIGHBOURS :]

    def _skip_to(self, number: int, why: str) -> Iterator[Cut]:
        began = self.first_mark.segment if self.first_mark else None
        for skipped in range(self._next, number):
            yield Cut(skipped, BEFORE if skipped < (began or 0) else why)
        self._next = max(self._next, number)

    def _miss(self, place: int) -> tuple[float, bool]:
        """The s by which a span is longer than the clock near it allows, and whether that is no
        more than wander and jitter explain."""
        span = self._spans[place]
        near = self._spans[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]
        rates = [other.rate for other in near if self._is_whole.get(other.number, True)]
        spread, _, usual = min(
            (median_low([abs(other - rate) for other in rates]), abs(rate - self._rate), rate)
            for rate in rates
        )
        miss = (span.rate - usual) / self._rate * span.seconds
        scatter = max(spread / self._rate * span.seconds, median(self._misses or [0]))
        return miss, bool(abs(miss) < 0.5 / self._rate + _SCATTERS * min(scatter, _MOST_SCATTER))

    def _map(self, place: int) -> Polynomial:
        """Through the span's marks and its whole neighbours'. A line would leave the wander in."""
        own = [self._spans[place]]
        for other in (place - 1, place + 1):
            if (
                0 <= other < len(self._spans)
                and abs(self._spans[other].number - own[0].number) == 1
            ):
                known = self._is_whole.get(self._spans[other].number)
                own += [self._spans[other]] * (self._miss(other)[1] if known is None else known)
        nodes = {t: p for span in own for t, p in zip(span.times, span.places, strict=True)}
        return Polynomial.fit(list(nodes), list(nodes.values()), len(nodes) - 1)

    def _samples(self, first: int, end: int) -> np.ndarray:
        found = np.zeros((len(self._blocks[0][1]), end - first), np.float32)
        for start, block in reversed(self._blocks):
            low, high = max(first, start), min(end, start + block.shape[1])
            if low < high:
                found[:, low - first : high - first] = block[:, low - start : high - start]
            if start <= first:
                break
        return found


def not_crosstalk(sizes: Sequence[float], channels: Sequence[Channel]) -> list[int]:
    """The inputs that are not far weaker than another of the same kind and unit."""
    pairs = list(zip(sizes, ((labels.quantity(c).kind, c.unit) for c in channels), strict=True))
    return [
        place
        for place, (size, unit) in enumerate(pairs)
        if size > _CROSSTALK * max(other for other, own in pairs if own == unit)
    ]


def _has_hole(samples: np.ndarray, length: int) -> bool:
    """Whether a recorder has filled in for samples, with NaN or with zeros."""
    zeros = np.flatnonzero(samples == 0)
    run = zeros[length:] - zeros[: max(len(zeros) - length, 0)]
    return bool((run == length).any() or not np.isfinite(samples).all())
