"""The sample rate behind a column of time stamps, which are rounded and may be uneven."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.errors import PmuError
from .stored import Sampling

_KEPT = 1 << 15  # stamps kept for the straight-line fit, however long the file
_SMOOTHED_RUN = 32  # the fewest stamps worth a fitted line

# Rounding that is as coarse as the sample period makes odd steps again and again. Fewer than
# this many are rows that were lost or doubled.
_RECURRING = 5

# Scatter below this share of the sample period is the stamps' own, not the converter's.
_JITTER = 0.05


class StampSurvey:
    """Takes stamps block by block, in constant memory, and tells how they are spaced.

    Times are seconds since the first stamp.
    """

    def __init__(self, place: str = "sample") -> None:
        self.count = 0
        self.resolution = 0.0  #: s; the coarsest rounding seen
        self._place = place
        self._last = 0.0
        self._kept, self._stride = np.empty(0), 1
        self._least, self._most, self._fastest = math.inf, 0.0, math.inf
        self._usual: float | None = None
        self._odd = 0
        self._first_repeat: int | None = None

    def add(self, times: np.ndarray, places: Sequence[int], resolution: float) -> None:
        """Take the next stamps, which are rounded to `resolution`. `places` numbers them."""
        if not np.isfinite(times).all():
            where = places[int(np.argmin(np.isfinite(times)))]
            raise PmuError(f"{self._place} {where} has no time: mend it, or give --sample-rate")
        steps = np.diff(times, prepend=self._last) if self.count else np.diff(times)
        shift = len(times) - len(steps)
        if (steps < 0).any():
            index = int(np.argmax(steps < 0))
            raise PmuError(
                f"time runs backwards, by {-steps[index]:g} s, at {self._place} "
                f"{places[index + shift]}: split the file there, or give --sample-rate to "
                "ignore the time stamps"
            )
        if len(steps):
            if self._first_repeat is None and not steps.all():
                self._first_repeat = places[int(np.argmin(steps)) + shift]
            self._note_steps(steps)
        self._kept = np.append(self._kept, times[-self.count % self._stride :: self._stride])
        while len(self._kept) > _KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.count += len(times)
        self.resolution = max(self.resolution, resolution)
        self._last = float(times[-1])

    def _note_steps(self, steps: np.ndarray) -> None:
        if self._usual is None:
            self._usual = float(np.median(steps))
        self._odd += np.count_nonzero(np.abs(steps - self._usual) > 0.4 * self._usual)
        self._least, self._most = min(self._least, steps.min()), max(self._most, steps.max())
        run = min(_SMOOTHED_RUN, len(steps))
        self._fastest = min(self._fastest, np.convolve(steps, np.ones(run) / run, "valid").min())

    def sampling(self) -> Sampling:
        """Even sampling if a straight line explains the stamps to their rounding."""
        if self.count < 2:
            raise PmuError(f"it holds {self.count} sample(s): that is too short to measure")
        if self._last < 1e-12 * self.count:
            raise PmuError("its time stamps do not advance: give the rate with --sample-rate")
        step, residual = _fit_line(self._kept)
        step /= self._stride
        tolerance = max(0.6 * self.resolution, min(self._most - self._least, _JITTER * step))
        fits = np.abs(residual).max() <= tolerance + 1e-6 * step
        steady = self._most - self._least <= 2 * tolerance + 1e-6 * step
        if fits and steady and not 0 < self._odd < _RECURRING:
            # Three standard deviations of the fitted slope.
            doubt = 3 * residual.std() * math.sqrt(12 / len(residual)) / self._last
            return Sampling(_roundest(1 / step, doubt + 1e-12), self.count)
        if self._first_repeat is not None:
            raise PmuError(
                f"time stands still at {self._place} {self._first_repeat}: remove the repeated "
                "row, or give --sample-rate if the time stamps are only coarse"
            )
        return Sampling(float(f"{1 / self._fastest:.4g}"), self.count, self._last)


def _fit_line(times: np.ndarray) -> tuple[float, np.ndarray]:
    """The least-squares step, and what the line leaves of each stamp."""
    index = np.arange(len(times)) - (len(times) - 1) / 2
    centred = times - times.mean()
    step = float(np.sum(index * centred) / np.sum(index * index))
    return step, centred - step * index


def _roundest(rate: float, doubt: float) -> float:
    """The rate of fewest digits within a relative `doubt`: instruments run at round rates."""
    for digits in range(1, 13):
        if abs(float(f"{rate:.{digits}g}") - rate) <= doubt * rate:
            return float(f"{rate:.{digits}g}")
    return rate


def rounding(stamps: np.ndarray) -> float:
    """The step to which stamps, as written, were rounded."""
    sizes = np.abs(stamps[np.isfinite(stamps)])
    if not sizes.any():
        return 0.0
    largest = float(sizes.max())
    # With a fixed number of digits, the largest stamps are the coarsest.
    top = np.sort(sizes)[-256:]
    step = 4 * float(np.spacing(largest))
    for exponent in range(0, -13, -1):
        unit = 10.0**exponent
        if unit < 4 * step:
            break
        if np.abs(top / unit - np.round(top / unit)).max() * unit <= step:
            step = unit
            break
    with np.errstate(over="ignore"):
        single = float(np.spacing(np.float32(largest)))
        # Many instruments keep time in single precision, and print more digits than it has.
        if step < single and np.abs(top - top.astype(np.float32)).max() <= step:
            return single
    return step


def smoothed(times: np.ndarray, resolution: float) -> np.ndarray:
    """Stamps with their rounding taken out wherever a straight line explains a run of them."""
    result = times.copy()
    runs = [(0, len(times))]
    while runs:
        start, stop = runs.pop()
        if stop - start < _SMOOTHED_RUN:
            continue
        step, residual = _fit_line(times[start:stop])
        jumps = np.abs(np.diff(residual))
        if jumps.max() > 0.5 * step and np.count_nonzero(jumps > 0.5 * step) < _RECURRING:
            middle = start + 1 + int(jumps.argmax())
        elif np.abs(residual).max() <= min(0.6 * resolution, 0.25 * step):
            result[start:stop] -= residual
            continue
        else:
            middle = (start + stop) // 2
        runs += [(start, middle), (middle, stop)]
    return result
