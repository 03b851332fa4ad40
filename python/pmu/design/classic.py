"""The filters of Duda and Zieliński (2016) and of the standard's reference models."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import PmuError
from . import mask
from .setting import PAPER_SAMPLES, Setting
from .shape import Shape


class Family(NamedTuple):
    """One of the paper's designs, at 800 Hz and 50 reports a second."""

    length: int  #: of its Table 3
    parameters: Mapping[int, float]  #: Table 4: length -> reference or stopband frequency, Hz


BLACKMAN = Family(197, {197: 6.65, 199: 6.65, 207: 6.7, 211: 6.65, 213: 6.75, 219: 6.8})
HANN = Family(199, {199: 5.75, 207: 5.5, 211: 5.35, 213: 5.3, 219: 7.0})
RIFE_VINCENT = Family(213, {213: 6.7, 219: 6.7})
MINIMAX = Family(197, {197: 25.7, 199: 25.6, 207: 25.4, 211: 25.3, 213: 25.2, 219: 25.1})

_PAPER_RATE = 50  # reports a second
_MINIMAX_PASSBAND = 4.6  # Hz
_MINIMAX_WEIGHT = 1400

# Cosine series of the windows.
_HAMMING = (0.54, 0.46)
WINDOWS = {"blackman": (0.42, 0.5, 0.08), "hann": (0.5, 0.5), "rife-vincent": (3 / 8, 0.5, 1 / 8)}

#: Section 4.3: reporting rate -> length at 800 Hz, and cosine series of the equiripple flat-top.
EQUIRIPPLE = {
    10: (
        1071,
        (1.0009345794, 2.0004235406, 2.0023075241, 2.0012570792, 1.7499164689, 0.7514779527),
    ),
    25: (425, (1.0023584906, 2.0062191835, 2.0049355827, 1.9296489327, 1.3178926474, 0.3893186044)),
}

# The standard's M model: (nominal frequency, reporting rate) -> reference frequency, and order
# at 16 samples a cycle.
_REFERENCE_M = {
    (50, 10): (1.779, 806),
    (50, 25): (4.355, 338),
    (50, 50): (7.75, 142),
    (50, 100): (14.1, 66),
    (60, 10): (1.78, 968),
    (60, 12): (2.125, 816),
    (60, 15): (2.64, 662),
    (60, 20): (3.5, 502),
    (60, 30): (5.02, 306),
    (60, 60): (8.19, 164),
    (60, 120): (16.25, 70),
}


def cosine_series(coefficients: Sequence[float] | np.ndarray, length: int) -> np.ndarray:
    """The sum of a[m]·cos(mπn/N) for n from -N to N: equation (10)."""
    angle = np.linspace(-np.pi, np.pi, length)
    return np.asarray(sum(a * np.cos(m * angle) for m, a in enumerate(coefficients)))


def flat_top_coefficients(order: int, length: int, flatness: int = 2) -> np.ndarray:
    """Appendix A. `flatness` is D0; the rest of the order goes to smoothness at the ends."""
    if length <= 2 * order:
        raise PmuError(f"this flat-top needs at least {2 * order + 1} taps, not {length}")
    m, place = np.arange(order + 1.0), np.linspace(-1, 1, length)
    cosines = np.cos(np.pi * np.outer(place, m))
    flat = [place ** (2 * r) @ cosines / length for r in range(flatness + 1)]  # (A.4), (A.6)
    smooth = [(-1) ** m * m ** (2 * q) for q in range(order - flatness)]  # (A.8), (A.9)
    return np.linalg.solve(np.array(flat + smooth), np.eye(order + 1)[0])


def flat_top(setting: Setting, length: int | None) -> np.ndarray:
    """Order 5: perfectly flat, or equiripple where the range is a large share of the rate."""
    if not _narrow(setting):
        return _perfectly_flat(setting, 5, length or _scaled(setting, 207))
    rate = 10 if setting.rate < 15 else 25
    published, coefficients = EQUIRIPPLE[rate]
    return cosine_series(coefficients, length or _scaled(setting, published, rate))


def flat_top_4(setting: Setting, length: int | None) -> np.ndarray:
    """Order 4, perfectly flat."""
    return _perfectly_flat(setting, 4, length or _scaled(setting, 199))


def window_method(name: str, family: Family, setting: Setting, length: int | None) -> np.ndarray:
    """A sinc under one of `WINDOWS`, with the paper's cutoff where it has one, else the best."""
    size = length or _usual_length(setting, family)

    def taps(reference: float) -> np.ndarray:
        return _windowed_sinc(WINDOWS[name], size, 2 * reference / setting.sample_rate)

    reference = _published(setting, family, size)
    if reference:
        return taps(reference)
    return _best(setting, taps, np.linspace(0.08, 0.22, 57) * setting.rate)


