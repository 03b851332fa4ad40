"""Puts what has come back through a chain on the plan's own clock."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import PmuError
from ...core.timebase import NANOSECONDS
from ...live.pulsed_file import pulse_keeper
from ...wiring.calibration import Calibration
from ...wiring.channel import Channel
from ...wiring.curve import Curve
from .. import marks, sounding
from ..chain_facts import Chain, decibels
from ..schedule import Schedule, Segment
from ..signals import PHASE_SHIFTS
from .follower import AFTER, LOST, VANISHED, Cut, Follower, not_crosstalk

NO_LOCK = "the Clock had no lock on the pulse"
TOO_HIGH = "the tone is too near half the sample rate, or above it"

_WEAKENED = 0.99  # of a tone's share of the fundamental
_MOST_HELD = 400  # s of segments that may wait for a sounding
_LEVEL_WINDOW = (0.9, 1.9)  # s
_BETWEEN_PULSES = 1.5  # s, at most
_LONGEST_LAG = 2e-3  # s behind the pulse: more would turn a tone by half a cycle against the next
_SKEWED = 1.0  # degrees between two inputs


@dataclass(frozen=True)
class Inputs:
    """What the recorder gives."""

    sample_rate: float
    channels: Sequence[Channel]
    #: The columns of phase A, or of A, B and C. None takes all that hold the signals.
    judged: Sequence[int] | None
    pulse: int | None = None  #: its column
    offset: float = 0.0  #: s of the file before the first sample


@dataclass(frozen=True)
class Aligned:
    """A test's segment, from its first second."""

    segment: Segment
    samples: np.ndarray | None  #: of shape (phases, samples), at the recorder's rate
    missing: str | None = None


