"""The points of each test: which signals are played, and which reports are judged."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..design import limits as standard
from ..design.limits import Limits
from .plan import Plan
from .signals import Signal, Tone

# Hz from an out-of-band edge. The error falls steeply there, and at the edge itself the beat is
# half the reporting rate, so that the reports see only two of its phases.
_NEAR_EDGE = (0.1, 0.2, 0.4, 0.8)


@dataclass(frozen=True)
class Case:
    """One point of a test. Equal cases of the two classes are measured once."""

    label: str
    value: float  #: of the quantity that the test sweeps
    signals: tuple[Signal, ...]  #: several for an interleaved step; none if it cannot be run
    start: float  #: s; reports from here...
    stop: float  #: ...up to, but not at, this time are judged
    series: str = ""  #: which curve it is on, where a test has several
    not_run: str | None = None  #: why it cannot be run


def cases(plan: Plan, performance_class: str, test: str) -> list[Case]:
    """The points of a test. Latency has none: it is not measured against a signal's truth."""
    return list(_BUILDERS[test](plan, plan.limits(performance_class))) if test in _BUILDERS else []


def all_cases(plan: Plan) -> list[Case]:
    """Every distinct point of the plan."""
    found = (case for c in plan.classes for t in plan.required(c) for case in cases(plan, c, t))
    return list(dict.fromkeys(found))


def _sweep(low: float, high: float, step: float) -> list[float]:
    """Both ends, and the multiples of `step` between them."""
    inner = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return sorted({round(float(value), 9) + 0.0 for value in (low, *inner, high)})


def _steady(plan: Plan, label: str, value: float, signal: Signal, series: str = "") -> Case:
    return Case(label, value, (signal,), 0.0, plan.duration, series)


def _frequency(plan: Plan, limits: Limits) -> Iterator[Case]:
    nominal, reach = plan.nominal_frequency, limits.frequency_range
    for frequency in _sweep(nominal - reach, nominal + reach, 0.1):
        yield _steady(plan, f"{frequency:g} Hz", frequency, Signal(frequency))


def _magnitude(plan: Plan, limits: Limits) -> Iterator[Case]:
    low, high = standard.MAGNITUDE_RANGE
    for percent in _sweep(100 * low, 100 * high, 10):
        signal = Signal(plan.nominal_frequency, magnitude=percent / 100)
        yield _steady(plan, f"{percent:g} %", percent, signal)


def _phase(plan: Plan, limits: Limits) -> Iterator[Case]:
    for degrees in _sweep(-180, 180, 20):
        signal = Signal(plan.nominal_frequency, phase=math.radians(degrees))
        yield _steady(plan, f"{degrees:g} deg", degrees, signal)


def _harmonics(plan: Plan, limits: Limits) -> Iterator[Case]:
    for order in range(2, standard.HIGHEST_HARMONIC + 1):
        label = f"harmonic {order}"
        tone = Tone(order * plan.nominal_frequency, limits.harmonic_level, order=order)
        if tone.frequency < plan.sample_rate / 2:
            yield _steady(plan, label, order, Signal(plan.nominal_frequency, tones=(tone,)))
        else:
            yield Case(label, order, (), 0, 0, not_run="at or above half the sample rate")


def _out_of_band(plan: Plan, limits: Limits) -> Iterator[Case]:
    nominal = plan.nominal_frequency
    if not limits.interferer_bands:
        yield Case("interferer", 0, (), 0, 0, not_run="no band is left at this reporting rate")
    interferers = set()
    for low, high in limits.interferer_bands:
        near = [high - gap if high < nominal else low + gap for gap in _NEAR_EDGE]
        interferers |= {*_sweep(low, high, 1.0), *(round(f, 9) for f in near if low < f < high)}
    for frequency in (nominal + side * limits.interferer_offset for side in (-1, 0, 1)):
        for interferer in sorted(interferers):
            signal = Signal(frequency, tones=(Tone(interferer, standard.INTERFERER_LEVEL),))
            label = f"{interferer:g} Hz on {frequency:g} Hz"
            yield _steady(plan, label, interferer, signal, series=f"{frequency:g} Hz")


def _modulation(amplitude: float, phase: float) -> Callable[[Plan, Limits], Iterator[Case]]:
    def build(plan: Plan, limits: Limits) -> Iterator[Case]:
        for rate in _sweep(standard.LOWEST_MODULATION, limits.modulation_range, 0.2):
            signal = Signal(
                plan.nominal_frequency,
                modulation_frequency=rate,
                amplitude_modulation=amplitude,
                phase_modulation=phase,
            )
            yield Case(f"{rate:g} Hz", rate, (signal,), 0.0, max(plan.duration, 2 / rate))

    return build


def _ramp(plan: Plan, limits: Limits) -> Iterator[Case]:
    duration = 2 * limits.frequency_range / standard.RAMP_RATE
    excluded = limits.ramp_exclusion + 1e-6  # so is a report exactly on the boundary
    for sign in (1, -1):
        rate = sign * standard.RAMP_RATE
        first = plan.nominal_frequency - sign * limits.frequency_range
        signal = Signal(first, ramp_rate=rate, ramp_duration=duration)
        yield Case(f"{rate:+g} Hz/s", rate, (signal,), excluded, duration - excluded)


def _step(magnitude: float, phase: float) -> Callable[[Plan, Limits], Iterator[Case]]:
    def build(plan: Plan, limits: Limits) -> Iterator[Case]:
        # One span for both classes, wide enough for a response at the limit to lie on one side.
        span = max(1.0, 1.5 * plan.limits("M").tests["phase-step"]["rfe_response"])
        for sign in (1, -1):
            signal = Signal(
                plan.nominal_frequency, magnitude_step=sign * magnitude, phase_step=sign * phase
            )
            size = sign * (100 * magnitude or math.degrees(phase))
            label = f"{size:+g} {'%' if magnitude else 'deg'}"
            yield Case(label, size, signal.interleaved(plan.reporting_rate), -span, span)

    return build


_BUILDERS: dict[str, Callable[[Plan, Limits], Iterator[Case]]] = {
    "frequency": _frequency,
    "magnitude": _magnitude,
    "phase": _phase,
    "harmonics": _harmonics,
    "out-of-band": _out_of_band,
    "amplitude-modulation": _modulation(standard.MODULATION_DEPTH, 0.0),
    "phase-modulation": _modulation(0.0, standard.MODULATION_DEPTH),
    "ramp": _ramp,
    "magnitude-step": _step(standard.MAGNITUDE_STEP, 0.0),
    "phase-step": _step(0.0, standard.PHASE_STEP),
}
