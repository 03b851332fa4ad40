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
from ..plots.envelope import Envelope, Lines
from ..plots.page.document import Chart, Line, Page, line_of, write_page
from ..plots.page.flags import Flags
from ..recordings.reports.reader import read_reports
from ..wiring import labels
from ..wiring.channel import Channel, Wanted, choose_columns
from .results import result_files

_POINTS = 10_000  # beyond which the lines are thinned to their extremes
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

    every = list(range(len(names)))
    is_dead = own.status & Status.NO_FUNDAMENTAL
    angles = np.where(is_dead, np.nan, np.angle(own.phasor, deg=True))
    envelope = Envelope(4 * len(names), _POINTS, True)
    envelope.add(
        seconds, np.hstack([np.abs(own.phasor), angles, own.frequency - nominal, own.rocof])
    )
    table, firsts = envelope.line(), envelope.firsts()

    def lines(source: Lines, block: int, columns: list[int]) -> list[Line]:
        return [
            line_of(names[c], source, block * len(names) + c, place, place < _MOST_SHOWN)
            for c in columns
            for place in [kinds[:c].count(kinds[c])]
        ]

    charts = [
        Chart(
            f"{kind} magnitudes".strip().capitalize(),
            f"{unit} RMS".strip(),
            table.time,
            lines(table, 0, [c for c in every if kinds[c] == (kind, unit)]),
        )
        for kind, unit in dict.fromkeys(kinds)
    ]
    if reports.labels.has_angles:
        charts.append(Chart("Angles", "°", table.time, lines(firsts, 1, every)))
        for c, line in enumerate(charts[-1].lines):
            line.sizes, line.scale = firsts.values[:, c], "".join(kinds[c])
    grids = [c for c in every if kinds[c][0] != labels.CURRENT] or every
    charts.append(Chart("Frequency", "Hz", table.time, lines(table, 2, grids), offset=nominal))
    charts.append(Chart("ROCOF", "Hz/s", table.time, lines(table, 3, grids)))
    flags = Flags()
    flags.add(seconds, own.status)
    charts += flags.charts(every, names)
    span = float(seconds[0]), float(max(seconds[-1], seconds[0] + 1e-3))
    dated = origin if origin >= FIRST_REAL_TIME else None
    return Page(title, repr(reports).strip("<>"), span, dated, None, charts, None, notes)
