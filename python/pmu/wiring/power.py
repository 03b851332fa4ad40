"""Fundamental power from voltage and current phasors, on arrays and as a block.

IEEE 1459's P1 and Q1. What harmonics carry is not in them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from ..blocks.base import put_out
from ..blocks.relay import RelayBlock
from ..blocks.report_sink import Description
from ..core.checks import real_number, whole_number
from ..core.columns import STATUS, VALID, Field, Schema, Values
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import VOID, Status
from . import labels
from .channel import Channel
from .sequences import unbalance

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Circuit:
    """One voltage and its current, or phases A, B and C of each, as columns from 0."""

    voltages: Sequence[int]
    currents: Sequence[int]
    name: str = "circuit"
    scale: float = 1.0  #: W for a product of 1: 1000 for kV and A
    line_to_line: bool = False  #: whether the voltages are AB, BC and CA

    def __post_init__(self) -> None:
        counts = len(self.voltages), len(self.currents)
        if counts != (3, 3) and (counts != (1, 1) or self.line_to_line):
            raise PmuError(f"give one voltage and one current, or three of each, not {counts}")

    def complex_power(self, phasor: np.ndarray) -> np.ndarray:
        """P + jQ for each row of phasors."""
        voltage = phasor[:, self.voltages].astype(complex)
        if self.line_to_line:  # against the star point, which three wires leave no current to
            voltage = (voltage - np.roll(voltage, 1, axis=1)) / 3
        return self.scale * (voltage * phasor[:, self.currents].conj()).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Power:
    """One circuit's fundamental power at each report. Signs follow the channels as they are."""

    time: np.ndarray
    active: np.ndarray  #: W
    reactive: np.ndarray  #: var, positive where the current lags
    power_factor: np.ndarray  #: active over apparent, with its sign; NaN with no current
    voltage_unbalance: np.ndarray  #: negative over positive sequence in %; NaN for one phase
    current_unbalance: np.ndarray
    status: np.ndarray  #: every flag of the circuit's channels
    name: str = "circuit"
    origin: int | None = None  #: as in the reports' labels

    @property
    def apparent(self) -> np.ndarray:
        """VA."""
        return np.hypot(self.active, self.reactive)

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the columns of `--power`."""
        return power_schema([self.name]).to_dataframe(self.time, power_columns([self]), self.origin)


#: Field of `Power` -> its column.
_COLUMNS = {
    "active": Field("active_power", ".7g", has_extremes=True),
    "reactive": Field("reactive_power", ".7g", has_extremes=True),
    "power_factor": Field("power_factor", ".6f"),
    "apparent": Field("apparent_power", ".7g"),
    "voltage_unbalance": Field("voltage_unbalance_percent", ".4f"),
    "current_unbalance": Field("current_unbalance_percent", ".4f"),
}


def power_schema(names: Sequence[str]) -> Schema:
    """A row for each of these circuits."""
    return Schema(
        "power", len(names), [Field("circuit", "text", names), *_COLUMNS.values(), VALID, STATUS]
    )


def power_columns(circuits: Sequence[Power]) -> Values:
    """The values of `power_schema`."""
    values = {
        field.name: np.column_stack([getattr(one, name) for one in circuits])
        for name, field in (_COLUMNS | {"status": STATUS}).items()
    }
    return values | {"valid": values["status"] & VOID == 0}


def power(
    reports: Reports,
    voltages: int | Sequence[int],
    currents: int | Sequence[int],
    *,
    scale: float = 1.0,
    line_to_line: bool = False,
) -> Power:
    """The fundamental power of one circuit, from reports of shape (reports, channels).

    `voltages` and `currents` are columns from 0: one of each, or phases A, B and C of each.
    `scale` turns their product into W. With `line_to_line` the voltages are AB, BC and CA.
    """
    width = reports.phasor.shape[1] if reports.phasor.ndim == 2 else 0
    columns = [
        [whole_number("a column", c) for c in np.atleast_1d(given)]
        for given in (voltages, currents)
    ]
    if not all(0 <= column < width for listed in columns for column in listed):
        raise PmuError(
            f"reports of shape {reports.phasor.shape} lack some of the columns {columns}"
        )
    return circuit_power(
        reports,
        Circuit(
            columns[0], columns[1], scale=real_number("scale", scale), line_to_line=line_to_line
        ),
    )


def circuit_power(reports: Reports, circuit: Circuit) -> Power:
    """`power`, for a circuit that is known to fit the reports."""
    total = circuit.complex_power(reports.phasor)
    factor = _power_factor(total)
    unbalances = []
    for columns in (circuit.voltages, circuit.currents):
        idle = (reports.status[:, columns] & Status.NO_FUNDAMENTAL).all(axis=1)
        factor[idle] = np.nan
        ratio = unbalance(reports.channels(columns))[0] if len(columns) == 3 else np.nan
        unbalances.append(np.where(idle, np.nan, ratio))
    status = np.bitwise_or.reduce(reports.status[:, [*circuit.voltages, *circuit.currents]], axis=1)
    return Power(
        reports.time,
        total.real,
        total.imag,
        factor,
        unbalances[0],
        unbalances[1],
        status,
        circuit.name,
        reports.labels.origin,
    )


def _power_factor(total: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return total.real / np.abs(total)


def wired_circuit(
    phases: int, scale: float, line_to_line: bool, name: str = "circuit", units: Sequence[str] = ()
) -> Circuit:
    """The circuit of a block whose channels are the voltages and then the currents. A `scale` of 1
    yields to the stream's `units`, such as kV and A."""
    count, scale = whole_number("phases", phases), real_number("scale", scale)
    if scale == 1 and len(units) == 2 * count:
        scale = math.prod(labels.quantity(Channel("", unit)).factor for unit in units[::count])
    return Circuit(range(count), range(count, 2 * count), name, scale, line_to_line)


