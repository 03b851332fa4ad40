"""The Grid Signal Source: a grid to play with, and its true values."""

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..blocks.base import PmuBlock
from ..blocks.report_sink import PORT_TYPES, report_ports
from ..core.checks import check_nominal, real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.notices import say
from ..core.timebase import NANOSECONDS, TimeLike, report_times
from ..core.untyped import WORK_DONE
from .signals import PHASE_SHIFTS, Signal, Tone
from .stimulus import start_second

_CHUNK = 0.02  # s made at a time, so that a slider acts at once
_HAIR = 1e-6  # of a sample, for rounding
_PRODUCED = -2  # what `general_work` returns when it has called `produce`


@dataclass(frozen=True)
class Grid:
    """What `grid_signal_source.set` can change."""

    frequency: float  #: Hz
    magnitude: float = 230.0  #: RMS of the positive sequence
    phase: float = 0.0  #: degrees
    unbalance: float = 0.0  #: the negative sequence in %, in phase with A; for three phases
    harmonics: Mapping[int, float] = field(default_factory=dict)  #: order -> %
    snr: float | None = None  #: dB from `magnitude` down to white noise
    magnitude_step: float = 0.0  #: %
    phase_step: float = 0.0  #: degrees

    def __post_init__(self) -> None:
        numbers = {k: v for k, v in vars(self).items() if k != "harmonics" and v is not None}
        if not isinstance(self.harmonics, Mapping):
            raise PmuError(
                f"harmonics are orders with levels in %, such as {{5: 3}}, not {self.harmonics}"
            )
        for order, level in self.harmonics.items():
            if whole_number("a harmonic's order", order) < 2:
                raise PmuError(f"a harmonic's order is 2 or more, not {order}")
            numbers[f"harmonic {order}"] = level
        for name, value in numbers.items():
            if not math.isfinite(real_number(name.replace("_", " "), value)):
                raise PmuError(f"{name.replace('_', ' ')} must be a finite number, not {value}")
        for name, least in (("frequency", 0), ("magnitude", 0), ("magnitude_step", -100)):
            if (value := numbers[name]) < least:
                raise PmuError(f"{name.replace('_', ' ')} must be at least {least}, not {value}")

    def signal(self, angle: float, is_stepped: bool, phases: int, sample_rate: float) -> Signal:
        """With time 0 where the fundamental has turned by `angle`. No harmonic aliases."""
        angle += math.radians(self.phase + self.phase_step * is_stepped)
        tones = [Tone(self.frequency, self.unbalance / 100, angle, -1)] * (phases == 3)
        tones += [
            Tone(order * self.frequency, level / 100, order * angle, order)
            for order, level in self.harmonics.items()
            if 2 * order * self.frequency < sample_rate
        ]
        magnitude = self.magnitude * (1 + self.magnitude_step / 100 * is_stepped)
        return Signal(self.frequency, magnitude, angle, tuple(tones))


