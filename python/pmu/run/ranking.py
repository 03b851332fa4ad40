"""Which of a recording's channels are worth looking at, and in what order."""

from dataclasses import dataclass

import numpy as np

from ..plots.course import Course
from ..recordings.recording import Recording
from ..wiring import labels
from ..wiring.circuits import Wiring

_MOST_SHOWN = 8
_LEAST = 0.02  # of the largest channel in the same unit


@dataclass(frozen=True)
class Ranking:
    """Columns of the reports."""

    shown: list[int]
    live: list[int]  #: those first, then the others that hold a signal
    rest: list[int]

    def notes(self) -> list[str]:
        """For a plot that has no room for every live channel."""
        note = (
            f"the plot shows {len(self.shown)} of the {len(self.live)} live channels: "
            "--channels chooses others"
        )
        return [note] * (len(self.shown) < len(self.live))


def rank_channels(
    recording: Recording, wiring: Wiring, course: Course, has_sequences: bool = False
) -> Ranking:
    """The three voltages and the three currents that change most; with no sets, the voltages
    first. Sequences follow their phases, where there is room and the reports have them."""
    channels, sizes = recording.channels, course.magnitudes()
    peaks = np.fmax.reduce(sizes, initial=0)[: len(channels)]
    units = np.array(recording.units)
    is_live = [
        peak > 0 and (recording.chosen or not unit or peak >= _LEAST * peaks[units == unit].max())
        for peak, unit in zip(peaks, units, strict=True)
    ]
    # A channel that is void at times has changed, unless it is void nearly always.
    changes = np.ptp(np.nan_to_num(sizes), axis=0) * (np.isfinite(sizes).mean(axis=0) > 0.02)

    def interest(place: int) -> float:
        return float(changes[list(wiring.sets[place].columns)].max())

    alive = [p for p, found in enumerate(wiring.sets) if any(is_live[c] for c in found.columns)]
    chosen = [
        max(places, key=interest)
        for kind in (labels.VOLTAGE, labels.CURRENT)
        if (places := [place for place in alive if wiring.kinds[place] == kind])
    ]
    ordered = [
        c
        for place in (*chosen, *(p for p in alive if p not in chosen))
        for c in wiring.sets[place].columns
    ]
    others = [
        c
        for c in range(len(channels))
        if is_live[c] and c not in ordered and not labels.is_derived(channels[c])
    ]
    others.sort(key=lambda c: labels.quantity(channels[c]).kind != labels.VOLTAGE)
    live = ordered + others
    shown = live[: 3 * len(chosen)] if chosen and not recording.chosen else live[:_MOST_SHOWN]
    if has_sequences and chosen and len(shown) + 2 <= _MOST_SHOWN:
        first = len(channels) + 3 * chosen[0]
        sequences = [first, first + 1, first + 2][: _MOST_SHOWN - len(shown)]
        shown, live = shown + sequences, shown + sequences + live[len(shown) :]
    return Ranking(shown, live, [c for c in range(len(channels)) if c not in live])
