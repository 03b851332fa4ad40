"""The Signal Aligner block, and the message by which it tells the sink what it has found."""

import json
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pmt

from ...blocks.base import put_out
from ...blocks.sample_sink import SampleBlock
from ...core.environment import core
from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.timebase import NANOSECONDS
from ...core.untyped import WORK_DONE, Pmt
from ...recordings.calibration_file import as_calibration
from ...wiring.channel import Channel
from ..chain_facts import Chain
from ..plan_file import from_keywords, keywords_of
from ..schedule import Schedule
from ..signals import PHASE_SHIFTS
from ..streams import PLAN_PORT
from .aligner import Aligned, Aligner, Inputs, rated_in

_ALIGNMENT_PORT = pmt.intern("alignment")
_PLAN_WAIT = 20  # s of wall time
_WARNING = 15  # s of samples with no mark
_GIVING_UP = 600  # s, likewise
_NOTHING = np.empty((1, 0))


@dataclass(frozen=True)
class Alignment:
    """What the sink needs to know of an aligned stream."""

    chain: Chain
    corrections: list[Channel]
    missing: dict[int, str]  #: by a segment's first second
    remarks: list[str]


def read_message(message: Mapping[str, object]) -> tuple[Schedule, Alignment | None]:
    """That of a test-signal source, or of an aligner. It raises what has stopped the aligner."""
    keywords = dict(message)
    if error := keywords.pop("error", None):
        raise PmuError(str(error))
    if not (text := keywords.pop("alignment", None)):
        return from_keywords(keywords), None
    told = json.loads(str(text))
    corrections = [Channel("", gain=gain, phase_shift=shift) for gain, shift in told["corrections"]]
    missing = {int(second): why for second, why in told["missing"].items()}
    alignment = Alignment(Chain(**told["chain"]), corrections, missing, told["remarks"])
    return from_keywords(keywords), alignment


