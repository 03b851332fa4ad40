"""The points of each test: which signals are played, and which reports are judged."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..design import limits as standard
from ..design.limits import Limits
from .plan import Plan
from .signals import Signal, Tone

# Hz from an out-of-band edge. The error falls steeply there, and at the edge itself the beat is
# half the reporting rate, so that the reports see only two of its phases.
_NEAR_EDGE = (0.1, 0.2, 0.4, 0.8)

ABOVE_NYQUIST = "at or above half the sample rate"
NO_BAND = "no band is left at this reporting rate"

# The quick plan's points, the most telling first. Where each takes longer, only half are played.
_QUICK_MAGNITUDES = (10, 200, 80, 120)
_QUICK_PHASES = (-120, 90, 180, 30)
_QUICK_HARMONICS = (2, 3, 50, 13, 5, 4, 7, 25)
_QUICK_INTERFERERS = (0, 1, 0.02, 0.4)  # shares of a band, from its edge next to the fundamental
_QUICK_MODULATIONS = (1, 0.5, 0.8, 0.2)  # shares of the highest frequency
_LEAST_FOR_ALL = 30  # reports a second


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
    run: str = ""  #: cases that share it are played in turns, each signal going on from the last


def cases(plan: Plan, performance_class: str, test: str) -> list[Case]:
    """The points of a test. Latency has none: it is not measured against a signal's truth."""
    return list(_BUILDERS[test](plan, plan.limits(performance_class))) if test in _BUILDERS else []


def all_cases(plan: Plan) -> list[Case]:
    """Every distinct point of the plan."""
    found = (case for c in plan.classes for t in plan.required(c) for case in cases(plan, c, t))
    return list(dict.fromkeys(found))


def longest_latency(plan: Plan) -> float:
    """The s that a quick plan plays on after a judged report: just more than class M may take."""
    return 7 / min(plan.reporting_rate, plan.nominal_frequency) + 0.02


def _few(plan: Plan, values: Sequence[float]) -> list[float]:
    return sorted(values if plan.reporting_rate >= _LEAST_FOR_ALL else values[: len(values) // 2])


def _judged(plan: Plan, seconds: float) -> tuple[float, float]:
    """A quick plan's point begins early, so that the whole of it fits into whole seconds."""
    start = -longest_latency(plan) if plan.quick else 0.0
    return start, start + seconds


def _sweep(low: float, high: float, step: float) -> list[float]:
    """Both ends, and the multiples of `step` between them."""
    inner = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return sorted({round(float(value), 9) + 0.0 for value in (low, *inner, high)})


def _steady(plan: Plan, label: str, value: float, signal: Signal, series: str = "") -> Case:
    return Case(label, value, (signal,), *_judged(plan, plan.duration), series)


def _frequency(plan: Plan, limits: Limits) -> Iterator[Case]:
    nominal, reach = plan.nominal_frequency, limits.frequency_range
    for frequency in _sweep(nominal - reach, nominal + reach, 1 if plan.quick else 0.1):
        yield _steady(plan, f"{frequency:g} Hz", frequency, Signal(frequency))


def _magnitude(plan: Plan, limits: Limits) -> Iterator[Case]:
    low, high = standard.MAGNITUDE_RANGE
    for percent in (
        _few(plan, _QUICK_MAGNITUDES) if plan.quick else _sweep(100 * low, 100 * high, 10)
    ):
        signal = Signal(plan.nominal_frequency, magnitude=percent / 100)
        yield _steady(plan, f"{percent:g} %", percent, signal)


def _phase(plan: Plan, limits: Limits) -> Iterator[Case]:
    for degrees in _few(plan, _QUICK_PHASES) if plan.quick else _sweep(-180, 180, 20):
        signal = Signal(plan.nominal_frequency, phase=math.radians(degrees))
        yield _steady(plan, f"{degrees:g} deg", degrees, signal)


def _harmonics(plan: Plan, limits: Limits) -> Iterator[Case]:
    every = range(2, standard.HIGHEST_HARMONIC + 1)
    for order in map(int, _few(plan, _QUICK_HARMONICS)) if plan.quick else every:
        label = f"harmonic {order}"
        tone = Tone(order * plan.nominal_frequency, limits.harmonic_level, order=order)
        if tone.frequency < plan.sample_rate / 2:
            yield _steady(plan, label, order, Signal(plan.nominal_frequency, tones=(tone,)))
        else:
            yield Case(label, order, (), 0, 0, not_run=ABOVE_NYQUIST)


def _out_of_band(plan: Plan, limits: Limits) -> Iterator[Case]:
    nominal = plan.nominal_frequency
    if not limits.interferer_bands:
        yield Case("interferer", 0, (), 0, 0, not_run=NO_BAND)
    interferers = set()
    for low, high in limits.interferer_bands:
        if plan.quick:
            edge, far = (high, low) if high < nominal else (low, high)
            interferers |= {
                round(edge + s * (far - edge), 1) for s in _few(plan, _QUICK_INTERFERERS)
            }
            continue
        near = [high - gap if high < nominal else low + gap for gap in _NEAR_EDGE]
        interferers |= {*_sweep(low, high, 1.0), *(round(f, 9) for f in near if low < f < high)}
    for frequency in (nominal + side * limits.interferer_offset for side in (-1, 0, 1)):
        for interferer in sorted(interferers):
            signal = Signal(frequency, tones=(Tone(interferer, standard.INTERFERER_LEVEL),))
            label = f"{interferer:g} Hz on {frequency:g} Hz"
            yield _steady(plan, label, interferer, signal, series=f"{frequency:g} Hz")


def _modulation(amplitude: float, phase: float) -> Callable[[Plan, Limits], Iterator[Case]]:
    def build(plan: Plan, limits: Limits) -> Iterator[Case]:
        highest = limits.modulation_range
        few = [round(share * highest, 9) for share in _few(plan, _QUICK_MODULATIONS)]
        for rate in few if plan.quick else _sweep(standard.LOWEST_MODULATION, highest, 0.2):
            signal = Signal(
                plan.nominal_frequency,
                modulation_frequency=rate,
                amplitude_modulation=amplitude,
                phase_modulation=phase,
            )
            seconds = max(plan.duration, (1 if plan.quick else 2) / rate)
            yield Case(f"{rate:g} Hz", rate, (signal,), *_judged(plan, seconds))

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
        response = plan.limits("M").tests["phase-step"]["rfe_response"]
        span = math.ceil(2 * response) / 2 if plan.quick else max(1.0, 1.5 * response)
        for sign in (1, -1):
            signal = Signal(
                plan.nominal_frequency, magnitude_step=sign * magnitude, phase_step=sign * phase
            )
            size = sign * (100 * magnitude or math.degrees(phase))
            label = f"{size:+g} {'%' if magnitude else 'deg'}"
            signals = signal.interleaved(plan.reporting_rate)
            if not plan.quick:
                yield Case(label, size, signals, -span, span)
                continue
            # Up and down in turns, each from where the last has left the signal.
            signals = tuple(
                replace(
                    one,
                    magnitude=(1 - magnitude**2) ** turn * (1 + magnitude * (sign < 0)),
                    phase=phase * (sign < 0),
                )
                for turn, one in enumerate(signals)
            )
            yield Case(label, size, signals, -span, span, run="magnitude" if magnitude else "phase")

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
