"""A device, or a replay, as a run's source: the only part of a live PMU that is a flowgraph."""

import sys
import threading
from collections.abc import Callable, Sequence

from gnuradio import blocks, gr

from ..blocks.sample_sink import SampleSink
from ..blocks.watch import first_failure
from ..core.errors import PmuError
from ..core.samples import Samples
from ..core.untyped import Flowgraph
from .clock import clock
from .sources import Device

_TICK = 0.1  # s between looks at the flowgraph
_LONGEST_STOP = 3.0  # s that a driver may take to return
_SWITCH_INTERVAL = 5e-4  # s; with Python's own, each block may wait 5 ms for the interpreter


class LiveSource:
    """The device's `ports`, through the Clock if there is one, for `duration` seconds or for
    ever. A port beyond the Clock's channels is its pulse."""

    def __init__(
        self,
        graph: Flowgraph,
        device: Device,
        ports: Sequence[int],
        timer: clock | None,
        duration: float | None = None,
    ) -> None:
        self.device, self.clock, self._graph = device, timer, graph
        #: It is asked ten times a second, and ends the run by saying no.
        self.carry_on: Callable[[], bool] = lambda: True
        #: Runs in the main thread until the function that it is given says no, as a window does.
        self.wait: Callable[[Callable[[], bool]], None] = self._wait
        self.has_ended = False  #: whether the samples ended before it was told to stop
        self._send: Callable[[Samples], None] | None = None
        self._sending = threading.Lock()
        self._waiter = threading.Thread(target=graph.wait, daemon=True)

        timed = [device.ports[port] for port in ports]
        if timer:
            for place, port in enumerate(timed):
                graph.connect(port, (timer, place))
            timed = [(timer, place) for place in range(timer.output_signature().max_streams())]
        limit = round(duration * device.sample_rate) if duration else sys.maxsize
        self._sink = SampleSink(device.sample_rate, len(timed), self._take, limit)
        for place, port in enumerate(timed):
            graph.connect(port, (self._sink, place))
        for unused in set(range(len(device.ports))) - set(ports):
            graph.connect(device.ports[unused], blocks.null_sink(gr.sizeof_float))

    @property
    def is_stuck(self) -> bool:
        """Whether a driver has not returned, though the flowgraph was stopped."""
        return self._waiter.is_alive()

    def play(self, send: Callable[[Samples], None], /) -> None:
        """`send` is called from the flowgraph's thread. What has stopped a block is raised."""
        self._send, interval = send, sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            self._start()
            self.wait(lambda: not (self._failure() or self._sink.stopped) and self.carry_on())
            self.has_ended = self._sink.stopped
        finally:
            self._graph.stop()
            if self._waiter.is_alive():
                self._waiter.join(_LONGEST_STOP)
            with self._sending:
                self._send = None
            sys.setswitchinterval(interval)
        if failure := self._failure():
            raise failure

    def _start(self) -> None:
        self._graph.handle_sigint = False
        try:
            self._graph.start()
        except RuntimeError as error:  # a sound card is set up only now
            raise PmuError(
                f"cannot start the {self.device.description} with {len(self.device.ports)} "
                f"input(s); try another number with --inputs ({str(error).splitlines()[0]})"
            ) from None
        self._waiter.start()

    def _take(self, samples: Samples) -> None:
        with self._sending:
            if self._send:
                self._send(samples)

    def _wait(self, is_running: Callable[[], bool]) -> None:
        while is_running():
            self._waiter.join(_TICK)

    def _failure(self) -> Exception | None:
        return first_failure([*self.device.watched, self.clock, self._sink])
