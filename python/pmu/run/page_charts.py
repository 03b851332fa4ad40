"""The charts of a recording's page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.reports import Reports
from ..core.status import Status
from ..estimators.reference import channel_groups
from ..plots.envelope import Lines
from ..plots.page.document import Chart, Line, line_of
from ..recordings.recording import Recording
from ..recordings.stored import StatusChannel
from ..wiring import labels
from ..wiring.power import circuit_power
from ..wiring.sequences import SEQUENCES, sequence_components
from .run import Settings

_MOST_SETS = 4
_STATUS_ROWS, _MOST_CHANGES = 24, 400  # of one chart, and of one channel
_MAGNITUDE, _ANGLE, _FREQUENCY, _ROCOF, _BOUND, _BLOCKS = range(6)


def report_table(reports: Reports, settings: Settings, anchor: int | None) -> np.ndarray:
    """Five blocks with a column for each channel; then three for each set, and two for each
    circuit. Angles are against those of column `anchor`."""
    phasor, wiring = reports.phasor, settings.wiring
    turned = phasor if anchor is None else phasor * phasor[:, [anchor]].conj()
    angle = np.where(reports.status & Status.NO_FUNDAMENTAL, np.nan, np.angle(turned, deg=True))
    bound = reports.frequency_uncertainty
    columns = [np.abs(phasor), angle, reports.frequency - settings.nominal_frequency, reports.rocof]
    columns.append(np.full(phasor.shape, np.nan) if bound is None else bound)
    if phases := [column for found in wiring.sets for column in found.columns]:
        columns.append(np.abs(sequence_components(reports.channels(phases)).phasor))
    for circuit in wiring.circuits:
        power = circuit_power(reports, circuit)
        columns += [power.active, power.reactive]
    return np.column_stack(columns).astype(np.float32)


class Charts:
    """Of the channels in `columns`, of which those in `shown` are seen at first."""

    def __init__(
        self, recording: Recording, settings: Settings, columns: list[int], shown: list[int]
    ) -> None:
        self._names, self._settings = recording.names, settings
        self.columns, self.shown = columns, shown
        self._kinds = [
            (
                one.unit,
                settings.wiring.kind_of(c, one)
                if settings.wiring.sets
                else labels.quantity(one).kind,
            )
            for c, one in enumerate(recording.channels)
        ]
        self._panels = {
            kind: [c for c in columns if self._kinds[c] == kind]
            for kind in dict.fromkeys(self._kinds[c] for c in shown)
        }
        # A phase has one colour, whatever is measured of it.
        phases = {
            c: place for found in settings.wiring.sets for place, c in enumerate(found.columns)
        }
        loose = [c for c in columns if c not in phases]
        first = 3 * bool(phases)
        self._colours = phases | {c: first + place % (8 - first) for place, c in enumerate(loose)}

    def lines(self, source: Lines, chosen: Sequence[int], block: int = 0) -> list[Line]:
        """One for each of these channels. A second of one colour is dashed."""
        colours = [self._colours[c] for c in chosen]
        return [
            replace(
                line_of(
                    self._names[c],
                    source,
                    block * len(self._names) + c,
                    colours[place],
                    c in self.shown,
                ),
                is_dashed=colours[place] in colours[:place],
            )
            for place, c in enumerate(chosen)
        ]

    def spectrum(self, title: str, spectra: np.ndarray, chosen: Sequence[int]) -> Chart:
        """From each channel's magnitudes, the fundamental's first."""
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = Lines(
                np.arange(2.0, spectra.shape[1] + 1), (100 * spectra[:, 1:] / spectra[:, :1]).T
            )
        return Chart(title, "% of the fundamental", shares.time, self.lines(shares, chosen), "bars")

    def waveforms(self, waves: Lines) -> Iterator[Chart]:
        """A chart for each unit."""
        for (unit, kind), chosen in self._panels.items():
            yield Chart(
                f"{kind} waveforms".strip().capitalize(),
                unit,
                waves.time,
                self.lines(waves, chosen),
            )
        if others := [c for c in self.columns if self._kinds[c] not in self._panels]:
            yield Chart(
                "Other waveforms", "", waves.time, self.lines(waves, others), is_folded=True
            )

    def reports(self, table: Lines, firsts: Lines, anchor: int | None) -> Iterator[Chart]:
        """From the rows of `report_table`: thinned to their extremes, and to their first values."""
        for (unit, kind), chosen in self._panels.items():
            title = f"{kind} magnitudes".strip().capitalize()
            yield Chart(title, f"{unit} RMS", table.time, self.lines(table, chosen, _MAGNITUDE))
        chosen = [c for c in self.columns if self._kinds[c] in self._panels]
        angles = self.lines(firsts, chosen, _ANGLE)
        for line, c in zip(angles, chosen, strict=True):
            line.sizes, line.scale = firsts.values[:, c], "".join(self._kinds[c])
        against = "" if anchor is None else f" against {self._names[anchor]}"
        yield Chart(f"Angles{against}", "°", table.time, angles)
        yield from self._frequencies(table)
        yield from self._circuits(table)

    def _frequencies(self, table: Lines) -> Iterator[Chart]:
        settings, count = self._settings, len(self._names)
        groups = [own for own, _ in channel_groups(settings.reference, count)]
        grids = [own[0] for own in groups if own[0] in self.columns] or self.shown
        grids = [c for c in grids if self._kinds[c][1] != labels.CURRENT] or grids
        sets = {s.columns[0]: s.name for s in settings.wiring.sets if list(s.columns) in groups}
        frequencies, rocofs = (self.lines(table, grids, block) for block in (_FREQUENCY, _ROCOF))
        for line, c in zip([*frequencies, *rocofs], grids * 2, strict=True):
            line.name = sets.get(c, line.name)
            line.is_shown |= not set(grids) & set(self.shown)
        bounds = table.values[:, _BOUND * count :][:, grids]
        if has_bounds := bool(np.isfinite(bounds).any()):
            for line, bound in zip(frequencies, bounds.T, strict=True):
                line.bound = bound
        title = "Frequency" + ", with its 99 % bound" * has_bounds
        yield Chart(title, "Hz", table.time, frequencies, offset=settings.nominal_frequency)
        yield Chart("ROCOF", "Hz/s", table.time, rocofs)

    def _circuits(self, table: Lines) -> Iterator[Chart]:
        wiring, first = self._settings.wiring, _BLOCKS * len(self._names)
        sets = [
            (
                f"Sequences of {s.name}",
                f"{self._kinds[s.columns[0]][0]} RMS",
                s.columns[0],
                first + 3 * n,
            )
            for n, s in enumerate(wiring.sets)
        ]
        first += 3 * len(sets)
        circuits = [
            (f"Fundamental power of {c.name}", "", c.currents[0], first + 2 * n)
            for n, c in enumerate(wiring.circuits)
        ]
        for found, names in ((sets, SEQUENCES), (circuits, ("active (W)", "reactive (var)"))):
            for title, unit, channel, column in sorted(
                found, key=lambda one: one[2] not in self.shown
            )[:_MOST_SETS]:
                lines = [
                    line_of(name, table, column + k, (6, 3, 4)[k]) for k, name in enumerate(names)
                ]
                yield Chart(title, unit, table.time, lines, is_folded=channel not in self.shown)


def status_charts(recording: Recording) -> Iterator[Chart]:
    """All that change: trips and breakers first, and then as they do so."""
    every = recording.status_channels
    moved = [c for c in every if len(c.changes)]
    moved.sort(key=lambda c: (not labels.is_trip(c.name), c.changes[0]))

    def chart(title: str, chosen: list[StatusChannel], is_folded: bool) -> Chart:
        changes = (c.changes[:_MOST_CHANGES] for c in chosen)
        time = np.unique(np.concatenate([[0, recording.duration], *changes]))
        lines = [Line(c.name, c.at(time).astype(float), 0) for c in chosen]
        is_cut = any(len(c.changes) > _MOST_CHANGES for c in chosen)
        note = f"Only the first {_MOST_CHANGES} changes of each are sure." * is_cut
        return Chart(
            title, "", time + recording.offset, lines, "status", is_folded=is_folded, note=note
        )

    if every:
        title = f"Status channels: {len(moved)} of {len(every)} change"
        yield chart(title, (moved or every)[:_STATUS_ROWS], not moved)
    for first in range(_STATUS_ROWS, len(moved), 4 * _STATUS_ROWS):
        chosen = moved[first : first + 4 * _STATUS_ROWS]
        yield chart(
            f"Status channels {first + 1} to {first + len(chosen)} of those that change",
            chosen,
            True,
        )
