"""Response time, delay time and overshoot, from interleaved runs of one step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .trace import Trace

_SETTLED = 0.1  # share of the record, at each end, that gives the level before and after
_ARRIVED = 0.9  # share of the step at which the transition ends


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The reports of all runs, merged by their time since the step. Errors are absolute."""

    time: np.ndarray  #: s since the step
    progress: np.ndarray  #: the stepped quantity: 0 at its measured level before, 1 after
    tve: np.ndarray  #: %
    fe: np.ndarray  #: Hz
    rfe: np.ndarray  #: Hz/s

    @classmethod
    def merge(cls, traces: Sequence[Trace]) -> "StepResponse":
        """From the traces of `Signal.interleaved`, which must be free of faults."""
        time = np.concatenate([trace.time - trace.signal.step_time for trace in traces])
        order = np.argsort(time, kind="stable")

        def merged(name: str) -> np.ndarray:
            return np.concatenate([getattr(trace, name) for trace in traces])[order]

        time, signal = time[order], traces[0].signal
        stepped = time >= 0
        # Against the truth, with the step put back: a carrier off nominal then drops out.
        ratio = merged("phasor") / merged("true_phasor")
        if signal.magnitude_step:
            level = np.abs(ratio) * (1 + signal.magnitude_step * stepped)
        else:
            level = np.angle(ratio) + signal.phase_step * stepped
        ends = max(1, int(_SETTLED * len(time)))
        before, after = level[:ends].mean(), level[-ends:].mean()
        progress = (level - before) / ((after - before) or math.nan)
        return cls(time, progress, merged("tve"), np.abs(merged("fe")), np.abs(merged("rfe")))

    def response_time(self, metric: str, threshold: float) -> float:
        """The s from "tve", "fe" or "rfe" first passing `threshold` to its last return.

        Infinite if the error is outside the threshold at either end of the record.
        """
        error = getattr(self, metric)
        outside = np.flatnonzero(error > threshold)
        if not len(outside):
            return 0.0
        if outside[0] == 0 or outside[-1] == len(error) - 1:
            return math.inf
        left = self._crossing(error, outside[0] - 1, threshold)
        return self._crossing(error, outside[-1], threshold) - left

    @property
    def delay(self) -> float:
        """The s from the step to the estimate's being half way; negative if that comes first."""
        past = np.flatnonzero(self.progress >= 0.5)
        if not len(past) or past[0] == 0:
            return math.inf
        return self._crossing(self.progress, past[0] - 1, 0.5)

    @property
    def overshoot(self) -> float:
        """The largest overshoot or undershoot, before or after the transition, in % of the step."""
        if np.isnan(self.progress).any():
            return math.inf
        # Seen backwards and upside down, the part before the transition is one after it.
        return 100 * max(_ringing(self.progress), _ringing(1 - self.progress[::-1]))

    def _crossing(self, values: np.ndarray, index: int, level: float) -> float:
        """When the straight line from point `index` to the next passes `level`."""
        share = (level - values[index]) / (values[index + 1] - values[index])
        return float(self.time[index] + share * (self.time[index + 1] - self.time[index]))


def _ringing(progress: np.ndarray) -> float:
    """The furthest above 1, or fallen back below it, once the transition is over."""
    after = progress[np.argmax(progress >= _ARRIVED) :]
    reached = np.minimum(np.maximum.accumulate(after), 1)
    return float(np.max(np.abs(after - reached)))
