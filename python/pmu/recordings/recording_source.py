"""A recording as a GNU Radio source."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from ..core.errors import PmuError
from ..core.timebase import RX_RATE, RX_TIME, parse_time, time_to_pmt
from ..core.untyped import WORK_DONE
from .recording import Recording, open_recording
from .stored import ReadKeywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Samples over all ports that one call may put out: each call into Python costs as much as
# thousands of samples.
_BUFFERED = 1 << 18


class recording_source(gr.sync_block):
    """Plays a recording once, as fast as it is taken: one float port a channel.

    `recording` is a path, which is opened with `options`, or an open `Recording`. The first
    sample carries `rx_rate` and, where the file has a clock, `rx_time`. `ports`, if given, is the
    number of channels that the flowgraph expects. A failure to read ends the stream and is kept
    in `error`: raised in `work`, it would hang the flowgraph.
    """

    def __init__(
        self,
        recording: Recording | str | os.PathLike[str],
        *,
        ports: int | None = None,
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
        self._blocks: Iterator[np.ndarray] = recording.blocks()
        self._rest = np.empty((0, count), np.float32)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            while not len(self._rest):
                self._rest = next(self._blocks)
            if self.progress:
                self.progress(self.nitems_written(0) / self.recording.length)
        except StopIteration:
            return WORK_DONE
        except Exception as error:
            self.error = error
            if self.on_error:
                self.on_error(str(error))
            return WORK_DONE
        if self.nitems_written(0) == 0:
            self._tag_start()
        count = min(len(self._rest), *map(len, output_items))
        for port, items in enumerate(output_items):
            items[:count] = self._rest[:count, port]
        self._rest = self._rest[count:]
        return count

    def _tag_start(self) -> None:
        start = self.recording.start_time
        for port in range(len(self.recording.channels)):
            self.add_item_tag(port, 0, RX_RATE, pmt.from_double(self.recording.sample_rate))
            if start is not None:
                self.add_item_tag(port, 0, RX_TIME, time_to_pmt(parse_time(start)))
