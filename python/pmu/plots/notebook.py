"""`Reports.plot`."""

import numpy as np
from matplotlib.figure import Figure

from ..core.files import FilePath
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .course import Course
from .harmonics import plot_harmonics
from .reports import plot_reports


def plot(reports: Reports, path: FilePath | None, title: str = "") -> Figure:
    """The channels that have valid reports, voltages first; for a bank, their harmonics."""
    names, labels = reports.names, reports.labels
    width = int(np.prod(reports.status.shape[1:]))
    flat, course = reports.map(lambda values: values.reshape(len(reports), width)), Course(width)
    course.add((reports.time.view(np.int64) - reports.origin) / NANOSECONDS, flat)
    counts = np.isfinite(flat.phasor).sum(axis=0)
    if width > len(names):
        spectra = np.sqrt(np.nansum(abs(flat.phasor) ** 2, axis=0) / np.maximum(counts, 1))
        return plot_harmonics(path, course, spectra.reshape(len(names), -1), names, title)[0]
    units = labels.units if len(labels.units) == width else [""] * width
    shown = sorted(
        np.flatnonzero(counts).tolist(), key=lambda c: not units[c].upper().endswith("V")
    )
    return plot_reports(path, course, names, units, title, shown, labels.trigger)
