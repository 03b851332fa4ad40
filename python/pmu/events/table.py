"""Events as a table."""

from ..core.files import FilePath
from ..core.timebase import FIRST_REAL_TIME
from ..outputs.table_file import Storing, TableFile
from .event import SCHEMA, Event, Events, event_columns


def write_events(path: FilePath, events: Events, storing: Storing) -> None:
    """The table has its header though there are none."""
    table: TableFile[Event] = TableFile(path, SCHEMA, storing)
    table.write(*event_columns(events))
    table.close(even_empty=True)


class EventLog(TableFile[Event]):
    """A row for each event as it ends."""

    takes = Event

    def __init__(self, path: FilePath) -> None:
        super().__init__(path, SCHEMA, Storing(flush=True, is_sparse=True))
        self._has_begun = False

    def begin_at(self, first: int) -> None:
        """Have `elapsed_s` count as in a log of reports whose first has this time, in ns."""
        if not self._has_begun and first >= FIRST_REAL_TIME:
            self.count_from(first)
        self._has_begun = True

    def receive(self, event: Event, /) -> None:
        self.write(*event_columns([event]))