class signal_aligner(SampleBlock):
    """Takes test signals as they come back through a device, and gives them on the plan's clock.

    It has an input and an output for each of 1 or 3 `channels`, and with `pps` one more input for
    the plan's pulse. Wire "plan" from a `test_signal_source` that has `marks`, and "alignment" to
    the "plan" of the `compliance_sink`, which takes out the gain and the phase that were found.
    Name a `calibration` if a Calibration block applies it: then the sink takes out nothing.

    The output follows the input by a few test points, and ends with the plan. What stops the block
    is kept in `error`.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        pps: bool = False,
        calibration: FilePath | None = None,
        full_scale: float | None = None,
    ) -> None:
        if channels not in (1, 3):
            raise PmuError(f"the aligner takes 1 or 3 channels, not {channels!r}")
        count = channels + bool(pps)
        super().__init__(
            "pmu_signal_aligner", sample_rate, count, [np.float32] * channels, is_relay=True
        )
        self._rate, self._phases = float(sample_rate), channels
        self._channels = [
            Channel(f"input {n + 1}", "", full_scale, number=n + 1) for n in range(count)
        ]
        self._calibration = as_calibration(calibration)
        self._plan: Pmt = None
        self._missing: dict[int, str] = {}
        self._second = 0  # of the plan, up to which there has been output
        self._chunks, self._rest = self._aligned(), [np.empty(0)]
        self._output = core.SampleOutput(self.gateway, 0, channels)
        self._tagged_ports.append(self._output)
        self.message_port_register_in(PLAN_PORT)
        self.set_msg_handler(PLAN_PORT, self._keep_plan)
        self.message_port_register_out(_ALIGNMENT_PORT)

    def _keep_plan(self, message: Pmt) -> None:
        self._plan = message

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        while not len(self._rest[0]):
            if (chunk := next(self._chunks, None)) is None:
                return WORK_DONE
            self._awaited = int(chunk is _NOTHING)
            if self._awaited:
                return 0
            self._rest = list(chunk)
        count = put_out(self._rest, outputs)
        self._output.wrote(0, count)
        return count

    def _finish_run(self) -> None:
        if self.error:
            self.message_port_pub(_ALIGNMENT_PORT, pmt.to_pmt({"error": str(self.error)}))

    def _aligned(self) -> Iterator[np.ndarray]:
        """Yield the output in chunks of shape (phases, samples), and `_NOTHING` to await input."""
        deadline = time.monotonic() + _PLAN_WAIT
        while self._plan is None:
            if time.monotonic() > deadline:
                raise PmuError('no plan came: connect the source\'s "plan" port to the aligner')
            time.sleep(0.01)
            yield _NOTHING
        aligner, has_warned = None, False
        while not self._input.is_over():
            if not (samples := self._next()):
                if not self._input.is_over():
                    yield _NOTHING
                continue
            aligner = aligner or self._make_aligner(
                samples.stamp.rate if samples.stamp else self._rate
            )
            yield from self._placed(aligner, aligner.push(np.array(samples.channels)))
            follower = aligner.follower
            if not follower.first_mark and follower.silence > _WARNING and not has_warned:
                has_warned = True
                self._warn(f"so far, the input: {aligner.trouble()}")
            patience = _WARNING if follower.first_mark else _GIVING_UP
            if (
                follower.is_done
                or follower.silence > aligner.schedule.duration - self._second + patience
            ):
                break
        if not aligner:
            return
        try:
            yield from self._placed(aligner, aligner.finish())
            self._tell(aligner)
            # The latency is the estimator's alone, so a made tone serves, and ends exactly.
            yield from self._filling(
                aligner, math.floor(aligner.schedule.duration * self._rate) + 1
            )
        except PmuError as error:
            raise PmuError(f"the aligner's input: {error}") from None

    def _make_aligner(self, rate: float) -> Aligner:
        schedule = read_message(pmt.to_python(self._plan))[0]
        has_pulse = len(self._channels) > self._phases
        if schedule.plan.phases != self._phases or has_pulse > schedule.stimulus.pps:
            raise PmuError(
                "the aligner's channels or its pulse are not the source's: make them equal"
            )
        self._rate, start = rate, schedule.stimulus.start * NANOSECONDS
        self._output.describe(core.Stamp(start, rate, is_recorded=True), [])
        inputs = Inputs(
            rate, self._channels, range(self._phases), self._phases if has_pulse else None
        )
        return Aligner(schedule, inputs, self._calibration)

    def _placed(self, aligner: Aligner, found: Iterable[Aligned]) -> Iterator[np.ndarray]:
        """Yield these segments' samples, each after what fills the time before it."""
        for aligned in found:
            if aligned.missing:
                self._missing[aligned.segment.begin] = aligned.missing
            if not self._second:
                self._tell(aligner)
            if aligned.samples is not None:
                yield from self._filling(aligner, math.ceil(aligned.segment.begin * self._rate))
                yield aligned.samples
                self._second = aligned.segment.end

    def _filling(self, aligner: Aligner, end: int) -> Iterator[np.ndarray]:
        """Yield the rated fundamental, as the chain would give it, up to sample `end`."""
        nominal, level = aligner.schedule.plan.nominal_frequency, aligner.schedule.stimulus.level
        phasors = np.array([heard.at_nominal for heard in aligner.soundings[0]])
        phasors *= math.sqrt(2) * level * np.exp(1j * np.array(PHASE_SHIFTS[: self._phases]))
        for times in _times(math.ceil(self._second * self._rate), end, self._rate):
            yield (phasors[:, None] * np.exp(2j * np.pi * nominal * times)).real.astype("f4")

    def _tell(self, aligner: Aligner) -> None:
        stimulus = aligner.schedule.stimulus
        corrections = [(c.gain, c.phase_shift) for c in aligner.corrections()]
        if self._calibration:
            gain = 1 / rated_in(self._calibration, stimulus.level, stimulus.rated)
            corrections = [(gain, 0.0)] * self._phases
        told = {
            "chain": asdict(aligner.chain()),
            "corrections": corrections,
            "missing": self._missing,
            "remarks": aligner.remarks(),
        }
        message = {**keywords_of(aligner.schedule), "alignment": json.dumps(told)}
        self.message_port_pub(_ALIGNMENT_PORT, pmt.to_pmt(message))


def _times(first: int, end: int, rate: float, step: int = 1 << 16) -> Iterator[np.ndarray]:
    return (np.arange(at, min(at + step, end)) / rate for at in range(first, end, step))
