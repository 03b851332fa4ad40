"""The base of every Python block: how it fails, ends and logs, and what keeps it alive."""

import ctypes
import gc
import sys
import threading
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from ..core.environment import core
from ..core.guard import release
from ..core.timebase import NANOSECONDS, RX_RATE, RX_TIME, time_to_pmt
from ..core.untyped import WORK_DONE, Block, Pmt

_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory = ctypes.c_char * (sys.maxsize >> 1)

# A flowgraph holds only the C++ half of a Python block, and crashes if the other half has gone.
_wired: set["PmuBlock"] = set()
_leaving = threading.Lock()


def _forget_unwired(phase: str, about: dict[str, int]) -> None:
    """Let a full collection of garbage take the blocks that no flowgraph holds any more."""
    if phase == "start" and about["generation"] == 2:
        _wired.difference_update([b for b in list(_wired) if not core.is_held(b.gateway)])


gc.callbacks.append(_forget_unwired)


def vector(kind: DTypeLike, width: int) -> np.dtype:
    """Return the type of a port whose items hold `width` values."""
    return np.dtype(kind if width == 1 else (kind, width))


class PmuBlock(gr.basic_block):
    """A subclass does its work in `_do_work`. An exception there would hang the flowgraph, so it
    ends the block instead, and is kept in `error`. It is also logged, unless a caller that reports
    `error` itself clears `logs_errors`.

    `needed` is how many of the inputs and of the outputs must be wired; by default, all.
    """

    logs_errors = True

    def __init__(
        self,
        name: str,
        inputs: Sequence[DTypeLike] = (),
        outputs: Sequence[DTypeLike] = (),
        needed: tuple[int | None, int | None] = (None, None),
    ) -> None:
        self._port_types = [list(map(np.dtype, ports)) for ports in (inputs, outputs)]
        signatures = (
            gr.gateway.py_io_signature(len(ports) if least is None else least, len(ports), ports)
            for ports, least in zip(self._port_types, needed, strict=True)
        )
        gr.basic_block.__init__(self, name, *signatures)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: Exception | None = None  #: what has made the block stop
        self.stopped = False  #: whether it has dealt with its last item
        #: Its C++ inputs and outputs, which are restarted with the flowgraph
        self._tagged_ports: list[
            core.SampleInput | core.SampleOutput | core.ReportInput | core.ReportOutput
        ] = []
        self._is_running = False
        _forget_unwired("start", {"generation": 2})

    def _begin_run(self) -> None:
        """Prepare for a run. `lock` and `unlock` begin another, with the buffers emptied."""

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Do one call of GNU Radio's `general_work`."""
        raise NotImplementedError

    def _finish_run(self) -> None:
        """End a run. Where the input has ended, messages that are sent now still arrive."""

    def status_line(self) -> str:
        """Return what a headless flowgraph shows of this block on a terminal, if anything."""
        return ""

    def _warn(self, text: str) -> None:
        gr.logger(self.name()).warn(text)

    def to_basic_block(self) -> Block:
        _wired.add(self)
        return super().to_basic_block()

    def start(self) -> bool:
        self.stopped = self._is_running = False
        self._attempt(self._begin_run)
        return True

    def stop(self) -> bool:
        self._end_run()
        self._is_running = False
        return True

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        self._restart_ports()
        return cast(list[int], self.forecast(room, inputs))

    def handle_general_work(
        self, room: int, available: Sequence[int], *buffers: Sequence[object]
    ) -> int:
        # GNU Radio's own defines a class for each port in each call, which would be most of what a
        # live stream costs.
        inputs, outputs = (
            [
                np.frombuffer(cast(bytearray, _Memory.from_address(_pointer(port, None))), kind, n)
                for port, kind, n in zip(ports, kinds, counts, strict=False)
            ]
            for ports, kinds, counts in zip(
                buffers, self._port_types, (available, [room] * len(buffers[1])), strict=True
            )
        )
        self._restart_ports()
        done = None if self.error else self._attempt(lambda: self._do_work(inputs, outputs))
        if done is None or done == WORK_DONE:
            self._end_run()
            self._leave_shared_listeners()
            return WORK_DONE
        return done

    def _listeners(self) -> list[tuple[Pmt, Pmt]]:
        """Return each message output with each (block, port) that it feeds."""
        ports = self.gateway.message_ports_out()
        return [
            (port, pmt.nth(n, listeners))
            for port in (pmt.vector_ref(ports, n) for n in range(pmt.length(ports)))
            for listeners in [self.gateway.message_subscribers(port)]
            for n in range(pmt.length(listeners))
        ]

    def _leave_shared_listeners(self) -> None:
        """A stock message block ends with the first that feeds it, and would lose what the others
        have yet to send. So only the last of ours stays to end it."""
        with _leaving:
            others = [block for block in list(_wired) if block is not self]
            for port, listener in self._listeners():
                fed = (theirs for block in others for _, theirs in block._listeners())
                if any(pmt.eq(pmt.car(listener), pmt.car(theirs)) for theirs in fed):
                    self.gateway.message_port_unsub(port, listener)

    def _restart_ports(self) -> None:
        """Not in `start`, which a run also calls on a sink that is in no flowgraph."""
        if not self._is_running:
            self._is_running = True
            for port in self._tagged_ports:
                port.restart()

    def _end_run(self) -> None:
        if not self.stopped:
            self._attempt(self._finish_run)
            release(self)
            self.stopped = True

    def _attempt(self, action: Callable[[], int | None]) -> int | None:
        try:
            return action()
        except Exception as error:
            if self.logs_errors and not self.error:
                gr.logger(self.name()).error(str(error))
            self.error = self.error or error
            return None


def put_out(rows: list[np.ndarray], outputs: list[np.ndarray]) -> int:
    """Move as many items as fit from the front of each port's `rows` to its output."""
    count = min(len(rows[0]), *map(len, outputs))
    for port, items in enumerate(rows):
        if port < len(outputs):
            outputs[port][:count] = items[:count].reshape(outputs[port][:count].shape)
        rows[port] = items[count:]
    return count


class TimeTags:
    """Puts rx_time and rx_rate on outputs of plain values, at the start and after each break."""

    def __init__(self, block: PmuBlock) -> None:
        self._block, self._last = block.gateway, 0

    def add(self, time: np.ndarray, rate: float, ports: int) -> None:
        """Tag the items that this call of `_do_work` puts out, which have these times."""
        times = time.view(np.int64)
        is_break = abs(np.diff(times, prepend=self._last) - NANOSECONDS / rate) > 2
        is_break[0] |= self._block.nitems_written(0) == 0
        for row in np.flatnonzero(is_break).tolist():
            for port in range(ports):
                item = self._block.nitems_written(port) + row
                self._block.add_item_tag(port, item, RX_TIME, time_to_pmt(times[row]))
                self._block.add_item_tag(port, item, RX_RATE, pmt.from_double(rate))
        self._last = times[-1]
