"""The Signal Aligner block, and the message by which it tells the sink what it has found."""

import json
import math
import queue
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np
import pmt
from gnuradio import gr

from ...blocks.sample_sink import SampleSink
from ...core.checks import real_number
from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.samples import Samples
from ...core.timebase import NANOSECONDS, RX_RATE
from ...core.untyped import Pmt
from ...recordings.calibration_file import as_calibration
from ...wiring.channel import Channel
from ..chain_facts import Chain
from ..plan_file import from_keywords, keywords_of
from ..schedule import Schedule
from ..signals import PHASE_SHIFTS
from ..streams import PLAN_PORT, Player
from .aligner import Aligned, Aligner, Inputs, rated_in

_PLAN_WAIT = 20  # s of wall time
_WARNING = 15  # s of samples with no mark
_GIVING_UP = 600  # s, likewise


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


class _Inbox(gr.basic_block):
    """A block of its own, since the others wait for the plan in their threads."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "plan_inbox", None, None)
        self.message: Pmt = None
        self.has_come = threading.Event()
        self.message_port_register_in(PLAN_PORT)
        self.set_msg_handler(PLAN_PORT, self.keep)

    def keep(self, message: Pmt) -> None:
        self.message = message
        self.has_come.set()


class _Outlet(Player):
    has_stopped = False

    def stop(self) -> bool:
        self.has_stopped = True
        return True


class signal_aligner(gr.hier_block2):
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
        ports = (gr.io_signature(n, n, gr.sizeof_float) for n in (count, channels))
        gr.hier_block2.__init__(self, "pmu_signal_aligner", *ports)
        self._rate, self._phases = real_number("sample rate", sample_rate), channels
        self._channels = [
            Channel(f"input {n + 1}", "", full_scale, number=n + 1) for n in range(count)
        ]
        self._calibration = as_calibration(calibration)
        self._aligner: Aligner | None = None
        self._missing: dict[int, str] = {}
        self._second = 0  # of the plan, up to which there has been output
        self._has_warned = self._has_ended = False
        self._queue: queue.Queue[np.ndarray | None] = queue.Queue(4)
        self._inbox = _Inbox()
        self._intake = SampleSink(count, self._take, on_stop=self._end)
        self._outlet = _Outlet("aligned", self._chunks, channels, self._rate)
        self._outlet.message_port_register_out(PLAN_PORT)
        for port in range(count):
            self.connect((self, port), (self._intake, port))
        for port in range(channels):
            self.connect((self._outlet, port), (self, port))
        self.message_port_register_hier_in("plan")
        self.message_port_register_hier_out("alignment")
        self.msg_connect(self, "plan", self._inbox, "plan")
        self.msg_connect(self._outlet, "plan", self, "alignment")

    @property
    def error(self) -> Exception | None:
        """Why nothing could be aligned."""
        return self._intake.error

    def _begin(self, samples: Samples) -> Aligner:
        if not self._inbox.has_come.wait(_PLAN_WAIT):
            raise PmuError('no plan came: connect the source\'s "plan" port to the aligner')
        schedule = read_message(pmt.to_python(self._inbox.message))[0]
        has_pulse = len(self._channels) > self._phases
        if schedule.plan.phases != self._phases or has_pulse > schedule.stimulus.pps:
            raise PmuError(
                "the aligner's channels or its pulse are not the source's: make them equal"
            )
        for tag in samples.tags:
            self._rate = pmt.to_double(tag.value) if pmt.eq(tag.key, RX_RATE) else self._rate
        self._outlet.timing = schedule.stimulus.start * NANOSECONDS, self._rate
        pulse = self._phases if has_pulse else None
        inputs = Inputs(self._rate, self._channels, range(self._phases), pulse)
        return Aligner(schedule, inputs, self._calibration)

    def _take(self, samples: Samples) -> None:
        aligner = self._aligner = self._aligner or self._begin(samples)
        self._send(aligner, aligner.push(np.array(samples.channels)))
        follower = aligner.follower
        if not follower.first_mark and follower.silence > _WARNING and not self._has_warned:
            self._has_warned = True
            gr.logger("pmu_signal_aligner").warn(f"so far, the input: {aligner.trouble()}")
        patience = _WARNING if follower.first_mark else _GIVING_UP
        is_over = follower.silence > aligner.schedule.duration - self._second + patience
        if follower.is_done or is_over or self._outlet.has_stopped:
            self._intake.end()

    def _end(self) -> None:
        if self._has_ended:
            return
        self._has_ended, failure = True, self.error
        try:
            if (aligner := self._aligner) and not failure:
                self._send(aligner, aligner.finish())
                self._tell(aligner)
                # The latency is the estimator's alone, so a made tone serves, and ends exactly.
                self._fill(aligner, math.floor(aligner.schedule.duration * self._rate) + 1)
        except PmuError as error:
            raise (failure := PmuError(f"the aligner's input: {error}")) from None
        finally:
            if failure:
                self._outlet.message_port_pub(PLAN_PORT, pmt.to_pmt({"error": str(failure)}))
            self._put(None)

    def _send(self, aligner: Aligner, found: Iterable[Aligned]) -> None:
        for aligned in found:
            if aligned.missing:
                self._missing[aligned.segment.begin] = aligned.missing
            if not self._second:
                self._tell(aligner)
            if aligned.samples is not None:
                self._fill(aligner, math.ceil(aligned.segment.begin * self._rate))
                self._put(aligned.samples)
                self._second = aligned.segment.end

    def _fill(self, aligner: Aligner, end: int) -> None:
        """With the rated fundamental, as the chain would give it."""
        nominal, level = aligner.schedule.plan.nominal_frequency, aligner.schedule.stimulus.level
        phasors = np.array([heard.at_nominal for heard in aligner.soundings[0]])
        phasors *= math.sqrt(2) * level * np.exp(1j * np.array(PHASE_SHIFTS[: self._phases]))
        for time in _times(math.ceil(self._second * self._rate), end, self._rate):
            self._put((phasors[:, None] * np.exp(2j * np.pi * nominal * time)).real.astype("f4"))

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
        self._outlet.message_port_pub(PLAN_PORT, pmt.to_pmt(message))

    def _chunks(self) -> Iterator[np.ndarray]:
        while (chunk := self._queue.get()) is not None:
            yield chunk

    def _put(self, samples: np.ndarray | None) -> None:
        while not self._outlet.has_stopped:
            with suppress(queue.Full):
                return self._queue.put(samples, timeout=0.1)


def _times(first: int, end: int, rate: float, step: int = 1 << 16) -> Iterator[np.ndarray]:
    return (np.arange(at, min(at + step, end)) / rate for at in range(first, end, step))
