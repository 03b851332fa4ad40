"""The filter whose worst error over its class M limit is least: a linear program."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from ..core.errors import PmuError
from . import limits as standard
from . import mask
from .setting import Setting
from .shape import Shape, fold

_GRID = 12  # frequencies in each 1 / duration of the filter
_STEP_SHARE = 0.8  # of the step tests' limits; one phase adds a ripple that the rows leave out
_RESOLUTION = 1e-3  # of a limit: the solver's own tolerance takes over below this


@lru_cache(maxsize=16)
def optimal_taps(setting: Setting, length: int) -> tuple[np.ndarray, float]:
    """The taps, and the worst steady or dynamic error over its limit that they should give."""
    shape = Shape(setting, length)
    half = shape.size // 2
    times = np.arange(-half, half + 1) / shape.rate
    spacing = shape.rate / shape.size / _GRID
    # One unknown for each pair of equal coefficients, and the worst ratio itself.
    pairs = np.eye(half + 1)[np.abs(np.arange(-half, half + 1))]

    frequency, weight = _folded_stopband(setting, shape, spacing)
    leaks = weight[:, None] * np.cos(2 * np.pi * np.outer(frequency, times))
    droop = sum(share * mask.passband(setting, times + offset) for offset, share in shape.spread())
    errors = np.vstack([droop, leaks]) @ pairs
    fixed, bounds = _fixed_bounds(setting, times, spacing)
    ratio = np.ones((len(errors), 1))
    rows = np.block([[errors, -ratio], [-errors, -ratio], [fixed @ pairs, 0 * bounds[:, None]]])
    solution = linprog(
        np.append(np.zeros(half + 1), 1),
        A_ub=rows,
        b_ub=np.append(np.zeros(2 * len(errors)), bounds),
        A_eq=[np.append(pairs.sum(axis=0), 0)],
        b_eq=[1],
        bounds=[(None, None)] * (half + 1) + [(_RESOLUTION, None)],
        method="highs-ipm",
        options={"presolve": False},
    )
    if not solution.success:
        raise PmuError(f"no optimal filter of {length} taps was found: try another length")
    return shape.taps(pairs @ solution.x[:-1]), float(solution.x[-1])


def shortest_length(setting: Setting, ratio: float) -> int:
    """The fewest taps with which no steady or dynamic error is more than `ratio` of its limit."""
    stride = 2 * max(1, round(setting.sample_rate / setting.rate / 16))
    lengths = range(setting.longest, 2, -stride)[::-1]
    found = bisect_left(lengths, True, key=lambda n: optimal_taps(setting, n)[1] <= ratio)
    if found == len(lengths):
        best = 100 * (1 - optimal_taps(setting, lengths[-1])[1])
        raise PmuError(
            f"the longest filter that the latency allows, {lengths[-1]} taps, has a margin of "
            f"{best:.1f} %: ask for less"
        )
    return lengths[found]


def _folded_stopband(
    setting: Setting, shape: Shape, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mask within the coefficients' own band, with the strictest bound of each grid cell."""
    bands = [*mask.tested_bands(setting), *mask.field_bands(setting)]
    frequency, weight = mask.stopband(setting, bands, spacing)
    weight = weight * shape.envelope(frequency)
    frequency = fold(frequency, shape.rate)
    order = np.argsort(-weight, kind="stable")
    _, strictest = np.unique(np.round(2 * frequency[order] / spacing), return_index=True)
    kept = order[strictest]
    kept = kept[weight[kept] > _RESOLUTION]
    return frequency[kept], weight[kept]


def _fixed_bounds(
    setting: Setting, times: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and upper bounds that hold whatever the ratio: the step response, and no gain."""
    limits = setting.limits
    step = limits.tests["phase-step"]
    before = times[times < 0]
    rise = np.tri(len(before), len(times))  # the step response; its second half mirrors the first
    settled = limits.step_thresholds["tve"] / 100 / standard.PHASE_STEP
    early = before < -_STEP_SHARE * step["tve_response"] / 2
    room = _STEP_SHARE * np.where(early, settled, step["overshoot"] / 100)
    ceiling = np.where(early, room, 1.0)

    # Where the standard tests nothing, the filter must still not amplify.
    untested = np.arange(limits.frequency_range, 2 * setting.nominal_frequency, 3 * spacing)
    untested = untested[untested < 0.5 / (times[1] - times[0])]
    gain = np.cos(2 * np.pi * np.outer(untested, times))
    most = np.full(2 * len(gain), 1.01)
    return np.vstack([-rise, rise, gain, -gain]), np.concatenate([room, ceiling, most])
