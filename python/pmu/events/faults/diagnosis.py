"""What each episode of a circuit was: a fault, an inrush, or something else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .episodes import Course, Episode, Episodes, Side
from .selection import Change, Stage, select, sequences
from .trace import STEPS, Trace

FAULT, INRUSH, OTHER = "fault", "inrush", "other"

# Shares of the voltage that are left.
_UNMOVED, _DIP, _IN_INRUSH, _DEEP_DIP, _COLLAPSED, _DEAD = 0.985, 0.9, 0.72, 0.6, 0.4, 0.1
_SECOND_HARMONIC = 0.15  # of the fundamental, in an inrush
_BRIEF = 0.75  # cycles, under which it is a surge

# In s: the longest that protection leaves a fault with a shallow dip; how long an episode is
# followed; and the lead and the aftermath, in which other changes belong to a fault.
_PROTECTION, _LONGEST, _LEAD, _AFTERMATH = 1.5, 10, 0.5, 10


@dataclass(frozen=True)
class Feeder:
    """Rows of a trace. With `has_phases`, each side is A, B and C, or is empty."""

    name: str
    voltages: tuple[int, ...]
    currents: tuple[int, ...]
    has_phases: bool = True
    line_to_line: bool = False


@dataclass(frozen=True)
class Finding:
    """Times are in the trace's samples. See `Fault`."""

    feeder: Feeder
    episode: Episode
    kind: str
    is_fed: bool  #: whether this feeder's current rose with it
    current: float
    voltage_percent: float
    worst: int  #: the step of the largest current, or else of the lowest voltage
    stages: Sequence[tuple[float, Stage]] = ()
    remark: str = ""
    outcome: str = ""
    reclosed: float = np.nan


def diagnose(trace: Trace, feeder: Feeder, sample_rate: float, first: int = 0) -> list[Finding]:
    """Its disturbances from step `first` on, in order."""
    sides = _sides(trace, feeder)
    if not sides or len(trace) < 2 * STEPS:
        return []
    episodes = Episodes(trace, sides, round(_LONGEST * sample_rate / trace.period * STEPS))
    found: list[Finding] = []
    last: Finding | None = None  # fault or inrush
    before = episodes.next_from(max(first, 0))
    while before is not None:
        if last and trace.centre(before) > last.episode.end + _AFTERMATH * sample_rate:
            last = None
        episode = episodes.whole(before)
        if last and _is_back_in_service(episode, last.episode, sample_rate):
            last = None
        opening = episodes.opening(episode)
        finding = _Examination(trace, feeder, opening or episode, last, sample_rate).finding()
        if opening and finding and finding.kind == FAULT:  # it has spread
            finding = _Examination(trace, feeder, episode, last, sample_rate).finding()
        elif opening:
            episode = opening
        if finding and (finding.kind == FAULT or not last):
            found.append(finding)
            last = last if finding.kind == OTHER else finding
        # What is no fault and has not been undone is the state from which the next one starts.
        is_over = episode.has_ended or bool(finding and finding.kind == FAULT)
        resumed = max(is_over * episode.after, before + STEPS)
        before = (
            episode.after if episode is opening and not is_over else episodes.next_from(resumed)
        )
    return _merged(trace, found, sample_rate)


def _is_as_before(now: Episode, was: Episode) -> bool:
    """Whether each phase had its voltage and some current again."""
    return all(
        (abs(own.now[:, 0]) >= (0.85 if own.side.is_voltage else 0.3) * abs(old.now[:, 0])).all()
        for own, old in zip(now.courses, was.courses, strict=True)
    )


def _is_back_in_service(now: Episode, was: Episode, rate: float) -> bool:
    is_alive = all(course.is_alive for course in now.courses)
    return now.start > was.end + _PROTECTION * rate and is_alive and _is_as_before(now, was)


def _sides(trace: Trace, feeder: Feeder) -> list[Side]:
    sides = []
    for rows, is_voltage in ((list(feeder.voltages), True), (list(feeder.currents), False)):
        phasors = trace.phasors[rows]
        if rows and is_voltage and feeder.line_to_line:
            phasors = (phasors - phasors[[2, 0, 1]]) / 3
        if np.isfinite(phasors).any():
            is_absent = np.isnan(phasors).all(axis=1, keepdims=True)
            sides.append(Side(np.where(is_absent, 0, phasors), rows, is_voltage))
    return sides


def _merged(trace: Trace, found: list[Finding], rate: float) -> list[Finding]:
    """Without what only leads up to a fault, or goes on within another change."""
    kept: list[Finding] = []
    for place, finding in enumerate(found):
        own, following = (
            finding.episode,
            next((f for f in found[place + 1 :] if f.kind != OTHER), None),
        )
        if finding.kind == OTHER:
            is_lead = following and following.episode.start - own.start < _LEAD * rate
            if is_lead or (kept and own.start < kept[-1].episode.end + 3 * trace.period):
                continue
        limit = following.episode.before + 2 * STEPS + 4 if following else len(trace)
        kept.append(_with_gaps(_with_outcome(trace, finding, limit, rate)))
    return kept


