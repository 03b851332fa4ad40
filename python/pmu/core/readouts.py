"""Measured values as short text."""

import math


def quantity(value: float, unit: str, digits: int = 5) -> str:
    """Such as "230.12 V" or "63.509 kV"; a dash for NaN."""
    if not math.isfinite(value):
        return "–"
    for prefix, size in (("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("µ", 1e-6)):  # noqa: B007
        if abs(value) >= size:
            break
    return f"{value / size:#.{digits}g}".rstrip(".") + f" {prefix}{unit}"


def time_bound(seconds: float) -> str:
    """Such as "±1.52 µs"."""
    return "±" + quantity(seconds, "s", 3)
