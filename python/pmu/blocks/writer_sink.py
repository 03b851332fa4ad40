"""A writer as a block, and a block as a writer."""

from collections.abc import Sequence

from ..core.files import FilePath
from ..core.guard import claim, release
from ..core.reports import Reports
from ..core.writer import Writer
from .report_sink import ReportSink


class WriterSink(ReportSink):
    """Hands the reports to a writer of `path`, and closes it when the flowgraph stops."""

    def __init__(
        self,
        name: str,
        writer: Writer[Reports],
        channels: int,
        extras: Sequence[str] = (),
        path: FilePath | None = None,
    ) -> None:
        super().__init__(name, channels, extras)
        self._writer = writer
        claim(self, writes=path)

    def receive(self, reports: Reports) -> None:
        self._writer.receive(reports)

    def stop(self) -> bool:
        try:
            self._writer.close()
        except OSError as error:
            self.error = self.error or error
        release(self)
        return super().stop()


class BlockWriter(Writer[Reports]):
    """Drives a sink with no flowgraph round it."""

    def __init__(self, block: ReportSink, reporting_rate: int) -> None:
        self._block = block
        block.reporting_rate = reporting_rate

    def receive(self, reports: Reports, /) -> None:
        self._block.time_error = reports.labels.time_error
        self._block.receive(reports)

    def close(self) -> None:
        self._block.stop()
