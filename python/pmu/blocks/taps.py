"""An estimator beside the main one, whose reports go to plain functions."""

from collections.abc import Callable, Sequence

from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.untyped import Block, Flowgraph, Port
from .report_sink import PORT_TYPES, ReportSink, connect_reports
from .watch import failure_of


class Tap(ReportSink):
    """`estimator` gets the channels in `columns`, and gives `width` values a report."""

    logs_errors = False

    def __init__(
        self,
        estimator: Block,
        columns: Sequence[int],
        width: int,
        take: Callable[[Reports], None],
        extras: Sequence[str] = (),
        finish: Callable[[], None] | None = None,
    ) -> None:
        super().__init__("tap", width, extras)
        self._estimator, self._columns = estimator, columns
        self._take, self._finish = take, finish
        self._ports = len(PORT_TYPES) + len(extras)

    def wire(self, flowgraph: Flowgraph, ports: Sequence[Port]) -> None:
        """Connect it to the channels."""
        for place, column in enumerate(self._columns):
            flowgraph.connect(ports[column], (self._estimator, place))
        connect_reports(flowgraph, self._estimator, self, self._ports)

    def receive(self, reports: Reports) -> None:
        self._take(reports)

    def stop(self) -> bool:
        try:
            if self._finish and not self.error:
                self._finish()
        except Exception as error:  # raised here, it would end the program
            self.error = error
        return super().stop()

    def failure(self) -> Exception | None:
        """What has made it or its estimator stop."""
        found = self.error or failure_of(self._estimator)
        return PmuError(found) if isinstance(found, str) else found
