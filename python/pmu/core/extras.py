"""The libraries that only some files and options need."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .errors import PmuError

#: Module -> what pip installs for it. Later pyarrow and pandas need NumPy 2.
_REQUIREMENTS = {
    "h5py": "h5py",
    "nptdms": "'npTDMS>=1.9'",
    "openpyxl": "openpyxl defusedxml",
    "defusedxml": "openpyxl defusedxml",
    "pyarrow": "'pyarrow>=17,<26'",
    "pandas": "'pandas<3'",
    "distributed": "distributed",
    "sigmf": "sigmf",
    "threadpoolctl": "threadpoolctl",
    "tomli": "tomli",
}


#: Module -> its least version. Earlier ones cannot add Parquet's metadata, or tell a cut TDMS.
_LEAST = {"pyarrow": "17", "nptdms": "1.9"}


def check_version(purpose: str, name: str, version: str, least: str) -> None:
    """Refuse a version that is older than `least`."""
    found, wanted = ([int(part) for part in re.findall(r"\d+", text)] for text in (version, least))
    if found < wanted and found[1:]:  # a build from git may have no number
        raise PmuError(f"{purpose} needs {name} {least} or later, not {version}")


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
    if module in _LEAST:
        check_version(purpose, module, sys.modules[module].__version__, _LEAST[module])
