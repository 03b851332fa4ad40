"""MATLAB's .mat files up to version 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ...core.tables import printable
from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .variables import Variable, array_table, in_memory, text_of

_HEADER = 128  # bytes
_COMPRESSED = 15
_DEEPEST = 8

#: Class -> how to save it so that it can be read.
OBJECTS = {
    "table": 'run writetable({0}, "{0}.csv")',
    "timetable": 'run writetimetable({0}, "{0}.csv")',
    "timeseries": "run t = {0}.Time; x = {0}.Data; save waves t x",
    "datetime": "save posixtime({0}) in its place",
    "duration": "save seconds({0}) in its place",
}


def read(path: Path, options: ReadOptions) -> Stored:
    """Load the file. Structures, such as Simulink's, are groups."""
    from scipy.io import loadmat

    with library_errors("a MATLAB file"):
        _check_size(path)
        content = loadmat(path, appendmat=False, simplify_cells=True)
        named = {name: value for name, value in content.items() if not name.startswith("__")}
        opaque = {name: v for name, v in named.items() if type(v).__name__ == "MatlabOpaque"}
        arrays = {name: value for name, value in named.items() if name not in opaque}
        with naming_objects(dict(map(_name_and_class, opaque.items()))) as notes:
            table = array_table("MATLAB", list(_flatten("", arrays, _DEEPEST)), {}, options)
    table.notes += notes
    return stored_table(table, options)


@contextmanager
def naming_objects(objects: dict[str, str]) -> Iterator[list[str]]:
    """A note on the `objects` (name -> class), which only MATLAB reads; it joins an error too."""
    notes = [
        f"{printable(name)} is a MATLAB {printable(kind)}, which only MATLAB can read: there, "
        + OBJECTS.get(kind, "save its numbers as plain arrays").format(printable(name))
        for name, kind in list(objects.items())[:3]
    ]
    try:
        yield notes
    except PmuError as error:
        raise PmuError("; ".join(notes) or str(error)) from None


def _name_and_class(variable: tuple[str, np.ndarray]) -> tuple[str, str]:
    """SciPy has kept these in two ways."""
    name, value = variable
    fields = value.dtype.names or ()
    name = text_of(value["s0"]) if "s0" in fields else name
    return name, next((text_of(value[key]) for key in ("s2", "_Class") if key in fields), "object")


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
