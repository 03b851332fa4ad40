"""A recording's samples, cut wherever something is to be said of their time."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.environment import core
from ..core.samples import Samples
from ..core.status import Status
from ..core.timebase import NANOSECONDS
from .recording import Recording

_KEPT = 1 << 20  # values of a recording that is repeated from memory, and not read again
_LONGEST = 1 << 17  # samples, which bounds the reports that one stretch can give


@dataclass(frozen=True)
class Stretch:
    """Samples with no break among them."""

    values: np.ndarray  #: of shape (samples, channels)
    end: int  #: samples of the recording up to its last, the lost ones among them
    is_lost: bool  #: whether they only fill a gap
    stamp: core.Stamp | None  #: at the start, after a gap, and where the clock's quality changes


def stretches(recording: Recording, repeat: bool = False) -> Iterator[Stretch]:
    """From the start. With `repeat` they never end, and time runs on."""
    changes = _changes(recording, repeat)
    due, flag, begins = next(changes)
    position, is_lost, is_stamped, is_synchronised, error = 0, False, False, True, math.nan
    rate = recording.sample_rate
    kind = core.Clock.elapsed if recording.start_time is None else core.Clock.utc
    for block in _again_and_again(recording) if repeat else recording.blocks():
        while len(block):
            while due <= position:
                if flag == Status.GAP:
                    is_lost = begins
                else:
                    is_synchronised, error = not begins, math.inf
                due, flag, begins, is_stamped = *next(changes), False
            count = min(len(block), due - position, _LONGEST)
            time = recording.first_time + round(position / rate * NANOSECONDS)
            stamp = core.Stamp(time, rate, kind, is_synchronised, error, is_recorded=True)
            position += count
            yield Stretch(block[:count], position, is_lost, None if is_stamped else stamp)
            block, is_stamped = block[count:], not is_lost


def split_columns(values: np.ndarray, channels: list[np.ndarray]) -> None:
    """Copy rows of samples to the start of each channel's array."""
    if len(channels) == values.shape[1] > 1 and values.flags.c_contiguous:
        core.split_columns(values, channels)
    else:
        for column, channel in enumerate(channels):
            channel[: len(values)] = values[:, column]


class FileSource:
    """A recording as a run's source. `progress` is told the share that is done."""

    def __init__(
        self, recording: Recording, progress: Callable[[float], None] | None = None
    ) -> None:
        self._recording, self._progress = recording, progress

    def play(self, send: Callable[[Samples], None]) -> None:
        """All of it, in this thread."""
        room = np.empty((len(self._recording.channels), 0), np.float32)
        for stretch in stretches(self._recording):
            count = len(stretch.values)
            if room.shape[1] < count:
                room = np.empty((len(room), count), np.float32)
            channels = list(room[:, :count])
            split_columns(stretch.values, channels)
            send(Samples(channels, stretch.stamp, is_lost=stretch.is_lost))
            if self._progress:
                self._progress(stretch.end / self._recording.length)


def _changes(recording: Recording, repeat: bool) -> Iterator[tuple[int, Status, bool]]:
    """The samples on which a gap or a clock adrift begins or ends; last, one that never comes."""
    changes = sorted(
        (
            min(
                math.ceil(min(seconds, recording.duration) * recording.sample_rate - 1e-3),
                recording.length,
            ),
            flag,
            not place,
        )
        for flag, spans in (
            (Status.GAP, recording.gaps),
            (Status.UNSYNCHRONISED, recording.unsynchronised),
        )
        for span in spans
        for place, seconds in enumerate(span)
        if (span[1] - span[0]) * recording.sample_rate >= 0.999
    )
    for turn in itertools.count() if repeat and changes else [0]:
        yield from ((turn * recording.length + at, flag, begins) for at, flag, begins in changes)
    yield sys.maxsize, Status.GAP, False


def _again_and_again(recording: Recording) -> Iterator[np.ndarray]:
    if recording.length * len(recording.channels) <= _KEPT:
        yield from itertools.repeat(
            np.tile(recording.samples, (_KEPT // recording.samples.size, 1))
        )
    while True:
        yield from recording.blocks()
