"""Room for what has to be unpacked or rewritten, and how much that may be."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ..core.errors import PmuError
from .stored import Block, Stored

ALLOWANCE = 128 << 20  #: bytes that any file may expand to
RATIO = 100  #: and this many more for each of its own


def check_expansion(expanded: int, packed: int, allowance: int = ALLOWANCE) -> None:
    """Refuse what would fill the disk or the memory from a small file."""
    if expanded > allowance + RATIO * packed:
        raise PmuError(
            f"it expands past the limit of {RATIO} times its size plus {allowance >> 20} MiB: "
            "if it can be trusted, unpack it or save it uncompressed"
        )


class Scratch:
    """A temporary folder, made on first use and removed with this object."""

    @cached_property
    def _folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="gr-pmu-")
        weakref.finalize(self, shutil.rmtree, folder, True)
        return Path(folder)

    def file(self, ending: str) -> Path:
        """The path for a file with this ending, which must be ours and not an archive's."""
        return self._folder / f"recording{ending}"

    def kept_by(self, stored: Stored) -> Stored:
        """`stored`, which then keeps the folder for as long as it can be read."""

        def blocks(columns: list[int], _keeps: Scratch = self) -> Iterator[Block]:
            yield from stored.blocks(columns)

        return replace(stored, blocks=blocks)
