"""Each circuit's power as the rows of a CSV file, and the block that writes one."""

from collections.abc import Sequence

import numpy as np

from ..blocks.writer_sink import WriterSink
from ..core.columns import STATUS, VALID, Field, Schema
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.status import VOID
from ..core.timebase import TimeLike
from ..wiring.power import Circuit, circuit_power, power_columns, power_schema, wired_circuit
from .table_file import Storing, TableFile


class PowerFile(TableFile[Reports]):
    """Writes one row for each report and circuit."""

    def __init__(self, path: FilePath, circuits: Sequence[Circuit], storing: Storing) -> None:
        super().__init__(path, power_schema([circuit.name for circuit in circuits]), storing)
        self._circuits = circuits

    def receive(self, reports: Reports) -> None:
        """Write the power of the next reports."""
        self.write(reports.time, power_columns([circuit_power(reports, c) for c in self._circuits]))


class HarmonicPowerFile(TableFile[Reports]):
    """Takes a bank's reports, and writes one row for each report, circuit and harmonic."""

    def __init__(
        self,
        path: FilePath,
        circuits: Sequence[Circuit],
        harmonics: int,
        storing: Storing,
    ) -> None:
        fields = [
            Field(
                "circuit", "text", [circuit.name for circuit in circuits for _ in range(harmonics)]
            ),
            *power_schema([]).fields[1:4],
            Field("harmonic", "whole", [*range(1, harmonics + 1)] * len(circuits)),
        ]
        super().__init__(
            path,
            Schema("harmonic power", len(circuits) * harmonics, [*fields, VALID, STATUS]),
            storing,
        )
        self._circuits, self._harmonics = circuits, harmonics

    def receive(self, reports: Reports) -> None:
        """Write the power of the next reports."""
        reports = reports.map(lambda values: values.reshape(len(values), -1, self._harmonics))
        total = np.hstack([circuit.complex_power(reports.phasor) for circuit in self._circuits])
        status = np.hstack(
            [
                np.bitwise_or.reduce(reports.status[:, [*c.voltages, *c.currents]], axis=1)
                for c in self._circuits
            ]
        )
        with np.errstate(invalid="ignore"):
            values = {
                "active_power": total.real,
                "reactive_power": total.imag,
                "power_factor": total.real / abs(total),
            }
        self.write(reports.time, values | {"valid": status & VOID == 0, "status": status})


class power_csv_sink(WriterSink):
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
        def make(_names: list[str], units: Sequence[str], *_: object) -> PowerFile:
            circuit = wired_circuit(phases, scale, line_to_line, name, units)
            return PowerFile(path, [circuit], Storing(start_time))

        super().__init__("pmu_power_csv_sink", make, 2 * phases, path=path)
