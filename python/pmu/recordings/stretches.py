"""A recording's samples, cut wherever something is to be said of their time."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr

from ..core.environment import core
from ..core.samples import Samples
from ..core.status import Status
from ..core.timebase import CLOCK_QUALITY, NANOSECONDS, RX_RATE, RX_TIME, time_to_pmt
from ..core.untyped import Pmt, Tag
from .recording import Recording

_KEPT = 1 << 20  # values of a recording that is repeated from memory, and not read again
_LONGEST = 1 << 17  # samples, which bounds the reports that one stretch can give


@dataclass(frozen=True)
class Stretch:
    """Samples with no break among them."""

    values: np.ndarray  #: of shape (samples, channels)
    end: int  #: samples of the recording up to its last, the lost ones among them
    is_lost: bool  #: whether they only fill a gap
    time: int | None  #: of the first, in ns, at the start and after a gap
    quality: Pmt | None  #: a clock_quality tag's value, where that changes


def stretches(recording: Recording, repeat: bool = False) -> Iterator[Stretch]:
    """From the start. With `repeat` they never end, and time runs on."""
    changes = _changes(recording, repeat)
    due, flag, begins = next(changes)
    position, is_lost, is_timed, quality = 0, False, False, None
    for block in _again_and_again(recording) if repeat else recording.blocks():
        while len(block):
            while due <= position:
                if flag == Status.GAP:
                    is_lost, is_timed = begins, False
                else:
                    quality = pmt.make_tuple(pmt.from_bool(not begins), pmt.from_double(math.inf))
                due, flag, begins = next(changes)
            count = min(len(block), due - position, _LONGEST)
            time = recording.first_time + round(position / recording.sample_rate * NANOSECONDS)
            position += count
            yield Stretch(block[:count], position, is_lost, None if is_timed else time, quality)
            block = block[count:]
            if not is_lost:
                is_timed, quality = True, None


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
        first, room = 0, np.empty((len(self._recording.channels), 0), np.float32)
        for stretch in stretches(self._recording):
            count = len(stretch.values)
            if room.shape[1] < count:
                room = np.empty((len(room), count), np.float32)
            channels = list(room[:, :count])
            split_columns(stretch.values, channels)
            said = [] if stretch.quality is None else [(CLOCK_QUALITY, stretch.quality)]
            if stretch.time is not None:
                said += [
                    (RX_TIME, time_to_pmt(stretch.time)),
                    (RX_RATE, pmt.from_double(self._recording.sample_rate)),
                ]
            send(Samples(channels, first, [_tag(first, *pair) for pair in said], stretch.is_lost))
            first += 0 if stretch.is_lost else count
            if self._progress:
                self._progress(stretch.end / self._recording.length)


def _tag(offset: int, key: Pmt, value: Pmt) -> Tag:
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, key, value
    return tag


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
