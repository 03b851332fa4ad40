"""Symmetrical components and unbalance of reports."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import UNCERTAINTIES, Reports

#: The signs of the positive, negative and zero sequence, in the order in which they come.
SIGNS = "+-0"
SEQUENCES = ("positive", "negative", "zero")


def sequence_components(reports: Reports) -> Reports:
    """`symmetrical_components` on arrays: each three channels become the three sequences."""
    shape = reports.phasor.shape
    if len(shape) != 2 or shape[1] % 3 or not shape[1]:
        raise PmuError(
            f"symmetrical components need reports of shape (n, 3), (n, 6)..., not {shape}"
        )
    fields = core.symmetrical_components(
        reports.phasor, reports.frequency, reports.rocof, reports.status
    )
    found = Reports.of(reports.time, fields).map(lambda values: values.reshape(shape))
    if reports.phasor_uncertainty is None:
        return found
    # Each bound is the sum of the phases' own, as each phase enters: their errors may be alike.
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.abs(reports.phasor / (3 * np.repeat(found.phasor[:, ::3], 3, axis=1)))
    bounds = {
        name: np.repeat((weights * getattr(reports, name)).reshape(-1, 3).sum(axis=1), 3).reshape(
            shape
        )
        for name, weights in zip(UNCERTAINTIES, (1 / 3, shares, shares), strict=True)
    }
    return replace(found, **bounds, labels=found.labels)


def unbalance(reports: Reports) -> tuple[np.ndarray, np.ndarray]:
    """The negative and the zero sequence in % of the positive, from reports of phases A, B, C.

    Each has shape (reports,), or (reports, sets) for several sets.
    """
    sizes = np.abs(sequence_components(reports).phasor)
    with np.errstate(invalid="ignore", divide="ignore"):
        negative, zero = (100 * sizes[:, place::3] / sizes[:, ::3] for place in (1, 2))
    return (negative[:, 0], zero[:, 0]) if sizes.shape[1] == 3 else (negative, zero)


def check_signs(signs: str) -> str:
    """Some of "+", "-" and "0", in that order."""
    if not set(signs) <= set(SIGNS):
        raise PmuError(f"the sequences are written with +, - and 0, not {signs!r}")
    return "".join(sign for sign in SIGNS if sign in signs)


def sequence_names(units: Sequence[str], signs: str) -> list[str]:
    """V+, I- and so on, for sets whose units are "V" or "A". Later sets of a unit are numbered."""
    names = []
    for place, unit in enumerate(units):
        earlier = units[:place].count(unit)
        number = f" {earlier + 1}" if earlier else ""
        names += [f"{'V' if unit == 'V' else 'I'}{sign}{number}" for sign in signs]
    return names


def with_sequences(reports: Reports, signs: str, columns: Sequence[int] | None = None) -> Reports:
    """The channels, and after them these sequences of each three of `columns`, or else of all."""
    found = sequence_components(reports if columns is None else reports.channels(columns))
    chosen = [column for column in range(found.phasor.shape[1]) if SIGNS[column % 3] in signs]
    return reports.beside(found.channels(chosen))
