"""The events and the faults of a recording."""

from bisect import bisect_left
from dataclasses import replace

from ..core.files import FilePath
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Callback, Writer
from ..events.event import Event, Events, Thresholds
from ..events.faults.fault import Fault, Faults
from ..events.finder import basis_notes
from ..recordings.recording import Recording, opened
from ..recordings.stretches import FileSource
from ..wiring.circuits import find_circuits
from .run import Run, Settings, Source

_LEAD = 10  # s before a part of a file, from which the levels are taken
_BEFORE, _AFTER = 0.02, 10  # s round a fault, in which a status channel's change belongs to it


class Search:
    """Looks for `events`, `faults` or both, while other writers get the same recording."""

    def __init__(
        self, recording: Recording, settings: Settings, events: bool, faults: bool
    ) -> None:
        self._recording, self._settings = recording, settings
        self._origin = parse_time(recording.origin)
        self._events: list[Event] = []
        self._faults: list[Fault] = []
        self._notes: list[str] = []
        self._writers: list[Writer] = [Callback(Event, self._events.append)] * events
        self._writers += [Callback(Fault, self._faults.append)] * faults

    def play(self, source: Source, others: list[Writer | None]) -> None:
        """A part of a file is searched from before its start, in a run of its own."""
        is_apart = self._recording.offset > 0 and isinstance(source, FileSource) and self._writers
        if any(others) or not is_apart:
            run = Run(self._settings, others if is_apart else [*others, *self._writers])
            run.play(source)
        if is_apart:
            run = Run(self._settings, self._writers)
            run.play(FileSource(self._recording.with_lead(_LEAD)))
        self._notes = run.notes

    def _reaches_in(self, found: Event | Fault) -> bool:
        end = found.start + found.duration * NANOSECONDS
        return not self._recording.offset or end >= self._recording.first_time

    def events(self) -> Events:
        """All that were found."""
        found = list(filter(self._reaches_in, self._events))
        return Events(
            found, self._origin, self._notes + basis_notes(found, self._settings.thresholds)
        )

    def faults(self) -> Faults:
        """Each has the status channels' changes from just before it until the next, or until ten
        seconds after it."""
        circuits = len(self._settings.wiring.circuits)
        found = Faults(list(filter(self._reaches_in, self._faults)), self._origin, circuits)
        recording = self._recording.with_lead(_LEAD) if self._recording.offset else self._recording
        changes = sorted(
            (seconds, channel.name, bool(channel.initial) == bool(count % 2))
            for channel in (recording.status_channels if found else ())
            for count, seconds in enumerate(channel.changes.tolist())
        )
        starts = [found.elapsed(fault) - recording.offset for fault in found]
        for place, (fault, start) in enumerate(zip(found, starts, strict=True)):
            end = start + fault.duration
            stop = min(
                [end + _AFTER, *(other - _BEFORE for other in starts[place:] if other > end)]
            )
            own = changes[bisect_left(changes, (start - _BEFORE,)) : bisect_left(changes, (stop,))]
            contacts = tuple((name, state, seconds - start) for seconds, name, state in own)
            found[place] = replace(fault, contacts=contacts)
        return found


def find_events(recording: Recording | FilePath, thresholds: Thresholds | None = None) -> Events:
    """What `gr_pmu measure --events` finds, in constant memory."""
    return _searched(opened(recording), thresholds or Thresholds(), True).events()


def find_faults(recording: Recording | FilePath) -> Faults:
    """What `gr_pmu measure --faults` finds: a `Fault` for each disturbance and circuit, with its
    phases, its current, its lowest voltage and how it ended."""
    return _searched(opened(recording), Thresholds(), False).faults()


def _searched(recording: Recording, thresholds: Thresholds, for_events: bool) -> Search:
    nominal, wiring = recording.grid_frequency(), find_circuits(recording)
    settings = Settings(
        recording.channels,
        recording.sample_rate,
        nominal,
        nominal,
        wiring=wiring,
        thresholds=thresholds,
    )
    search = Search(recording, settings, for_events, not for_events)
    search.play(FileSource(recording), [])
    return search
