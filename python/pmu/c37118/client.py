"""Asks a PMU for its stream, and keeps asking."""

import select
import socket
import time
from contextlib import suppress
from dataclasses import replace

from ..core.errors import PmuError
from ..core.notices import say
from .cutter import Frame, FrameCutter
from .frames import DATA, Command, command_frame
from .receiver import Batch, Receiver
from .sockets import Address, describe, listen, resolve

TRANSPORTS = ("tcp", "udp", "unasked")

_ASK_AGAIN = 1.0  # s
_LONGEST_PAUSE = 5.0  # s between tries to connect again
_DATAGRAM = 1 << 16


class Client:
    """`transport` "unasked" waits at `address` for UDP that is sent with no command. `udp_data` is
    the port of this machine to which the PMU sends its data while it takes commands over TCP.
    With `cfg3`, that is asked for before CFG-2.

    Until there have been reports, a failure raises. After that it connects again, for ever.
    """

    def __init__(
        self,
        address: Address,
        id_code: int | None = None,
        *,
        transport: str = "tcp",
        udp_data: int | None = None,
        cfg3: bool = False,
        timeout: float = 5.0,
    ) -> None:
        if transport not in TRANSPORTS:
            raise PmuError(f"unknown transport {transport!r}: choose from {', '.join(TRANSPORTS)}")
        if udp_data and transport != "tcp":
            raise PmuError("a port for the data is for use with commands over TCP")
        if not (0 <= (id_code or 0) <= 0xFFFF and timeout > 0):
            raise PmuError("an ID code is from 0 to 65535, and a time-out above 0")
        self._kind = socket.SOCK_STREAM if transport == "tcp" else socket.SOCK_DGRAM
        self._address, (self._family, self._peer) = address, resolve(address, self._kind)
        self._asks, self._udp_data, self._timeout = transport != "unasked", udp_data, timeout
        self._id_code = 1 if id_code is None and self._asks else id_code
        self._stream = id_code  # the ID code of the frames that are taken, once that is known
        self._requests = [Command.CFG3, Command.CFG2] if cfg3 else [Command.CFG2, Command.CFG3]
        self._requests += [self._requests[0], Command.CFG1]  # the last only says what it could send
        self.name = describe(self._peer)
        self.receiver = Receiver()
        self._sockets: dict[socket.socket, FrameCutter] = {}  # the one for commands first
        self._heard = self._asked = self._retry = self._pause = 0.0
        self._tries = 0
        self._is_started = False

    def poll(self, wait: float) -> list[Batch]:
        """What comes within so many seconds; it returns as soon as something does."""
        if not self._sockets and time.monotonic() < self._retry:
            time.sleep(wait)
            return []
        try:
            if not self._sockets:
                self._open()
            batches = list(self.receiver.take(self._frames(wait)))
            self._ask()
            if batches:
                if self._pause:
                    say(f"{self.name} sends again")
                self._heard, self._pause = time.monotonic(), 0.0
            elif time.monotonic() - self._heard > self._patience():
                raise TimeoutError(self._silence())
            return batches
        except OSError as error:
            reason = error.strerror or str(error)
            self.close()
            if not self.receiver.health.received:
                raise PmuError(reason) from None
            if not self._pause:
                say(f"{self.name}: {reason}. Trying again")
            self._pause = min(2 * self._pause + 0.1, _LONGEST_PAUSE)
            self._retry = time.monotonic() + self._pause
            return []

    def close(self) -> None:
        """Stop the stream, and hang up."""
        with suppress(OSError):
            self._send(Command.STOP)
        for opened in self._sockets:
            opened.close()
        self._sockets = {}

    def _open(self) -> None:
        self._heard, self._asked, self._tries, self._is_started = time.monotonic(), 0.0, 0, False
        if not self._asks:
            self._sockets = {listen(self._address, self._kind): FrameCutter()}
            return
        self.receiver.finish()  # it may have started again, with another configuration
        self.receiver.needs_configuration = True
        connection = socket.socket(self._family, self._kind)
        self._sockets = {connection: FrameCutter()}
        connection.settimeout(self._timeout)
        connection.connect(self._peer)
        if self._udp_data:
            own = describe((connection.getsockname()[0], self._udp_data))
            self._sockets[listen(own, socket.SOCK_DGRAM)] = FrameCutter()
        self._send(Command.STOP)
        self._ask()

    def _send(self, command: Command) -> None:
        if self._asks and self._sockets:
            next(iter(self._sockets)).sendall(command_frame(command, self._id_code or 0))

    def _ask(self) -> None:
        if not self.receiver.needs_configuration:
            self._tries = 0
            if not self._is_started:
                self._send(Command.START)
                self._is_started = True
        elif not self._tries or time.monotonic() - self._asked > _ASK_AGAIN:
            self._send(self._requests[self._tries % 4])
            self._asked, self._tries = time.monotonic(), self._tries + 1

    def _frames(self, wait: float) -> list[Frame]:
        frames: list[Frame] = []
        for ready in select.select(list(self._sockets), [], [], wait)[0]:
            data, sender = ready.recvfrom(_DATAGRAM)
            if not data and ready.type == socket.SOCK_STREAM:
                raise ConnectionError("it closed the connection" + self._hint())
            if not (self._asks and sender and sender[0] != self._peer[0]):
                now = time.time()
                frames += (replace(f, arrival=now) for f in self._sockets[ready].feed(data))
        return list(filter(self._is_ours, frames))

    def _is_ours(self, frame: Frame) -> bool:
        """Several may send to one port. With no ID code given, it is that of the first answer. Some
        give their configuration the code 0."""
        is_data = frame.kind == DATA & 0xF0
        if not frame.id_code and not is_data:
            return True
        is_answer = not is_data or frame.id_code == self._id_code
        layout = None if self.receiver.id_code else self.receiver.layout
        if self._stream is None and (
            is_answer or not self._asks or (layout and layout.fits(frame))
        ):
            self._stream = frame.id_code
        return frame.id_code == self._stream

    def _patience(self) -> float:
        if self.receiver.layout:
            return self._timeout + 2 / self.receiver.layout.rate
        # A PMU that is not asked repeats its configuration once a minute.
        return self._timeout + 65 * bool(not self._asks and self.receiver.is_holding)

    def _hint(self) -> str:
        skipped = sum(cutter.skipped for cutter in self._sockets.values())
        if self.receiver.health.received:
            return ""
        if skipped:
            return f": its {skipped} bytes are not C37.118, so check the port"
        if self.receiver.layout or not self._asks:
            return ""
        return f": check that its ID code is {self._id_code} (--id-code)"

    def _silence(self) -> str:
        lack = "configuration" if self.receiver.needs_configuration else "data"
        return f"no {lack} came in {self._patience():.0f} s{self._hint()}"
