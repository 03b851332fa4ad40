"""From the traces of every test point to a verdict."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..design.limits import Limits
from .cases import Case, cases
from .outcome import Noise, Outcome, Point
from .plan import Plan
from .result import Result
from .step import StepResponse
from .trace import Trace

_ERRORS = ("tve", "fe", "rfe")


def judge(
    estimator: str,
    plan: Plan,
    traces: Mapping[Case, Sequence[Trace]],
    latency: Point | None,
    window: float | None,
) -> Result:
    """Hold each trace against the limits. `window` is the estimator's, in s, if it is known."""
    outcomes = []
    for performance_class in plan.classes:
        limits = plan.limits(performance_class)
        for test in plan.required(performance_class):
            points = [
                _point(case, traces.get(case, ()), limits, test)
                for case in cases(plan, performance_class, test)
            ]
            if test == "latency" and latency:
                points = [latency]
            outcomes.append(Outcome(performance_class, test, limits.tests[test], tuple(points)))
    return Result(estimator, plan, tuple(outcomes), _noise(plan, outcomes, window))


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
    if case.not_run:
        return Point(case.label, case.value, {}, not_run=case.not_run)
    fault = next((trace.fault for trace in traces if trace.fault), None)
    if len(case.signals) == 1:
        errors = {metric: traces[0].worst(metric) for metric in _ERRORS}
        return Point(case.label, case.value, errors, case.series, fault, trace=traces[0])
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
    errors = np.concatenate([point.trace.fe for point in sweeps[-1].points if point.trace])
    rms = float(np.sqrt(np.mean(errors**2)))
    if window is None or not 1 < window * plan.sample_rate < math.inf:
        return Noise(rms, math.nan, math.nan)
    return Noise(rms, cramer_rao_bound(plan.sample_rate, window, plan.snr, plan.phases), window)
