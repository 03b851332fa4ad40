"""Which phases a fault takes in, from what it adds to the voltages and the currents.

The changes of the negative and the positive sequence are in the ratio 1 for a fault from A to
earth, between -0.2 and -1 for one from B to C, with earth or without, and 0 for all three. Each
step round the phases turns it by 120 degrees. Load cancels, and so does the distance.
"""

from dataclasses import dataclass

import numpy as np

_A = np.exp(2j * np.pi / 3)
_TO_SEQUENCES = np.array([[1, 1, 1], [1, _A, _A**2], [1, _A**2, _A]]) / 3

_BALANCED, _BALANCED_WITH_EARTH = 0.4, 0.15  # ratios under which all three take part
_ROUGH_VOLTAGE, _ROUGH_CURRENT = 0.04, 0.12  # shares of a change that offsets and saturation add
_UNEARTHED = 0.15  # the others' change over the zero sequence's, where no current can flow
_LEAST_PROOF = 4  # times its doubt, that a change must be


@dataclass(frozen=True)
class Change:
    """What a fault has added to three phases at some instants, and how far that can be trusted."""

    phasors: np.ndarray  #: (A, B and C; instants)
    doubt: np.ndarray  #: in the same unit, from noise and from a frequency that has drifted
    is_voltage: bool
    zero_doubt: float  #: the same for the zero sequence; infinite if the channels cannot show one


@dataclass(frozen=True)
class Stage:
    """The phases that take part at some time. `earth` is None where it cannot be told."""

    phases: str
    earth: bool | None


def sequences(phasors: np.ndarray) -> np.ndarray:
    """Zero, positive and negative, for a circuit that rotates A, B, C."""
    return _TO_SEQUENCES @ phasors


def select(
    changes: list[Change], voltages: np.ndarray | None, is_reversed: bool
) -> list[Stage | None]:
    """For each instant; None if no change stands out of its doubt. `voltages` are those during the
    fault; where there are any, their change comes first."""
    order = [0, 2, 1] if is_reversed else [0, 1, 2]
    parts = np.array([sequences(change.phasors[order]) for change in changes])
    sizes = abs(parts)
    earthed = np.full(
        parts.shape[-1], -1
    )  # the phase that is at earth, if the star point has moved
    if voltages is not None and np.isfinite(changes[0].zero_doubt):
        least, middle, most = np.sort(abs(voltages), axis=0)
        zero, others = sizes[0, 0], sizes[0, 1:].max(axis=0)
        is_shifted = (zero > 0.1 * most) & (others < _UNEARTHED * zero) & (least < 0.7 * middle)
        earthed = np.where(is_shifted, abs(voltages).argmin(axis=0), -1)
    doubts = [
        c.doubt + (_ROUGH_VOLTAGE if c.is_voltage else _ROUGH_CURRENT) * own.max(axis=0)
        for c, own in zip(changes, sizes, strict=True)
    ]
    proofs = np.nan_to_num(sizes[:, 1] / doubts)
    weights = proofs**4
    ratios = np.nansum(weights * parts[:, 2] / parts[:, 1], axis=0) / weights.sum(axis=0)
    turned = ratios / _A ** np.arange(3)[:, None]
    alone, spared = abs(np.angle(turned)), abs(np.angle(-turned)).argmin(axis=0)
    # Resistance turns a small ratio far, and one phase alone never gives a small one.
    is_alone = alone.min(axis=0) < np.radians(np.where(abs(ratios) > 0.75, 30, 12))
    nearest, is_proven = alone.argmin(axis=0), proofs.max(axis=0) > _LEAST_PROOF

    def stage(at: int, earth: bool | None) -> Stage | None:
        if earthed[at] >= 0:
            return Stage("ABC"[earthed[at]], True)
        if not is_proven[at]:
            return None
        if abs(ratios[at]) < (_BALANCED_WITH_EARTH if earth else _BALANCED):
            return Stage("ABC", None)
        if is_alone[at]:
            return Stage("ABC"[order[nearest[at]]], earth or None)
        return Stage("ABC".replace("ABC"[order[spared[at]]], ""), earth)

    return [
        stage(at, _earth(changes, own)) for at, own in enumerate(np.moveaxis(sizes, -1, 0).tolist())
    ]


def _earth(changes: list[Change], sizes: list[list[float]]) -> bool | None:
    """By the zero sequence's change over the negative's. Unequal transformers give a few per cent,
    and a saturated one gives a current with no voltage."""
    shares = {
        change.is_voltage: zero / (max(negative, 0.5 * positive) or 1e-300)
        if zero > change.zero_doubt / 4
        else 0
        for change, (zero, positive, negative) in zip(changes, sizes, strict=True)
        if max(zero, negative) > 5 * change.zero_doubt
    }
    voltage, current = shares.get(True, np.nan), shares.get(False, np.nan)
    if (
        voltage > 0.1
        or current > 0.3
        or (current > 0.025 and voltage > 0.025 and max(voltage, current) > 0.05)
        or (current > 0.05 and not voltage < 0.015)
    ):
        return True
    return False if shares and not current > 0.1 else None
