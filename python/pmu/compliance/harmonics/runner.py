"""Runs the harmonic tests on banks. No standard covers harmonics, so nothing passes or fails."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import PmuError
from ...core.timebase import NANOSECONDS
from ...design.bank import Bank
from ...design.limits import limits_for
from ...estimators.harmonics import bank_method
from ...estimators.stream import StreamSettings, run_method
from ..step import StepResponse
from ..trace import Trace
from .cases import TESTS, Case, Setting

ERRORS = ("tve", "fe", "rfe")
PAPER_SNR = 60.0  # dB

_ORIGIN = 1000  # the UTC second of the signals' time 0
_DENSEST = 200  # reports a cycle


@dataclass(frozen=True, eq=False)
class HarmonicOutcome:
    """One test on each bank."""

    name: str
    harmonics: list[int]
    #: (banks, harmonics, `ERRORS`): the worst errors; in a step test, response times in cycles
    figures: np.ndarray
    #: Borrowed from the fundamental's standard: limits, or a step test's thresholds.
    limits: dict[str, float]
    unmeasured: int  #: reports with no phasor or no frequency

    def of(self, bank: int, harmonic: int) -> np.ndarray:
        return self.figures[bank, self.harmonics.index(harmonic)]


@dataclass(frozen=True, eq=False)
class HarmonicResult:
    """All tests on banks that differ only in their model."""

    banks: Sequence[Bank]
    reporting_rate: int
    snr: float
    seed: int
    outcomes: dict[str, HarmonicOutcome]

    def to_dict(self) -> dict[str, object]:
        """The content of the JSON file. What is not finite is None."""
        design = ("sample_rate", "nominal_frequency", "harmonics", "cycles", "order", "bandwidth")
        return {
            "conditions": {
                **{name: getattr(self.banks[0], name) for name in (*design, "dc", "weighting")},
                **{name: getattr(self, name) for name in ("reporting_rate", "snr", "seed")},
            },
            "tests": [self._test(outcome) for outcome in self.outcomes.values()],
        }

    def _test(self, outcome: HarmonicOutcome) -> dict[str, object]:
        step = TESTS[outcome.name].step
        figures = np.where(np.isfinite(outcome.figures), outcome.figures, None)  # type: ignore[call-overload]
        return {
            "test": outcome.name,
            "figure": "response time" if step else "worst error",
            "units": dict(
                zip(ERRORS, ["cycles"] * 3 if step else ["%", "Hz", "Hz/s"], strict=True)
            ),
            "borrowed_thresholds" if step else "borrowed_limits": outcome.limits,
            "unmeasured_reports": outcome.unmeasured,
            "harmonics": outcome.harmonics,
            "models": {
                bank.label: dict(zip(ERRORS, values.T.tolist(), strict=True))
                for bank, values in zip(self.banks, figures, strict=True)
            },
        }


def run_harmonic_tests(
    banks: Sequence[Bank],
    *,
    tests: Sequence[str] = tuple(TESTS),
    reporting_rate: int | None = None,
    snr: float = PAPER_SNR,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> HarmonicResult:
    """Run the tests. `snr`, in dB under the fundamental, is for the noise test."""
    if not (math.isfinite(snr) and -40 <= snr <= 300 and seed >= 0):
        raise PmuError("the SNR must be from -40 to 300 dB, and the seed 0 or more")
    nominal = banks[0].nominal_frequency
    rate = int(nominal) if reporting_rate is None else reporting_rate
    if rate < 10:
        raise PmuError(f"the borrowed limits begin at 10 reports a second, not {rate}")
    setting = Setting(nominal, banks[0].harmonics, rate)
    result = HarmonicResult(banks, rate, snr, seed, {})
    for number, name in enumerate(tests):
        if cases := list(TESTS[name].cases(setting)):
            result.outcomes[name] = _run_test(result, name, cases)
        if progress:
            progress((number + 1) / len(tests))
    return result


def _run_test(result: HarmonicResult, name: str, cases: list[Case]) -> HarmonicOutcome:
    test, nominal = TESTS[name], result.banks[0].nominal_frequency
    if test.step:
        limits = limits_for("P", nominal, result.reporting_rate).step_thresholds
    else:
        limits = limits_for("M", nominal, result.reporting_rate).tests.get(test.borrowed or "", {})
    harmonics = sorted({h for case in cases for h in case.judged})
    figures = np.full((len(result.banks), len(harmonics), len(ERRORS)), np.nan)
    unmeasured = 0
    for case in cases:
        for index, bank in enumerate(result.banks):
            for h, trace in zip(case.judged, _traces(result, bank, case, test.step), strict=True):
                if test.step:
                    found = [t * nominal for t in _response_times(trace, bank, dict(limits))]
                else:
                    found = [np.fmax.reduce(np.abs(getattr(trace, error))) for error in ERRORS]
                    unmeasured += int(np.isnan(trace.fe).sum()) if bank.order else 0
                worst = figures[index, harmonics.index(h)]
                np.fmax(worst, found, out=worst)
    return HarmonicOutcome(name, harmonics, figures, dict(limits), unmeasured)


def _traces(result: HarmonicResult, bank: Bank, case: Case, step: bool) -> list[Trace]:
    nominal, rate = bank.nominal_frequency, bank.sample_rate
    window = bank.cycles / nominal
    first = -math.ceil((window + 1 / nominal) * rate) if step else 0
    count = -2 * first if step else math.ceil((case.duration + window) * rate)
    samples = case.waveform((first + np.arange(count)) / rate)
    if case.noisy:
        random = np.random.default_rng([result.seed, *case.judged])
        samples += 10 ** (-result.snr / 20) * random.standard_normal(count)
    dense = math.floor(min(rate, _DENSEST * nominal))
    start = np.datetime64(_ORIGIN * NANOSECONDS + round(first / rate * NANOSECONDS), "ns")
    reports = run_method(
        bank_method(bank),
        samples,
        StreamSettings(rate, 1, result.reporting_rate if case.noisy else dense, start),
        per_harmonic=True,
    )
    time = (reports.time.view(np.int64) - _ORIGIN * NANOSECONDS) / NANOSECONDS
    traces = []
    for h in case.judged:
        truth = case.truth(h, time, nominal)
        fe, rfe = (
            reports.frequency[:, h - 1] - truth.frequency,
            reports.rocof[:, h - 1] - truth.rocof,
        )
        phasor = reports.phasor[:, h - 1]
        traces.append(Trace(case.parts[h], time, phasor, truth.phasor, fe, rfe, None))
    return traces


def _response_times(trace: Trace, bank: Bank, thresholds: dict[str, float]) -> list[float]:
    """Seconds outside each threshold. A report that gives no value counts as outside."""
    errors = {e: np.nan_to_num(np.abs(getattr(trace, e)), nan=1e30) for e in ERRORS}
    response = StepResponse(trace.time, np.zeros(len(trace.time)), **errors)
    return [
        response.response_time(error, thresholds[error]) if derivative <= bank.order else math.nan
        for derivative, error in enumerate(ERRORS)
    ]
