"""Loads GNU Radio and the compiled core, and explains the opaque ways in which that fails."""

from importlib import import_module
from typing import Any

from .host import load_gnu_radio


def _load_core() -> Any:
    load_gnu_radio()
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


#: The C++ extension module.
core = _load_core()
