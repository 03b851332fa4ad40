"""Reports as the rows of a table."""

from collections.abc import Sequence

from ..core.columns import EXTRA_COLUMNS, Schema, report_schema
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.reports import Labels, Reports
from .table_file import Storing, TableFile

_ROWS_AT_ONCE = 1 << 14


class ReportFile(TableFile[Reports]):
    """Takes reports of shape (reports, channels times harmonics). Those whose labels have names
    are stored under these, stream by stream, and any others under `names`. See `csv_sink`."""

    def __init__(
        self,
        path: FilePath,
        names: Sequence[str],
        storing: Storing,
        harmonics: int | None = None,
        extras: Sequence[str] = (),
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no column for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        super().__init__(path, report_schema(names, harmonics, extras), storing)
        self._harmonics, self._extras = harmonics, tuple(extras)
        self._streams: dict[int, tuple[Sequence[str], Schema]] = {}

    def receive(self, reports: Reports, /) -> None:
        schema = self._schema_of(reports.labels)
        step = max(_ROWS_AT_ONCE // schema.width, 1)
        for start in range(0, len(reports), step):
            part = reports[start : start + step] if len(reports) > step else reports
            self.write(part.time, part.columns(self._harmonics, self._extras), schema)

    def _schema_of(self, labels: Labels) -> Schema:
        names, schema = self._streams.get(labels.stream, ((), self._schema))
        if labels.names and labels.names != names:
            self.retire(schema)
            schema = report_schema(labels.names, self._harmonics, self._extras)
            self._streams[labels.stream] = labels.names, schema
        return schema
