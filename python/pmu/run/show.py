"""A stored table of reports as a page or a plot."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.files import FilePath
from ..core.guard import PAGE, PICTURE
from ..core.reports import Reports
from ..core.status import Status
from ..core.tables import printable
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..plots.envelope import Envelope
from ..plots.page.document import Chart, Line, Page, write_page
from ..recordings.reports.reader import read_reports
from ..wiring import labels
from ..wiring.channel import Channel, Wanted, choose_columns
from .results import result_files

_POINTS = 20_000  # beyond which the lines are thinned to their extremes
_MOST_CHANNELS, _MOST_SHOWN = 24, 6
_HOLE = 1.5  # usual steps


def show(
    table: FilePath,
    *,
    html: FilePath | None = None,
    plot: FilePath | None = None,
    channels: Wanted | None = None,
    date_order: str | None = None,
) -> Reports:
    """What `gr_pmu show` does: draw what `read_reports` reads, and give that."""
    with result_files([(html, PAGE), (plot, PICTURE)], [table]) as files:
        reports = read_reports(table, date_order=date_order)
        reports = reports.channels(choose_columns(list(map(Channel, reports.names)), channels))
        drawn, title = _with_holes(reports), printable(Path(table).name)
        files.write(html, lambda path: write_page(path, _page(drawn, title)))
        if plot:
            from ..plots.notebook import plot as draw

            files.write(plot, lambda path: draw(drawn, path, title))
    return reports


def _with_holes(reports: Reports) -> Reports:
    """A void report where some are missing, so that no line bridges the hole."""
    steps = np.diff(reports.time)
    if not len(steps):
        return reports
    usual = np.sort(steps)[len(steps) // 2]
    after = np.flatnonzero(steps > usual * _HOLE) + 1

    def opened(values: np.ndarray) -> np.ndarray:
        return np.insert(values, after, Status.GAP.value if values.dtype.kind == "i" else np.nan, 0)

    return replace(
        reports.map(opened), time=np.insert(reports.time, after, reports.time[after - 1] + usual)
    )


def _page(reports: Reports, title: str) -> Page:
    names, units, origin = reports.names[:_MOST_CHANNELS], reports.labels.units, reports.origin
    seconds = (reports.time.view(np.int64) - origin) / NANOSECONDS
    notes = [f"{len(names)} of its channels are here: --channels chooses others"] * (
        len(reports.names) > len(names)
    )
    notes += ["these are the fundamentals: --plot draws the harmonics"] * (reports.status.ndim == 3)
    notes += ["the lines are thinned to their extremes"] * (len(reports) > _POINTS)
    own = reports.map(lambda values: values.reshape(*values.shape[:2], -1)[:, : len(names), 0])
    kinds = [
        (
            labels.quantity(Channel(n, units[c])).kind or labels.quantity(Channel(n[:1])).kind,
            units[c],
        )
        for c, n in enumerate(names)
    ]
    known = own.frequency[np.isfinite(own.frequency)]
    nominal = 60 if len(known) and np.median(known) > 55 else 50

    def thinned(values: np.ndarray, has_extremes: bool = True) -> tuple[np.ndarray, np.ndarray]:
        envelope = Envelope(values.shape[1], _POINTS)
        envelope.add(seconds, values)
        time, line = envelope.line()
        return time, line if has_extremes else np.repeat(
            envelope.points()[0], len(time) // len(envelope.time), 0
        )

    time, magnitudes = thinned(np.abs(own.phasor))

    def lines(values: np.ndarray, columns: list[int], role: str = "") -> list[Line]:
        return [
            Line(names[c], values[:, c], c, c in columns[:_MOST_SHOWN], role, units[c])
            for c in columns
        ]

    every = list(range(len(names)))
    charts = [
        Chart(
            f"{kind} magnitudes".strip().capitalize(),
            f"{unit} RMS".strip(),
            time,
            lines(magnitudes, [c for c in every if kinds[c] == (kind, unit)], "magnitude"),
        )
        for kind, unit in dict.fromkeys(kinds)
    ]
    if reports.labels.has_angles:
        angles = np.where(
            own.status & Status.NO_FUNDAMENTAL, np.nan, np.angle(own.phasor, deg=True)
        )
        charts.append(Chart("Angles", "°", time, lines(thinned(angles, False)[1], every, "angle")))
    grids = [c for c in every if kinds[c][0] != labels.CURRENT] or every
    frequencies = lines(thinned(own.frequency - nominal)[1], grids)
    charts.append(Chart("Frequency", "Hz", time, frequencies, offset=nominal))
    charts.append(Chart("ROCOF", "Hz/s", time, lines(thinned(own.rocof)[1], grids)))
    flags = {n.lower(): (own.status & f.value).any(axis=1) for n, f in Status.__members__.items()}
    if seen := [name for name, states in flags.items() if states.any()]:
        states = thinned(np.column_stack([flags[name] for name in seen]).astype(float))[1]
        charts.append(
            Chart(
                "Flags", "", time, [Line(n, states[:, k], k) for k, n in enumerate(seen)], "status"
            )
        )
    span = float(seconds[0]), float(max(seconds[-1], seconds[0] + 1e-3))
    dated = origin if origin >= FIRST_REAL_TIME else None
    return Page(title, repr(reports).strip("<>"), span, dated, None, charts, None, notes)
