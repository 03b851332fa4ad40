"""Another PMU's reports, held against a plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.checks import per_channel
from ...core.errors import PmuError
from ...core.reports import Reports
from ...core.status import Status
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ...wiring.channel import Channel, Wanted
from ..chain.loop import STOPPED
from ..outcome import Outcome, Point
from ..referee import Referee, latency_point
from ..result import Result
from ..schedule import Schedule
from ..whole_stream import causes_in, misplacement, refereed
from .aligning import fit_clock
from .channels import Pairing, pair_channels, unplaced
from .times import in_plan_time, is_dated, on_the_grid, time_fault

_LATENCY_REPORTS = 1000  # as the standard asks
_OTHER_CLOCK = 5.0  # s: no PMU is that late
_GROSS = (0.3, 0.05)  # Hz, and a share of the rated magnitude: errors that no estimator makes


@dataclass(frozen=True)
class Reading:
    """How a device's reports are to be taken."""

    channels: Wanted | None = None  #: only these
    mapping: Mapping[str, str] | None = None  #: a channel -> its signal, such as "VA" or "I+"
    scale: float | Sequence[float] | None = None  #: for each judged channel, to the plan's units
    align: bool = False  #: whether to find the time from the reports


@dataclass(frozen=True)
class Received:
    """What a device has given."""

    name: str
    reports: Reports  #: of shape (reports, channels)
    arrivals: np.ndarray | None = None  #: of each, in s of UTC; NaN where that says nothing
    remarks: list[str] = field(default_factory=list)
    stopped: bool = False  #: whether the user has ended the run early


def judge_reports(schedule: Schedule, received: Received, reading: Reading) -> Result:
    """Every channel that has measured a signal is judged, and the worst counts."""
    plan, whole = schedule.plan, _fundamentals(received.reports)
    units = whole.labels.units or [""] * len(whole.names)
    channels = [Channel(name, unit) for name, unit in zip(whole.names, units, strict=True)]
    pairings = pair_channels(schedule, channels, reading.channels, reading.mapping)
    scales = per_channel("scale factors", reading.scale or 1.0, len(pairings))
    order = np.argsort(whole.time, kind="stable")
    stamped = on_the_grid(whole[order].channels([p.column for p in pairings]), plan.reporting_rate)
    stamped = replace(stamped, phasor=stamped.phasor * [p.factor for p in pairings] * scales)
    remarks, unjudged = [*received.remarks, *_introduction(whole, pairings)], []
    if not (reading.channels or reading.mapping) and (others := unplaced(channels, pairings)):
        unjudged.append(listed(others))
    dropped: set[str] = set()
    if not np.isfinite(stamped.frequency).any() and stamped.valid.any():
        raise PmuError("it has no frequencies: give it a column frequency_hz")
    if not np.isfinite(stamped.rocof).any() and stamped.valid.any():
        stamped = replace(stamped, rocof=np.zeros_like(stamped.rocof))
        unjudged.append("ROCOF")
        dropped |= {"rfe", "rfe_response"}
    if reading.align:
        timed, remark = _aligned(schedule, stamped)
        remarks.append(remark)
        unjudged += ["TVE against UTC", "step delay"]
        dropped.add("delay")
    else:
        timed = in_plan_time(schedule, stamped)
    _refuse_another_plan(schedule, _column(timed, 0))

    arrivals = None if received.arrivals is None else received.arrivals[order]
    latency = _latency(schedule, stamped, timed, arrivals, reading.align)
    last = timed.time.view(np.int64)[-1] / NANOSECONDS if received.stopped else math.inf
    unplayed = {s.begin: STOPPED for s in schedule.segments if s.end > last}
    results: list[Result] = []
    found: dict[str, list[str]] = {}  # a sentence -> the channels that it is true of
    for place, pairing in enumerate(pairings):
        own = _column(timed, place)
        referee = refereed(schedule, own, unplayed, on_grid=not reading.align)
        referee.latency = latency
        is_there = own.status & Status.GAP == 0
        seconds = own.time.view(np.int64)[is_there] / NANOSECONDS
        fault = time_fault(
            schedule, stamped.time[is_there], seconds, min(unplayed, default=math.inf)
        )
        if fault:
            _blame(schedule, referee, *fault)
        results.append(referee.result(received.name))
        sentences = [f"The times are wrong: {fault[1]}."] if fault else []
        if results[-1].failures:
            sentences += _causes(schedule, own, referee, pairing)
        for sentence in sentences:
            found.setdefault(sentence, []).append(pairing.name)
    for sentence, names in found.items():
        remarks.append(sentence if len(names) == len(pairings) else f"{listed(names)}: {sentence}")
    outcomes = tuple(
        _worst_of(same, [p.name for p in pairings], dropped)
        for same in zip(*(result.outcomes for result in results), strict=True)
    )
    return Result(received.name, plan, outcomes, unjudged=tuple(unjudged), remarks=tuple(remarks))


def _fundamentals(reports: Reports) -> Reports:
    if not reports.labels.has_angles:
        raise PmuError("it holds the means of intervals: give a table with every report")
    if not len(reports):
        raise PmuError("it holds no reports")
    count, names = len(reports.names), reports.names
    flat = reports.map(lambda values: values.reshape(len(reports), count, -1)[..., 0])
    return replace(flat, labels=replace(flat.labels, names=names, has_harmonics=False))


def _column(reports: Reports, column: int) -> Reports:
    return reports.map(lambda values: values[:, column])


