"""The events of a recording."""

from ..core.files import FilePath
from ..core.timebase import parse_time
from ..core.writer import Writer
from ..events.event import Event, Events, Thresholds
from ..events.finder import basis_notes
from ..recordings.recording import Recording, opened
from ..recordings.stretches import FileSource
from ..wiring.circuits import find_circuits
from .run import Run, Settings


class EventList(Writer[Event]):
    """Keeps those of a recording."""

    takes = Event

    def __init__(self, recording: Recording, thresholds: Thresholds) -> None:
        self._origin, self._thresholds = parse_time(recording.origin), thresholds
        self._found: list[Event] = []

    def receive(self, event: Event, /) -> None:
        self._found.append(event)

    def events(self) -> Events:
        """All that were found."""
        return Events(self._found, self._origin, basis_notes(self._found, self._thresholds))


def find_events(recording: Recording | FilePath, thresholds: Thresholds | None = None) -> Events:
    """What `gr_pmu measure --events` finds, in constant memory."""
    recording = opened(recording)
    nominal = recording.grid_frequency()
    settings = Settings(
        recording.channels,
        recording.sample_rate,
        nominal,
        nominal,
        wiring=find_circuits(recording),
        thresholds=thresholds or Thresholds(),
    )
    found = EventList(recording, settings.thresholds)
    Run(settings, [found]).play(FileSource(recording))
    return found.events()
