"""How a packet capture is told from other files, and read."""

from collections.abc import Iterator
from pathlib import Path

#: The first bytes of pcap, in both orders and resolutions, and of pcapng.
MAGICS = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
CUT_NOTE = "its last packet is cut short, and left out"


def chunks(path: Path) -> Iterator[bytes]:
    """The file's bytes, some at a time."""
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20), b"")


def link_note(number: int) -> str:
    """For the end of a complaint that nothing was found; empty if every link layer was known."""
    return f" (its link layer, number {number}, cannot be read: save it as Ethernet)" * bool(number)
