"""Each circuit's power as the rows of a CSV file, and the block that writes one."""

from collections.abc import Sequence

from ..blocks.power import Circuit, circuit_power, wired_circuit
from ..core.columns import POWER_COLUMNS
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.status import VOID, status_names
from ..core.timebase import TimeLike
from .file_sink import FileSink
from .timed_table import TimedTable, text_cell


class PowerFile:
    """Writes one row for each report and circuit."""

    def __init__(
        self, path: FilePath, circuits: Sequence[Circuit], start_time: TimeLike | None = None
    ) -> None:
        self._circuits = circuits
        self._table = TimedTable(path, POWER_COLUMNS, start_time, False)

    def receive(self, reports: Reports) -> None:
        """Write the power of the next reports."""

        def lines(part: slice, instants: list[str]) -> str:
            each = [self._rows(circuit, reports[part], instants) for circuit in self._circuits]
            return "".join(row for rows in zip(*each, strict=True) for row in rows)

        self._table.write(reports.time, lines)

    def close(self) -> None:
        """Write what is held back."""
        self._table.close()

    @staticmethod
    def _rows(circuit: Circuit, reports: Reports, instants: list[str]) -> list[str]:
        found = circuit_power(reports, circuit)
        numbers = (
            found.active,
            found.reactive,
            found.power_factor,
            found.apparent,
            found.voltage_unbalance,
            found.current_unbalance,
            (found.status & VOID) == 0,
        )
        columns = [
            instants,
            [text_cell(circuit.name)] * len(instants),
            *(values.tolist() for values in numbers),
            map(status_names, found.status.tolist()),
        ]
        row = "%s,%s,%.7g,%.7g,%.6f,%.7g,%.4f,%.4f,%d,%s\n"
        return [row % cells for cells in zip(*columns, strict=True)]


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
        file = PowerFile(path, [wired_circuit(phases, scale, line_to_line, name)], start_time)
        super().__init__("power_csv_sink", file, 2 * phases)
