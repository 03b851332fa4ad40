"""HDF5, and MATLAB's version 7.3, through h5py."""

from pathlib import Path

import numpy as np

from ...core.extras import needing
from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .matlab import OBJECTS, naming_objects
from .variables import Variable, array_table, text_of


def read(path: Path, options: ReadOptions) -> Stored:
    """Open the file. Arrays that are kept in other files are not followed."""
    with needing("h5py", "HDF5"):
        import h5py
    variables: list[Variable] = []
    objects: dict[str, str] = {}

    def visit(name: str, item: "h5py.HLObject") -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.external or item.is_virtual or item.attrs.get("MATLAB_class") == b"char":
            return
        check_expansion(item.nbytes, path.stat().st_size)
        check_expansion(int(np.prod(item.chunks or 1)) * item.dtype.itemsize, path.stat().st_size)
        attributes, parts = dict(item.attrs), name.split("/")
        groups = [dict(file["/".join(parts[:depth])].attrs) for depth in range(1, len(parts))]
        if item.dtype.kind in "fiu" and item.fillvalue:  # what was never written reads as this
            attributes.setdefault("_FillValue", item.fillvalue)
        if (kind := text_of(item.attrs.get("MATLAB_class", ""))) in OBJECTS:
            objects[name] = kind
            return
        shape, inherited = item.shape, [dict(file.attrs), *groups]
        variables.append(Variable(name, shape, item.dtype, item.__getitem__, attributes, inherited))

    with library_errors("HDF5"):
        file = h5py.File(path, "r", locking=False)
        file.visititems(visit)
        kind = "MATLAB 7.3" if file.userblock_size == 512 else "HDF5"
        with naming_objects(objects) as notes:
            table = array_table(kind, variables, {}, options)
    table.notes += notes
    return stored_table(table, options)
