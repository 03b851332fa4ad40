"""The low-pass filters of the `fir` estimator, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_number, whole_number
from ..core.errors import PmuError
from . import classic
from .limits import check_grid
from .setting import Setting

_DROOP_CORRECTION = 1.625  # of the standard's P model
_OPTIMAL_PERIODS = 13  # of the reporting rate: about as long as the flat-top filters
_LONGEST = 10.0  # s


@dataclass(frozen=True, eq=False)
class FirDesign:
    """A phasor filter, and how frequency and ROCOF are taken from its output."""

    name: str
    setting: Setting  #: the sample rate, nominal frequency and reporting rate
    taps: np.ndarray  #: symmetric, of odd length, with a sum of 1
    frequency_step: int  #: frequency is from the phase this many samples either side
    rocof_step: int  #: likewise ROCOF
    droop_correction: float  #: the factor in the P model's magnitude correction; else 0

    def response(self, frequency: ArrayLike) -> np.ndarray:
        """The real gain at offsets from the nominal frequency, in Hz."""
        half = len(self.taps) // 2
        angles = 2 * np.pi * np.arange(-half, half + 1) / self.setting.sample_rate
        return np.asarray(np.vectorize(lambda f: np.cos(f * angles) @ self.taps)(frequency))


def _optimal(setting: Setting, length: int | None) -> np.ndarray:
    from .optimal import optimal_taps  # SciPy is loaded only for the designs that need it

    return optimal_taps(setting, length or setting.length(_OPTIMAL_PERIODS))[0]


#: Name -> (setting, length or None) -> taps.
DESIGNS: dict[str, Callable[[Setting, int | None], np.ndarray]] = {
    "flat-top": classic.flat_top,
    "flat-top-4": classic.flat_top_4,
    "blackman": partial(classic.window_method, "blackman", classic.BLACKMAN),
    "hann": partial(classic.window_method, "hann", classic.HANN),
    "rife-vincent": partial(classic.window_method, "rife-vincent", classic.RIFE_VINCENT),
    "minimax": classic.minimax,
    "reference-m": classic.reference_m,
    "reference-p": classic.reference_p,
    "optimal": _optimal,
}


def design_fir(
    design: str,
    sample_rate: float,
    nominal_frequency: float = 50,
    reporting_rate: float | None = None,
    length: int | None = None,
    *,
    margin: float | None = None,
) -> FirDesign:
    """A design of docs/fir.md, scaled to the rates. `length` is an odd number of taps.

    `margin`, in %, is for "optimal" in place of a length: it asks for the shortest filter whose
    steady and dynamic errors stay that far under the limits of class M.
    """
    if not isinstance(design, str) or design not in DESIGNS:
        raise PmuError(f"unknown design {design!r}: choose from {', '.join(DESIGNS)}")
    sample_rate, nominal = check_grid(sample_rate, nominal_frequency)
    rate = whole_number("reporting rate", nominal if reporting_rate is None else reporting_rate)
    if rate < 1:
        raise PmuError(f"reporting rate must be at least 1, not {rate}")
    setting = Setting(sample_rate, nominal, rate)
    if margin is not None:
        length = _length_for_margin(design, setting, length, margin)
    elif length is not None:
        length = _checked_length(setting, length)
    taps = DESIGNS[design](setting, length)
    if not (np.isfinite(taps).all() and taps.sum() > 0):
        raise PmuError(f"there is no {design} filter of {len(taps)} taps here: try another length")
    taps = (taps + taps[::-1]) / (2 * taps.sum())
    if design == "reference-p":  # class P has no time for wider differences
        return FirDesign(design, setting, taps, 1, 1, _DROOP_CORRECTION)
    # The standard takes ROCOF from neighbouring phases, the paper from those twice as far apart.
    rocof_step = setting.step * (1 if design == "reference-m" else 2)
    return FirDesign(design, setting, taps, setting.step, rocof_step, 0.0)


def _checked_length(setting: Setting, length: object) -> int:
    count = whole_number("length", length)
    most = round(_LONGEST * setting.sample_rate)
    if count % 2 == 0 or not 3 <= count <= most:
        raise PmuError(
            f"the length must be an odd number of taps from 3 to {most}, so that one is the "
            f"centre, not {length}"
        )
    return count


def _length_for_margin(design: str, setting: Setting, length: int | None, margin: float) -> int:
    from .optimal import shortest_length

    if design != "optimal" or length is not None:
        raise PmuError("a margin is for the optimal design, in place of a length")
    if not 0 <= real_number("margin", margin) < 100:
        raise PmuError(f"the margin must be from 0 to under 100 %, not {margin}")
    return shortest_length(setting, 1 - margin / 100)