class grid_signal_source(PmuBlock):
    """One or three phases, whose `Grid` settings are keywords here and of `set`.

    The first four outputs are the true reports: phasor, frequency, ROCOF and status. Then comes a
    waveform for each phase. A frequency of 0 is the nominal one. The steps are taken `step_period`
    seconds after the start, taken back after as long again, and so on. It plays in real time unless
    `paced` is off, and for ever unless it has a `duration`. `start_time` is a whole UTC second, or
    "now": then it keeps to the system's clock, and a pause leaves a gap.
    """

    def __init__(
        self,
        sample_rate: float,
        phases: int = 1,
        *,
        nominal_frequency: int = 50,
        reporting_rate: int | None = None,
        step_period: float = 2.0,
        paced: bool = True,
        duration: float | None = None,
        start_time: TimeLike | None = None,
        seed: int = 0,
        **grid: object,
    ) -> None:
        self._nominal = check_nominal(nominal_frequency)
        self._rate = real_number("sample rate", sample_rate)
        self._reporting = whole_number("reporting rate", reporting_rate or self._nominal)
        if phases not in (1, 3):
            raise PmuError(f"a grid has 1 or 3 phases, not {phases!r}")
        if not 1 <= self._reporting <= self._rate < math.inf:
            raise PmuError("the reporting rate must be from 1 to the sample rate")
        if not 1 <= real_number("step period", step_period) * self._rate < math.inf:
            raise PmuError(f"the step period must be a sample or more, not {step_period} s")
        if whole_number("seed", seed) < 0:
            raise PmuError(f"the seed must be at least 0, not {seed}")
        super().__init__("pmu_grid_signal_source", (), report_ports(phases) + [np.float32] * phases)
        self._phases, self._is_paced, self._random = phases, paced, np.random.default_rng(seed)
        self._step = step_period * self._rate  # samples
        self._end = math.inf if duration is None else round(duration * self._rate)
        self._is_now = start_time == "now"
        self._second = 0 if self._is_now else start_second(start_time)
        self._grid = self._wanted = Grid(self._nominal)
        self._left_out: frozenset[int] = frozenset()  # harmonics
        self._setting = threading.Lock()
        self._origin, self._turns = 0, 0.0  # the sample of the last change, and the angle there
        self._played = self._reported = 0
        self._first, self._began = 0, 0.0
        self._waves = core.SampleOutput(self.gateway, len(PORT_TYPES), phases)
        self._truth = core.ReportOutput(self.gateway, range(len(PORT_TYPES)), phases, False)
        self._tagged_ports += [self._waves, self._truth]
        self._about = about = core.ReportDescription()
        about.reporting_rate, about.nominal_frequency = self._reporting, self._nominal
        about.names, about.units = [""] * phases, ["V"] * phases
        self.set(**grid)

    def set(self, **changes: object) -> None:
        """From the next samples on. The waveform does not jump when the frequency does."""
        if unknown := changes.keys() - vars(self._wanted).keys():
            raise PmuError(
                f"a grid has no {min(unknown)!r}: it has {', '.join(vars(self._wanted))}"
            )
        with self._setting:
            grid = replace(self._wanted, **changes)  # type: ignore[arg-type]
            grid = replace(grid, frequency=grid.frequency or self._nominal)
            if 2 * grid.frequency >= self._rate:
                raise PmuError(
                    f"a frequency of {grid.frequency:g} Hz needs more than "
                    f"{2 * grid.frequency:g} samples a second"
                )
            lost = {order for order in grid.harmonics if 2 * order * grid.frequency >= self._rate}
            for order in sorted(lost - self._left_out):
                say(f"harmonic {order} is not under half the sample rate, and is left out")
            self._wanted, self._left_out = grid, frozenset(lost)

    def _begin_run(self) -> None:
        is_first, rate = self._played == self._first, self._rate
        if self._is_now and is_first:
            self._second, fraction = divmod(time.time_ns(), NANOSECONDS)
            self._first = self._played = round(fraction / NANOSECONDS * rate)
        elif self._is_now and self._is_paced:
            self._played = max(round((time.monotonic() - self._began) * rate), self._played)
        self._began = time.monotonic() - self._played / rate
        self._reported = self._reports_due()
        if is_first or self._is_now:
            elapsed = round(self._played / rate * NANOSECONDS)
            stamp = core.Stamp(
                self._second * NANOSECONDS + elapsed, rate, is_recorded=not self._is_paced
            )
            self._waves.describe(stamp, [core.ChannelLabel("", "V")] * self._phases)

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, rate = self._played, self._rate
        room = min(map(len, outputs))
        chunk = max(round(_CHUNK * rate), 1) if self._is_paced else room
        done = first - self._first
        steps = math.floor((done + _HAIR) / self._step)
        to_step = max(math.ceil((steps + 1) * self._step - _HAIR) - done, 1)
        count = int(min(room, chunk, to_step, self._end - done))
        if count <= 0:
            return WORK_DONE
        if self._is_paced:
            time.sleep(max(self._began + (first + count) / rate - time.monotonic(), 0))
        if done == 0:
            self._grid = self._wanted
        if (grid := self._wanted) is not self._grid:
            self._turns = (self._turns + self._grid.frequency * (first - self._origin) / rate) % 1
            self._grid, self._origin = grid, first
        signal = grid.signal(2 * math.pi * self._turns, steps % 2 == 1, self._phases, rate)
        times = (np.arange(first, first + count) - self._origin) / rate
        waves = np.array([signal.waveform(times, phase) for phase in range(self._phases)]).T
        if grid.snr is not None:
            waves += self._random.normal(0, grid.magnitude * 10 ** (-grid.snr / 20), waves.shape)
        for port, wave in enumerate(waves.T, len(PORT_TYPES)):
            outputs[port][:count] = wave
        self._waves.wrote(0, count)
        self._played += count
        reports = self._tell_truth(signal)
        for port in range(len(outputs)):
            self.produce(port, reports if port < len(PORT_TYPES) else count)
        return _PRODUCED

    def _reports_due(self) -> int:
        return math.ceil(self._played * self._reporting / self._rate - 1e-9)

    def _tell_truth(self, signal: Signal) -> int:
        """For the instants up to the next sample."""
        end = self._reports_due()
        instants = np.arange(self._reported, end) / self._reporting
        if not len(instants):
            return 0
        origin = self._origin / self._rate
        truth = signal.truth(instants - origin, self._nominal)
        turns = np.exp(1j * np.array(PHASE_SHIFTS[: self._phases]))
        turns += (self._phases == 3) * self._grid.unbalance / 100 * turns.conj()
        phasor = np.outer(truth.phasor * np.exp(-2j * np.pi * (self._nominal * origin % 1)), turns)
        shared = {"frequency": truth.frequency, "rocof": truth.rocof}
        values = {name: np.repeat(own, self._phases) for name, own in shared.items()}
        time = report_times(
            self._second * self._reporting + self._reported, len(instants), self._reporting
        )
        self._truth.write(self._about, time.view(np.int64), values | {"phasor": phasor}, 0)
        self._reported = end
        return len(instants)
