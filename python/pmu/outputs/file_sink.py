"""The base of the blocks that write reports to a file."""

from collections.abc import Sequence
from typing import Protocol

from ..blocks.report_sink import ReportSink
from ..core.reports import Reports


class Writer(Protocol):
    """Stores reports. After `close`, further ones are added to what it has stored."""

    def receive(self, reports: Reports) -> None: ...

    def close(self) -> None: ...


class FileSink(ReportSink):
    """Hands the reports to a writer, and closes that when the flowgraph stops."""

    def __init__(
        self, name: str, writer: Writer, channels: int, extras: Sequence[str] = ()
    ) -> None:
        super().__init__(name, channels, extras)
        self._writer = writer

    def receive(self, reports: Reports) -> None:
        self._writer.receive(reports)

    def stop(self) -> bool:
        try:
            self._writer.close()
        except OSError as error:
            self.error = self.error or error
        return super().stop()
