"""NumPy's .npz."""

from pathlib import Path

import numpy as np

from ..archives import checked_zip
from ..raw import array_header
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .variables import array_table, in_memory


def read(path: Path, options: ReadOptions) -> Stored:
    """Load the arrays. Pickled objects are never loaded."""
    variables = []
    with library_errors("a NumPy .npz file"), checked_zip(path) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as file:
                shape, fortran, dtype = array_header(file)
                if not dtype.hasobject:
                    array = np.frombuffer(file.read(), dtype).reshape(
                        shape, order="F" if fortran else "C"
                    )
                    variables.append(in_memory(entry.filename.removesuffix(".npy"), array))
        table = array_table("NumPy .npz", variables, {}, options)
    return stored_table(table, options)
