"""Events and faults as tables."""

import numpy as np

from ..core.columns import Values
from ..core.files import FilePath
from ..core.timebase import FIRST_REAL_TIME
from ..outputs.table_file import Storing, TableFile
from .event import SCHEMA, Event, Events, event_columns
from .faults import fault
from .faults.fault import Fault, Faults


def write_events(path: FilePath, events: Events, storing: Storing) -> None:
    """The table has its header though there are none."""
    _write(TableFile(path, SCHEMA, storing), *event_columns(events))


def write_faults(path: FilePath, faults: Faults, storing: Storing) -> None:
    """Likewise."""
    _write(TableFile(path, fault.SCHEMA, storing), *fault.fault_columns(faults))


def _write(table: TableFile[object], time: np.ndarray, values: Values) -> None:
    table.write(time, values)
    table.close(even_empty=True)


class EventLog(TableFile[Event | Fault]):
    """A row for each event as it ends; or, if it `takes` those, for each fault."""

    def __init__(self, path: FilePath, takes: type = Event) -> None:
        self.takes = takes
        schema = SCHEMA if takes is Event else fault.SCHEMA
        super().__init__(path, schema, Storing(flush=True, is_sparse=True))
        self._has_begun = self._is_made = False

    def begin_at(self, first: int) -> None:
        """Have `elapsed_s` count as in a log of reports whose first has this time, in ns."""
        if not self._has_begun and first >= FIRST_REAL_TIME:
            self.count_from(first)
        self._has_begun = True

    def receive(self, found: Event | Fault, /) -> None:
        self._is_made = True
        self.write(
            *event_columns([found]) if isinstance(found, Event) else fault.fault_columns([found])
        )

    def close(self, even_empty: bool = False) -> None:
        """A run that found nothing leaves a table with no rows, not the rows of an earlier run."""
        super().close(even_empty or (self._has_begun and not self._is_made))
        self._is_made |= self._has_begun
