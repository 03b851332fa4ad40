"""Loads GNU Radio and the compiled core, and explains the opaque ways in which that fails."""

from .host import load_gnu_radio

load_gnu_radio()
try:
    from . import _core as core
except ImportError as error:
    if "unknown base type" in str(error):
        cure = (
            "It was built with another pybind11 or compiler than GNU Radio was. Build it again "
            "with GNU Radio's own: on Debian pybind11-dev, not the one from PyPI; under conda "
            "those in environment.yml."
        )
    else:
        cure = "It was built for another Python or GNU Radio, or not at all: build it here."
    raise ImportError(f"gr-pmu cannot load its compiled core ({error}). {cure}") from None

__all__ = ["core"]
