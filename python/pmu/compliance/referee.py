"""From the traces of every test point to a verdict."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..design.limits import Limits
from .cases import Case, cases
from .outcome import Noise, Outcome, Point
from .plan import Plan
from .result import Result
from .step import StepResponse
from .trace import Trace

_ERRORS = ("tve", "fe", "rfe")


class Referee:
    """Gathers each point's traces, or why there are none, and holds them against the limits."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.traces: dict[Case, list[Trace]] = defaultdict(list)
        self.skipped: dict[Case, str] = {}
        self.latency: Point | None = None
        self._tests = {(c, t): cases(plan, c, t) for c in plan.classes for t in plan.required(c)}
        self._waiting = [key for key, own in self._tests.items() if own]

    def newly_ended(self) -> list[Outcome]:
        """The tests that have had their last signal since this was last asked."""
        ended = [
            key
            for key in self._waiting
            if all(
                c in self.skipped or len(self.traces[c]) >= len(c.signals) for c in self._tests[key]
            )
        ]
        self._waiting = [key for key in self._waiting if key not in ended]
        return [self._outcome(*key) for key in ended]

    def result(self, estimator: str, window: float | None = None) -> Result:
        """`window` is the estimator's, in s, if it is known."""
        outcomes = [self._outcome(*key) for key in self._tests]
        return Result(estimator, self.plan, tuple(outcomes), _noise(self.plan, outcomes, window))

    def _outcome(self, performance_class: str, test: str) -> Outcome:
        limits = self.plan.limits(performance_class)
        points = [
            Point(case.label, case.value, {}, case.series, not_run=reason)
            if (reason := case.not_run or self.skipped.get(case))
            else _point(case, self.traces[case], limits, test)
            for case in self._tests[performance_class, test]
        ]
        if test == "latency" and self.latency:
            points = [self.latency]
        return Outcome(performance_class, test, limits.tests[test], tuple(points))


def latency_point(label: str, latency: float) -> Point:
    """The only point of the latency test. An infinite latency means that no report came."""
    fault = None if math.isfinite(latency) else "reports missing"
    return Point(label, 0.0, {"latency": latency}, fault=fault)


def cramer_rao_bound(sample_rate: float, window: float, snr: float, phases: int = 1) -> float:
    """The least RMS error, in Hz, of an unbiased estimate of a steady real tone's frequency.

    The tone's magnitude and phase are unknown, the noise is white and `snr` dB down, and the
    `window` s of signal span a few cycles or more.
    """
    samples = window * sample_rate
    variance = 12 / (phases * 10 ** (snr / 10) * samples * (samples**2 - 1))  # (rad/sample)²
    return sample_rate / (2 * math.pi) * math.sqrt(variance)


def _point(case: Case, traces: Sequence[Trace], limits: Limits, test: str) -> Point:
    fault = next((trace.fault for trace in traces if trace.fault), None)
    if len(case.signals) == 1:
        errors = {metric: traces[0].worst(metric) for metric in _ERRORS}
        return Point(
            case.label,
            case.value,
            errors,
            case.series,
            fault,
            trace=traces[0],
            means=traces[0].means(),
        )
    if fault:
        errors = dict.fromkeys(limits.tests[test], math.nan)
        return Point(case.label, case.value, errors, fault=fault)
    step = StepResponse.merge(traces)
    errors = {f"{m}_response": step.response_time(m, limits.step_thresholds[m]) for m in _ERRORS}
    errors |= {"delay": abs(step.delay), "overshoot": step.overshoot}
    return Point(case.label, case.value, errors, step=step)


def _noise(plan: Plan, outcomes: Sequence[Outcome], window: float | None) -> Noise | None:
    sweeps = [outcome for outcome in outcomes if outcome.name == "frequency"]
    if plan.snr is None or not sweeps or any(point.fault for point in sweeps[-1].points):
        return None
    if not sweeps[-1].measured:
        return None
    errors = np.concatenate([point.trace.fe for point in sweeps[-1].points if point.trace])
    rms = float(np.sqrt(np.mean(errors**2)))
    if window is None or not 1 < window * plan.sample_rate < math.inf:
        return Noise(rms, math.nan, math.nan)
    return Noise(rms, cramer_rao_bound(plan.sample_rate, window, plan.snr, plan.phases), window)
