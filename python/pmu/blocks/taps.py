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
        self._estimator, self.columns = estimator, columns
        self._take, self._finish = take, finish
        self.on_stop: Callable[[], None] | None = None  #: called once it has `stopped`
        self._ports = len(PORT_TYPES) + len(extras)

    def wire(self, flowgraph: Flowgraph, ports: Sequence[Port]) -> None:
        """Connect it to the channels."""
        for place, column in enumerate(self.columns):
            flowgraph.connect(ports[column], (self._estimator, place))
        connect_reports(flowgraph, self._estimator, self, self._ports)

    def receive(self, reports: Reports) -> None:
        self._take(reports)

    def stop(self) -> bool:
        self._attempt(None if self.error else self._finish)
        super().stop()
        self._attempt(self.on_stop)
        return True

    def _attempt(self, step: Callable[[], None] | None) -> None:
        try:
            if step:
                step()
        except Exception as error:  # raised in `stop`, it would end the program
            self.error = self.error or error

    def failure(self) -> Exception | None:
        """What has made it or its estimator stop."""
        found = self.error or failure_of(self._estimator)
        return PmuError(found) if isinstance(found, str) else found
