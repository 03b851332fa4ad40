"""Carries frames to TCP and UDP clients. Nothing a client does can make `publish` wait."""

import selectors
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..core.errors import PmuError
from . import sockets
from .frames import Command, CommandReader
from .sockets import Address, Peer

MAX_CLIENTS = 64

#: Bytes of data frames kept for a TCP client that is behind. Later ones are dropped whole.
BACKLOG = 1 << 18

_READ_SIZE = 1024  # little, so that a flood from one client is served in turn with the rest
_LAST_FLUSH = 0.5  # s that clients get to take their backlog when the server closes


@dataclass
class Counters:
    """What the server has done. Frames are data frames, counted once for each client."""

    clients: int = 0  #: TCP connections, and UDP clients that have asked for data
    streaming: int = 0  #: those of them that are sent data
    sent: int = 0
    dropped: int = 0
    refused: int = 0  #: clients beyond the limit


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    reader: CommandReader
    host: str
    backlog: bytearray = field(default_factory=bytearray)
    streaming: bool = False
    talking: bool = True  #: False once it has closed its sending side
    watched: int = 0  #: the events that the selector waits for


class Server:
    """Binds at once, and serves from `start` to `close`. `reply` makes the frame for a request."""

    def __init__(
        self,
        id_code: int,
        reply: Callable[[Command], bytes],
        *,
        tcp: Address | None = None,
        udp: Address | None = None,
        send_to: Sequence[Address] = (),
        max_clients: int = MAX_CLIENTS,
        data_port: int | None = None,
    ) -> None:
        if max_clients < 1:
            raise PmuError(f"the limit on clients must be at least 1, not {max_clients}")
        self._id_code, self._reply, self._max_clients = id_code, reply, max_clients
        if data_port is not None and not (0 < data_port <= 65535 and tcp is not None):
            raise PmuError(f"data over UDP needs a port from 1 to 65535, not {data_port}, and TCP")
        self._data_port = data_port
        self._targets = [sockets.resolve(target, socket.SOCK_DGRAM) for target in send_to]
        if any(where[1] == 0 for _, where in self._targets):
            raise PmuError("frames cannot be sent to port 0: give the port that listens")
        #: HOST:PORT as bound, so with the real port where 0 was given
        self.tcp_address: str | None = None if tcp is None else str(tcp)
        self.udp_address: str | None = None if udp is None else str(udp)
        self._counters = Counters()
        self._lock = threading.Lock()
        self._clients: list[_Client] = []
        self._udp_clients: set[Peer] = set()
        self._thread: threading.Thread | None = None
        self._open()

    def _open(self) -> None:
        self._tcp = self._udp = None
        if self.tcp_address is not None:
            self._tcp = sockets.listen(self.tcp_address, socket.SOCK_STREAM)
            self.tcp_address = sockets.describe(self._tcp.getsockname())
        if self.udp_address is not None:
            try:
                self._udp = sockets.listen(self.udp_address, socket.SOCK_DGRAM)
            except PmuError:
                if self._tcp:
                    self._tcp.close()
                raise
            self.udp_address = sockets.describe(self._udp.getsockname())
        self._senders = {f: socket.socket(f, socket.SOCK_DGRAM) for f, _ in self._targets}
        if self._tcp and self._data_port and self._tcp.family not in self._senders:
            self._senders[self._tcp.family] = socket.socket(self._tcp.family, socket.SOCK_DGRAM)
        self._alarm, self._waker = socket.socketpair()
        for made in (self._alarm, self._waker, *self._senders.values()):
            made.setblocking(False)
        self._closed = False

    def start(self) -> None:
        """Begin to take commands; after `close`, on the same addresses again."""
        if self._closed:
            self._open()
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, name="c37118", daemon=True)
            self._thread.start()

    def close(self) -> None:
        """Hand over what is still queued, and free the ports."""
        with self._lock:
            self._closed = True
            self._wake()
        if self._thread:
            self._thread.join()
            self._thread = None
        with self._lock:
            for client in list(self._clients):
                self._remove(client)
            self._udp_clients.clear()
            for made in (self._tcp, self._udp, self._alarm, self._waker, *self._senders.values()):
                if made:
                    made.close()

    @property
    def counters(self) -> Counters:
        """The counts as they are now."""
        with self._lock:
            udp = len(self._udp_clients)
            streaming = sum(client.streaming for client in self._clients)
            return replace(
                self._counters, clients=len(self._clients) + udp, streaming=streaming + udp
            )

    def publish(self, frames: Sequence[bytes]) -> None:
        """Send data frames, all of one size, to every client that wants them."""
        joined, size = b"".join(frames), len(frames[0])
        with self._lock:
            streaming = [client for client in self._clients if client.streaming]
            if self._tcp and self._data_port:  # each host once, however many connections it has
                hosts = {client.host for client in streaming}
                targets = [(self._tcp.family, (host, self._data_port)) for host in hosts]
                for frame in frames:
                    self._count(self._send_to(targets, frame), len(targets))
            for client in () if self._data_port else streaming:
                taken = min(len(frames), max(BACKLOG - len(client.backlog), 0) // size)
                self._count(taken, len(frames))
                self._send(client, joined[: taken * size])
            for frame in frames:
                for peer in list(self._udp_clients):
                    self._count(self._send_datagram(frame, peer), 1)
                self._count(self._send_to(self._targets, frame), len(self._targets))

    def announce(self, frame: bytes) -> None:
        """Send a configuration to the unsolicited targets, which cannot ask for one."""
        with self._lock:
            self._send_to(self._targets, frame)

    def _count(self, sent: int, offered: int) -> None:
        self._counters.sent += sent
        self._counters.dropped += offered - sent

    def _wake(self) -> None:
        with suppress(OSError):  # full: it is awake already
            self._waker.send(b"\0")

    def _serve(self) -> None:
        # poll() holds no state in the kernel, so `publish` may close a client at any time.
        with selectors.PollSelector() as selector:
            for made, handler in (
                (self._alarm, lambda: self._alarm.recv(4096)),
                (self._tcp, self._accept),
                (self._udp, self._read_datagram),
            ):
                if made:
                    selector.register(made, selectors.EVENT_READ, handler)
            deadline = None
            while True:
                with self._lock:
                    if self._closed:
                        deadline = deadline or time.monotonic() + _LAST_FLUSH
                        if time.monotonic() > deadline or not any(c.backlog for c in self._clients):
                            return
                    self._watch(selector)
                for key, events in selector.select(_LAST_FLUSH / 10 if deadline else None):
                    with self._lock:
                        if not isinstance(key.data, _Client):
                            key.data()
                        elif key.data in self._clients:
                            self._attend(key.data, events)

    def _watch(self, selector: selectors.BaseSelector) -> None:
        for key in list(selector.get_map().values()):
            if isinstance(key.data, _Client) and key.events != self._wanted(key.data):
                selector.unregister(key.fd)
                key.data.watched = 0
        for client in self._clients:
            if not client.watched and (wanted := self._wanted(client)):
                selector.register(client.connection.fileno(), wanted, client)
                client.watched = wanted

    @staticmethod
    def _wanted(client: _Client) -> int:
        if client.connection.fileno() < 0:
            return 0
        reading = selectors.EVENT_READ if client.talking else 0
        return reading | (selectors.EVENT_WRITE if client.backlog else 0)

    def _has_room(self) -> bool:
        room = len(self._clients) + len(self._udp_clients) < self._max_clients
        self._counters.refused += not room
        return room

    def _accept(self) -> None:
        assert self._tcp
        try:
            connection, where = self._tcp.accept()
        except OSError:  # it has gone already
            return
        with suppress(OSError):
            if self._has_room():
                sockets.prepare_client(connection)
                self._clients.append(_Client(connection, CommandReader(self._id_code), where[0]))
                return
        connection.close()

    def _attend(self, client: _Client, events: int) -> None:
        replies = bytearray()
        if events & selectors.EVENT_READ and client.talking:
            try:
                data = client.connection.recv(_READ_SIZE)
            except BlockingIOError:
                return
            except OSError:
                return self._remove(client)
            client.talking = bool(data)
            for command in client.reader.feed(data):
                if command in (Command.START, Command.STOP):
                    client.streaming = command == Command.START
                elif len(client.backlog) + len(replies) < 2 * BACKLOG:
                    replies += self._reply(command)
        client.backlog += replies
        self._flush(client)

    def _send(self, client: _Client, data: bytes) -> None:
        behind = bool(client.backlog)
        client.backlog += data
        self._flush(client)
        if client.backlog and not behind:
            self._wake()

    def _flush(self, client: _Client) -> None:
        try:
            if client.backlog:
                del client.backlog[: client.connection.send(client.backlog)]
        except BlockingIOError:
            return
        except OSError:
            return self._remove(client)
        if not (client.talking or client.streaming or client.backlog):
            self._remove(client)

    def _remove(self, client: _Client) -> None:
        self._clients.remove(client)
        client.connection.close()
        self._wake()

    def _read_datagram(self) -> None:
        assert self._udp
        try:
            data, peer = self._udp.recvfrom(_READ_SIZE)
        except OSError:
            self._udp_clients.difference_update(sockets.unreachable_peers(self._udp))
            return
        for command in CommandReader(self._id_code).feed(data):
            if command == Command.STOP:
                self._udp_clients.discard(peer)
            elif command != Command.START:
                self._send_datagram(self._reply(command), peer)
            elif peer not in self._udp_clients and self._has_room():
                self._udp_clients.add(peer)

    def _send_datagram(self, frame: bytes, peer: Peer) -> bool:
        assert self._udp
        for _ in range(2):  # the first failure may be news of another peer
            try:
                self._udp.sendto(frame, peer)
            except OSError:
                self._udp_clients.difference_update(sockets.unreachable_peers(self._udp))
            else:
                return True
        return False

    def _send_to(self, targets: Sequence[tuple[socket.AddressFamily, Peer]], frame: bytes) -> int:
        sent = 0
        for family, where in targets:
            with suppress(OSError):
                self._senders[family].sendto(frame, where)
                sent += 1
        return sent
