"""What the interactive report shows of a recording: all of it thinned, and its events in full."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.reports import Reports
from ..core.samples import Samples
from ..core.status import Status
from ..core.tables import printable
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Callback, Writer
from ..design.bank import Bank
from ..events.event import Event, Events, Onset
from ..events.faults.fault import Faults
from ..plots.course import Course
from ..plots.envelope import Envelope, Lines
from ..plots.page.document import Chart, Mark, Page, write_page
from ..plots.page.flags import Flags
from ..recordings.recording import Recording
from ..wiring import labels
from .page_charts import Charts, report_table, status_charts
from .ranking import rank_channels
from .run import Settings
from .spectra import Spectra
from .summary import heading

_POINTS = 3000  # of a recording that is thinned
_WHOLE = 560_000  # samples, over the channels, up to which nothing is thinned
_DETAIL = 700_000  # values round events
_MOST_CHANNELS, _MOST_EVENTS = 16, 2000
_AROUND = 0.2  # s
_LATE = 8  # s after which a report's events have been told
_MOST_KEPT = 1 << 22  # values of the reports round them

Span = tuple[float, float]


class _Details:
    """Keeps the rows round the instants that it is told of, soon after they have passed."""

    def __init__(self) -> None:
        self.instants: deque[float] = deque(maxlen=_MOST_EVENTS)
        self._recent: deque[Lines] = deque()
        self._kept: list[Lines] = []
        self._size = 0

    def add(self, rows: Lines) -> None:
        while len(self._recent) > 1 and self._recent[0].time[-1] < self._recent[-1].time[0] - _LATE:
            self._sift(self._recent.popleft())
        self._recent.append(rows)

    def _sift(self, rows: Lines) -> None:
        if self.instants and self._size < _MOST_KEPT:
            is_near = _within(rows.time, [(at - _AROUND, at + _AROUND) for at in self.instants])
            if is_near.any():
                self._kept.append(Lines(rows.time[is_near], rows.values[is_near]))
                self._size += self._kept[-1].values.size

    def within(self, spans: list[Span]) -> tuple[np.ndarray, np.ndarray]:
        parts = [*self._kept, *self._recent]
        time, values = (np.concatenate([part[k] for part in parts]) for k in (0, 1))  # type: ignore[misc]
        return time[chosen := _within(time, spans)], values[chosen]


def _within(time: np.ndarray, spans: list[Span]) -> np.ndarray:
    starts, stops = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
    return np.searchsorted(starts, time, "right") > np.searchsorted(stops, time)


class PageMaker:
    """Add its `writers` to a run, whose own reports it then shows: of a bank, the fundamental."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self._recording, self._settings = recording, settings
        wiring, nominal = settings.wiring, settings.nominal_frequency
        self._origin, count = parse_time(recording.origin), len(recording.channels)
        self._course, self._flags, self._details = Course(count), Flags(), _Details()
        self._spectra = Spectra(recording, nominal)
        self.writers: list[Writer] = [
            Callback(Samples, self._take_samples),
            Callback(Reports, self._take_reports),
            self._spectra,
        ]
        if recording.duration * settings.reporting_rate > _POINTS:
            self.writers += [Callback(Onset, self._take_event), Callback(Event, self._take_event)]
        self._trigger = None if recording.trigger is None else recording.trigger + recording.offset
        self._details.instants += [] if self._trigger is None else [self._trigger]
        self._values: Envelope | None = None
        is_short = (
            recording.length * min(count, _MOST_CHANNELS) <= _WHOLE
            and recording.length * count < 40 * _WHOLE
        )
        self._waves = Envelope(count, recording.length if is_short else _POINTS, not is_short)
        self._samples = 0
        self._gains = np.array([channel.gain for channel in settings.channels], np.float32)
        sets = zip(wiring.sets, wiring.kinds, strict=True)
        voltages = (found.columns[0] for found, kind in sets if kind == labels.VOLTAGE)
        # Over longer, absolute angles only spin.
        self._anchor = next(voltages, None) if recording.duration * nominal > _POINTS else None

    def _take_samples(self, samples: Samples) -> None:
        numbers = self._samples + np.arange(len(samples))
        time = self._recording.offset + numbers / self._recording.sample_rate
        self._waves.add(time, np.column_stack(samples.channels) * self._gains)
        self._samples += len(samples)

    def _take_event(self, event: Event | Onset) -> None:
        start = (event.start - self._origin) / NANOSECONDS
        self._details.instants.append(start + (event.duration if isinstance(event, Event) else 0))

    def _take_reports(self, reports: Reports) -> None:
        method, count = self._settings.method, len(self._settings.channels)
        step = method.harmonics if isinstance(method, Bank) else 1
        reports = reports.map(lambda values: values[:, : count * step : step])
        time = (reports.time.view(np.int64) - self._origin) / NANOSECONDS
        table = report_table(reports, self._settings, self._anchor)
        self._values = self._values or Envelope(table.shape[1], _POINTS, True)
        self._values.add(time, table)
        self._details.add(Lines(time, table))
        self._flags.add(time, reports.status)
        phasor = np.where(reports.status & Status.NO_FUNDAMENTAL, 0, reports.phasor)
        self._course.add(time, replace(reports, phasor=phasor, phasor_uncertainty=None))

    def write(
        self,
        path: Path,
        events: Events,
        faults: Faults,
        spectra: np.ndarray | None = None,
        table: Sequence[Sequence[str]] = (),
    ) -> None:
        """Once the recording has been played. A bank's `spectra` and its `table` come first."""
        recording, count = self._recording, len(self._recording.channels)
        assert self._values
        ranking = rank_channels(recording, self._settings.wiring, self._course)
        columns = [*ranking.live, *ranking.rest][:_MOST_CHANNELS]
        waves, values, firsts = self._waves.line(), self._values.line(), self._values.firsts()
        spans = self._spans(events, len(columns))
        for time, samples in self._stretches(spans if self._waves.stride > 1 else []):
            waves = waves.with_rows(time, samples * self._gains)
        if self._values.stride > 1:
            widest = np.repeat(self._values.points()[2][:, 4 * count : 5 * count], 2, axis=0)
            values.values[:, 4 * count : 5 * count] = widest
            detail = self._details.within(spans)
            values, firsts = values.with_rows(*detail), firsts.with_rows(*detail)
        notes = [*recording.notes, *events.notes]
        if self._waves.stride > 1 or self._values.stride > 1:
            full = ", and every point round the trigger and the gravest events" * bool(spans)
            notes.append(
                f"a thinned line has each stretch's extremes, at their own times{full}: --from "
                "and --to show any part in full"
            )
        notes += [f"{len(columns)} of its {count} channels are here: --channels chooses others"] * (
            len(columns) < count
        )
        notes += [f"the first {_MOST_EVENTS} of {len(events)} events are listed"] * (
            len(events) > _MOST_EVENTS
        )
        maker = Charts(recording, self._settings, columns, ranking.shown or columns[:1])
        charts: list[Chart] = [
            *([] if spectra is None else [maker.spectrum("Spectrum", spectra, columns)]),
            *maker.waveforms(waves),
            *maker.reports(values, firsts, self._anchor),
            *self._flags.charts(maker.shown, recording.names),
            *status_charts(recording),
            *self._spectra.charts(maker, has_spectrum=spectra is None),
        ]
        about = (
            f"{heading(recording).partition(': ')[2]}; {self._settings.name}, "
            f"{self._settings.nominal_frequency} Hz nominal, "
            f"{self._settings.reporting_rate} reports a second"
        )
        span = (recording.offset, recording.offset + recording.duration)
        origin = None if recording.start_time is None else self._origin
        told, marks = _marks(events, faults)
        opening = faults.index(faults.gravest(1)[0]) if faults and spectra is None else None
        title = printable(recording.path.name)
        write_page(
            path,
            Page(
                title,
                about,
                span,
                origin,
                self._trigger,
                charts,
                marks,
                notes,
                told,
                opening,
                table,
            ),
        )

    def _spans(self, events: Events, channels: int) -> list[Span]:
        """Round the trigger and each event's two ends, the gravest first, as room allows."""
        recording = self._recording
        cost = recording.sample_rate * (channels + 2) + self._settings.reporting_rate * 6 * channels
        reach = min(_AROUND, _DETAIL / cost / 2.01)
        instants = [] if self._trigger is None else [self._trigger]
        for event in sorted(events, key=lambda e: -abs(np.nan_to_num(e.percent, nan=100) - 100)):
            instants += [events.elapsed(event), events.elapsed(event) + event.duration]
        spans: list[Span] = []
        for instant in instants[:_MOST_EVENTS]:
            start = max(instant - reach, recording.offset)
            stop = min(instant + reach, recording.offset + recording.duration)
            touched = [span for span in spans if span[0] <= stop and span[1] >= start]
            merged = (min([start, *(s[0] for s in touched)]), max([stop, *(s[1] for s in touched)]))
            trial = [*(span for span in spans if span not in touched), merged]
            if sum(b - a for a, b in trial) * cost > _DETAIL:
                break
            spans = trial if stop - start > 2 / recording.sample_rate else spans
        return sorted(spans)

    def _stretches(self, spans: list[Span]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each span's times and samples."""
        recording, rate = self._recording, self._recording.sample_rate
        blocks, end = recording.blocks(), 0
        held = np.empty((0, len(recording.channels)), np.float32)
        for start, stop in spans:
            first = max(round((start - recording.offset) * rate), 0)
            last = min(round((stop - recording.offset) * rate), recording.length)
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


def _marks(events: Events, faults: Faults) -> tuple[list[Mark], list[Mark]]:
    """The disturbances', and the events'."""
    told = [
        Mark(
            faults.elapsed(f),
            f.duration,
            f.kind,
            ", ".join(f.contact_texts(6)),
            faults.told(f),
            f.outcome != "still on",
        )
        for f in faults
    ]
    places = {id(fault): place for place, fault in enumerate(faults)}
    marks = [
        Mark(
            events.elapsed(e),
            e.duration,
            e.kind.replace("_", " "),
            e.where(),
            e.described(),
            e.has_ended,
            places.get(id(owner)),
        )
        for e, owner in zip(events, faults.owners(events[:_MOST_EVENTS]), strict=False)
    ]
    return told, marks
