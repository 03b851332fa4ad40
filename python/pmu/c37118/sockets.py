"""Addresses, and sockets that never block."""

import errno
import ipaddress
import socket
import struct
import sys
from contextlib import suppress
from typing import cast

from ..core.errors import PmuError

#: A port, or "PORT", "HOST:PORT" or "[IPv6]:PORT". With no host, loopback.
Address = int | str

#: A socket address: the host and the port, and for IPv6 two numbers more.
Peer = tuple[str, int] | tuple[str, int, int, int]

_LOOPBACK = "127.0.0.1"
_SEND_BUFFER = 1 << 16  # bytes; left alone, the kernel keeps megabytes for a stuck client
_SILENCE = 30  # s after which a peer that answers nothing is given up

# Linux's IP_RECVERR and IPV6_RECVERR, which the socket module does not name.
_RECEIVE_ERRORS = {
    socket.AF_INET: (socket.IPPROTO_IP, 11),
    socket.AF_INET6: (socket.IPPROTO_IPV6, 25),
}


def resolve(address: Address, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Peer]:
    """The family and the socket address."""
    host, _, port = str(address).strip().rpartition(":")
    if not (port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise PmuError(f"{address!r} is not an address: give PORT or HOST:PORT, such as 4712")
    try:
        found = socket.getaddrinfo(host.strip("[]") or _LOOPBACK, int(port), type=kind)
    except (OSError, UnicodeError):
        raise PmuError(f"cannot find the host {host!r}: check its name or address") from None
    family, *_, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, cast(Peer, where)


def describe(where: Peer) -> str:
    """A socket address as HOST:PORT."""
    return f"[{where[0]}]:{where[1]}" if ":" in where[0] else f"{where[0]}:{where[1]}"


def listen(address: Address, kind: socket.SocketKind) -> socket.socket:
    """A TCP or UDP socket that takes commands at `address`."""
    family, where = resolve(address, kind)
    tcp = kind == socket.SOCK_STREAM
    made = socket.socket(family, kind)
    try:
        if tcp:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        elif sys.platform == "linux":
            made.setsockopt(*_RECEIVE_ERRORS[family], 1)
        is_group = not tcp and ipaddress.ip_address(where[0].partition("%")[0]).is_multicast
        if is_group:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        made.bind(where)
        if is_group:
            _join(made, where)
        if tcp:
            made.listen(socket.SOMAXCONN)
    except OSError as error:
        made.close()
        reason = {
            errno.EADDRINUSE: "the port is in use; stop what holds it, or choose another",
            errno.EADDRNOTAVAIL: "that is not an address of this machine",
            errno.ENODEV: "no interface has a route to that group",
            errno.EACCES: "permission denied; choose a port above 1023",
        }.get(error.errno or 0, error.strerror)
        name = "TCP" if tcp else "UDP"
        raise PmuError(f"cannot serve on {name} {describe(where)}: {reason}") from None
    made.setblocking(False)
    return made


def _join(udp: socket.socket, group: Peer) -> None:
    """On the interface that the system routes it to, or that an IPv6 address names."""
    address = socket.inet_pton(udp.family, group[0].partition("%")[0])
    if udp.family == socket.AF_INET:
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, address + bytes(4))
    else:
        udp.setsockopt(
            socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, address + struct.pack("I", group[-1])
        )


def prepare_client(connection: socket.socket) -> None:
    """Make an accepted connection send at once, and notice a peer that has lost power."""
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if sys.platform == "linux":
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _SILENCE)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _SILENCE // 6)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 2000 * _SILENCE)


def unreachable_peers(udp: socket.socket) -> list[Peer]:
    """The addresses that have turned a datagram away since the last call."""
    peers = []
    with suppress(OSError):
        while sys.platform == "linux":
            peers.append(udp.recvmsg(1, 0, socket.MSG_ERRQUEUE)[3])
    return peers
