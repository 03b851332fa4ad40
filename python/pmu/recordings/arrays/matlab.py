"""MATLAB's .mat files up to version 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .variables import Variable, array_table, in_memory

_HEADER = 128  # bytes
_COMPRESSED = 15
_DEEPEST = 8


def read(path: Path, options: ReadOptions) -> Stored:
    """Load the file. Structures, such as Simulink's, are groups."""
    from scipy.io import loadmat

    with library_errors("a MATLAB file"):
        _check_size(path)
        content = loadmat(path, appendmat=False, simplify_cells=True)
        named = {name: value for name, value in content.items() if not name.startswith("__")}
        table = array_table("MATLAB", list(_flatten("", named, _DEEPEST)), {}, options)
    if any(value.__class__.__name__ == "MatlabOpaque" for value in named.values()):
        table.notes.append("its tables and timeseries cannot be read: save them as plain arrays")
    return stored_table(table, options)


def _flatten(path: str, value: object, depth: int) -> Iterator[Variable]:
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = {
            str(number): item
            for number, item in enumerate(
                np.ravel(np.array(value, object)) if isinstance(value, np.ndarray) else value, 1
            )
        }
    if not isinstance(value, dict):
        yield in_memory(path, np.asarray(value))
    elif depth:
        for name, item in value.items():
            yield from _flatten(f"{path}/{name}".lstrip("/"), item, depth - 1)


def _check_size(path: Path) -> None:
    """Inflate each variable and throw it away: SciPy would hold whatever comes out."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, inflater = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and (packed := file.read(min(end - file.tell(), 1 << 14))):
                total += len(inflater.decompress(packed))
                check_expansion(total, file.tell())
            file.seek(end)
