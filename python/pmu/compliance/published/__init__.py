"""The papers' tables, measured again under the papers' own conditions."""

from collections.abc import Callable
from importlib import import_module

from ...core.errors import PmuError
from .table import Table

#: Name -> "module:function" here. Each function takes the noise seed and a progress callback.
PUBLISHED = {
    "fir-coefficients": "fir:coefficients",
    "fir-errors": "fir:errors",
    "fir-lengths": "fir:lengths",
    "sogi-errors": "sogi:errors",
    "sogi-iterations": "sogi:iterations",
    "hilbert-filters": "hilbert:filters",
    "hilbert-errors": "hilbert:errors",
    "hilbert-interference": "hilbert:interference",
}


def published_tables(
    name: str, seed: int = 0, progress: Callable[[float], None] = lambda share: None
) -> list[Table]:
    """Measure the tables of one of `PUBLISHED`."""
    if name not in PUBLISHED:
        raise PmuError(f"there are no tables {name!r}: choose from {', '.join(PUBLISHED)}")
    module, function = PUBLISHED[name].split(":")
    return list(getattr(import_module(f".{module}", __name__), function)(seed, progress))
