"""Finds the edges of a pulse that a sound card has AC-coupled and band-limited."""

from dataclasses import dataclass

import numpy as np

# An edge is as wide as a sample at this rate or below; a faster converter only oversamples it.
_EDGE_RATE = 48000.0

# In edge widths.
_REACH = 32  # each way, in which there must be no other edge
_SPREAD = 4  # standard deviation of the weight under which an edge is centred

_LEAST_STEP = 1e-3  # of a converter's full scale of 1
_LEAST_CONTRAST = 10  # an edge's slope over the RMS slope beside it


def edge_width(sample_rate: float) -> float:
    """The samples that an edge takes."""
    return max(1.0, sample_rate / _EDGE_RATE)


@dataclass(frozen=True)
class Edge:
    """A step in the signal."""

    position: float  #: in samples
    height: float  #: negative where it falls
    clipped: bool  #: at the converter's limit, which moves it by up to its width
    seen: int  #: the first sample at which it is known


class EdgeFinder:
    """The result does not depend on how the samples are divided among calls."""

    def __init__(self, sample_rate: float) -> None:
        width = edge_width(sample_rate)
        self._reach = round(_REACH * width)
        self._spread = _SPREAD * width
        self._lag = round(width)
        self._flank = np.hanning(self._reach // 2 + 2)[1:-1]
        self._flank /= self._flank.sum()
        self._kept = np.empty(0, np.float32)
        #: An edge is seen within this many samples.
        self.delay = self._reach + 2 * self._lag + round(self._spread)

    def push(self, samples: np.ndarray, first: int) -> list[Edge]:
        """The edges that become known with these samples, of which the first is number `first`."""
        reach, lag = self._reach, self._lag
        x = np.concatenate([self._kept, samples])
        origin = first - len(self._kept)
        self._kept = x[-2 * (reach + lag) :]
        slope = np.abs(x[2 * lag :] - x[: -2 * lag])  # slope[i] is that at x[i + lag]
        middle = slope[reach:-reach]
        if not (middle > _LEAST_STEP).any():
            return []
        from scipy.ndimage import maximum_filter1d

        steepest = maximum_filter1d(np.nan_to_num(slope), 2 * reach + 1)[reach:-reach]
        peaks = np.flatnonzero((middle == steepest) & (middle > _LEAST_STEP)) + reach
        peaks = peaks[slope[peaks] > slope[peaks - 1]]
        beside = np.arange(reach // 2, reach + 1)
        floor = np.mean(slope[peaks[:, None] + np.r_[-beside, beside]] ** 2, axis=1) ** 0.5
        found = (
            self._measure(x[centre - reach : centre + reach + 1], origin + centre)
            for centre in (peaks[slope[peaks] > _LEAST_CONTRAST * floor] + lag).tolist()
        )
        return [edge for edge in found if edge]

    def _measure(self, window: np.ndarray, centre: int) -> Edge | None:
        """The slope of a band-limited step is the converter's impulse response. Its centroid
        under a smooth weight is the step's time plus the delay that every channel shares."""
        slope = np.diff(window.astype(float))
        place = np.arange(-self._reach, self._reach) + 0.5
        size = len(self._flank)
        before, after = slope[:size] @ self._flank, slope[-size:] @ self._flank
        offset = 0.0
        for _ in range(8):
            # AC coupling makes the level sag from the edge on, which would pull it early.
            step = slope - before - (after - before) * np.clip(place - offset + 0.5, 0, 1)
            weighted = step * np.exp(-0.5 * ((place - offset) / self._spread) ** 2)
            if not abs(weighted.sum()) > 0.4 * np.ptp(window):  # a spike, or a short pulse
                return None
            offset = float(weighted @ place / weighted.sum())
        height = float(step.sum())
        if abs(offset) > self._spread or not 0.8 < height / weighted.sum() < 1.6:
            return None
        size_of = np.abs(window)
        clipped = size_of.max() > 0.98 and np.count_nonzero(size_of == size_of.max()) > 2
        return Edge(centre + offset, height, bool(clipped), centre + self._reach + self._lag)
