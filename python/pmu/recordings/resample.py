"""Samples onto one even grid: changing rates, skewed channels, and rates that are too high."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .stored import Block, spans

# A spline of this degree is within 1e-6 of a sine at 8 samples a cycle, on uneven times too.
_DEGREE = 7
_MARGIN = 48  # samples after which a spline has forgotten where its piece was cut
_FEWEST = 4  # samples in a run that is worth interpolating

# Across a larger change of step, a spline would carry the noise of the dense side far into the
# sparse one. Each side is then interpolated on its own.
_ABRUPT = 2.5

_SLACK = 1e-6  # of a step


def onto_grid(
    blocks: Iterable[Block],
    rate: float,
    length: int,
    skews: np.ndarray,
    longest_step: float,
    is_variable: bool = False,
) -> Iterator[np.ndarray]:
    """`length` samples at `rate`; NaN where the stored ones are over `longest_step` s apart."""
    times, values = np.empty(0), np.empty((0, len(skews)))
    taken = done = 0
    for block in itertools.chain(blocks, [None]):
        if block is not None:
            even = (taken + np.arange(len(block[1]))) / rate
            times = np.concatenate([times, even if block[0] is None else block[0]])
            values = np.concatenate([values, block[1]])
            taken += len(even)
            if len(times) <= 2 * _MARGIN:
                continue
        stop = length if block is None else int((times[-_MARGIN] + skews.min()) * rate)
        stop = min(max(stop, done), length)
        for start, count in spans(stop - done, len(skews)):
            grid = np.arange(done + start, done + start + count) / rate
            found = _at(grid, times, values, skews, longest_step)
            if is_variable:
                _bridge(found, grid, times, values, longest_step / _ABRUPT)
            yield found
        done = stop
        keep = max(int(np.searchsorted(times, done / rate - skews.max())) - _MARGIN, 0)
        times, values = times[keep:], values[keep:]


def between(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Evenly taken samples at rising, fractional `places`; NaN among missing ones."""
    numbers = np.arange(len(samples), dtype=float)
    return _at(places, numbers, samples[:, None], np.zeros(1), 1.0)[:, 0]


def _at(
    grid: np.ndarray, times: np.ndarray, values: np.ndarray, skews: np.ndarray, longest: float
) -> np.ndarray:
    first, last = np.searchsorted(times, [grid[0] - skews.max(), grid[-1] - skews.min()])
    near = slice(max(first - _MARGIN, 0), last + _MARGIN)
    times, values = times[near], values[near]
    result = np.full((len(grid), len(skews)), np.nan)
    for channel, skew in enumerate(skews):
        wanted = grid - skew
        for run in _runs(times, np.isfinite(values[:, channel]), longest):
            _fill(result[:, channel], wanted, times[run], values[run, channel])
        # Skew puts the first or the last sample of the grid just outside the record.
        for end in (slice(_FEWEST), slice(-_FEWEST, None)):
            if skew and len(times) >= _FEWEST:
                _extend(result[:, channel], wanted, times, values[:, channel], end, longest)
    return result


def _bridge(
    result: np.ndarray, grid: np.ndarray, times: np.ndarray, values: np.ndarray, longest: float
) -> None:
    """Fill in where a solver's step changed too abruptly for a spline, without overshoot."""
    from scipy.interpolate import PchipInterpolator

    after = np.clip(np.searchsorted(times, grid, "right"), 1, len(times) - 1)
    for found, column in zip(result.T, values.T, strict=True):
        wanted = np.isnan(found) & np.isfinite(column[after] + column[after - 1])
        wanted &= times[after] - times[after - 1] <= longest
        if wanted.any():
            kept = np.isfinite(column) & (np.diff(times, prepend=-np.inf) > 0)
            found[wanted] = PchipInterpolator(times[kept], column[kept])(grid[wanted])


def _runs(times: np.ndarray, present: np.ndarray, longest: float) -> list[slice]:
    """Stretches with no missing sample, no long step and no abrupt change of rate."""
    steps = np.diff(times)
    good = present[:-1] & present[1:] & (steps > 0) & (steps <= longest)
    abrupt = (steps[1:] > _ABRUPT * steps[:-1]) | (steps[:-1] > _ABRUPT * steps[1:])
    cuts = np.flatnonzero(abrupt | (good[1:] != good[:-1])) + 1
    edges = itertools.pairwise([0, *cuts.tolist(), len(steps)])
    return [slice(a, b + 1) for a, b in edges if b + 1 - a >= _FEWEST and good[a]]


def _fill(result: np.ndarray, wanted: np.ndarray, times: np.ndarray, values: np.ndarray) -> None:
    from scipy.interpolate import make_interp_spline

    slack = _SLACK * (times[1] - times[0])
    inside = slice(*np.searchsorted(wanted, [times[0] - slack, times[-1] + slack]))
    if inside.start < inside.stop:
        degree = min(_DEGREE, len(times) - 1 - len(times) % 2)
        result[inside] = make_interp_spline(times, values, degree)(wanted[inside])


def _extend(
    result: np.ndarray,
    wanted: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    end: slice,
    longest: float,
) -> None:
    """Carry a cubic through the samples at one end a little beyond them."""
    steps = np.diff(times[end])
    step = steps.min()
    if step <= 0 or steps.max() > longest or not np.isfinite(values[end]).all():
        return
    beyond = np.maximum(times[0] - wanted, wanted - times[-1])
    edge = times[0] if end.start is None else times[-1]
    near = (beyond > 0) & (np.abs(wanted - edge) <= 1.5 * step)
    if near.any():
        cubic = np.polyfit((times[end] - edge) / step, values[end], _FEWEST - 1)
        result[near] = np.polyval(cubic, (wanted[near] - edge) / step)


def averaged(blocks: Iterable[np.ndarray], factor: int) -> Iterator[np.ndarray]:
    """The mean of an odd `factor` of samples around every `factor`-th one, from the first."""
    rest = None
    for block in blocks:
        if rest is None:
            rest = np.repeat(block[:1], factor // 2, axis=0)
        rest = np.concatenate([rest, block])
        whole = len(rest) // factor * factor
        if whole:
            yield rest[:whole].reshape(-1, factor, rest.shape[1]).mean(axis=1, dtype=np.float64)
        rest = rest[whole:]
