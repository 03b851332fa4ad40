"""What every benchmark shares: its result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure. `target` is empty for a figure that is only context."""

    name: str
    value: float
    unit: str
    target: str = ""
    met: bool | None = None


def at_most(name: str, value: float, unit: str, limit: float | None) -> Row:
    """A figure with an upper limit, or with none."""
    if limit is None:
        return Row(name, value, unit)
    return Row(name, value, unit, f"<= {limit:g}", value <= limit)


def at_least(name: str, value: float, unit: str, limit: float | None) -> Row:
    """A figure with a lower limit, or with none."""
    if limit is None:
        return Row(name, value, unit)
    return Row(name, value, unit, f">= {limit:g}", value >= limit)
