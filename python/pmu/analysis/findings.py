"""What a run adds to its reports: the events and the page."""

from pathlib import Path

from ..core.files import FilePath
from ..estimators.table import Choice
from ..recordings.circuits import Wiring
from ..recordings.recording import Recording
from .events.event import Events, Thresholds
from .events.search import EventSearch
from .playback import Playback


class Findings:
    """Adds its estimators and files to `playback`."""

    def __init__(
        self,
        playback: Playback,
        recording: Recording,
        wiring: Wiring,
        events: FilePath | None,
        html: FilePath | None,
        thresholds: Thresholds | None,
        choice: Choice,
    ) -> None:
        nominal = recording.grid_frequency()
        self._search = search = EventSearch(recording, nominal, wiring, thresholds)
        playback.taps += search.taps
        playback.afterwards(events, search.write)
        if html:
            from .page import PageMaker

            maker = PageMaker(playback, recording, nominal, wiring, choice)

            def write(path: Path) -> None:
                maker.write(path, search.events())

            playback.afterwards(html, write)

    def events(self) -> Events:
        """Once the recording has been played."""
        return self._search.events()
