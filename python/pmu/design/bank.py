"""Filter banks for harmonic phasors: the sinc model and the Taylor-Fourier transform.

Chen, Zhao, Wang, Wang and Huang, "Dynamic Harmonic Synchrophasor Estimator based on Sinc
Interpolation Functions". Both models fit each phasor's course over the window by least squares.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypedDict

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..core.checks import check_nominal, real_number, whole_number
from ..core.errors import PmuError

MODELS = ("sinc", "taylor")

#: Weighting of the fit -> the coefficients of its sum of cosines.
WEIGHTINGS = {"rectangular": (1.0,), "hamming": (0.54, 0.46), "hann": (0.5, 0.5)}

MOST_HARMONICS = 50
LOWEST_SHARE = 0.85  #: of nominal, to which a frequency is followed
LONGEST_TRACKED = 20  # cycles
_HIGHEST_ORDER = 12
_LARGEST_FIT = 4e7  # samples times unknowns: a few hundred megabytes

# The paper's last harmonic. A band that went on widening would misread even a steady harmonic at
# its nominal frequency: by 0.5 % at the 20th and 2 % at the 30th.
_LAST_TO_WIDEN = 13

# The most that a phasor filter may magnify noise, in amplitude, over a DFT of its length.
_MOST_NOISE = 10.0
_WORST_CONDITION = 1e10


class BankDesign(TypedDict, total=False):
    """The keywords of `Bank` that do not follow from the signal."""

    model: str
    harmonics: int
    cycles: float
    order: int
    bandwidth: float
    dc: bool
    weighting: str
    track: bool


@dataclass(frozen=True)
class Bank:
    """A design. Making one checks the settings; the filters are worked out on first use."""

    sample_rate: float
    nominal_frequency: float = 50
    model: str = "sinc"
    harmonics: int = 13
    cycles: float = 3
    order: int = 2
    bandwidth: float = 0.575  #: B₁ of the sinc model, Hz
    dc: bool = False  #: whether the model holds an offset, which may drift
    weighting: str = "rectangular"
    tuning: float | None = None  #: Hz; a fundamental other than the nominal, for order 0
    track: bool = False  #: whether the filters follow the fundamental's frequency

    def __post_init__(self) -> None:
        for name in ("sample_rate", "cycles", "bandwidth"):
            label = name.replace("_", " ")
            if not 0 < real_number(label, getattr(self, name)) < 1e9:
                raise PmuError(f"{label} must be a number above 0, not {getattr(self, name)}")
        for name, least, most in (("harmonics", 1, MOST_HARMONICS), ("order", 0, _HIGHEST_ORDER)):
            object.__setattr__(self, name, value := whole_number(name, getattr(self, name)))
            if not least <= value <= most:
                raise PmuError(f"{name} must be from {least} to {most}, not {value}")
        for name, choices in (("model", MODELS), ("weighting", tuple(WEIGHTINGS))):
            if getattr(self, name) not in choices:
                raise PmuError(
                    f"unknown {name} {getattr(self, name)!r}: choose from {', '.join(choices)}"
                )
        check_nominal(self.nominal_frequency)
        if self.tuning and self.order:
            raise PmuError("only a model of order 0 can be tuned")
        if self.track and (self.tuning or self.tracking_cycles > LONGEST_TRACKED):
            raise PmuError(
                f"a bank that tracks has no tuning, and at most {LONGEST_TRACKED} cycles"
            )
        self._check_size()

    @property
    def label(self) -> str:
        """What tells it from the others in a table."""
        return self.model + " tracking" * self.track

    @property
    def tracking_cycles(self) -> int:
        """The whole nominal cycles that hold its window at any frequency."""
        return max(math.ceil(max(self.cycles, self._fewest_cycles / LOWEST_SHARE) - 1e-9), 2)

    @property
    def _fewest_cycles(self) -> float:
        return min(self.order + 1, self.cycles)

    def tuned_rows(self, frequency: float) -> np.ndarray:
        """`rows` for another fundamental, less the harmonics that it puts too near the Nyquist
        frequency. The window grows only where it would hold too few of its cycles."""
        cycles = max(self.cycles, self._fewest_cycles * self.nominal_frequency / frequency)
        count = min(self.harmonics, max(highest_harmonic(self.sample_rate, frequency), 1))
        while True:
            try:
                return replace(
                    self, harmonics=count, cycles=min(cycles, self.tracking_cycles)
                )._checked(frequency)
            except PmuError:
                if count == 1 or frequency == self.nominal_frequency:
                    raise
                count -= 1

    def __str__(self) -> str:
        return (
            f"harmonics 1 to {self.harmonics}, {self.model} model of order {self.order}"
            f"{' with DC' if self.dc else ''}, {self.cycles:g} cycles, {self.weighting} weighting"
            f"{', tracking the frequency' if self.track else ''}"
        )

    def _check_size(self) -> None:
        top = self.harmonics * self.nominal_frequency
        if 2 * top >= self.sample_rate:
            raise PmuError(
                f"harmonic {self.harmonics} ({top:g} Hz) is at or above the Nyquist frequency of "
                f"{self.sample_rate / 2:g} Hz: {self._fewer_harmonics()}"
            )
        unknowns = (2 * self.harmonics + bool(self.dc)) * (self.order + 1)
        if self.length < unknowns:
            raise PmuError(
                f"too few samples: a window of {self.cycles:g} cycles holds {self.length}, and "
                f"{self.harmonics} harmonics of order {self.order} have {unknowns} unknowns: "
                "give more cycles, a lower order or fewer harmonics"
            )
        if self.length * unknowns > _LARGEST_FIT:
            raise PmuError(
                f"a fit of {unknowns} unknowns to {self.length} samples is too large: give fewer "
                "cycles or harmonics, or decimate the signal"
            )

    def _fewer_harmonics(self) -> str:
        most = highest_harmonic(self.sample_rate, self.nominal_frequency)
        return f"ask for at most {most} harmonics, or sample faster" if most else "sample faster"

    @property
    def length(self) -> int:
        """Taps in each filter: the largest odd number of samples within the window."""
        samples = self.cycles * self.sample_rate / self.nominal_frequency
        return 2 * math.floor((samples - 1) / 2 + 1e-6) + 1

    @property
    def latency(self) -> float:
        """Seconds from the window's centre to its end."""
        return (self.length - 1) / 2 / self.sample_rate

    @cached_property
    def rows(self) -> np.ndarray:
        """Weights (harmonics, 3, length) that give each RMS phasor and two of its derivatives.

        A derivative above the model's order cannot be measured. Its row is a probe of the noise.
        """
        return self._checked(self.tuning or self.nominal_frequency)

    def _checked(self, fundamental: float) -> np.ndarray:
        rows = self._fit(fundamental)
        magnified = _noise_magnification(rows[:, 0])
        if not magnified.max() <= _MOST_NOISE:
            worst = int(magnified.argmax()) + 1
            raise self._ill_conditioned(f"harmonic {worst} would be {magnified.max():.3g} times")
        return rows

    def response(self, harmonic: int, frequency: ArrayLike, derivative: int = 0) -> np.ndarray:
        """A filter's complex gain for a tone of this frequency, in Hz: 1 on the harmonic itself."""
        turn = np.exp(2j * np.pi * np.asarray(frequency, float) / self.sample_rate)
        taps = self.rows[harmonic - 1, derivative]
        return np.polyval(taps[::-1], turn) / turn ** (self.length // 2) / math.sqrt(2)

    def noise_magnification(self) -> np.ndarray:
        """Each phasor's white noise, in amplitude, over that of a DFT of the same length."""
        return _noise_magnification(self.rows[:, 0])

    def _ill_conditioned(self, what: str) -> PmuError:
        if self.harmonics > highest_harmonic(self.sample_rate, self.nominal_frequency):
            cure = f"it is too near the Nyquist frequency, so {self._fewer_harmonics()}"
        else:
            needed = max(self.order + 1, math.floor(self.cycles) + 1)
            cure = f"order {self.order} needs {needed} cycles or more, not {self.cycles:g}"
        return PmuError(f"the design is ill-conditioned ({what} as noisy as in a DFT): {cure}")

    def _envelopes(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies each harmonic's polynomial, and its second derivative at the centre.

        The sums of sinc(u - k) for k = -K..K in (2), with u = 2 B t, are just the polynomials of
        degree 2K times Γ(K+1)² / (Γ(K+1+u) Γ(K+1-u)). In that form the basis is well conditioned
        at any order, where the sinc functions themselves are nearly parallel.
        """
        if self.model == "taylor" or self.order < 2:  # the sinc model needs K of 1 or more
            return np.ones((self.harmonics, len(time))), np.zeros(self.harmonics)
        from scipy.special import gamma, polygamma, rgamma

        k = self.order / 2
        # B = h B₁, held within the model's own condition that the window be shorter than K / B.
        # The band widens for a fundamental off nominal, so not where the filters follow it.
        widest = k * self.nominal_frequency / self.cycles
        orders = np.minimum(np.arange(1, self.harmonics + 1), 1 if self.track else _LAST_TO_WIDEN)
        rate = 2 * np.minimum(orders * self.bandwidth, widest)
        u = rate[:, None] * time
        envelopes = gamma(k + 1) ** 2 * rgamma(k + 1 + u) * rgamma(k + 1 - u)
        return envelopes, -2 * polygamma(1, k + 1) * rate**2

    def _fit(self, fundamental: float) -> np.ndarray:
        """Solves (8) on half the window: its even and odd parts are separate problems."""
        half, terms = self.length // 2, self.order + 1
        reach = (half + 1) / self.sample_rate
        time = np.arange(half + 1) / self.sample_rate
        cosines = enumerate(WEIGHTINGS[self.weighting])
        weight = sum(a * np.cos(k * np.pi * time / reach) for k, a in cosines) * (1 + (time > 0))
        polynomials = legendre.legvander(time / reach, max(self.order, 2)).T
        envelopes, bends = self._envelopes(time)
        turns = np.arange(1, self.harmonics + 1)[:, None] * fundamental * time
        waves = math.sqrt(2) * envelopes * np.exp(2j * np.pi * turns)

        # A coefficient's real part multiplies a cosine, and its imaginary part minus a sine.
        found = np.zeros((2, self.harmonics, max(terms, 3), half + 1), complex)
        for odd in (0, 1):
            parts = np.where((np.arange(len(polynomials)) + odd) % 2, 1j, 1)[:, None]
            basis = (waves[:, None] * (parts * polynomials)).real
            offset = polynomials[odd:terms:2] if self.dc else polynomials[:0]
            model = np.concatenate([basis[:, :terms].reshape(-1, half + 1), offset])
            inverse = self._inverse(model, weight)
            fitted = inverse[: self.harmonics * terms].reshape(self.harmonics, terms, -1)
            unexplained = basis[:, terms:] - basis[:, terms:] @ inverse.T @ model
            probes = unexplained * weight * self.length**-1.0 + 1e-12 * basis[:, terms:]
            found[odd] = np.concatenate([fitted, probes], axis=1) * parts
        found[..., 1:] /= 2
        found[1, ..., 0] = 0
        taps = np.concatenate([(found[0] - found[1])[..., :0:-1], found[0] + found[1]], axis=-1)

        # The phasor and its derivatives at the centre, from the polynomial's coefficients.
        unit = np.eye(terms)
        at_centre = [legendre.legval(0, legendre.legder(unit, m, 1 / reach)) for m in range(3)]
        rows = np.array(at_centre) @ taps[:, :terms]
        rows[:, 2] += bends[:, None] * rows[:, 0]
        rows[:, terms:] = taps[:, terms:3]
        return rows

    def _inverse(self, model: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The weighted least-squares inverse of a basis, which is given one function a row."""
        root = np.sqrt(weight)
        left, values, right = np.linalg.svd((model * root).T, full_matrices=False)
        if len(values) < len(model) or not values[-1] * _WORST_CONDITION > values[0]:
            raise self._ill_conditioned("it would be millions of times")
        return (right.T / values) @ left.T * root


def highest_harmonic(sample_rate: float, nominal_frequency: float) -> int:
    """The last harmonic that lies as far from its own image as from its neighbours."""
    return max(math.floor((sample_rate / nominal_frequency - 1) / 2 + 1e-6), 0)


def _noise_magnification(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=-1) * math.sqrt(rows.shape[-1] / 2)
