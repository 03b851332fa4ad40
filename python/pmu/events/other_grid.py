"""Keeps a finder quiet while it is set to 50 Hz on a 60 Hz grid, or the reverse."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.samples import Samples
from ..core.timebase import NANOSECONDS
from ..design.limits import FEWEST_SAMPLES_A_CYCLE
from ..estimators.cycles import CycleMeter, Cycles

_RUN = 4  # half cycles in a row that show a grid
_LEEWAY = 4  # Hz
_CLEAN = 0.7  # the fundamental's share of the RMS
_MARGIN = 3  # cycles by which a change may come before the run that shows it
_LONGEST_RINGING = 2  # s


class OtherGrid:
    """It looks only until any of `columns` has shown the nominal frequency: after that, the other
    one is an opened line that rings there."""

    def __init__(
        self,
        sample_rate: float,
        nominal_frequency: int,
        columns: Sequence[int],
        warn: Callable[[str], None],
    ) -> None:
        self._nominal, self._warn, self._has_warned = nominal_frequency, warn, False
        # The meter needs that rate, but faults are found at lower ones too.
        can_look = columns and sample_rate >= FEWEST_SAMPLES_A_CYCLE * nominal_frequency
        self._meter = CycleMeter(sample_rate, nominal_frequency, columns) if can_look else None
        self._last: list[Cycles] = []
        self._from = self._until = math.inf  # ns

    def covers(self, time: float) -> bool:
        """Whether what ended then was measured for the wrong grid."""
        return self._from <= time < self._until

    def take_samples(self, samples: Samples) -> None:
        """The next stretch of all channels."""
        if self._meter and (new := list(self._meter.cycles(samples))):
            cycles = Cycles.concatenate([*self._last, *new])
            self._last = [cycles[-_RUN:]]
            if len(cycles.time) > _RUN:
                self._look(cycles)

    def finish(self) -> None:
        """The samples have ended."""
        if self._from < self._until == math.inf:
            self._warn_once()

    def _look(self, cycles: Cycles) -> None:
        with np.errstate(all="ignore"):
            clean = np.where(abs(cycles.phasor) > _CLEAN * cycles.rms, cycles.phasor, np.nan)
            hertz = self._nominal * (1 + np.angle(clean[1:] * clean[:-1].conj()) / np.pi)
        runs = sliding_window_view(hertz, _RUN, axis=0)
        own, wrong = (
            np.append((abs(runs - grid) < _LEEWAY).all(axis=2).any(axis=1), True).argmax()
            for grid in (self._nominal, 110 - self._nominal)
        )
        margin = _MARGIN * NANOSECONDS // self._nominal
        if wrong < own:
            self._from = min(self._from, cycles.time.item(wrong) - margin)
        if cycles.time.item(own) - self._from > _LONGEST_RINGING * NANOSECONDS:
            self._warn_once()
        if own < len(runs):
            self._until, self._meter = cycles.time.item(own) - margin, None

    def _warn_once(self) -> None:
        other = 110 - self._nominal
        if not self._has_warned:
            self._warn(
                f"the signal is near {other} Hz, so no event or fault is told while it is: "
                f"set the nominal frequency to {other}"
            )
        self._has_warned = True
