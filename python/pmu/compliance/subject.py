"""The estimator under test, seen only as samples in and reports out."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..estimators.table import ESTIMATORS, Choice, estimate, estimator_timing
from ..wiring.sequences import sequence_components
from .plan import Plan
from .signals import Signal
from .trace import Trace, compare

# Consecutive reports whose latency is found. An estimator that emits in larger batches than this
# has one among any such run that is later than class M allows.
_LATENCY_REPORTS = 16
_LONGEST_LATENCY = 5.0  # s


@dataclass(frozen=True)
class Subject:
    """An estimator set up for a plan."""

    label: str
    plan: Plan
    #: Runs a fresh estimator on float32 samples of shape (phases, n), the first of them at the
    #: given ns since 1970. Gives the reports of each phase.
    measure: Callable[[np.ndarray, int], Reports]
    lead: float  #: s of signal played before the first judged report
    tail: float  #: s of signal played after the last
    window: float | None = None  #: s of signal in one report, if it is known
    thread_safe: bool = False

    def run(self, samples: np.ndarray, start: int) -> Reports:
        """`measure`, with the reports that are judged alone."""
        return judged_channel(self.measure(samples, start))

    def trace(self, signal: Signal, start: float = 0.0, stop: float | None = None) -> Trace:
        """Play a signal with the plan's noise, and judge the reports in [start, stop) s."""
        stop = self.plan.duration if stop is None else stop
        signal, samples, origin, first = self._record(signal, start, stop + self.tail)
        return compare(self.plan, signal, self.run(samples, first), origin, start, stop)

    def latency(self) -> float:
        """The longest time, in s, from a report's instant to the last sample that it waits for.

        The input is cut short at one length after another, to find the shortest that still
        yields each report. The time taken to compute plays no part.
        """
        rate, sample_rate = self.plan.reporting_rate, self.plan.sample_rate
        _, samples, origin, first = self._record(
            Signal(self.plan.nominal_frequency), 0.0, _LATENCY_REPORTS / rate + _LONGEST_LATENCY
        )
        zero = (origin * NANOSECONDS - first) / NANOSECONDS * sample_rate  # in samples

        def comes(report: int, last_sample: int) -> bool:
            reports = self.run(samples[:, : last_sample + 1], first)
            tags = reports.time.view(np.int64)[reports.valid] / NANOSECONDS - origin
            return bool(np.any(np.rint(tags * rate) == report))

        worst = -math.inf
        for report in range(_LATENCY_REPORTS):
            instant = zero + report * sample_rate / rate
            known = math.floor(max(instant + worst + 1e-6, 0))
            if report and comes(report, known):
                continue
            candidates = range(known, samples.shape[1])
            found = bisect_left(candidates, True, key=lambda last: comes(report, last))
            if found == len(candidates):
                return math.inf
            worst = candidates[found] - instant
        return round(worst / sample_rate, 12)

    def _record(
        self, signal: Signal, start: float, stop: float
    ) -> tuple[Signal, np.ndarray, int, int]:
        """The signal as sampled, its samples, the second of its time 0, and the first's ns."""
        plan = self.plan
        # A block that ignores time tags can only start on a second. The others start on a tenth,
        # which at the usual rates keeps the reports on samples.
        grain = 1 if self.lead.is_integer() else 10
        lead = math.ceil((self.lead - min(start, 0)) * grain - 1e-9) / grain
        origin = math.ceil(lead)
        signal = signal.on_grid(plan.sample_rate, -lead)
        count = math.ceil((lead + stop) * plan.sample_rate) + 1
        chunks = signal.chunks(
            plan.sample_rate, -lead, count, phases=plan.phases, snr=plan.snr, seed=plan.seed
        )
        samples = np.concatenate(list(chunks), axis=1)
        return signal, samples, origin, round((origin - lead) * NANOSECONDS)


def judged_channel(reports: Reports) -> Reports:
    """The only one, or the positive sequence of three."""
    reports = sequence_components(reports) if reports.status.shape[1] == 3 else reports
    return reports.map(lambda values: values[:, 0])


def describe(name: str, options: dict[str, object]) -> str:
    """An estimator and its options, as `gr_pmu comply --estimator` takes them."""
    shown = (
        f"{k}=[{len(v)}]" if isinstance(v, list | tuple | np.ndarray) else f"{k}={v}"
        for k, v in options.items()
    )
    return ",".join([name, *shown])


def builtin_subject(plan: Plan, name: str, options: dict[str, object]) -> Subject:
    """One of `ESTIMATORS` or a plain function, run on arrays by the same kernel as in its block."""
    conditions = {"sample_rate", "estimator", "nominal_frequency", "reporting_rate"}
    if taken := conditions & options.keys():
        raise PmuError(f"{min(taken)} is a condition of the tests, not an option of {name}")
    choice = cast(Choice, {"estimator": name, **options})
    nominal, rate = plan.nominal_frequency, plan.reporting_rate
    timing = estimator_timing(
        plan.sample_rate, nominal_frequency=nominal, reporting_rate=rate, **choice
    )

    def run(samples: np.ndarray, start: int) -> Reports:
        start_time = np.datetime64(start, "ns")
        return estimate(
            samples.T,
            plan.sample_rate,
            nominal_frequency=nominal,
            reporting_rate=rate,
            start_time=start_time,
            **choice,
        )

    period = 1 / plan.reporting_rate
    # The first report of a stream may have no ROCOF, and the next few a less settled one.
    needed = timing.before + timing.settling + 5 * max(period, 1 / plan.nominal_frequency)
    needed += choice.get("rocof_window") or 0
    lead = needed if plan.settling is None else plan.settling
    window = None if timing.settling else timing.before + timing.after  # an IIR filter has none
    return Subject(
        describe(name, options), plan, run, lead, timing.after + period, window, name in ESTIMATORS
    )
