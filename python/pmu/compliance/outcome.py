"""What a compliance run found."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .cases import ABOVE_NYQUIST, NO_BAND
from .chain_facts import Chain
from .plan import Plan
from .step import StepResponse
from .trace import Trace

PASS, FAIL, NOT_RUN, UNDECIDED = "pass", "fail", "not run", "undecided"

_ROUNDING = 1e-9  # a latency of exactly two reports must not fail on its last bit


class Metric(NamedTuple):
    """How a measured quantity is kept, and how it is shown."""

    title: str
    unit: str
    shown_unit: str
    scale: float  #: shown units in one unit


METRICS = {
    "tve": Metric("TVE", "%", "%", 1),
    "fe": Metric("FE", "Hz", "mHz", 1e3),
    "rfe": Metric("RFE", "Hz/s", "Hz/s", 1),
    "tve_response": Metric("TVE response", "s", "ms", 1e3),
    "fe_response": Metric("FE response", "s", "ms", 1e3),
    "rfe_response": Metric("RFE response", "s", "ms", 1e3),
    "delay": Metric("delay", "s", "ms", 1e3),
    "overshoot": Metric("overshoot", "%", "%", 1),
    "latency": Metric("latency", "s", "ms", 1e3),
}


@dataclass(frozen=True, eq=False)
class Point:
    """One test point. `errors` has the worst of every metric, whether it has a limit or not."""

    label: str
    value: float  #: of the quantity that the test sweeps
    errors: Mapping[str, float]  #: in the units of `METRICS`; NaN if there is no figure
    series: str = ""
    fault: str | None = None  #: missing, void or NaN reports
    not_run: str | None = None  #: why it could not be run
    trace: Trace | None = None  #: every report's errors, except in the step and latency tests
    step: StepResponse | None = None
    means: Mapping[str, float] = field(default_factory=dict)  #: as `Trace.means`


@dataclass(frozen=True, eq=False)
class Outcome:
    """One test of one class."""

    performance_class: str
    name: str
    limits: Mapping[str, float]
    points: tuple[Point, ...]
    #: The stimulus's, by metric. It is infinite for a response time that it leaves open.
    uncertainty: Mapping[str, float] = field(default_factory=dict)

    @property
    def measured(self) -> list[Point]:
        """The points that were run."""
        return [point for point in self.points if not point.not_run]

    @property
    def missed(self) -> int:
        """How many points were not run, though the standard has them under these conditions."""
        return sum(point.not_run not in (None, ABOVE_NYQUIST, NO_BAND) for point in self.points)

    def worst_point(self, metric: str) -> Point | None:
        """Where a metric is largest. A point with no figure counts as the worst."""

        def badness(point: Point) -> float:
            error = point.errors[metric]
            return math.inf if math.isnan(error) else error

        return max(self.measured, key=badness, default=None)

    def worst(self, metric: str) -> float:
        """A metric's largest value; NaN if a point has no figure, or none was run."""
        point = self.worst_point(metric)
        return point.errors[metric] if point else math.nan

    def ratio(self, metric: str) -> float:
        """The worst value over its limit: above 1 fails."""
        return self.worst(metric) / self.limits[metric]

    def within(self, metric: str) -> bool:
        """True if the metric keeps its limit at every point."""
        return self.ratio(metric) <= 1 + _ROUNDING

    def status_of(self, metric: str) -> str:
        """As `status`, for one metric."""
        if not self.measured:
            return NOT_RUN
        if any(point.fault for point in self.points):
            return FAIL
        doubt = self.uncertainty.get(metric, 0)
        if doubt == math.inf or abs(self.worst(metric) - self.limits[metric]) < doubt:
            return UNDECIDED
        return PASS if self.within(metric) else FAIL

    @property
    def status(self) -> str:
        """One of "pass", "fail" and "not run"; or "undecided", where a result is nearer to its
        limit than the stimulus is sure."""
        return _gravest(map(self.status_of, self.limits))


def _gravest(statuses: Iterable[str]) -> str:
    found = set(statuses)
    return next((status for status in (FAIL, UNDECIDED, PASS) if status in found), NOT_RUN)


class Noise(NamedTuple):
    """The frequency error that noise causes, beside the least that is possible."""

    rms_fe: float  #: Hz, over all reports of the frequency test
    cramer_rao_bound: float  #: Hz, for a steady tone in the window
    window: float  #: s


@dataclass(frozen=True, eq=False)
class Findings:
    """The outcome of every test on one estimator."""

    estimator: str
    plan: Plan
    outcomes: tuple[Outcome, ...]
    noise: Noise | None = None
    chain: Chain | None = None  #: where the signals have been through one
    unjudged: tuple[str, ...] = ()  #: what the input cannot show, beside whole tests
    remarks: tuple[str, ...] = ()  #: what else a reader must know, such as a failure's cause

    def __getitem__(self, key: tuple[str, str]) -> Outcome:
        return {(o.performance_class, o.name): o for o in self.outcomes}[key]

    def status(self, classes: str = "PM") -> str:
        """As `Outcome.status`, for the tests of these classes together."""
        return _gravest(o.status for o in self.outcomes if o.performance_class in classes)

    @property
    def passed(self) -> bool:
        """True if some test ran and none failed."""
        return self.status() == PASS

    @property
    def complete(self) -> bool:
        """True if every point that the standard has under these conditions was judged."""
        is_whole = not any(outcome.missed for outcome in self.outcomes)
        return self.plan.complete and not (self.plan.quick or self.unjudged) and is_whole

    @property
    def failures(self) -> list[tuple[str, str]]:
        """The class and name of each failed test."""
        return [(o.performance_class, o.name) for o in self.outcomes if o.status == FAIL]
