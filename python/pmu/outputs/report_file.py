"""Reports as the rows of a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..core.checks import channel_names
from ..core.columns import EXTRA_COLUMNS, report_schema
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.reports import Reports
from .table_file import Storing, TableFile

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ROWS_AT_ONCE = 1 << 14


class ReportFile(TableFile):
    """Takes reports of shape (reports, channels times harmonics). See `csv_sink`."""

    def __init__(
        self,
        path: FilePath,
        channels: int = 1,
        *,
        names: Sequence[str] | None = None,
        harmonics: int | None = None,
        extras: Sequence[str] = (),
        **storing: "Unpack[Storing]",
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no column for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        schema = report_schema(channel_names(names, channels), harmonics, extras)
        super().__init__(path, schema, **storing)
        self._harmonics, self._extras = harmonics, tuple(extras)
        self._step = max(_ROWS_AT_ONCE // schema.width, 1)

    def receive(self, reports: Reports) -> None:
        """Write the next reports."""
        for start in range(0, len(reports), self._step):
            part = reports[start : start + self._step]
            self.write(part.time, part.columns(self._harmonics, self._extras))
