"""Loads GNU Radio and the compiled core, and explains the opaque ways in which that fails."""

import sys
from importlib import import_module
from typing import Any


def _load_core() -> Any:
    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        raise ImportError(f"gr-pmu cannot load GNU Radio ({error}). {_diagnosis()}") from None
    try:
        return import_module("._core", __package__)
    except ImportError as error:
        if "unknown base type" in str(error):
            cure = (
                "It was built with another pybind11 than GNU Radio was. Build it again with the "
                "one that came with GNU Radio (Debian: pybind11-dev), not the one from PyPI."
            )
        else:
            cure = "It was built for another Python or GNU Radio, or not at all: build it here."
        raise ImportError(f"gr-pmu cannot load its compiled core ({error}). {cure}") from None


def _diagnosis() -> str:
    from importlib.util import find_spec

    if find_spec("gnuradio.gr") is None:
        return (
            f"This Python ({sys.executable}) does not see it. Use the Python that GNU Radio was "
            "built for; make a virtual environment from that one with --system-site-packages."
        )
    import numpy

    if int(numpy.__version__.split(".")[0]) >= 2:
        return (
            f"NumPy {numpy.__version__} is installed, which a GNU Radio built against NumPy 1 "
            "cannot use. Cure: pip install 'numpy<2'."
        )
    return f"It was built for another Python than {sys.executable}: use that one."


#: The C++ extension module.
core = _load_core()
