"""Measured values as short text."""

import math

import numpy as np

from .reports import Reports
from .status import status_names
from .tables import printable


def quantity(value: float, unit: str, digits: int = 5) -> str:
    """Such as "230.12 V" or "63.509 kV"; a dash for NaN."""
    if not math.isfinite(value):
        return "–"
    for prefix, size in (("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("µ", 1e-6)):  # noqa: B007
        if abs(value) >= size:
            break
    return f"{value / size:#.{digits}g}".rstrip(".") + f" {prefix}{unit}"


def reading(reports: Reports, name: str = "", unit: str = "") -> str:
    """Return the last report of the first channel as one line, with its time and its flags."""
    name, unit = printable(name or reports.names[0]), unit or "".join(reports.labels.units[:1])
    stamp = np.datetime_as_string(reports.time[-1], "s")[11:]
    flags = status_names(int(reports.status[-1, 0]))
    if not reports.valid[-1, 0]:
        return f"{stamp}Z  {name} {flags}"
    phasor = reports.phasor[-1, 0]
    return (
        f"{stamp}Z  {reports.frequency[-1, 0]:.4f} Hz  {name} "
        f"{quantity(abs(phasor), printable(unit))} {np.angle(phasor, deg=True):+.2f}° {flags}"
    ).rstrip()


def time_bound(seconds: float) -> str:
    """Such as "±1.52 µs"."""
    return "±" + quantity(seconds, "s", 3)
