"""What the interactive report shows of a recording: all of it thinned, and its events in full."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.reports import Reports
from ..core.samples import Samples
from ..core.status import Status
from ..core.tables import printable
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Callback, Writer
from ..design.bank import Bank
from ..estimators.reference import channel_groups
from ..events.event import Events
from ..plots.course import Course
from ..plots.envelope import Envelope
from ..plots.page.document import Chart, Line, Mark, Page, write_page
from ..recordings.recording import Recording
from ..wiring import labels
from ..wiring.power import circuit_power
from ..wiring.sequences import SEQUENCES, sequence_components
from .ranking import Ranking, rank_channels
from .run import Settings
from .spectra import Spectra
from .summary import heading

_POINTS = 3000  # of a recording that is thinned
_WHOLE = 560_000  # samples, over the channels, up to which nothing is thinned
_DETAIL = 700_000  # values round events
_MOST_CHANNELS, _MOST_SETS, _MOST_STATUS, _MOST_EVENTS = 16, 4, 24, 2000
_IS_TRIP = re.compile(r"trip|52|break|\bcb", re.I)
_AROUND, _WARM_UP = 0.2, 0.3  # s

#: Times, and values (rows, columns).
Lines = tuple[np.ndarray, np.ndarray]


class PageMaker:
    """Add its `writers` to a run, whose own reports it then shows: of a bank, the fundamental."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self._recording, self._settings = recording, settings
        self._wiring = wiring = settings.wiring
        self._nominal = nominal = settings.nominal_frequency
        self._origin, count = parse_time(recording.origin), len(recording.channels)
        self._has_bounds = False
        self._course = Course(count)
        self._spectra = Spectra(recording, nominal)
        self.writers: list[Writer] = [
            Callback(Samples, self._take_samples),
            Callback(Reports, self._take_reports),
            self._spectra,
        ]
        # Five for each channel; then three for each set, and two for each circuit.
        self._values = Envelope(
            5 * count + 3 * len(wiring.sets) + 2 * len(wiring.circuits), _POINTS
        )
        is_short = (
            recording.length * min(count, _MOST_CHANNELS) <= _WHOLE
            and recording.length * count < 40 * _WHOLE
        )
        self._waves = Envelope(count, recording.length if is_short else _POINTS)
        self._samples = 0
        self._gains = np.array([channel.gain for channel in settings.channels], np.float32)
        self._anchor = next(
            (
                s.columns[0]
                for s, kind in zip(wiring.sets, wiring.kinds, strict=True)
                if kind == labels.VOLTAGE
            ),
            None,
        )
        if recording.duration * nominal <= _POINTS:  # over longer, absolute angles only spin
            self._anchor = None

    def _take_samples(self, samples: Samples) -> None:
        numbers = self._samples + np.arange(len(samples))
        time = self._recording.offset + numbers / self._recording.sample_rate
        self._waves.add(time, np.column_stack(samples.channels) * self._gains)
        self._samples += len(samples)

    def _fundamentals(self, reports: Reports) -> Reports:
        method, count = self._settings.method, len(self._settings.channels)
        step = method.harmonics if isinstance(method, Bank) else 1
        return reports.map(lambda values: values[:, : count * step : step])

    def _take_reports(self, reports: Reports) -> None:
        reports = self._fundamentals(reports)
        self._has_bounds = reports.frequency_uncertainty is not None
        time, values = self._table(reports)
        self._values.add(time, values)
        is_noise = reports.status & Status.NO_FUNDAMENTAL != 0
        self._course.add(
            time,
            Reports(
                reports.time,
                np.where(is_noise, 0, reports.phasor),
                reports.frequency,
                reports.rocof,
                reports.status,
            ),
        )

    def _table(self, reports: Reports) -> Lines:
        phasor, wiring = reports.phasor, self._wiring
        turned = phasor if self._anchor is None else phasor * phasor[:, [self._anchor]].conj()
        angle = np.where(reports.status & Status.NO_FUNDAMENTAL, np.nan, np.angle(turned, deg=True))
        bound = (
            np.full(phasor.shape, np.nan)
            if reports.frequency_uncertainty is None
            else reports.frequency_uncertainty
        )
        columns = [np.abs(phasor), angle, reports.frequency - self._nominal, reports.rocof, bound]
        if wiring.sets:
            columns.append(
                np.abs(
                    sequence_components(
                        reports.channels([c for s in wiring.sets for c in s.columns])
                    ).phasor
                )
            )
        for circuit in wiring.circuits:
            power = circuit_power(reports, circuit)
            columns += [power.active, power.reactive]
        return (reports.time.view(np.int64) - self._origin) / NANOSECONDS, np.column_stack(columns)

    def write(self, path: Path, events: Events) -> None:
        """Once the recording has been played."""
        recording = self._recording
        ranking = rank_channels(recording, self._wiring, self._course)
        columns = [*ranking.live, *ranking.rest][:_MOST_CHANNELS]
        waves, values = self._waves.line(), self._values.line()
        count = len(recording.channels)
        if self._values.stride > 1:  # an angle has no extremes, and a bound only its widest
            first, _, high = (np.repeat(points, 2, axis=0) for points in self._values.points())
            values[1][:, count : 2 * count], values[1][:, 4 * count : 5 * count] = (
                first[:, count : 2 * count],
                high[:, 4 * count : 5 * count],
            )
        spans = self._spans(events, len(columns)) if self._waves.stride > 1 else []
        for (start, stop), part in zip(spans, self._stretches(spans), strict=True):
            waves = _with_detail(waves, (part[0], part[1] * self._gains), start, stop)
            if self._values.stride > 1:
                values = _with_detail(values, self._measured(part, values), start, stop)
        notes = [*recording.notes, *events.notes]
        if self._waves.stride > 1:
            notes.append(
                f"the lines are thinned to their extremes, but for {len(spans)} stretch(es) "
                "round the trigger and events: --from and --to show any other in full"
            )
        notes += [f"{len(columns)} of its {count} channels are here: --channels chooses others"] * (
            len(columns) < count
        )
        notes += [f"the first {_MOST_EVENTS} of {len(events)} events are listed"] * (
            len(events) > _MOST_EVENTS
        )
        marks = [
            Mark(
                events.elapsed(e),
                e.duration,
                e.kind.replace("_", " "),
                e.where(),
                e.described(),
                e.has_ended,
            )
            for e in events[:_MOST_EVENTS]
        ]
        charts = [
            *self._charts(waves, values, columns, ranking),
            *self._status(),
            *self._spectra.charts(columns, ranking.shown),
        ]
        trigger = None if recording.trigger is None else recording.trigger + recording.offset
        about = (
            f"{heading(recording).partition(': ')[2]}; {self._settings.name}, "
            f"{self._nominal} Hz nominal, {self._settings.reporting_rate} reports a second"
        )
        span = (recording.offset, recording.offset + recording.duration)
        origin = None if recording.start_time is None else self._origin
        write_page(
            path,
            Page(
                printable(recording.path.name), about, span, origin, trigger, charts, marks, notes
            ),
        )

    def _spans(self, events: Events, channels: int) -> list[tuple[float, float]]:
        """Round the trigger and each event's two ends, the gravest first, as room allows."""
        recording = self._recording
        cost = (
            recording.sample_rate * (channels + 2) + self._settings.reporting_rate * 6 * channels
        )  # values a second
        reach = min(_AROUND, _DETAIL / cost / 2.01)
        instants = [] if recording.trigger is None else [recording.trigger + recording.offset]
        for event in sorted(events, key=lambda e: -abs(np.nan_to_num(e.percent, nan=100) - 100)):
            instants += [events.elapsed(event), events.elapsed(event) + event.duration]
        spans: list[tuple[float, float]] = []
        for instant in instants[:_MOST_EVENTS]:
            start, stop = (
                max(instant - reach, recording.offset),
                min(instant + reach, recording.offset + recording.duration),
            )
            touched = [span for span in spans if span[0] <= stop and span[1] >= start]
            merged = (min([start, *(s[0] for s in touched)]), max([stop, *(s[1] for s in touched)]))
            trial = [*(span for span in spans if span not in touched), merged]
            if sum(b - a for a, b in trial) * cost > _DETAIL:
                break
            spans = trial
        return sorted(spans)

    def _stretches(self, spans: list[tuple[float, float]]) -> Iterator[Lines]:
        """Each span's samples, with some before and after."""
        recording, rate = self._recording, self._recording.sample_rate
        blocks, held, end = (
            recording.blocks(),
            np.empty((0, len(recording.channels)), np.float32),
            0,
        )
        for start, stop in spans:
            first = max(round((start - _WARM_UP - recording.offset) * rate), 0)
            last = min(round((stop + _AROUND - recording.offset) * rate), recording.length)
            if recording.can_seek:
                samples = recording.part(first / rate, last / rate).samples
            else:
                while end < last:
                    held = np.concatenate(
                        [held[max(len(held) - (end - first), 0) :], block := next(blocks)]
                    )
                    end += len(block)
                samples = held[len(held) - (end - first) : len(held) - (end - last)]
            yield recording.offset + (first + np.arange(len(samples))) / rate, samples

    def _measured(self, part: Lines, otherwise: Lines) -> Lines:
        start = np.datetime64(self._origin + round(part[0][0] * NANOSECONDS), "ns")
        samples = Samples(list(np.ascontiguousarray(part[1].T)), 0)
        found = [
            self._settings.finished(one) for one in self._settings.meter(start).measure(samples)
        ]
        return self._table(self._fundamentals(Reports.concatenate(found))) if found else otherwise

    def _charts(
        self, waves: Lines, values: Lines, columns: list[int], ranking: Ranking
    ) -> Iterator[Chart]:
        names, units, wiring = self._recording.names, self._recording.units, self._wiring
        shown, count, (time, table) = ranking.shown or columns[:1], len(names), values

        def lines(source: np.ndarray, block: int, chosen: list[int], role: str = "") -> list[Line]:
            return [
                Line(
                    names[c],
                    source[:, block * count + c],
                    columns.index(c),
                    c in shown,
                    role,
                    units[c],
                )
                for c in chosen
            ]

        kinds = [
            (units[c], labels.quantity(self._recording.channels[c]).kind) for c in range(count)
        ]
        panels = {
            kind: [c for c in columns if kinds[c] == kind]
            for kind in dict.fromkeys(kinds[c] for c in shown)
        }
        others = [c for c in columns if kinds[c] not in panels]
        for (unit, kind), chosen in panels.items():
            yield Chart(
                f"{kind} waveforms".strip().capitalize(),
                unit,
                waves[0],
                lines(waves[1], 0, chosen),
            )
        if others:
            yield Chart("Other waveforms", "", waves[0], lines(waves[1], 0, others), is_folded=True)
        for (unit, kind), chosen in panels.items():
            yield Chart(
                f"{kind} magnitudes".strip().capitalize(),
                f"{unit} RMS",
                time,
                lines(table, 0, chosen, "magnitude"),
            )
        against = "" if self._anchor is None else f" against {names[self._anchor]}"
        yield Chart(
            f"Angles{against}",
            "°",
            time,
            lines(table, 1, [c for c in columns if c not in others], "angle"),
        )
        groups = [own for own, _ in channel_groups(self._settings.reference, count)]
        grids = [own[0] for own in groups if own[0] in columns] or shown
        grids = [c for c in grids if kinds[c][1] != labels.CURRENT] or grids
        frequencies = lines(table, 2, grids)
        for line, c in zip(frequencies, grids, strict=True):
            line.bound = table[:, 4 * count + c] if self._has_bounds else None
        rocofs = lines(table, 3, grids)
        for line, c in zip([*frequencies, *rocofs], grids * 2, strict=True):
            line.name = next(
                (s.name for s in wiring.sets if list(s.columns) in groups and s.columns[0] == c),
                line.name,
            )
            line.is_shown |= not set(grids) & set(shown)
        band = ", with its 99 % bound" * self._has_bounds
        yield Chart(f"Frequency{band}", "Hz", time, frequencies, offset=self._nominal)
        yield Chart("ROCOF", "Hz/s", time, rocofs)
        first = 5 * count
        sets = sorted(enumerate(wiring.sets), key=lambda pair: pair[1].columns[0] not in shown)
        for place, found in sets[:_MOST_SETS]:
            three = [
                Line(name, table[:, first + 3 * place + k], k) for k, name in enumerate(SEQUENCES)
            ]
            yield Chart(
                f"Sequences of {found.name}",
                f"{units[found.columns[0]]} RMS",
                time,
                three,
                is_folded=found.columns[0] not in shown,
            )
        first += 3 * len(wiring.sets)
        circuits = sorted(
            enumerate(wiring.circuits), key=lambda pair: pair[1].currents[0] not in shown
        )
        for place, circuit in circuits[:_MOST_SETS]:
            two = [
                Line(name, table[:, first + 2 * place + k], k)
                for k, name in enumerate(("active (W)", "reactive (var)"))
            ]
            yield Chart(
                f"Fundamental power of {circuit.name}",
                "",
                time,
                two,
                is_folded=circuit.currents[0] not in shown,
            )

    def _status(self) -> Iterator[Chart]:
        """Those that change, trips and breakers first and then as they do so."""
        recording, every = self._recording, self._recording.status_channels
        moved = sorted(
            (c for c in every if len(c.changes)),
            key=lambda c: (not _IS_TRIP.search(c.name), c.changes[0]),
        )
        if chosen := (moved or every)[:_MOST_STATUS]:
            time = np.unique(
                np.concatenate([[0, recording.duration], *(c.changes[:400] for c in chosen)])
            )
            lines = [Line(c.name, c.at(time).astype(float), 0) for c in chosen]
            title = (
                f"Status channels: {len(moved)} of {len(every)} change"
                + f", and {len(chosen)} are shown" * (len(moved) > len(chosen))
            )
            yield Chart(title, "", time + recording.offset, lines, "status", is_folded=not moved)


def _with_detail(whole: Lines, part: Lines, start: float, stop: float) -> Lines:
    """`whole`, with the rows of `part` between these times in place of its own."""
    (first, end), inner = (
        np.searchsorted(whole[0], [start, stop]),
        slice(*np.searchsorted(part[0], [start, stop])),
    )
    time, values = (
        np.concatenate([own[:first], new[inner], own[end:]])
        for own, new in zip(whole, part, strict=True)
    )
    return time, values