class Aligner:
    """Gives every test's segment in turn. With a `calibration` it takes out no gain or phase."""

    def __init__(
        self, schedule: Schedule, inputs: Inputs, calibration: Calibration | None = None
    ) -> None:
        self.schedule, self.inputs, self._calibration = schedule, inputs, calibration
        self._nominal = nominal = schedule.plan.nominal_frequency
        if not schedule.stimulus.marks:
            raise PmuError(
                "these signals have no timing marks to find them by: make them with marks"
            )
        if inputs.sample_rate < marks.LOWEST_RATE:
            raise PmuError(
                f"{inputs.sample_rate:g} samples a second are too few to hold the timing marks: "
                f"record at {marks.LOWEST_RATE} or more"
            )
        self.columns = list(inputs.judged or ())  #: of the signals
        self._calibrated = None
        if calibration:
            self._calibrated = calibration.attached(
                [inputs.channels[c] for c in self.columns], nominal
            )
            if not all(c.curve and c.curve.covers(nominal) for c in self._calibrated):
                raise PmuError(f"the calibration {calibration} does not reach {nominal} Hz")
        self.follower = Follower(schedule, inputs.sample_rate, inputs.channels)
        self._keeper = pulse_keeper(inputs.sample_rate, nominal, 0)
        self._pulses: deque[tuple[float, int]] = deque(maxlen=2000)  # the Clock's s, and a sample
        self._held: deque[Cut] = deque()
        self._missing: dict[int, str] = {}
        #: Each sounding, for each of `columns`. The marks' delay is out of it.
        self.soundings: list[list[sounding.Heard]] = []
        self._curves: list[Curve] = []
        self._delay = 0.0  # s that the first sounding shows, after the marks' or the pulse's time
        self._marks_early = 0.0  # samples
        self._compression: float | None = None
        self._clipped = self._made_up = 0
        self.wants_tests = True  #: or only the soundings

    def push(self, block: np.ndarray) -> Iterator[Aligned]:
        """Take float32 samples of shape (inputs, samples), and keep them."""
        if self.follower.is_done:
            return
        if (column := self.inputs.pulse) is not None:
            for mark in self._keeper.push([block[column]], block[column], 0):
                if mark.synchronised:
                    self._pulses.append((mark.time / NANOSECONDS, mark.index))
        yield from self._take(self.follower.push(block))

    def finish(self, why: str = AFTER) -> Iterator[Aligned]:
        """No more samples will come. It raises if nothing could be aligned."""
        yield from self._take(self.follower.finish(why))
        if not self.soundings:
            raise PmuError(self.trouble())

    def trouble(self) -> str:
        """Why nothing has been aligned so far."""
        follower = self.follower
        if follower.first_mark is None and follower.foreign_marks > 1:
            return "it holds the test signals of another plan: give the plan that came with them"
        if follower.first_mark is None:
            return (
                "it holds no test signals: no timing mark was found. Check the cable, the input, "
                f"its level, and that {self.inputs.sample_rate:.10g} samples a second is right"
            )
        if self.inputs.pulse is not None and not self._pulses:
            signals = ",".join(str(self.inputs.channels[c].number) for c in self.columns or [0])
            return (
                f"{self.inputs.channels[self.inputs.pulse].name} holds no pulse-per-second that "
                f"the Clock can lock to: wire it, or give --channels {signals} to go by the marks"
            )
        return (
            "it holds too small a part of the test signals, or has lost samples all along: at "
            "least one sounding must be whole, and they are up to two minutes apart"
        )

    def chain(self) -> Chain:
        """So far. There must have been a sounding."""
        first, heard, rate = self.follower.first_mark, self.soundings[0][0], self.inputs.sample_rate
        assert first and first.segment is not None
        seconds, rates = np.array(self.follower.rates).T
        since = self.schedule.segments[first.segment].begin + marks.MIDDLE
        response, level = self._at_nominal(heard), self.schedule.stimulus.level
        noise = math.hypot(heard.noise, level * heard.hum, 1e-9 * level)
        return Chain(
            self.inputs.offset + (first.position + self._marks_early - since * rates[0]) / rate,
            float(1e6 * (np.average(rates, weights=seconds) / rate - 1)),
            abs(response),
            math.degrees(cmath.phase(response)),
            float(1e6 * np.ptp(rates) / rate),
            decibels(abs(response) * level / noise),
            self._clipped,
            self._compression,
            rate,
            None if self.inputs.pulse is None else self._delay,
            str(self._calibration) if self._calibration else None,
            self._made_up,
        )

    def spread(self) -> float:
        """The % by which any input's response at the nominal frequency leaves its mean."""
        values = np.array([[one.at_nominal for one in heard] for heard in self.soundings])
        return float(100 * np.abs(values / values.mean(axis=0) - 1).max())

    def remarks(self) -> list[str]:
        """On the other phases, on samples that were lost, and on what the recording lacks."""
        follower, segments, lines = self.follower, self.schedule.segments, []
        if lost := [segments[n].begin for n, why in self._missing.items() if why == LOST]:
            counts = [round(count) for _, count in follower.slips]
            sizes = ", ".join(f"{abs(c)} {'lost' if c > 0 else 'added'}" for c in counts[:5])
            lines.append(
                f"Samples were lost in {len(lost)} segment(s), the first at {lost[0]} s of the plan"
                f"{f' ({sizes})' * bool(counts)}. Larger buffers or a quieter machine may help."
            )
        ends = [n for n, why in self._missing.items() if why != LOST and segments[n].role == "test"]
        if ends and follower.first_mark and follower.last_mark:
            first, last = (
                segments[m.segment or 0].begin for m in (follower.first_mark, follower.last_mark)
            )
            lines.append(
                f"The result is partial: only a part of the signals came, from {first} s to "
                f"{last} s of {self.schedule.duration} s."
                + " Then they vanished, though the recording went on: check the chain."
                * (VANISHED in self._missing.values())
            )
        return [*self._other_phases(), *lines]

    def _other_phases(self) -> Iterator[str]:
        if self._calibration or not self.soundings or not self.inputs.judged:
            return
        first, *others = map(self._at_nominal, self.soundings[0])
        for column, own in zip(self.columns[1:], others, strict=True):
            turn = abs(math.degrees(cmath.phase(own / first)))
            fault = "its polarity is reversed" if turn > 150 else "it is skewed against the first"
            yield (
                f"Taken out of {self.inputs.channels[column].name}: gain {abs(own):.5g}, phase "
                f"{math.degrees(cmath.phase(own)):+.3f} deg{f': {fault}' * (turn > _SKEWED)}."
            )

    def corrections(self) -> list[Channel]:
        """For each phase, what turns its reports into shares of the rated magnitude."""
        stimulus = self.schedule.stimulus
        if self._calibration and self._calibrated:
            rated = rated_in(self._calibration, stimulus.level, stimulus.rated)
            amperes = stimulus.current or rated
            return [
                replace(c, gain=c.gain / (amperes if c.unit == "A" else rated))
                for c in self._calibrated
            ]
        return [
            Channel(
                "",
                gain=1 / (abs(own) * stimulus.level),
                phase_shift=-math.degrees(cmath.phase(own)),
            )
            for own in map(self._at_nominal, self.soundings[0])
        ]

    def _at_nominal(self, heard: sounding.Heard) -> complex:
        """Without the delay, which with a pulse is the chain's own fault."""
        left_in = 0 if self.inputs.pulse is None else self._delay
        return heard.at_nominal * cmath.rect(1, math.tau * self._nominal * left_in)

    def _take(self, cuts: Iterable[Cut]) -> Iterator[Aligned]:
        segments = self.schedule.segments
        for cut in cuts:
            self._check_lead()
            if cut.missing:
                self._missing[cut.number] = cut.missing
            if cut.samples is not None and segments[cut.number].role == "sounding":
                self._sound(cut)
            self._held.append(cut)
            while self._held and self.soundings:
                yield from self._aligned(self._held.popleft())
            for place, held in enumerate(self._held):  # memory must not grow without a sounding
                if segments[held.number].end < segments[cut.number].end - _MOST_HELD:
                    self._held[place] = Cut(held.number, held.missing or "no sounding was whole")

    def _check_lead(self) -> None:
        lead, channels = self.follower.lead, self.inputs.channels
        if lead is None or not self.columns or lead in self.columns:
            return
        order = [lead, *self.columns[1:], *self.columns[:1] * (self.inputs.pulse == lead)]
        raise PmuError(
            f"the channels are swapped: the signals are on {channels[lead].name}, and not on "
            f"{channels[self.columns[0]].name}. Change the cables, or give --channels "
            + ",".join(str(channels[c].number) for c in order)
        )

    def _places(self, cut: Cut, times: np.ndarray, delay: float | None = None) -> np.ndarray | None:
        """In the recording. None if the pulse does not give them."""
        assert cut.place
        if self.inputs.pulse is None:
            return cut.place(times + (self._delay if delay is None else delay))
        if not self._pulses:
            return None
        seconds, places = np.array(self._pulses).T
        start = float(cut.place(times[0]))
        wanted = times + round(np.interp(start, places, seconds) - times[0])
        low, high = np.searchsorted(seconds, wanted[[0, -1]])
        if not 0 < low <= high < len(seconds) or not places[0] <= start <= places[-1]:
            return None
        if np.diff(seconds[low - 1 : high + 1]).max() > _BETWEEN_PULSES:
            return None
        return np.interp(wanted, seconds[low - 1 : high + 1], places[low - 1 : high + 1])

    def _sound(self, cut: Cut) -> None:
        segment, (start, seconds) = self.schedule.segments[cut.number], sounding.WINDOW
        count = round(seconds * self.inputs.sample_rate)
        times = segment.begin + start + seconds * np.arange(count) / count
        if (places := self._places(cut, times, 0.0)) is None:
            return
        assert cut.place
        lag = float(cut.place(times[0]) - places[0]) / self.inputs.sample_rate
        if abs(lag) > _LONGEST_LAG:
            raise PmuError(
                f"the signals are {1e3 * abs(lag):.1f} ms {'behind' if lag > 0 else 'ahead of'} "
                "the pulse, which fails every test: the two must take the same path"
            )
        columns = self.columns or [
            c for c in range(len(self.inputs.channels)) if c != self.inputs.pulse
        ]
        signal, level = segment.pieces[0].signal, self.schedule.stimulus.level
        heard = [sounding.analyse(row, signal, level) for row in cut.at(places, columns)]
        if not self.soundings:
            heard = self._choose(dict(zip(columns, heard, strict=True)))
        elif not all(one.holds_tones for one in heard):
            return
        frequency, response = heard[0].frequency, heard[0].response
        curve = self._calibrated[0].curve if self._calibrated else None
        if curve and curve.covers(sounding.DELAY_BAND).all():  # it may hold a delay of its own
            response = response / curve.at(frequency)
        delay = sounding.delay_of(frequency, response)
        if self.inputs.pulse is None:
            heard = [one.advanced(delay) for one in heard]
        if not self.soundings:
            self._delay, self._curves = delay, [one.curve for one in heard]
            self._marks_early = places[0] + delay * self.inputs.sample_rate - cut.place(times[0])
        self.soundings.append(heard)

    def _choose(self, heard: dict[int, sounding.Heard]) -> list[sounding.Heard]:
        """Settle which inputs hold the signals, and refuse a wrong wiring."""
        channels = self.inputs.channels
        sizes = [abs(heard[c].fundamental) if c in heard else 0 for c in range(len(channels))]
        loud = not_crosstalk(sizes, channels)
        holding = [column for column, one in heard.items() if one.holds_tones and column in loud]
        if not holding:
            raise PmuError(
                "the timing marks are there, but the sounding's tones are lost in noise, jitter or "
                "distortion: check the level, and turn effects off"
            )
        if empty := [column for column in self.columns if column not in holding]:
            raise PmuError(f"{channels[empty[0]].name} does not hold the signals: check its cable")
        phases = [heard[column].phase() for column in self.columns]
        if len(phases) == 3 and phases != [0, 1, 2]:
            order = (str(channels[self.columns[k]].number) for k in np.argsort(phases))
            cure = f", or give --channels {','.join(order)}" * (len(set(phases)) == 3)
            raise PmuError(
                f"the channels are swapped: they hold {', '.join('ABC'[p] for p in phases)}. "
                f"Change the cables{cure}"
            )
        self.columns = holding
        return [heard[column] for column in holding]

    def _aligned(self, cut: Cut) -> Iterator[Aligned]:
        segment, rate = self.schedule.segments[cut.number], self.inputs.sample_rate
        if cut.samples is not None:
            for column in self.columns:
                self._clipped += clipped_in(
                    cut.samples[column], self.inputs.channels[column].full_scale
                )
            if segment.role == "level":
                self._check_level(cut, segment)
        if segment.role != "test" or not self.wants_tests:
            return
        tones = segment.pieces[0].signal.tones
        if cut.missing or any(tone.frequency > self._curves[0].frequency[-1] for tone in tones):
            yield Aligned(segment, None, cut.missing or TOO_HIGH)
            return
        numbers = np.arange(*(math.ceil(second * rate) for second in (segment.begin, segment.end)))
        if (places := self._places(cut, numbers / rate)) is None:
            yield Aligned(segment, None, NO_LOCK)
            return
        samples = cut.at(places, self.columns)
        self._make_up(samples, segment, numbers / rate)
        yield Aligned(segment, samples)

    def _check_level(self, cut: Cut, segment: Segment) -> None:
        assert cut.place
        time = np.linspace(*_LEVEL_WINDOW, round(self.inputs.sample_rate), endpoint=False)
        samples = cut.at(cut.place(segment.begin + time), self.columns[:1])[0]
        size = math.sqrt(2) * abs(np.mean(samples * np.exp(-2j * np.pi * self._nominal * time)))
        due = segment.pieces[0].signal.magnitude * self.schedule.stimulus.level
        self._compression = float(100 * (1 - size / due / abs(self.soundings[0][0].at_nominal)))

    def _make_up(self, samples: np.ndarray, segment: Segment, time: np.ndarray) -> None:
        """A test with too weak a tone could pass an estimator that should fail."""
        _, signal, origin, first, _ = segment.pieces[0]
        played = slice(int(np.searchsorted(time, first / self.schedule.plan.sample_rate)), None)
        peak, was_weak = math.sqrt(2) * signal.magnitude * self.schedule.stimulus.level, False
        for tone in signal.tones:
            for row, curve, shift in zip(samples, self._curves, PHASE_SHIFTS, strict=False):
                due, came = abs(curve.at(signal.frequency)), complex(curve.at(tone.frequency))
                if abs(came) < _WEAKENED * due:
                    angle = math.tau * tone.frequency * (time[played] - origin)
                    angle += tone.phase + tone.order * shift + cmath.phase(came)
                    row[played] += peak * tone.level * (due - abs(came)) * np.cos(angle)
                    was_weak = True
        self._made_up += was_weak


def rated_in(calibration: Calibration, level: float, rated: float) -> float:
    """What a calibrated loop reads at rated magnitude. Its own plan may have had another unit."""
    full_scale = calibration.about.get("played_full_scale")
    return level * full_scale if isinstance(full_scale, float) else rated


def clipped_in(samples: np.ndarray, full_scale: float | None) -> int:
    """How many. Floating-point samples have no full scale, but may have been cut off at 1."""
    if full_scale:
        return int(np.count_nonzero(np.abs(samples) >= np.float32(full_scale)))
    return int(np.count_nonzero(np.abs(samples) == 1)) if np.abs(samples).max() == 1 else 0
