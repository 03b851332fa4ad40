"""Each estimator's options and their defaults, turned into a C++ method."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..design.setting import Setting

# García-Veloso, Paolone and Maza-Ortega, Table I.
_THRESHOLD = 3.3e-3
_ITERATIONS = 71


@dataclass(frozen=True)
class Grid:
    """What every method is built for."""

    sample_rate: float
    nominal_frequency: int
    reporting_rate: int


def _options(
    cycles: int, passes: int | None, iterations: int, threshold: float
) -> core.IpdftOptions:
    if passes is None:
        # With two cycles DC shares a bin with the fundamental, and parting them takes longer.
        passes = 8 if cycles == 2 else 1
    return core.IpdftOptions(
        whole_number("cycles", cycles),
        whole_number("image_passes", passes),
        whole_number("iterations", iterations),
        real_number("threshold", threshold),
    )


def ipdft(grid: Grid, cycles: int = 3) -> core.Method:
    return e_ipdft(grid, cycles, image_passes=0)


def e_ipdft(grid: Grid, cycles: int = 3, image_passes: int | None = None) -> core.Method:
    return i_ipdft(grid, cycles, image_passes, iterations=0)


def i_ipdft(
    grid: Grid,
    cycles: int = 3,
    image_passes: int | None = None,
    iterations: int = _ITERATIONS,
    threshold: float = _THRESHOLD,
) -> core.Method:
    options = _options(cycles, image_passes, iterations, threshold)
    return core.ipdft_method(grid.nominal_frequency, options)


def _sogi(
    grid: Grid, options: core.IpdftOptions, settling_time: float | None, enhanced: bool
) -> core.Method:
    settling = 1 / grid.nominal_frequency if settling_time is None else settling_time
    return core.sogi_ipdft_method(
        grid.nominal_frequency, options, real_number("settling_time", settling), enhanced
    )


def sogi_ipdft(
    grid: Grid,
    cycles: int = 3,
    iterations: int = 35,
    threshold: float = _THRESHOLD,
    settling_time: float | None = None,
) -> core.Method:
    return _sogi(grid, _options(cycles, None, iterations, threshold), settling_time, False)


def esogi_ipdft(
    grid: Grid,
    cycles: int = 3,
    iterations: int = 35,
    threshold: float = _THRESHOLD,
    settling_time: float | None = None,
) -> core.Method:
    return _sogi(grid, _options(cycles, None, iterations, threshold), settling_time, True)


def ht_ipdft(
    grid: Grid,
    cycles: int = 3,
    iterations: int = 100,
    threshold: float | None = None,
    event_threshold: float = 17.5e-3,
) -> core.Method:
    """Defaults: Frigo, Derviškadić and Paolone, section III."""
    if threshold is None:
        # The paper has 1.1e-3 for two cycles, which misses 10 % at 75 Hz beside 52.5 Hz.
        threshold = 0.9e-3 if cycles == 2 else 1.5e-3
    return core.ht_ipdft_method(
        grid.nominal_frequency,
        _options(cycles, None, iterations, threshold),
        real_number("event_threshold", event_threshold),
    )


def joint(grid: Grid, cycles: int = 3) -> core.Method:
    return core.joint_method(
        grid.nominal_frequency, _options(cycles, None, _ITERATIONS, _THRESHOLD)
    )


def fir(
    grid: Grid,
    design: str | None = None,
    length: int | None = None,
    taps: ArrayLike | None = None,
) -> core.Method:
    if taps is None:
        return _designed_fir(grid, design or "flat-top", length)
    if design is not None or length is not None:
        raise PmuError("give taps, or a design and its length, but not both")
    values = np.asarray(taps)
    if values.ndim != 1 or values.dtype.kind not in "fiu":
        raise PmuError("taps must be a sequence of real numbers: a low-pass filter")
    step = Setting(grid.sample_rate, grid.nominal_frequency, grid.reporting_rate).step
    return core.fir_method(grid.nominal_frequency, values, grid.sample_rate, step, 2 * step, 0.0)


@lru_cache(maxsize=8)
def _designed_fir(grid: Grid, design: str, length: int | None) -> core.Method:
    from ..design.fir import design_fir

    made = design_fir(
        design, grid.sample_rate, grid.nominal_frequency, grid.reporting_rate, length=length
    )
    return core.fir_method(
        grid.nominal_frequency,
        made.taps,
        grid.sample_rate,
        made.frequency_step,
        made.rocof_step,
        made.droop_correction,
    )
