"""The compliance sink block."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks.report_sink import PORT_TYPES, connect_reports
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..core.untyped import WORK_DONE, Pmt
from ..wiring.calibration import calibrated
from ..wiring.channel import Channel
from .chain.block import read_message
from .output import Outputs
from .report import report_of
from .result import Result
from .streams import PLAN_PORT, TagFaithfulCollector
from .subject import judged_channel
from .text import verdict
from .whole_stream import causes_in, from_the_start, latency_at_the_end, misplacement, refereed

_VERDICT_PORT = pmt.intern("verdict")
_BEYOND = 10  # s of reports more than the plan has, after which the sink ends
_LONGEST_WAIT = 3600  # s before the plan's start: earlier reports are of another epoch
_ALIGN = (
    "If the signals have been through a device or a file, turn on the source's timing marks, and "
    "put a Signal Aligner before the estimator."
)


class _Collector(TagFaithfulCollector):
    """Keeps the reports and the plan, and tells when the reports have ended or passed the plan."""

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.message: dict[str, object] | None = None
        self.ended = threading.Event()
        self._span: tuple[int, int] | None = None  # the plan's first and last second
        self._count, self._latest = 0, 0.0
        self.message_port_register_in(PLAN_PORT)
        self.set_msg_handler(PLAN_PORT, self.keep_plan)

    def keep_plan(self, message: Pmt) -> None:
        with suppress(ValueError, TypeError, AttributeError):  # the verdict will say what is wrong
            self.message = pmt.to_python(message)
            schedule = read_message(self.message or {})[0]
            self._span = schedule.stimulus.start, schedule.stimulus.start + schedule.duration

    def receive(self, reports: Reports) -> None:
        super().receive(reports)
        self._latest = reports.time.item(-1) / NANOSECONDS
        is_waiting = self._span and -_LONGEST_WAIT < self._latest - self._span[0] < 0
        self._count += 0 if is_waiting else len(reports)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        done = super().work(input_items, output_items)
        if self._span and self.reporting_rate:
            first, last = self._span
            if self._count > (last - first + _BEYOND) * self.reporting_rate:
                return WORK_DONE
        return done

    def stop(self) -> bool:
        self.ended.set()
        return True


class _Announcer(gr.sync_block):
    """Outlives the collector, to send the verdict.

    A block learns that its input has ended only in `stop`, when those who take its messages have
    been told that it is done, and may be gone.
    """

    def __init__(self, ended: threading.Event, conclude: Callable[[], dict[str, object]]) -> None:
        gr.sync_block.__init__(self, name="announcer", in_sig=None, out_sig=[np.uint8])
        self._ended = ended
        self._conclude: Callable[[], dict[str, object]] | None = conclude
        self.message_port_register_out(_VERDICT_PORT)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._announce()
        return WORK_DONE

    def stop(self) -> bool:
        self._announce()
        return True

    def _announce(self) -> None:
        self._ended.wait()
        if conclude := self._conclude:
            self._conclude = None
            self.message_port_pub(_VERDICT_PORT, pmt.to_pmt(conclude()))


class ComplianceSink(gr.hier_block2):
    """Judges the reports of a test-signal source's stream when they end."""

    def __init__(self, channels: int, name: str, outputs: Outputs, quiet: bool) -> None:
        if channels not in (1, 3):
            raise PmuError(f"the compliance sink takes 1 or 3 channels, not {channels!r}")
        sizes = [np.dtype(kind).itemsize * channels for kind in PORT_TYPES]
        ports = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        gr.hier_block2.__init__(self, "pmu_compliance_sink", ports, gr.io_signature(0, 0, 0))
        self._label, self._outputs, self._quiet = name, outputs, quiet
        self._result: Result | None = None
        self._error: Exception | None = None
        self._collector = _Collector(channels)
        self._announcer = _Announcer(self._collector.ended, self._conclude)
        self.message_port_register_hier_in("plan")
        self.message_port_register_hier_out("verdict")
        connect_reports(self, self, self._collector)
        self.connect(self._announcer, blocks.null_sink(1))
        self.msg_connect(self, "plan", self._collector, "plan")
        self.msg_connect(self._announcer, "verdict", self, "verdict")

    @property
    def error(self) -> Exception | None:
        """What kept the sink from giving a verdict or storing it."""
        return self._error

    @property
    def has_failed(self) -> bool:
        """Whether the verdict is FAIL, which `watch` makes the program's exit status."""
        return bool(self._result and self._result.failures)

    def result(self) -> Result:
        """The verdict, once the flowgraph has ended. Raises what kept the sink from giving one."""
        if self._result:
            return self._result
        raise self._error or PmuError("there is no verdict yet: run the flowgraph to its end")

    def _conclude(self) -> dict[str, object]:
        """Judge, print and store; gives the message. An exception would hang the flowgraph."""
        try:
            self._result = self._judge()
            self._outputs.write(report_of(self._result), prints=not self._quiet)
        except Exception as error:
            self._error = error
            print(f"compliance sink: {error}", file=sys.stderr, flush=True)
        if not self._result:
            return {"passed": False, "summary": f"No verdict: {self._error}"}
        return {"passed": self._result.passed, "summary": verdict(self._result)}

    def _judge(self) -> Result:
        collector = self._collector
        reports = collector.reports()
        if collector.message is None:
            raise PmuError(
                'no plan came: connect the test-signal source\'s "plan" port to the sink'
            )
        schedule, alignment = read_message(collector.message)
        plan = schedule.plan
        if plan.phases != collector.channels:
            raise PmuError(
                f"the source plays {plan.phases} phase(s) and the sink takes "
                f"{collector.channels} channel(s): make them equal"
            )
        collector.check_rate(plan.reporting_rate)
        plain = [Channel("", gain=1 / schedule.stimulus.level)] * plan.phases
        corrections = alignment.corrections if alignment else plain
        reports = calibrated(reports, corrections, plan.nominal_frequency)
        reports = from_the_start(schedule, judged_channel(reports))
        referee = refereed(schedule, reports, alignment.missing if alignment else None)
        referee.latency = latency_at_the_end(schedule, reports, collector.stated_latency)
        result = referee.result(self._label)
        if alignment:
            remarks = alignment.remarks + ([] if result.passed else causes_in(referee))
            return replace(result, chain=alignment.chain, remarks=tuple(remarks))
        if result.passed:
            return result
        misplaced = misplacement(schedule, reports)
        remarks = [misplaced] if misplaced else causes_in(referee)
        return replace(result, remarks=(*remarks, *[_ALIGN] * bool(remarks)))


def compliance_sink(
    *,
    channels: int = 1,
    name: str = "estimator",
    json: FilePath | None = None,
    html: FilePath | None = None,
    quiet: bool = False,
) -> ComplianceSink:
    """The verdict on an estimator that a `test_signal_source` feeds.

    Inputs: the estimator's four report ports, and the source's "plan" message. With 3 `channels`,
    phases A, B and C, the positive sequence is judged. When the reports or the plan end, the
    sink prints the table unless `quiet`, writes the `json` and `html` files, sends a dictionary
    with "passed" and "summary" from its "verdict" port, and has the whole in `result()`.
    """
    return ComplianceSink(channels, name, Outputs(json, html), quiet)
