"""HDF5, and MATLAB's version 7.3, through h5py."""

from pathlib import Path

import numpy as np

from ...core.extras import needing
from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .variables import Variable, array_table


def read(path: Path, options: ReadOptions) -> Stored:
    """Open the file. Arrays that are kept in other files are not followed."""
    with needing("h5py", "HDF5"):
        import h5py
    variables: list[Variable] = []

    def visit(name: str, item: "h5py.HLObject") -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.external or item.is_virtual or item.attrs.get("MATLAB_class") == b"char":
            return
        check_expansion(item.nbytes, path.stat().st_size)
        check_expansion(int(np.prod(item.chunks or 1)) * item.dtype.itemsize, path.stat().st_size)
        attributes = {**item.parent.attrs, **item.attrs}
        variables.append(Variable(name, item.shape, item.dtype, item.__getitem__, attributes))

    with library_errors("HDF5"):
        file = h5py.File(path, "r", locking=False)
        file.visititems(visit)
        kind = "MATLAB 7.3" if file.userblock_size == 512 else "HDF5"
        table = array_table(kind, variables, dict(file.attrs), options)
    return stored_table(table, options)
