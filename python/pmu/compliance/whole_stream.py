"""The reports of a whole schedule, held against it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .causes import LONGEST_LAG, plain_causes, shift_of
from .outcome import Point
from .referee import Referee, latency_point
from .schedule import Schedule
from .trace import compare

_GOES_ON = "the stream goes on after the signals, so its end does not show the latency"


def from_the_start(schedule: Schedule, reports: Reports) -> Reports:
    """With the schedule's first sample at 1970."""
    return replace(reports, time=reports.time - np.timedelta64(schedule.stimulus.start, "s"))


def refereed(
    schedule: Schedule,
    reports: Reports,
    missing: Mapping[int, str] | None = None,
    on_grid: bool = True,
) -> Referee:
    """`reports` are one channel's, `from_the_start` and in shares of the rated magnitude. `missing`
    says why segments, by their first second, cannot be judged."""
    referee, plan = Referee(schedule.plan), schedule.plan
    margin = plan.sample_rate / plan.reporting_rate
    place = reports.time.view(np.int64) / NANOSECONDS * plan.sample_rate
    for segment in schedule.segments:
        for case, signal, origin, first, end in segment.pieces:
            if case and missing and segment.begin in missing:
                referee.skipped[case] = missing[segment.begin]
            elif case:
                nearby = reports[(place >= first - margin) & (place < end + margin)]
                referee.traces[case].append(
                    compare(plan, signal, nearby, origin, case.start, case.stop, on_grid)
                )
    return referee


def latency_at_the_end(schedule: Schedule, reports: Reports, stated: float | None) -> Point:
    """The stream ends on a reporting instant and the limits are whole reporting periods, so the
    last report decides them exactly: but only if no sample has been added. That shows in a report
    that comes sooner than the estimator has `stated` that it can, or unlike those before it."""
    rate, label = schedule.plan.reporting_rate, "whole reports"
    left = schedule.duration - reports.time.view(np.int64) / NANOSECONDS
    lead_out = schedule.segments[-1]
    inside = left <= lead_out.end - lead_out.begin
    if not (inside & reports.valid).any():
        return latency_point(label, math.inf)
    latency = float(np.rint(left.min() * rate)) / rate
    steady = reports.phasor[reports.valid & (left > 1) & (left <= 2)]
    is_added = latency < (stated or 0) - 1 / schedule.plan.sample_rate
    if len(steady):
        scatter = np.abs(steady - steady.mean()).max() + 1e-6 * abs(steady.mean())
        is_added |= not (np.abs(reports.phasor[left <= 1] - steady.mean()) <= 4 * scatter).all()
    return Point(label, 0.0, {}, not_run=_GOES_ON) if is_added else latency_point(label, latency)


def misplacement(schedule: Schedule, reports: Reports) -> str | None:
    """A sentence, if the reports' times `from_the_start` are plainly not the schedule's."""
    seconds = reports.time.view(np.int64) / NANOSECONDS
    if len(seconds) and not ((seconds >= 0) & (seconds <= schedule.duration)).any():
        start = np.datetime64(schedule.stimulus.start, "s")
        return (
            f"The reports are in another epoch: their time begins at "
            f"{start + np.timedelta64(round(seconds[0]), 's')}Z, and the plan's at {start}Z."
        )
    shift = shift_of(schedule, reports)
    if shift is None or abs(shift) < max(LONGEST_LAG, 1.5 / schedule.plan.reporting_rate):
        return None
    way = "late" if shift > 0 else "early"
    return f"The signals are shifted in time: they come about {abs(shift):.2f} s {way}."


def causes_in(referee: Referee, turn: complex = 1) -> list[str]:
    """`plain_causes` of all its traces."""
    traces = [trace for own in referee.traces.values() for trace in own]
    return plain_causes(traces, referee.plan.nominal_frequency, turn)
