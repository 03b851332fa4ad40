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

_MOST_DOUBT = 0.01  # of a rate fitted to stamps that scatter
_PARTS = 8  # of a record, whose mean lateness shows whether the stamps wander
_DENSEST = 20  # a solver's bursts above this times its mean rate are not followed


class StampSurvey:
    """Takes stamps block by block, in constant memory, and tells how they are spaced.

    Times are seconds since the first stamp. `are_loose` says that the waveform shows even
    sampling, whatever the stamps' scatter.
    """

    def __init__(self, place: str = "sample", are_loose: bool = False) -> None:
        self._are_loose = are_loose
        self._irregular = 0  # steps that are no multiple of the usual one
        self._backwards: PmuError | None = None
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
        if (steps < 0).any() and not self._backwards:
            index = int(np.argmax(steps < 0))
            self._backwards = PmuError(
                f"time runs backwards, by {-steps[index]:g} s, at {self._place} "
                f"{places[index + shift]}: split the file there, or give --sample-rate to "
                "ignore the time stamps"
            )
        if self._backwards and not self._are_loose:
            raise self._backwards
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
        multiples = steps / (self._usual or math.inf)
        self._irregular += np.count_nonzero(abs(multiples - np.maximum(multiples.round(), 1)) > 0.2)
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
        # Three standard deviations of the fitted slope.
        doubt = 3 * residual.std() * math.sqrt(12 / len(residual)) / self._last
        doubt = max(doubt, min(self.resolution / self._last, 1e-6))  # rounding is not random
        if fits and steady and not 0 < self._odd < _RECURRING:
            return self._even(step, doubt)
        if self._are_loose and (even := self._despite_scatter(step, residual, doubt)):
            return even
        if self._backwards:
            raise self._backwards
        if self._first_repeat is not None:
            raise PmuError(
                f"time stands still at {self._place} {self._first_repeat}: remove the repeated "
                "row, or give --sample-rate if the time stamps are only coarse"
            )
        rate, mean = 1 / self._fastest, self.count / self._last
        is_variable = self._irregular >= _RECURRING
        if is_variable and rate > _DENSEST * mean:
            rate = 8 * mean
        return Sampling(float(f"{rate:.4g}"), self.count, self._last, is_variable=is_variable)

    def _even(self, step: float, doubt: float) -> Sampling:
        rate = _roundest(1 / step, doubt + 1e-12)
        return Sampling(rate, self.count, doubt=doubt + abs(rate * step - 1))

    def _despite_scatter(self, step: float, residual: np.ndarray, doubt: float) -> Sampling | None:
        """None if the stamps are good but for their rounding, and show that rows were lost."""
        parts = np.array_split(residual, min(_PARTS, len(residual) // 3 or 1))
        means = np.array([part.mean() for part in parts])
        scatter = np.median([_fit_line(part)[1].std() for part in parts])
        wander = abs(means).max()
        if scatter < 0.4 * self.resolution and wander > 0.2 * max(step, self.resolution):
            return None
        if self._backwards and abs(residual).max() > 20 * scatter:
            return None
        doubt = max(doubt, 3 * means.std() * math.sqrt(12 / len(means)) / self._last)
        if wander > max(3 * scatter, 2 * step) or doubt > _MOST_DOUBT or step <= 0:
            raise PmuError(
                f"its time stamps are too jittery to give the rate, or rows are missing: they lie "
                f"up to {abs(residual).max():.2g} s off an even {1 / step:.4g} Hz. Give "
                "--sample-rate"
            )
        return self._even(step, doubt)


def are_loose(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether a waveform is smoother by its rows' numbers than by their stamps."""
    if len(times) < 16:
        return False
    if np.mean(np.diff(times) <= 0) > 0.02 or np.count_nonzero(np.diff(times) == 0) >= _RECURRING:
        return True
    by_stamps, by_rows = _roughness(times, values), _roughness(np.arange(len(times)), values)
    clearest = np.argmin(np.nan_to_num(np.fmin(by_stamps, by_rows), nan=np.inf))
    return bool(by_rows[clearest] < 0.8 * by_stamps[clearest])


def _roughness(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each channel, how far a sample lies from the cubic through its neighbours."""
    offsets = (-2, -1, 1, 2)
    middle = np.arange(2, len(times) - 2)
    error = -values[middle]
    for own in offsets:
        others = [times[middle + other] for other in offsets if other != own]
        weight = np.prod([(times[middle] - t) / (times[middle + own] - t) for t in others], axis=0)
        error = error + weight[:, None] * values[middle + own]
    known = np.nan_to_num(abs(error), posinf=0)
    return np.percentile(known, 75, axis=0) / np.nan_to_num(values).std(axis=0) + np.where(
        known.any(axis=0), 0, np.nan
    )


def doubt_note(sampling: Sampling, source: str) -> list[str]:
    """What to tell the user of a rate that may be off by 1 mHz of the grid's frequency."""
    millihertz = 50e3 * sampling.doubt
    said = (
        f"the rate of {sampling.rate:.7g} Hz is from {source}, so a frequency may be "
        f"{millihertz:.0f} mHz off: --sample-rate gives the true one"
    )
    return [said] * bool(millihertz >= 1)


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