def _with_gaps(finding: Finding) -> Finding:
    """Without what missing samples leave in doubt."""
    episode = finding.episode
    is_missing = np.isnan(sum(course.side.largest for course in episode.courses))
    if is_missing[max(episode.before - STEPS - 2, 0) : episode.before + STEPS + 2].any():
        remark = "samples are missing just before it, so it may have begun earlier"
        finding = replace(finding, voltage_percent=np.nan, remark=remark)
    if not episode.has_ended and is_missing[episode.after : episode.after + 2].any():
        finding = replace(finding, outcome="", remark="samples are missing, and its end with them")
    return finding


def _with_outcome(trace: Trace, finding: Finding, limit: int, rate: float) -> Finding:
    """By what the voltage and the current do up to step `limit`."""
    episode = finding.episode
    if not episode.has_ended:
        return replace(finding, outcome="still on")
    is_opened = episode.is_opened and not _carries_on(episode)
    if finding.kind != FAULT:
        return replace(finding, outcome="tripped" if is_opened and finding.is_fed else "cleared")
    is_open = np.zeros(max(min(limit, len(trace)) - episode.after, 0), bool)
    for course in episode.courses:
        side = course.side
        sizes = abs(side.phasors[:, episode.after : episode.after + len(is_open)])
        usual = abs(course.now[:, :1])
        if course.is_alive:
            # An opened line may ring, or be held up by its neighbours.
            is_lost = sizes < np.where(usual > 0.3 * course.level, 0.25 * usual, 0)
            is_open |= is_lost.any(axis=0)
    runs = [(bool(key), len(list(run))) for key, run in groupby(is_open)]
    place = episode.after
    opened = None
    for state, count in runs:
        if opened is None and trace.centre(place) > episode.end + _PROTECTION * rate:
            break  # what opens it after so long in service is another matter
        if state and count >= STEPS:
            opened = place
        elif (
            opened is not None
            and not state
            and (count >= 3 * STEPS or (limit < len(trace) and place + count >= limit))
        ):
            return replace(finding, outcome="reclosed", reclosed=trace.centre(place - 1))
        place += count
    return replace(finding, outcome="tripped" if opened or is_opened else "cleared")


def _carries_on(episode: Episode) -> bool:
    """Whether the load flows as before, however small it is beside the fault's current."""
    if not (episode.current and episode.current.is_alive):
        return False
    after = abs(episode.current.side.phasors[:, episode.after + STEPS :][:, : 2 * STEPS])
    usual = abs(episode.current.now[:, 0])
    return bool(after.size and (abs(np.median(after, axis=1) - usual) < 0.4 * usual.max()).all())


