"""Loads GNU Radio, and explains the opaque ways in which that fails."""

import sys


def import_gnuradio() -> None:
    """Import GNU Radio's runtime, or raise an ImportError that gives the cause and the cure."""
    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        raise ImportError(f"gr-pmu cannot load GNU Radio ({error}). {_diagnosis()}") from None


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
