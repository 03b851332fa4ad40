"""The test-signal source block."""

from typing import cast

import numpy as np
import pmt

from ..core.timebase import NANOSECONDS, TimeLike
from .plan import Conditions, Plan
from .plan_file import keywords_of
from .schedule import Schedule
from .signals import Truth
from .stimulus import Stimulus, start_second
from .streams import PLAN_PORT, Player


class SignalSource(Player):
    """Plays every test point of `plan` and then ends. It has one output a phase, and one for any
    pulse."""

    def __init__(self, plan: Plan, stimulus: Stimulus | None = None) -> None:
        schedule = Schedule(plan, stimulus)
        start = schedule.stimulus.start * NANOSECONDS
        super().__init__(
            "pmu_test_signal_source", schedule.chunks, schedule.channels, plan.sample_rate, start
        )
        self.plan = plan
        self.schedule = schedule
        self.message_port_register_out(PLAN_PORT)

    def truth(self, time: np.ndarray) -> Truth:
        """The true phasor, frequency and ROCOF of phase A at the reports' `time`."""
        truth = self.schedule.truth(time)
        return truth._replace(phasor=truth.phasor * self.schedule.stimulus.level)

    def _begin_run(self) -> None:
        # No block works until all have started, so the plan is there before any report can end.
        self.message_port_pub(PLAN_PORT, pmt.to_pmt(keywords_of(self.schedule)))


def test_signal_source(
    sample_rate: float,
    *,
    level: float = 1.0,
    marks: bool = False,
    pps: bool = False,
    start_time: TimeLike | None = None,
    **conditions: object,
) -> SignalSource:
    """The standard's test signals as a stream. `conditions` are the keywords of `Plan`.

    Connect the message port "plan" to that of a `compliance_sink`, or of a `signal_aligner`, which
    needs the timing `marks`. `level` is the RMS at rated magnitude: the peak is 2.83 times that.
    `pps` adds an output with a pulse on each second.
    """
    plan = Plan(**cast(Conditions, {"sample_rate": sample_rate, **conditions}))
    start = start_second(start_time)
    return SignalSource(plan, Stimulus(level, level, "", bool(marks), bool(pps), start))
