"""What a run makes of a recording's circuits: references, sequences, unbalance and power."""

from collections.abc import Sequence

import numpy as np

from ..blocks.power import circuit_power
from ..blocks.sequences import sequence_components
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import Status
from ..core.tables import aligned, figure
from ..estimators.reference import Reference, channel_groups
from ..estimators.table import ESTIMATORS
from ..recordings import labels
from ..recordings.circuits import Wiring, find_circuits
from ..recordings.recording import Recording
from .overview import Overview

SEQUENCES = ("positive", "negative", "zero")
NO_CIRCUIT = (
    "--power finds no voltage with its current: give --channels with the voltage and then the "
    "current, or phases A, B and C of the one and then of the other"
)


def chosen_reference(
    recording: Recording, wiring: Wiring, given: str | Reference | None
) -> Reference | None:
    """From channels' names or "none"; with nothing given, each set of voltages."""
    if not isinstance(given, str):
        return wiring.reference if given is None else given
    if given.lower() == "none":
        return None
    try:
        return list(dict.fromkeys(recording.columns(given)))
    except PmuError as error:
        raise PmuError(f"--reference takes channels, or none; {error}") from None


class Layout:
    """The channels of the reports, and totals for each set and circuit."""

    def __init__(
        self,
        recording: Recording,
        three_phase: bool,
        power: bool,
        reference: str | Reference | None,
        estimator: str,
    ) -> None:
        self._recording = recording
        self.wiring = find_circuits(recording) if three_phase or power else Wiring()
        self._sets = self.wiring.sets if three_phase else []
        self._circuits = self.wiring.circuits if power else []
        if three_phase and not self._sets:
            raise PmuError(_no_sets(recording))
        if power and not self._circuits:
            raise PmuError(NO_CIRCUIT)
        self.reference = chosen_reference(recording, self.wiring, reference)
        if not ESTIMATORS[estimator].follows_reference:
            if reference is not None and self.reference is not None:
                raise PmuError(
                    f"--reference needs --estimator joint: {estimator} measures each channel alone"
                )
            self.reference = None
        self.names, self.units = recording.names, recording.units
        for found in self._sets:
            self.names += [
                f"{found.name} {name}" if len(self._sets) > 1 else name for name in SEQUENCES
            ]
            self.units += [recording.units[found.columns[0]]] * 3
        self._sequences = np.zeros((len(self._sets), 3))  # sums of magnitudes
        self._reversed = np.zeros((len(self._sets), 2), np.int64)  # reports: reversed, and alive
        self._power = np.zeros((len(self._circuits), 3))  # sums of P and Q, and their count

    def derive(self, reports: Reports) -> Reports:
        """The estimator's reports, and after them each set's sequences."""
        for sums, circuit in zip(self._power, self._circuits, strict=True):
            found = circuit_power(reports, circuit)
            sums += (
                np.nansum(found.active),
                np.nansum(found.reactive),
                np.isfinite(found.active).sum(),
            )
        if not self._sets:
            return reports
        sequences = sequence_components(
            reports.channels([c for s in self._sets for c in s.columns])
        )
        sizes = np.abs(sequences.phasor).reshape(len(reports), -1, 3)
        alive = sequences.valid[:, ::3] & (sequences.status[:, ::3] & Status.NO_FUNDAMENTAL == 0)
        self._sequences += sizes.sum(axis=0, where=alive[..., None])
        self._reversed += np.stack([alive & (sizes[..., 1] > 3 * sizes[..., 0]), alive], -1).sum(
            axis=0
        )
        return reports.beside(sequences)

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
                for s, kind, share in zip(self._sets, self.wiring.kinds, shares, strict=True)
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
        notes = list(self.wiring.notes)
        for found, (reversed_, alive) in zip(self._sets, self._reversed, strict=True):
            if 2 * reversed_ > alive:
                notes.append(
                    f"the phase order of {self._listed(found.columns)} is reversed, so the "
                    "negative sequence is the larger: check that the order is A, B, C"
                )
        sequences = overview.valid[len(self._recording.channels) :: 3]
        if not self.reference and any(
            count < overview.valid[list(s.columns)].max()
            for s, count in zip(self._sets, sequences, strict=True)
        ):
            notes.append("with no reference, the sequences are void wherever one phase is dead")
        if self._circuits:
            notes.append(
                "the power is that of the fundamental, with the signs of the channels as stored"
            )
            used = [column for c in self._circuits for column in (*c.voltages, *c.currents)]
            if not all(
                labels.quantity(self._recording.channels[column]).by_unit for column in used
            ):
                notes.append("channels with no usable unit are taken to be in V and A")
        return notes

    def _listed(self, columns: Sequence[int]) -> str:
        return ", ".join(self.names[column] for column in columns)

    def _source(self, column: int) -> str:
        for own, followers in channel_groups(self.reference, len(self._recording.channels)):
            if column in (*own, *followers):
                return next(
                    (s.name for s in self._sets if list(s.columns) == own), self._listed(own)
                )
        return "each phase"


def _no_sets(recording: Recording) -> str:
    count, units = len(recording.channels), recording.units
    if count == 3:
        return f"--three-phase needs one unit, not {', '.join(units)}: give --channels"
    found = (
        f"needs 3 channels, not {count}"
        if count < 3
        else f"cannot tell which of the {count} channels are phases A, B and C"
    )
    return f"--three-phase {found}: choose each set's phases, in that order, with --channels"
