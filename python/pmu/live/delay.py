"""How late reports are when they leave, and which class that allows."""

from collections import deque

import numpy as np

from ..core.timebase import NANOSECONDS

_SPAN = 10 * NANOSECONDS  # over which the delay is judged
_LEAST_SPAN = NANOSECONDS
_MOST_KEPT = 4096
_SAME_CLOCK = 2.0  # s: reports that seem later than this are not on the system's clock

#: Class -> its longest latency, in reporting periods.
LATENCY_LIMITS = {"P": 2, "M": 7}


class DelayMeter:
    """`least` is the estimator's own latency, in s."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._seen: deque[tuple[int, int, int]] = deque(maxlen=_MOST_KEPT)
        self._began: int | None = None

    def note(self, time: np.ndarray, now: int) -> None:
        """Reports with these times have left together, at `now` on the system's clock, in ns."""
        self._began = now if self._began is None else self._began
        self._seen.append((now, now - time.item(0), now - time.item(-1)))

    def delay(self) -> float | None:
        """The seconds that 99 % of the last ten seconds' batches kept; None until it is known."""
        seen = np.array(self._seen.copy())
        if self._began is None or not len(seen) or seen[-1, 0] - self._began < _LEAST_SPAN:
            return None
        _, oldest, newest = (seen[seen[:, 0] >= seen[-1, 0] - _SPAN] / NANOSECONDS).T
        # On a clock of the reports' own, only what the buffers add to the quickest can be seen.
        shared = self._least <= newest.min() < _SAME_CLOCK
        return float(np.percentile(oldest, 99) - (0 if shared else newest.min() - self._least))
