"""A recording as a GNU Radio source."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from gnuradio import gr

from ..blocks.marks import Marker
from ..blocks.quick import QuickBlock
from ..core.errors import PmuError
from ..core.guard import claim, release
from ..core.timebase import CLOCK_QUALITY
from ..core.untyped import WORK_DONE, Pmt
from .recording import Recording, open_recording
from .stored import ReadKeywords
from .stretches import Stretch, split_columns, stretches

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
        self._stretches = stretches(recording, repeat)
        self._rest = np.empty((0, count), np.float32)
        self._marker = Marker(self, count, 1.0, _LEAST_BETWEEN_MARKS)
        self._quality: Pmt | None = None
        self._must_tell = False
        claim(self, reads=recording.files)

    def start(self) -> bool:
        self._marker.restart()
        self._must_tell = self._quality is not None
        return True

    def stop(self) -> bool:
        release(self)
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            while not len(self._rest):
                self._begin(next(self._stretches))
        except StopIteration:
            return WORK_DONE
        except Exception as error:
            self.error = error
            if self.on_error:
                self.on_error(str(error))
            return WORK_DONE
        count = min(len(self._rest), *map(len, output_items))
        split_columns(self._rest[:count], output_items)
        self._rest = self._rest[count:]
        self._marker.wrote(self.nitems_written(0), count)
        for port in range(len(output_items)) if self._must_tell else ():
            self.add_item_tag(port, self.nitems_written(0), CLOCK_QUALITY, self._quality)
        self._must_tell = False
        return count

    def _begin(self, stretch: Stretch) -> None:
        recording = self.recording
        for watcher in self.watchers:
            watcher(stretch.values)
        if self.progress:
            self.progress(stretch.end / recording.length)
        if stretch.is_lost:
            return
        self._rest = stretch.values
        if stretch.time is not None:
            is_elapsed = recording.start_time is None
            self._marker.retime(stretch.time, recording.sample_rate, elapsed=is_elapsed)
        if stretch.quality is not None:
            self._quality, self._must_tell = stretch.quality, True
