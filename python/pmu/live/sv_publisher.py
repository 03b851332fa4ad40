"""Sends sampled values on a network interface, each at its time on the system's clock."""

import socket
import threading
import time
from collections.abc import Iterable

import numpy as np

from ..core.errors import PmuError
from ..outputs.sv_frames import SvFramer

_PAUSE = 5e-4  # s
_LATE = 2e-3  # s


class SvPublisher:
    """Making it opens the interface. A failure to send ends it, and is kept in `error`."""

    def __init__(self, interface: str, framer: SvFramer) -> None:
        if not interface.strip():
            raise PmuError("name the network interface to publish on: there is no default")
        if not hasattr(socket, "AF_PACKET"):
            raise PmuError("publishing needs Linux: write a capture with gr_pmu signals instead")
        try:
            socket.if_nametoindex(interface)
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        except PermissionError:
            raise PmuError("publishing needs the right to open a raw socket, CAP_NET_RAW") from None
        except OSError:
            raise PmuError(
                f"there is no network interface {interface!r}: `ip link` lists them"
            ) from None
        self._socket.bind((interface, 0))
        self._interface, self._framer = interface, framer
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self.error: Exception | None = None
        #: Spans of UTC in s during which frames were due, and had not left
        self.hold_ups: list[tuple[float, float]] = []

    def start(self, frames: Iterable[np.ndarray], second: int) -> None:
        """The first sample is that of this UTC second."""
        self._thread = threading.Thread(target=self._run, args=(frames, second), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """No frame leaves after it has returned."""
        self._stop.set()
        if self._thread:
            self._thread.join()
        self._socket.close()

    def _run(self, frames: Iterable[np.ndarray], second: int) -> None:
        count, rate, sample = self._framer.samples_a_frame, self._framer.rate, -1
        try:
            for rows in frames:
                for row in rows:
                    sample += count
                    due = second + sample / rate
                    while (now := time.time()) < due and not self._stop.is_set():
                        time.sleep(_PAUSE)
                    if self._stop.is_set():
                        return
                    self._socket.send(row.data)
                    if now - due > _LATE:
                        goes_on = self.hold_ups and self.hold_ups[-1][1] >= due
                        self.hold_ups.append((self.hold_ups.pop()[0] if goes_on else due, now))
        except OSError as error:
            self.error = PmuError(f"cannot publish on {self._interface}: {error.strerror}")
        except PmuError as error:
            self.error = error
