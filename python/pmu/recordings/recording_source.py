"""A recording as a GNU Radio source."""

import itertools
import math
import os
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.marks import Marker
from ..blocks.quick import QuickBlock
from ..core.environment import core
from ..core.errors import PmuError
from ..core.status import Status
from ..core.timebase import CLOCK_QUALITY, NANOSECONDS
from ..core.untyped import WORK_DONE
from .recording import Recording, open_recording
from .stored import ReadKeywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Samples over all ports that one call may put out, and a sixth of it a port: each call into
# Python costs as much as thousands of samples.
_BUFFERED = 1 << 20
_LEAST_BETWEEN_MARKS = 1 << 16  # samples


class recording_source(QuickBlock):
    """Plays a recording as fast as it is taken: one float port a channel.

    `recording` is a path, which is opened with `options`, or an open `Recording`. The first
    sample carries `rx_rate` and, where the file has a clock, `rx_time`. `ports`, if given, is the
    number of channels that the flowgraph expects. With `repeat` it plays for ever, and time runs
    on. Samples that the file says were lost are a break in time. A failure to read ends the stream
    and is kept in `error`: raised in `work`, it would hang the flowgraph.
    """

    def __init__(
        self,
        recording: Recording | str | os.PathLike[str],
        *,
        ports: int | None = None,
        repeat: bool = False,
        **options: "Unpack[ReadKeywords]",
    ) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording, **options)
        elif options:
            raise PmuError(f"give {', '.join(options)} to open_recording, not to its source")
        count = len(recording.channels)
        if ports not in (None, count):
            raise PmuError(
                f"{recording.path}: {count} channel(s) for {ports} port(s): choose {ports} of "
                f"{', '.join(recording.names)}, or change the number of ports"
            )
        gr.sync_block.__init__(self, "recording_source", None, [np.float32] * count)
        for port in range(count):
            self.set_min_output_buffer(port, max(_BUFFERED // max(count, 6), 1 << 13))
        self.recording = recording
        self.error: Exception | None = None
        #: Told the share of the recording that has been played.
        self.progress: Callable[[float], None] | None = None
        #: Each is shown every block of samples.
        self.watchers: list[Callable[[np.ndarray], None]] = []
        #: Told of a failure to read; by default, GNU Radio's log.
        self.on_error: Callable[[str], None] | None = gr.logger("recording_source").error
        self._blocks: Iterator[np.ndarray] = (
            _again_and_again(recording) if repeat else recording.blocks()
        )
        self._rest = np.empty((0, count), np.float32)
        self._marker = Marker(self, count, 1.0, _LEAST_BETWEEN_MARKS)
        self._origin, self._is_elapsed = recording.first_time, recording.start_time is None
        self._marker.retime(self._origin, recording.sample_rate, elapsed=self._is_elapsed)
        self._position = 0  # samples of the recording, the lost ones among them
        self._changes = _changes(recording, repeat)
        self._next = next(self._changes)
        self._skipping = self._must_tell = False
        self._is_adrift: bool | None = None  # None until the recording has said

    def start(self) -> bool:
        self._marker.restart()
        self._must_tell = self._is_adrift is not None
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            self._advance()
            if self.progress:
                self.progress(self._position / self.recording.length)
        except StopIteration:
            return WORK_DONE
        except Exception as error:
            self.error = error
            if self.on_error:
                self.on_error(str(error))
            return WORK_DONE
        count = min(len(self._rest), self._next[0] - self._position, *map(len, output_items))
        if len(output_items) == self._rest.shape[1] > 1 and self._rest.flags.c_contiguous:
            core.split_columns(self._rest[:count], output_items)
        else:
            for port, items in enumerate(output_items):
                items[:count] = self._rest[:count, port]
        self._rest = self._rest[count:]
        self._marker.wrote(self.nitems_written(0), count)
        self._position += count
        if self._must_tell:
            self._must_tell = False
            quality = pmt.make_tuple(pmt.from_bool(not self._is_adrift), pmt.from_double(math.inf))
            for port in range(len(output_items)):
                self.add_item_tag(port, self.nitems_written(0), CLOCK_QUALITY, quality)
        return count

    def _advance(self) -> None:
        """To the next sample that was not lost."""
        while self._skipping or not len(self._rest) or self._next[0] <= self._position:
            if self._next[0] <= self._position:
                _, flag, begins = self._next
                self._next = next(self._changes)
                if flag == Status.UNSYNCHRONISED:
                    self._is_adrift, self._must_tell = begins, True
                    continue
                self._skipping, rate = begins, self.recording.sample_rate
                if not begins:
                    time = self._origin + round(self._position / rate * NANOSECONDS)
                    self._marker.retime(time, rate, elapsed=self._is_elapsed)
            elif not len(self._rest):
                self._rest = next(self._blocks)
                for watcher in self.watchers:
                    watcher(self._rest)
            else:
                count = min(len(self._rest), self._next[0] - self._position)
                self._rest, self._position = self._rest[count:], self._position + count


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
    if recording.length * len(recording.channels) <= _BUFFERED:  # not read a thousand times over
        yield from itertools.repeat(
            np.tile(recording.samples, (_BUFFERED // recording.samples.size, 1))
        )
    while True:
        yield from recording.blocks()
