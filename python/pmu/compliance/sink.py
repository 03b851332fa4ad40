"""The compliance sink block."""

import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pmt

from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.notices import show_status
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


class ComplianceSink(TagFaithfulCollector):
    """Judges the reports of a test-signal source's stream when they end, or pass the plan. `error`
    is what has kept it from giving a verdict or storing it."""

    def __init__(self, channels: int, name: str, outputs: Outputs, quiet: bool) -> None:
        if channels not in (1, 3):
            raise PmuError(f"the compliance sink takes 1 or 3 channels, not {channels!r}")
        super().__init__(channels)
        self.logs_errors = False  # it prints them, as it does the verdict
        self._label, self._outputs, self._quiet = name, outputs, quiet
        self._result: Result | None = None
        self._message: dict[str, object] | None = None
        self._span: tuple[int, int] | None = None  # the plan's first and last second
        self._count = 0  # reports since the plan began
        self._has_concluded = False
        self.message_port_register_in(PLAN_PORT)
        self.set_msg_handler(PLAN_PORT, self._keep_plan)
        self.message_port_register_out(_VERDICT_PORT)

    @property
    def has_failed(self) -> bool:
        """Whether the verdict is FAIL, which `watch` makes the program's exit status."""
        return bool(self._result and self._result.failures)

    def result(self) -> Result:
        """The verdict, once the flowgraph has ended. Raises what kept the sink from giving one."""
        if self._result:
            return self._result
        raise self.error or PmuError("there is no verdict yet: run the flowgraph to its end")

    def status_line(self) -> str:
        if not (self._span and self.reporting_rate):
            return f"{self._label}: waiting for the test signals"
        share = self._count / self.reporting_rate / (self._span[1] - self._span[0])
        return f"{self._label}: {min(share, 1):.0%} of the tests"

    def receive(self, reports: Reports) -> None:
        super().receive(reports)
        latest = reports.time.item(-1) / NANOSECONDS
        is_waiting = self._span and -_LONGEST_WAIT < latest - self._span[0] < 0
        self._count += 0 if is_waiting else len(reports)

    def _keep_plan(self, message: Pmt) -> None:
        with suppress(ValueError, TypeError, AttributeError):  # the verdict will say what is wrong
            self._message = pmt.to_python(message)
            schedule = read_message(self._message or {})[0]
            self._span = schedule.stimulus.start, schedule.stimulus.start + schedule.duration

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        done = super()._do_work(inputs, outputs)
        if self._span and self.reporting_rate:
            first, last = self._span
            if self._count > (last - first + _BEYOND) * self.reporting_rate:
                return WORK_DONE
        return done

    def _finish_run(self) -> None:
        if self._has_concluded:
            return
        self._has_concluded = True
        show_status(None)
        try:
            self._result = self._judge()
            self._outputs.write(report_of(self._result), prints=not self._quiet)
        except Exception as error:
            self.error = error
            print(f"compliance sink: {error}", file=sys.stderr, flush=True)
        said = verdict(self._result) if self._result else f"No verdict: {self.error}"
        message = {"passed": bool(self._result and self._result.passed), "summary": said}
        self.message_port_pub(_VERDICT_PORT, pmt.to_pmt(message))

    def _judge(self) -> Result:
        reports = self.reports()
        if self._message is None:
            raise PmuError(
                'no plan came: connect the test-signal source\'s "plan" port to the sink'
            )
        schedule, alignment = read_message(self._message)
        plan = schedule.plan
        if plan.phases != self.channels:
            raise PmuError(
                f"the source plays {plan.phases} phase(s) and the sink takes "
                f"{self.channels} channel(s): make them equal"
            )
        self.check_rate(plan.reporting_rate)
        plain = [Channel("", gain=1 / schedule.stimulus.level)] * plan.phases
        corrections = alignment.corrections if alignment else plain
        reports = calibrated(reports, corrections, plan.nominal_frequency)
        reports = from_the_start(schedule, judged_channel(reports))
        referee = refereed(schedule, reports, alignment.missing if alignment else None)
        referee.latency = latency_at_the_end(schedule, reports, self.stated_latency)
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

    Inputs: the estimator's reports, and the source's "plan" message. With 3 `channels`,
    phases A, B and C, the positive sequence is judged. When the reports or the plan end, the
    sink prints the table unless `quiet`, writes the `json` and `html` files, sends a dictionary
    with "passed" and "summary" from its "verdict" port, and has the whole in `result()`.
    """
    return ComplianceSink(channels, name, Outputs(json, html), quiet)
