"""Whether this Python can load GNU Radio, and if not, why. The build runs this file too."""

import sys
from importlib.util import find_spec


def load_gnu_radio() -> None:
    """Import GNU Radio, or raise ImportError with the cause and the cure."""
    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        reason = str(error).partition("\n")[0]
        raise ImportError(f"gr-pmu cannot load GNU Radio ({reason}). {_diagnosis()}") from None


def _diagnosis() -> str:
    if not (find_spec("gnuradio") and find_spec("gnuradio.gr")):
        return (
            f"This Python ({sys.executable}) does not see it. Use the Python that GNU Radio was "
            "built for; make a virtual environment from that one with --system-site-packages."
        )
    if not find_spec("numpy"):
        return "NumPy is missing: install the one that came with GNU Radio."
    import numpy

    if int(numpy.__version__.split(".")[0]) >= 2:
        return (
            f"NumPy {numpy.__version__} is installed, which a GNU Radio built against NumPy 1 "
            "cannot use. Cure: pip install 'numpy<2'."
        )
    return f"It was built for another Python than {sys.executable}: use that one."


if __name__ == "__main__":
    try:
        load_gnu_radio()
    except ImportError as failure:
        sys.exit(str(failure))