def _introduction(reports: Reports, pairings: list[Pairing]) -> Iterator[str]:
    pairs = ", ".join(f"{p.name} as {p.signal}" for p in pairings)
    others = [name for name in reports.names if name not in {p.name for p in pairings}]
    yield f"Judged: {pairs}." + f" Left out: {listed(others)}." * bool(others)
    if count := np.count_nonzero((reports.status & Status.UNSYNCHRONISED).any(axis=1)):
        yield f"The device marks {count} of its {len(reports)} reports as unsynchronised."


def _aligned(schedule: Schedule, reports: Reports) -> tuple[Reports, str]:
    if is_dated(reports) and schedule.stimulus.start * NANOSECONDS >= FIRST_REAL_TIME:
        raise PmuError(
            "both the plan and the reports state UTC, so no time may be fitted away: leave --align "
            "out, or make the signals with no --start-time"
        )
    fit = fit_clock(schedule, _column(reports, 0))
    return fit.applied(reports, schedule.plan.nominal_frequency), (
        f"Aligned from the reports: the signals began at their {fit.second + fit.delay:.4f} s, and "
        f"their clock is {1e6 * fit.drift:+.2f} ppm off. That and one angle were taken out, so a "
        "time offset or a constant error of phase cannot show: TVE is not against UTC."
    )


def _refuse_another_plan(schedule: Schedule, reports: Reports) -> None:
    """A longer plan may begin as this one does, so look where this one's signal is plain."""
    seconds = reports.time.view(np.int64) / NANOSECONDS
    lead_out, size = schedule.segments[-1], np.abs(reports.phasor)
    after = (seconds > lead_out.begin + 1) & (size > _GROSS[1] * np.median(np.nan_to_num(size)))
    if after.sum() < 5 * schedule.plan.reporting_rate:
        return
    steps = np.abs(reports.frequency[after] - np.median(reports.frequency[after])) > _GROSS[0]
    steps |= np.abs(size[after] / np.median(size[after]) - 1) > _GROSS[1]
    if steps.sum() > 3 * schedule.plan.reporting_rate and not misplacement(schedule, reports):
        raise PmuError(
            f"its signals go on changing after this plan's end at {schedule.duration} s: it is of "
            "another plan, or holds more than one run"
        )


def _latency(
    schedule: Schedule, stamped: Reports, timed: Reports, arrivals: np.ndarray | None, aligned: bool
) -> Point:
    label, why = "arrival", "only the times at which reports arrive can show it"
    if arrivals is not None:
        seconds = timed.time.view(np.int64) / NANOSECONDS
        delays = arrivals - stamped.time.view(np.int64) / NANOSECONDS
        delays = delays[(seconds >= 0) & (seconds < schedule.duration - 1) & np.isfinite(delays)]
        delays = delays[-_LATENCY_REPORTS:]
        if not len(delays):
            why = "no report's time of arrival counts"
        elif aligned or not 0 <= delays.min() < _OTHER_CLOCK:
            why = "the clock that timed their arrival is not the reports' own"
        else:
            return latency_point(f"arrival of {len(delays)}", float(delays.max()))
    return Point(label, 0.0, {}, not_run=why)


def _blame(schedule: Schedule, referee: Referee, second: float, fault: str) -> None:
    """A wrong time between two points counts against the next."""
    cases = [
        (piece.origin + piece.case.stop, piece.case) for piece in schedule.pieces if piece.case
    ]
    traces = referee.traces[next((case for end, case in cases if end > second), cases[-1][1])]
    traces[0] = replace(traces[0], fault=traces[0].fault or fault)


def _causes(schedule: Schedule, reports: Reports, referee: Referee, pairing: Pairing) -> list[str]:
    if misplaced := misplacement(schedule, reports):
        return [f"{misplaced} If not, it is of another plan."]
    turn = pairing.factor / abs(pairing.factor)
    causes = causes_in(referee, turn)
    traces = [
        trace
        for own in referee.traces.values()
        for trace in own
        if np.isfinite(trace.fe + trace.phasor).any()
    ]
    wild = [
        np.nanmedian(abs(t.fe)) > _GROSS[0]
        or np.nanmedian(abs(abs(t.phasor / t.true_phasor) - 1)) > 3 * _GROSS[1]
        for t in traces
        if not t.signal.tones
    ]
    if any(wild) and not causes:
        return [f"At {sum(wild)} point(s) it is far from the signal: is it of another plan?"]
    return causes


def _worst_of(outcomes: Sequence[Outcome], names: list[str], dropped: set[str]) -> Outcome:
    """Of all channels. A point's label names the one that is furthest beyond a limit."""
    first = outcomes[0]
    limits = {metric: limit for metric, limit in first.limits.items() if metric not in dropped}

    def badness(point: Point) -> float:
        ratios = [point.errors[metric] / limit for metric, limit in limits.items()]
        return math.inf if point.fault or np.isnan(ratios).any() else max(ratios)

    points = []
    for same in zip(*(outcome.points for outcome in outcomes), strict=True):
        if same[0].not_run or first.name == "latency":
            points.append(same[0])
            continue
        worst = max(same, key=badness)
        errors = {
            m: math.nan if m in dropped else float(np.max([p.errors[m] for p in same]))
            for m in worst.errors
        }
        label = worst.label + f", {names[same.index(worst)]}" * (len(names) > 1)
        point = replace(worst, label=label, errors=errors)
        points.append(_without_rocof(point) if "rfe" in dropped else point)
    return replace(first, limits=limits, points=tuple(points))


def _without_rocof(point: Point) -> Point:
    trace, step = point.trace, point.step
    return replace(
        point,
        trace=trace and replace(trace, rfe=trace.rfe * np.nan),
        step=step and replace(step, rfe=step.rfe * np.nan),
        means={name: mean for name, mean in point.means.items() if name != "rfe"},
    )
