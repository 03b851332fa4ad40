"""Where a flowgraph hands its samples to Python."""

import sys
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr

from ..core.samples import Samples
from ..core.untyped import WORK_DONE, Pmt
from .quick import QuickBlock


class SampleSink(QuickBlock):
    """Gives `take` the first `limit` samples, and calls `on_start` and `on_stop` round them. What
    any of those raises ends the block, and is kept in `error`."""

    def __init__(
        self,
        channels: int,
        take: Callable[[Samples], None],
        limit: int = sys.maxsize,
        on_start: Callable[[], None] = lambda: None,
        on_stop: Callable[[], None] = lambda: None,
    ) -> None:
        gr.sync_block.__init__(self, "pmu_sample_sink", [np.float32] * channels, None)
        self._take, self._left, self._on_start, self._on_stop = take, limit, on_start, on_stop
        self.error: Exception | None = None
        self.stopped = False

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), self._left)
        self._left -= count
        samples = Samples(
            [items[:count] for items in input_items],
            self.nitems_read(0),
            self.get_tags_in_window(0, 0, count),
        )
        self._attempt(lambda: self._take(samples))
        return count if self._left and not self.error else WORK_DONE

    def listen(self, port: str, handle: Callable[[Pmt], None]) -> None:
        """Open one message port. `handle` is called between two calls of `take`."""
        self._handle = handle
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self.take_message)

    def take_message(self, message: Pmt) -> None:  # GNU Radio looks a handler up by its name
        self._attempt(lambda: self._handle(message))

    def end(self) -> None:
        """For `take` to call: these samples are the last."""
        self._left = 0

    def start(self) -> bool:
        self.stopped = False
        self._attempt(self._on_start)
        return True

    def stop(self) -> bool:
        self._attempt(self._on_stop)
        self.stopped = True
        return True

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:  # raised in the scheduler's thread, it would hang the flowgraph
            self.error = self.error or error
