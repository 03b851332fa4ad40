"""The tests of IEC/IEEE 60255-118-1, for the estimators here and for a user's own block."""

from importlib import import_module
from typing import Any

# Public name -> module, loaded on first use: a flowgraph needs neither SciPy nor matplotlib.
_EXPORTS = {
    "comply": "bench",
    "make_subject": "bench",
    "Plan": "plan",
    "TESTS": "plan",
    "Signal": "signals",
    "Tone": "signals",
    "Result": "result",
    "cramer_rao_bound": "judge",
    "format_comparison": "text",
    "read_json": "json_file",
    "write_json": "json_file",
    "write_html": "page",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)
