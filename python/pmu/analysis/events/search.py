"""The events of a recording."""

from pathlib import Path

from ...core.files import FilePath
from ...core.timebase import parse_time
from ...outputs.table_file import TableFile
from ...recordings.circuits import Wiring, find_circuits
from ...recordings.recording import Recording
from .. import playback
from .event import SCHEMA, Event, Events, Thresholds, event_columns
from .finder import EventFinder, basis_notes, groups_of


class EventSearch:
    """Play the recording through its `taps`, and then ask for its `events`."""

    def __init__(
        self,
        recording: Recording,
        nominal_frequency: int,
        wiring: Wiring,
        thresholds: Thresholds | None,
    ) -> None:
        self._recording, self._thresholds = recording, thresholds or Thresholds()
        self._found: list[Event] = []
        groups = groups_of(recording, wiring)
        self.taps = EventFinder(
            recording.sample_rate, nominal_frequency, groups, self._thresholds, self._found.append
        ).taps

    def events(self) -> Events:
        """All that were found."""
        return Events(
            self._found,
            parse_time(self._recording.origin),
            basis_notes(self._found, self._thresholds),
        )

    def write(self, path: Path) -> None:
        """As a table, which has its header though there are none."""
        table = TableFile(path, SCHEMA, start_time=self._recording.origin)
        table.write(*event_columns(self.events()))
        table.close(even_empty=True)


def find_events(recording: Recording | FilePath, thresholds: Thresholds | None = None) -> Events:
    """What `gr_pmu measure --events` finds, in constant memory."""
    recording = playback.opened(recording)
    search = EventSearch(
        recording, recording.grid_frequency(), find_circuits(recording), thresholds
    )
    playback.run(recording, search.taps)
    return search.events()
