"""A recording as a GNU Radio source."""

import itertools
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from gnuradio import gr

from ..blocks.marks import Marker
from ..core.errors import PmuError
from ..core.timebase import parse_time
from ..core.untyped import WORK_DONE
from .recording import Recording, open_recording
from .stored import ReadKeywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Samples over all ports that one call may put out: each call into Python costs as much as
# thousands of samples.
_BUFFERED = 1 << 18
_LEAST_BETWEEN_MARKS = 1 << 16  # samples


class recording_source(gr.sync_block):
    """Plays a recording as fast as it is taken: one float port a channel.

    `recording` is a path, which is opened with `options`, or an open `Recording`. The first
    sample carries `rx_rate` and, where the file has a clock, `rx_time`. `ports`, if given, is the
    number of channels that the flowgraph expects. With `repeat` it plays for ever, and time runs
    on. A failure to read ends the stream and is kept
    in `error`: raised in `work`, it would hang the flowgraph.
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
            self.set_min_output_buffer(port, max(_BUFFERED // count, 1 << 13))
        self.recording = recording
        self.error: Exception | None = None
        #: Told the share of the recording that has been played.
        self.progress: Callable[[float], None] | None = None
        #: Told of a failure to read; by default, GNU Radio's log.
        self.on_error: Callable[[str], None] | None = gr.logger("recording_source").error
        self._blocks: Iterator[np.ndarray] = (
            _again_and_again(recording) if repeat else recording.blocks()
        )
        self._rest = np.empty((0, count), np.float32)
        self._marker = Marker(self, count, 1.0, _LEAST_BETWEEN_MARKS)
        start = recording.start_time
        self._marker.retime(parse_time(start), recording.sample_rate, elapsed=start is None)

    def start(self) -> bool:
        self._marker.restart()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            while not len(self._rest):
                self._rest = next(self._blocks)
            if self.progress:
                self.progress(self._marker.count / self.recording.length)
        except StopIteration:
            return WORK_DONE
        except Exception as error:
            self.error = error
            if self.on_error:
                self.on_error(str(error))
            return WORK_DONE
        count = min(len(self._rest), *map(len, output_items))
        for port, items in enumerate(output_items):
            items[:count] = self._rest[:count, port]
        self._rest = self._rest[count:]
        self._marker.wrote(self.nitems_written(0), count)
        return count


def _again_and_again(recording: Recording) -> Iterator[np.ndarray]:
    if recording.length * len(recording.channels) <= _BUFFERED:  # not read a thousand times over
        yield from itertools.repeat(
            np.tile(recording.samples, (_BUFFERED // recording.samples.size, 1))
        )
    while True:
        yield from recording.blocks()
