"""A recording as a GNU Radio source."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..blocks.base import PmuBlock
from ..core.environment import core
from ..core.errors import PmuError
from ..core.guard import claim
from ..core.untyped import WORK_DONE
from .recording import Recording, open_recording
from .stored import ReadKeywords
from .stretches import Stretch, split_columns, stretches

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Samples over all ports that one call may put out, and a sixth of it a port: each call into
# Python costs as much as thousands of samples.
_BUFFERED = 1 << 20


class recording_source(PmuBlock):
    """Plays a recording as fast as it is taken: one float port a channel.

    `recording` is a path, which is opened with `options`, or an open `Recording`. The stream
    states the file's rate, time, names and units. `ports`, if given, is the
    number of channels that the flowgraph expects. With `repeat` it plays for ever, and time runs
    on. Samples that the file says were lost are a break in time. A failure to read ends the stream
    and is kept in `error`.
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
        super().__init__("pmu_recording_source", (), [np.float32] * count)
        for port in range(count):
            self.set_min_output_buffer(port, max(_BUFFERED // max(count, 6), 1 << 13))
        self.recording = recording
        #: Told the share of the recording that has been played.
        self.progress: Callable[[float], None] | None = None
        #: Each is shown every block of samples.
        self.watchers: list[Callable[[np.ndarray], None]] = []
        #: Told of a failure to read.
        self.on_error: Callable[[str], None] | None = None
        self._stretches = stretches(recording, repeat)
        self._rest = np.empty((0, count), np.float32)
        self._has_played = False
        self._output = core.SampleOutput(self.gateway, 0, count)
        self._tagged_ports.append(self._output)
        claim(self, reads=recording.files)

    def _begin_run(self) -> None:
        if self._has_played:
            self._warn("restarting a flowgraph empties its buffers: the samples in them are lost")

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        while not len(self._rest):
            if not (stretch := next(self._stretches, None)):
                return WORK_DONE
            self._take(stretch)
        count = min(len(self._rest), len(outputs[0]))
        split_columns(self._rest[:count], outputs)
        self._rest = self._rest[count:]
        self._output.wrote(0, count)
        self._has_played = True
        return count

    def _finish_run(self) -> None:
        if self.error and self.on_error:
            self.on_error(str(self.error))

    def _take(self, stretch: Stretch) -> None:
        recording = self.recording
        for watcher in self.watchers:
            watcher(stretch.values)
        if self.progress:
            self.progress(stretch.end / recording.length)
        if stretch.is_lost:
            return
        self._rest = stretch.values
        if stretch.stamp:
            labels = [core.ChannelLabel(c.name, c.unit) for c in recording.channels]
            self._output.describe(stretch.stamp, labels)
