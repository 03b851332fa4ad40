"""The mean unbalance of each set of phases and the mean power of each circuit."""

from collections.abc import Sequence

import numpy as np

from ..core.reports import Reports
from ..core.status import Status
from ..core.tables import aligned, figure
from ..core.writer import Writer
from ..estimators.reference import channel_groups
from ..wiring import labels
from ..wiring.power import circuit_power
from .overview import Overview
from .run import Settings

NO_CIRCUIT = (
    "--power finds no voltage with its current: give --channels with the voltage and then the "
    "current, or phases A, B and C of the one and then of the other"
)


class CircuitTotals(Writer[Reports]):
    """For the sets whose three sequences the reports have, and with `has_power` the circuits."""

    def __init__(self, settings: Settings, has_power: bool) -> None:
        self._channels, self._reference = settings.channels, settings.reference
        self._wiring = wiring = settings.wiring
        self._sets = wiring.sets if settings.sequences else []
        self._circuits = wiring.circuits if has_power else []
        self._sequences = np.zeros((len(self._sets), 3))  # sums of magnitudes
        self._reversed = np.zeros((len(self._sets), 2), np.int64)  # reports: reversed, and alive
        self._power = np.zeros((len(self._circuits), 3))  # sums of P and Q, and their count

    def receive(self, reports: Reports, /) -> None:
        for sums, circuit in zip(self._power, self._circuits, strict=True):
            found = circuit_power(reports, circuit)
            sums += (
                np.nansum(found.active),
                np.nansum(found.reactive),
                np.isfinite(found.active).sum(),
            )
        if not self._sets:
            return
        first = len(self._channels)
        sizes = np.abs(reports.phasor[:, first:]).reshape(len(reports), len(self._sets), 3)
        alive = reports.valid[:, first::3] & (
            reports.status[:, first::3] & Status.NO_FUNDAMENTAL == 0
        )
        self._sequences += sizes.sum(axis=0, where=alive[..., None], dtype=float)
        is_reversed = alive & (sizes[..., 1] > 3 * sizes[..., 0])
        self._reversed += np.stack([is_reversed, alive], -1).sum(axis=0)

    def lines(self) -> list[str]:
        """Tables of what was chosen, with the mean unbalance and power."""
        lines = []
        if self._sets:
            with np.errstate(invalid="ignore", divide="ignore"):
                shares = 100 * self._sequences[:, 1:] / self._sequences[:, :1]
            rows = [
                (
                    s.name,
                    kind,
                    self._listed(s.columns),
                    *(figure(v, ".2f", "%") for v in share),
                    self._source(s.columns[0]),
                )
                for s, kind, share in zip(self._sets, self._wiring.kinds, shares, strict=True)
            ]
            header = (
                "Set",
                "Kind",
                "Phases A, B, C",
                "Mean negative",
                "Mean zero",
                "Frequency from",
            )
            lines += ["", aligned([header, *rows], right=(3, 4))]
        if self._circuits:
            means = self._power[:, :2] / np.where(self._power[:, 2:], self._power[:, 2:], np.nan)
            rows = [
                (
                    c.name,
                    self._listed(c.voltages),
                    self._listed(c.currents),
                    *(figure(v, ".6g") for v in mean),
                )
                for c, mean in zip(self._circuits, means, strict=True)
            ]
            lines += [
                "",
                aligned(
                    [("Circuit", "Voltages", "Currents", "Mean W", "Mean var"), *rows], right=(3, 4)
                ),
            ]
        return lines

    def notes(self, overview: Overview) -> list[str]:
        """What was guessed, and what looks wrong."""
        notes = list(self._wiring.notes) if self._sets or self._circuits else []
        for found, (reversed_, alive) in zip(self._sets, self._reversed, strict=True):
            if 2 * reversed_ > alive:
                notes.append(
                    f"the phase order of {self._listed(found.columns)} is reversed, so the "
                    "negative sequence is the larger: check that the order is A, B, C, or give "
                    "the order of rotation with --channels"
                )
        sequences = overview.valid[len(self._channels) :: 3]
        if not self._reference and any(
            count < overview.valid[list(s.columns)].max()
            for s, count in zip(self._sets, sequences, strict=True)
        ):
            notes.append("with no reference, the sequences are void wherever one phase is dead")
        if self._circuits:
            notes.append(
                "the power is that of the fundamental, with the signs of the channels as stored"
            )
            used = [column for c in self._circuits for column in (*c.voltages, *c.currents)]
            if not all(labels.quantity(self._channels[column]).by_unit for column in used):
                notes.append("channels with no usable unit are taken to be in V and A")
        return notes

    def _listed(self, columns: Sequence[int]) -> str:
        return ", ".join(self._channels[column].name for column in columns)

    def _source(self, column: int) -> str:
        for own, followers in channel_groups(self._reference, len(self._channels)):
            if column in (*own, *followers):
                return next(
                    (s.name for s in self._sets if list(s.columns) == own), self._listed(own)
                )
        return "each phase"
