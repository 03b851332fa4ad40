"""Each circuit's power as the rows of a CSV file, and the block that writes one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..blocks.power import Circuit, circuit_power, power_columns, power_schema, wired_circuit
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.timebase import TimeLike
from .file_sink import FileSink
from .table_file import Storing, TableFile

if TYPE_CHECKING:
    from typing_extensions import Unpack


class PowerFile(TableFile):
    """Writes one row for each report and circuit."""

    def __init__(
        self, path: FilePath, circuits: Sequence[Circuit], **storing: "Unpack[Storing]"
    ) -> None:
        super().__init__(path, power_schema([circuit.name for circuit in circuits]), **storing)
        self._circuits = circuits

    def receive(self, reports: Reports) -> None:
        """Write the power of the next reports."""
        self.write(reports.time, power_columns([circuit_power(reports, c) for c in self._circuits]))


class power_csv_sink(FileSink):
    """Reports of `phases` voltages and then as many currents in; their power to a CSV file.

    `scale` and `line_to_line` are as for `power`, and `start_time` as for `csv_sink`.
    """

    def __init__(
        self,
        path: FilePath,
        phases: int = 3,
        *,
        name: str = "circuit",
        scale: float = 1.0,
        line_to_line: bool = False,
        start_time: TimeLike | None = None,
    ) -> None:
        file = PowerFile(
            path, [wired_circuit(phases, scale, line_to_line, name)], start_time=start_time
        )
        super().__init__("power_csv_sink", file, 2 * phases)
