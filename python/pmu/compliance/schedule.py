"""Every test point of a plan, one after another in a single stream that starts at 1970."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .cases import Case, all_cases
from .judge import judge, latency_point
from .plan import Plan
from .result import Result
from .signals import Signal, Truth
from .trace import Trace, compare

_SETTLING = 2.0  # s, unless the plan sets it
_TAIL = 1.0  # s: more than the longest latency that the standard allows
_LAST_SIGNAL = 5  # s of a steady tone, at whose end the latency shows


class _Segment(NamedTuple):
    case: Case | None
    signal: Signal
    origin: int  #: the second of the stream that is the signal's time 0
    first: int  #: sample
    end: int  #: sample after the last


class Schedule:
    """What the source plays, and so what the sink expects."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        rate = plan.sample_rate
        settling = _SETTLING if plan.settling is None else plan.settling
        self._segments: list[_Segment] = []
        second = 0
        for case in all_cases(plan):
            for signal in case.signals:
                first = math.ceil(second * rate)
                origin = second + math.ceil(settling - min(case.start, 0))
                second = origin + math.ceil(case.stop + _TAIL)
                sampled = signal.on_grid(rate, first / rate - origin)
                end = math.ceil(second * rate)
                self._segments.append(_Segment(case, sampled, origin, first, end))
        self._end = second + math.ceil(settling) + _LAST_SIGNAL
        span = math.ceil(second * rate), math.floor(self._end * rate) + 1
        self._segments.append(_Segment(None, Signal(plan.nominal_frequency), second, *span))

    def chunks(self) -> Iterator[np.ndarray]:
        """The whole stream, in float32 pieces of shape (phases, samples)."""
        plan = self.plan
        for segment in self._segments:
            yield from segment.signal.chunks(
                plan.sample_rate,
                segment.first / plan.sample_rate - segment.origin,
                segment.end - segment.first,
                phases=plan.phases,
                snr=plan.snr,
                seed=plan.seed,
            )

    def truth(self, time: np.ndarray) -> Truth:
        """Phase A's true values at datetime64 instants; NaN outside the stream."""
        nanoseconds = np.asarray(time, "datetime64[ns]").view(np.int64)
        place = nanoseconds * self.plan.sample_rate / NANOSECONDS
        truth = Truth(*(np.full(place.shape, np.nan, kind) for kind in (complex, float, float)))
        for segment in self._segments:
            inside = (place >= segment.first) & (place < segment.end)
            seconds = (nanoseconds[inside] - segment.origin * NANOSECONDS) / NANOSECONDS
            found = segment.signal.truth(seconds, self.plan.nominal_frequency)
            for whole, part in zip(truth, found, strict=True):
                whole[inside] = part
        return truth

    def judge(self, estimator: str, reports: Reports) -> Result:
        """The verdict on one channel's reports of the whole stream."""
        seconds = reports.time.view(np.int64) / NANOSECONDS
        place = seconds * self.plan.sample_rate
        traces: dict[Case, list[Trace]] = {}
        for case, signal, origin, first, end in self._segments:
            if case:
                nearby = reports[(place >= first - 1) & (place < end)]
                trace = compare(self.plan, signal, nearby, origin, case.start, case.stop)
                traces.setdefault(case, []).append(trace)
        # The stream ends on a reporting instant and the limits are whole reporting periods, so
        # the last report that came decides them exactly.
        last = seconds[reports.valid & (place >= self._segments[-1].first)]
        periods = (self._end - last.max()) * self.plan.reporting_rate if len(last) else math.inf
        latency = float(np.rint(periods)) / self.plan.reporting_rate
        return judge(estimator, self.plan, traces, latency_point("whole reports", latency), None)