class power_meter(RelayBlock):
    """Phasors of `phases` voltages and then as many currents in; W, var and power factor out.

    `scale` and `line_to_line` are as for `power`, but a scale of 1 yields to the units that the
    stream states. Void phasors give NaN.
    """

    def __init__(self, phases: int = 3, *, scale: float = 1.0, line_to_line: bool = False) -> None:
        self._circuit = wired_circuit(phases, scale, line_to_line)
        super().__init__("pmu_power", 2 * phases, 1, [np.float32] * 3)

    def set_scale(self, scale: float) -> None:
        """From the next report on."""
        self._circuit = replace(self._circuit, scale=real_number("scale", scale))

    def _convert(
        self, about: Description | None, reports: Reports, outputs: list[np.ndarray], done: int
    ) -> None:
        own, units = self._circuit, about.units if about else ()
        circuit = wired_circuit(len(own.voltages), own.scale, own.line_to_line, units=units)
        total = circuit.complex_power(reports.phasor)
        put_out([total.real, total.imag, _power_factor(total)], [out[done:] for out in outputs])


def harmonic_power(
    reports: Reports,
    voltages: int | Sequence[int],
    currents: int | Sequence[int],
    *,
    scale: float = 1.0,
    line_to_line: bool = False,
) -> np.ndarray:
    """P + jQ of each harmonic, shape (reports, harmonics), from a bank's reports of several
    channels. The arguments are as for `power`. Where P has the other sign than the fundamental's,
    that harmonic comes from the load."""
    if reports.phasor.ndim != 3:
        raise PmuError(
            f"give reports of shape (reports, channels, harmonics), not {reports.phasor.shape}"
        )
    orders = (reports.map(itemgetter((..., h))) for h in range(reports.phasor.shape[-1]))
    found = (
        power(one, voltages, currents, scale=scale, line_to_line=line_to_line) for one in orders
    )
    return np.column_stack([one.active + 1j * one.reactive for one in found])
