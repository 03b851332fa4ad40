"""The test-signal source block."""

from typing import cast

import numpy as np
import pmt

from .plan import Conditions, Plan
from .schedule import Schedule
from .signals import Truth
from .streams import PLAN_PORT, Player


class SignalSource(Player):
    """Plays every test point of `plan` and then ends. It has one output a phase."""

    def __init__(self, plan: Plan) -> None:
        schedule = Schedule(plan)
        super().__init__("pmu_test_signal_source", schedule.chunks, plan.phases, plan.sample_rate)
        self.plan = plan
        self._schedule = schedule
        self.message_port_register_out(PLAN_PORT)

    def truth(self, time: np.ndarray) -> Truth:
        """The true phasor, frequency and ROCOF of phase A at the reports' `time`."""
        return self._schedule.truth(time)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self.played:
            self.message_port_pub(PLAN_PORT, pmt.to_pmt(self.plan.settings()))
        return super().work(input_items, output_items)


def test_signal_source(sample_rate: float, **conditions: object) -> SignalSource:
    """The standard's test signals as a stream. `conditions` are the keywords of `Plan`.

    Connect the message port "plan" to that of a `compliance_sink`.
    """
    return SignalSource(Plan(**cast(Conditions, {"sample_rate": sample_rate, **conditions})))
