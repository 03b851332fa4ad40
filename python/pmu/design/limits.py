"""The ranges and limits of IEC/IEEE 60255-118-1: what filters are designed for and judged by.

TVE and overshoot are in %, FE in Hz, RFE in Hz/s and times in s. A metric that a test does not
limit is absent from that test's entry.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from ..core.checks import check_nominal
from ..core.errors import PmuError

#: Nominal frequency -> the standard's reporting rates.
STANDARD_RATES = {50: (10, 25, 50, 100), 60: (10, 12, 15, 20, 30, 60, 120)}
LOWEST_RATE = 10

# Nominal frequency -> the sample rate at which the bench and the designs work unless told.
_DEFAULT_SAMPLE_RATE = {50: 50_000.0, 60: 48_000.0}

MAGNITUDE_RANGE = (0.1, 2.0)  # of rated: the range for currents, which holds those for voltages
HIGHEST_HARMONIC = 50
INTERFERER_LEVEL = 0.1
MODULATION_DEPTH = 0.1  # of the magnitude, or rad
LOWEST_MODULATION = 0.1  # Hz
RAMP_RATE = 1.0  # Hz/s
MAGNITUDE_STEP = 0.1
PHASE_STEP = math.pi / 18

_LOWEST_INTERFERER = 10.0  # Hz

# The sample rates that the estimators take.
FEWEST_SAMPLES_A_CYCLE = 8
_HIGHEST_SAMPLE_RATE = 1e6

# Highest modulation frequency -> (FE, RFE), rounded as the standard tabulates them.
_MODULATION = {
    "P": {1.0: (0.03, 0.6), 1.2: (0.04, 0.8), 1.5: (0.05, 1.3), 2.0: (0.06, 2.3)},
    "M": {2.0: (0.12, 2.3), 2.4: (0.14, 3.3), 3.0: (0.18, 5.1), 4.0: (0.24, 9.0), 5.0: (0.3, 14.0)},
}


@dataclass(frozen=True)
class Limits:
    """What one class asks at one nominal frequency and reporting rate."""

    frequency_range: float  #: Hz either side of nominal, for the sweep and the ramps
    harmonic_level: float  #: of the fundamental
    interferer_bands: tuple[tuple[float, float], ...]  #: Hz, edges included; none in class P
    interferer_offset: float  #: Hz that the fundamental moves in the out-of-band test
    modulation_range: float  #: highest modulation frequency, Hz
    ramp_exclusion: float  #: s at each end of a ramp
    step_thresholds: Mapping[str, float]  #: the errors between which response times run
    tests: Mapping[str, Mapping[str, float]]  #: test -> metric -> limit


def check_grid(sample_rate: object, nominal_frequency: object) -> tuple[float, int]:
    """Both as numbers, if an estimator can work at them. A sample rate of None is the default."""
    nominal = check_nominal(nominal_frequency)
    if sample_rate is None:
        return _DEFAULT_SAMPLE_RATE[nominal], nominal
    lowest = FEWEST_SAMPLES_A_CYCLE * nominal
    return within("sample rate", sample_rate, lowest, _HIGHEST_SAMPLE_RATE, "Hz"), nominal


def within(name: str, value: object, low: float, high: float, unit: str) -> float:
    """`value` as a float, if it is a number in the range."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not low <= number <= high:
        raise PmuError(f"the {name} must be from {low:.10g} to {high:.10g} {unit}, not {value!r}")
    return number


def limits_for(performance_class: str, nominal_frequency: float, reporting_rate: float) -> Limits:
    """The limits of class "P" or "M". Between the standard's rates its formulas apply."""
    if performance_class not in ("P", "M"):
        raise PmuError(f"the class must be P or M, not {performance_class!r}")
    build = _class_p if performance_class == "P" else _class_m
    return build(nominal_frequency, reporting_rate)


def _class_p(nominal: float, rate: float) -> Limits:
    steady = {"tve": 1.0, "fe": 0.005, "rfe": 0.4}
    highest = min(rate / 10, 2.0)
    return Limits(
        frequency_range=2.0,
        harmonic_level=0.01,
        interferer_bands=(),
        interferer_offset=0.0,
        modulation_range=highest,
        ramp_exclusion=2 / min(rate, nominal),
        step_thresholds=steady,
        tests={
            **_steady_tests(steady),
            "harmonics": steady,
            **_modulation_tests("P", highest, fe_per_hertz=0.03),
            "ramp": {"tve": 1.0, "fe": 0.01, "rfe": 0.4},
            **_step_tests((2 / nominal, 4.5 / nominal, 6 / nominal), rate, overshoot=5.0),
            "latency": {"latency": 2 / rate},
        },
    )


def _class_m(nominal: float, rate: float) -> Limits:
    steady = {"tve": 1.0, "fe": 0.005, "rfe": 0.1}
    highest = min(rate / 5, 5.0)
    period = 1 / min(rate, nominal)
    bands = ((_LOWEST_INTERFERER, nominal - rate / 2), (nominal + rate / 2, 2.0 * nominal))
    return Limits(
        frequency_range=max(highest, 2.0),
        harmonic_level=0.1,
        interferer_bands=tuple((low, high) for low, high in bands if low <= high),
        interferer_offset=min(rate / 20, 5.0),
        modulation_range=highest,
        ramp_exclusion=7 * period,
        step_thresholds=steady,
        tests={
            **_steady_tests(steady),
            "harmonics": {"tve": 1.0, "fe": 0.025 if rate > 20 else 0.005},
            "out-of-band": {"tve": 1.3, "fe": 0.01},
            **_modulation_tests("M", highest, fe_per_hertz=0.06),
            "ramp": {"tve": 1.0, "fe": 0.01, "rfe": 0.2},
            **_step_tests((7 * period, 14 * period, 14 * period), rate, overshoot=10.0),
            "latency": {"latency": 7 / rate},
        },
    )


def _steady_tests(steady: Mapping[str, float]) -> dict[str, Mapping[str, float]]:
    return {"frequency": steady, "magnitude": {"tve": 1.0}, "phase": {"tve": 1.0}}


def _modulation_tests(
    performance_class: str, highest: float, fe_per_hertz: float
) -> dict[str, Mapping[str, float]]:
    unrounded = (fe_per_hertz * highest, 0.18 * math.pi * highest**2)
    fe, rfe = _MODULATION[performance_class].get(highest, unrounded)
    limits = {"tve": 3.0, "fe": fe, "rfe": rfe}
    return {"amplitude-modulation": limits, "phase-modulation": limits}


def _step_tests(
    response: tuple[float, float, float], rate: float, overshoot: float
) -> dict[str, Mapping[str, float]]:
    limits = dict(zip(("tve_response", "fe_response", "rfe_response"), response, strict=True))
    limits |= {"delay": 1 / (4 * rate), "overshoot": overshoot}
    return {"magnitude-step": limits, "phase-step": limits}
