"""A writer as a block, and a block as a writer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..core.files import STANDARD_OUTPUT, FilePath
from ..core.guard import claim
from ..core.reports import UNCERTAINTIES, Labels, Reports
from ..core.writer import Writer
from .report_sink import Description, ReportSink, stated_extras, stated_names

#: Makes a writer for channels of these names and units, their harmonics, and these extra fields.
Maker = Callable[[list[str], Sequence[str], int | None, Sequence[str]], Writer[Reports]]


class WriterSink(ReportSink):
    """Hands the reports to a writer of `path`, and closes it when the flowgraph stops.

    The writer is made at once, to refuse bad settings, and again for what the stream says of its
    first report: the channels' names unless `names` are given, a bank's harmonics, and any bounds.
    """

    def __init__(
        self,
        name: str,
        make: Maker,
        channels: int,
        *,
        names: Sequence[str] | None = None,
        harmonics: int | None = None,
        extras: Sequence[str] = (),
        path: FilePath | None = None,
    ) -> None:
        self._make, self._names, self._harmonics, self._path = make, names, harmonics, path
        self._writer = make(stated_names(names, (), channels), (), harmonics, extras)
        super().__init__(name, channels * (harmonics or 1), extras)
        claim(self, writes=path)

    def receive(self, reports: Reports) -> None:
        self._writer.receive(replace(reports, labels=Labels()))  # it has its own names

    def status_line(self) -> str:
        return "" if self._path == STANDARD_OUTPUT else super().status_line()

    def _describe(self, about: Description) -> None:
        super()._describe(about)
        if self._about is None:
            is_named = self._names and not self._harmonics
            harmonics = None if is_named else about.harmonics or self._harmonics
            names = stated_names(self._names, about.names, self.channels // (harmonics or 1))
            bounds = [
                n for n in stated_extras(about) if n in UNCERTAINTIES and n not in self._extras
            ]
            self._writer = self._make(names, about.units, harmonics, [*self._extras, *bounds])

    def _finish_run(self) -> None:
        self._writer.close()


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
