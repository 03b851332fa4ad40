"""The tests of IEC/IEEE 60255-118-1, for the estimators here and for a user's own block."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .field.criteria import FAMILIES as FAMILIES
    from .field.files import read_field_json as read_field_json
    from .field.files import write_field_html as write_field_html
    from .field.files import write_field_json as write_field_json
    from .field.result import FieldResult as FieldResult
    from .field.runner import comply_field as comply_field
    from .json_file import read_json as read_json
    from .noise_sweep import comply_noise as comply_noise
    from .plan import TESTS as TESTS
    from .plan import Plan as Plan
    from .referee import cramer_rao_bound as cramer_rao_bound
    from .report import plot as plot
    from .report import write_csv as write_csv
    from .report import write_html as write_html
    from .report import write_json as write_json
    from .report import write_latex as write_latex
    from .result import Result as Result
    from .result import format_comparison as format_comparison
    from .runner import comply as comply
    from .runner import make_subject as make_subject
    from .signals import Signal as Signal
    from .signals import Tone as Tone

# Public name -> module, loaded on first use: a flowgraph needs neither SciPy nor matplotlib.
_EXPORTS = {
    "comply": "runner",
    "make_subject": "runner",
    "Plan": "plan",
    "TESTS": "plan",
    "Signal": "signals",
    "Tone": "signals",
    "Result": "result",
    "cramer_rao_bound": "referee",
    "format_comparison": "result",
    "read_json": "json_file",
    "write_json": "report",
    "write_html": "report",
    "plot": "report",
    "write_csv": "report",
    "write_latex": "report",
    "comply_noise": "noise_sweep",
    "comply_field": "field.runner",
    "FAMILIES": "field.criteria",
    "FieldResult": "field.result",
    "read_field_json": "field.files",
    "write_field_json": "field.files",
    "write_field_html": "field.files",
}

__all__ = sorted(_EXPORTS)


def _load(name: str) -> object:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these
    __getattr__ = _load