def minimax(setting: Setting, length: int | None) -> np.ndarray:
    """Parks-McClellan, with the paper's bands and weight where it has them, else the best."""
    from scipy.signal import remez

    shape = Shape(setting, length or _usual_length(setting, MINIMAX))

    def taps(edges: Sequence[float], weights: Sequence[float]) -> np.ndarray:
        bands, gains = (0, *edges, shape.rate / 2), np.eye(len(weights))[0]
        try:
            return shape.taps(remez(shape.size, bands, gains, weight=weights, fs=shape.rate))
        except ValueError:  # the exchange did not converge
            return np.full(shape.length, np.nan)

    rate = setting.rate
    if stopband := _published(setting, MINIMAX, shape.length):
        return taps((_MINIMAX_PASSBAND * rate / _PAPER_RATE, stopband), (1, _MINIMAX_WEIGHT))
    # Above one report a cycle, a wider passband keeps the ripple within what the exchange resolves.
    edges = [max(setting.limits.frequency_range, rate / 10), rate / 2]
    if not _narrow(setting):
        return _best(setting, lambda w: taps(edges, (1, w)), np.geomspace(1, 3000, 25))
    # The transition is too narrow for one weight: only the far band gets what the image needs.
    edges += [2 * rate, 2.05 * rate]
    return _best(setting, lambda w: taps(edges, (1, w, _MINIMAX_WEIGHT)), np.geomspace(0.3, 30, 25))


def reference_m(setting: Setting, length: int | None) -> np.ndarray:
    """The standard's M model. Between its rates, that of the nearest is stretched."""
    nominal = setting.nominal_frequency
    rates = [rate for frequency, rate in _REFERENCE_M if frequency == nominal]
    nearest = min(rates, key=lambda rate: abs(math.log(rate / setting.rate)))
    reference, order = _REFERENCE_M[nominal, nearest]
    stretch = setting.sample_rate / (PAPER_SAMPLES * nominal) * nearest / setting.rate
    size = length or 2 * round(order * stretch / 2) + 1
    return _windowed_sinc(_HAMMING, size, 2 * reference / (PAPER_SAMPLES * nominal * stretch))


def reference_p(setting: Setting, length: int | None) -> np.ndarray:
    """The standard's P model: a triangle two cycles wide."""
    cycle = setting.sample_rate / setting.nominal_frequency
    half = math.ceil(cycle - 1e-9) - 1
    if length not in (None, 2 * half + 1):
        raise PmuError(
            f"reference-p spans two cycles, which is {2 * half + 1} taps here, not {length}: "
            "leave the length out"
        )
    return 1 - np.abs(np.arange(-half, half + 1)) / cycle


def _perfectly_flat(setting: Setting, order: int, length: int) -> np.ndarray:
    # A short filter has passband to spare and the image close by: it trades flatness for decay.
    flatness = 1 if setting.limits.frequency_range <= setting.rate / 16 else 2
    return cosine_series(flat_top_coefficients(order, length, flatness), length)


def _windowed_sinc(window: Sequence[float], length: int, cutoff: float) -> np.ndarray:
    """Equation (9), with the cutoff in cycles a sample."""
    return cosine_series(window, length) * np.sinc(2 * cutoff * (np.arange(length) - length // 2))


def _narrow(setting: Setting) -> bool:
    """True if the passband takes up more of the reporting rate than at 40 reports a second."""
    return setting.limits.frequency_range > setting.rate / 8


def _scaled(setting: Setting, length: int, rate: int = _PAPER_RATE) -> int:
    """The length that spans as many reporting periods as `length` does at 800 Hz and `rate`."""
    return setting.length((length - 1) * rate / (PAPER_SAMPLES * _PAPER_RATE))


def _usual_length(setting: Setting, family: Family) -> int:
    once_a_cycle = setting.rate == setting.nominal_frequency
    return _scaled(setting, family.length) if once_a_cycle else setting.longest


def _published(setting: Setting, family: Family, length: int) -> float | None:
    """The paper's parameter, scaled, for a filter of one of its lengths at one report a cycle."""
    if setting.rate == setting.nominal_frequency:
        for published, parameter in family.parameters.items():
            if _scaled(setting, published) == length:
                return parameter * setting.rate / _PAPER_RATE
    return None


def _best(setting: Setting, taps: Callable[[float], np.ndarray], trials: np.ndarray) -> np.ndarray:
    """The trial whose filter keeps furthest within the limits."""
    ratios = np.array([mask.worst_ratio(setting, taps(trial)) for trial in trials])
    return taps(trials[np.argmin(np.nan_to_num(ratios, nan=np.inf))])