class _Examination:
    """`last` is the fault or the inrush in whose aftermath the episode lies."""

    def __init__(
        self, trace: Trace, feeder: Feeder, episode: Episode, last: Finding | None, rate: float
    ) -> None:
        self._trace, self._feeder, self._episode = trace, feeder, episode
        self._seconds = (episode.end - episode.start) / rate
        self._cycles = (episode.end - episode.start) / trace.period
        self._inside = inside = np.array(episode.inside)
        voltage, current = episode.voltage, episode.current
        self._voltage = voltage if voltage and voltage.is_alive else None
        self._lowest = self._held_lowest = np.nan
        if (
            self._voltage
        ):  # a jump of phase lowers the windows that it is in, but not a cycle of them
            self._lowest = _runs(self._voltage.lowest[inside], 3).max(axis=1).min()
            self._held_lowest = _runs(self._voltage.lowest[inside], STEPS + 1).max(axis=1).min()
        self._current, self._rise, self._is_fed = np.nan, 0.0, False
        if current:
            held = np.median(
                _runs(current.largest[inside], STEPS), axis=1
            )  # an offset's ripple goes
            self._current, earlier = held.max(), last and last.episode.current
            load = max(current.level, earlier.level if earlier else 0, 1e-30)
            if self._current > 10 * current.side.noise:
                self._rise = self._current / load
                is_prompt = held[:STEPS].max() > 1.5 * load
                self._is_fed = is_prompt or self._rise > 3 or self._is_unbalanced(load)
        # A line that has been opened rings, and draws a current when it is closed again.
        self._is_aftermath = bool(
            last
            and last.is_fed
            and not (self._is_fed and self._current > 0.25 * last.current)
            and not (
                current
                and current.is_alive
                and self._voltage
                and _is_as_before(episode, last.episode)
            )
        )

    def finding(self) -> Finding | None:
        """None for what is too slight to tell of."""
        episode, has_dip = self._episode, self._held_lowest < _DIP
        if self._is_aftermath or not (self._is_fed or has_dip or self._is_switched()):
            return None
        stages = self._stages() if self._feeder.has_phases and self._cycles >= _BRIEF else []
        kind, remark = self._kind(stages)
        if kind == OTHER and not (self._rise > 2 or has_dip or self._is_switched()):
            return None
        if self._is_fed and episode.current:
            worst = episode.current.largest[self._inside]
        else:
            worst = -self._voltage.lowest[self._inside] if self._voltage else 0 * self._inside
        target = np.median(_runs(worst, STEPS), axis=1).max()
        return Finding(
            self._feeder,
            episode,
            kind,
            self._is_fed,
            self._current,
            100 * self._lowest,
            episode.before + int(self._inside[np.nan_to_num(abs(worst - target)).argmin()]),
            stages if kind == FAULT or "cannot tell" in remark else (),
            remark,
        )

    def _kind(self, stages: list[tuple[float, Stage]]) -> tuple[str, str]:
        episode, lowest = self._episode, self._held_lowest
        if self._cycles < _BRIEF:
            return OTHER, "a surge" if episode.has_ended else "the record ends too soon to tell"
        if self._is_inrush():
            return INRUSH, "it dies away, and is timed to a third" * self._has_faded()
        is_balanced = all(len(stage.phases) == 3 for _, stage in stages)
        if is_balanced and (self._is_fed or lowest < _DIP) and not self._is_sudden():
            return OTHER, "a slow change, as in a power swing"
        was_cleared = episode.is_abrupt and self._seconds < _PROTECTION
        if not (self._is_fed or lowest < _DIP):
            is_on = any(not c.is_alive and c.counts[-1] for c in episode.courses)
            return OTHER, "switched on" if is_on else "switched off"
        if not self._is_fed and (remark := self._loss(stages)):
            return OTHER, remark
        if not stages:
            if self._is_fed and lowest < _DIP and was_cleared:
                return FAULT, "the channels do not tell its phases"
            return OTHER, self._slow_change() if self._is_fed else "a dip"
        if not is_balanced:
            if lowest < _DIP or self._seconds < (_PROTECTION if was_cleared else 0.6):
                return FAULT, ""
            return OTHER, "an unbalanced load, or a fault through a high resistance: cannot tell"
        if (was_cleared and not lowest > _UNMOVED) or lowest < (
            _COLLAPSED if self._has_faded() else _DEEP_DIP
        ):
            return FAULT, ""
        if not episode.has_ended and self._seconds < 0.4 and (lowest < _DIP or self._rise > 4):
            return OTHER, "a fault or a motor start: cannot tell, since the record ends"
        return OTHER, self._slow_change() if self._is_fed else "a dip"

    def _is_sudden(self) -> bool:
        """Whether most of it came within a cycle, out of a calm."""
        course = self._voltage if self._held_lowest < _DIP else self._episode.current
        assert course
        sizes = abs(
            course.side.sizes[:, self._episode.before + self._inside]
            - course.side.sizes[:, [self._episode.before]]
        )
        jump = sizes[:, : STEPS // 2].max()
        earlier = course.side.steps[max(self._episode.before - STEPS // 2, 0)]
        return bool(jump > max(0.55 * sizes[:, : 5 * STEPS].max(), 3 * earlier))

    def _has_faded(self) -> bool:
        return self._episode.has_ended and not self._episode.is_abrupt

    def _slow_change(self) -> str:
        if self._has_faded():
            return "a current that dies away, as in a motor start"
        if self._episode.is_abrupt and (self._rise > 4 or self._held_lowest < _DIP):
            return "a fault, or a large load that went off again: cannot tell"
        return "a current that sets in, as with a load or a motor"

    def _loss(self, stages: list[tuple[float, Stage]]) -> str:
        """Why a dip with no fault current is no fault; empty if it may be one."""
        voltage, current, last = self._voltage, self._episode.current, self._inside[-1]
        assert voltage
        is_balanced = all(len(stage.phases) == 3 for _, stage in stages[:1])
        if voltage.largest[last] < _DEAD * voltage.level and is_balanced:
            return "the voltage is lost"
        if (
            current
            and current.is_alive
            and self._lowest < _DEEP_DIP
            and abs(current.added[:, last]).max() < current.least
        ):
            is_shifted = voltage.largest[self._inside].max() > 1.15 * voltage.level
            return (
                ""
                if is_shifted
                else "a voltage is lost while the currents go on, as when a fuse blows"
            )
        return ""

    def _is_switched(self) -> bool:
        last = self._inside[-1]
        for course in self._episode.courses:
            low, high = sorted((course.level, course.largest[last]))
            if (
                high > 20 * course.side.noise
                and low < (_DEAD if course.side.is_voltage else 0.03) * high
            ):
                return True
        return False

    def _is_unbalanced(self, load: float) -> bool:
        """Whether its current holds more than the load on one phase or two, and none has opened."""
        current = self._episode.current
        if not (current and self._feeder.has_phases):
            return False
        now, was = current.now[:, self._inside[: 2 * STEPS]], current.now[:, :1]
        skew = [
            np.sort(abs(sequences(x)[1:]), axis=0)[0] + abs(sequences(x)[0]) for x in (now, was)
        ]
        has_opened = np.median(abs(now), axis=1).min() < 0.1 * load and self._rise < 1.15
        # A load's own current follows its voltage.
        voltage = self._voltage
        follows = abs(voltage.added[:, self._inside[0]]).max() / voltage.level if voltage else 0
        return (
            bool(np.median(skew[0]) > skew[1][0] + (0.15 + 1.5 * follows) * load) and not has_opened
        )

    def _is_inrush(self) -> bool:
        """A core that saturates in one half of each cycle draws a second harmonic, and goes on."""
        current = self._episode.current
        if not (current and self._is_fed and self._cycles > 3) or self._lowest < _IN_INRUSH:
            return False
        places = self._inside[: 8 * STEPS]
        second = abs(self._trace.second[current.side.rows])
        rise = second[:, self._episode.before + places] - second[:, [self._episode.before]]
        shares = np.sqrt((rise**2).sum(axis=0) / (abs(current.added[:, places]) ** 2).sum(axis=0))
        return bool(np.quantile(shares, 0.25) > _SECOND_HARMONIC) and not self._episode.is_abrupt

    def _stages(self) -> list[tuple[float, Stage]]:
        """Each that held for long enough, with its start."""
        episode = self._episode
        courses = [c for c in episode.courses if c.is_alive or not c.side.is_voltage]
        if not courses:
            return []
        places = self._inside[:: max(len(self._inside) // 400, 1)]
        steady = next((c.now[:, 0] for c in courses if c.is_alive), courses[-1].added[:, places[0]])
        is_reversed = bool(np.diff(abs(sequences(steady)[1:]))[0] > 0)
        has_zero = [self._has_zero(course) for course in courses]
        changes = [
            Change(
                c.added[:, places],
                c.doubt[places],
                c.side.is_voltage,
                float(c.doubt[0]) if zero else np.inf,
            )
            for c, zero in zip(courses, has_zero, strict=True)
        ]
        picks = select(
            changes, self._voltage.now[:, places] if self._voltage else None, is_reversed
        )
        runs = [
            (stage, [at for at, _ in run])
            for stage, run in groupby(zip(places, picks, strict=True), key=lambda pair: pair[1])
            if stage
        ]
        # A window across a change, or across the poles' opening, may show any stage.
        held = [run for run in runs if run[1][-1] - run[1][0] >= STEPS - 1]
        held = held or sorted(runs, key=lambda run: len(run[1]))[-1:]
        if (
            runs
            and runs[0] is not held[0]
            and runs[0][1][0] == places[0]
            and len(runs[0][1]) > 2
            and set(runs[0][0].phases) < set(held[0][0].phases)
        ):
            held.insert(0, runs[0])
        stages = [(episode.start, stage) for stage, _ in held[:1]]
        for stage, run in held[1:]:
            so_far, then, now = stages[-1][1], held[0][1], run
            joined = [
                p for p in stage.phases if p not in so_far.phases and self._joins(p, then, now)
            ]
            grown = Stage("".join(sorted([*so_far.phases, *joined])), so_far.earth or stage.earth)
            if joined or (stage.earth and not so_far.earth and len(so_far.phases) < 3):
                stages.append((self._trace.centre(episode.before + run[0]), grown))
        return stages

    def _joins(self, phase: str, then: list[int], now: list[int]) -> bool:
        """Whether its own current has risen, or its voltage fallen: a line that opens elsewhere
        changes the load as well."""
        for course in self._episode.courses:
            was, new = (np.median(abs(course.now[:, places]), axis=1) for places in (then, now))
            gain = (new - was)["ABC".index(phase)] / max(new.max(), was.max())
            if gain < -0.08 if course.side.is_voltage else gain > 0.15:
                return True
        return False

    def _has_zero(self, course: Course) -> bool:
        """Not where the third phase is worked out from two, or is missing."""
        if course.side.is_voltage and self._feeder.line_to_line:
            return False
        return bool(
            abs(course.side.phasors)
            .max(axis=1, initial=0, where=np.isfinite(course.side.phasors))
            .all()
        )


def _runs(values: np.ndarray, width: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(values, min(width, len(values)))
