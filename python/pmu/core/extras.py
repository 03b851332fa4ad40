"""The libraries that only some files and options need."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .errors import PmuError

#: Module -> what pip installs for it. Later pyarrow and pandas need NumPy 2.
_REQUIREMENTS = {
    "h5py": "h5py",
    "nptdms": "npTDMS",
    "openpyxl": "openpyxl defusedxml",
    "defusedxml": "openpyxl defusedxml",
    "pyarrow": "'pyarrow<26'",
    "pandas": "'pandas<3'",
    "distributed": "distributed",
    "sigmf": "sigmf",
    "threadpoolctl": "threadpoolctl",
    "tomli": "tomli",
}


@contextmanager
def needing(module: str, purpose: str) -> Iterator[None]:
    """Put the import inside. If it fails, the error has the command that installs it."""
    try:
        yield
    except ImportError:
        raise PmuError(
            f"{purpose} needs {module}. Install it, keeping GNU Radio's NumPy: "
            f"{sys.executable} -m pip install {_REQUIREMENTS[module]} numpy=={np.__version__}"
        ) from None
