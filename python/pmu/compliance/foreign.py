"""A user's own estimator block as the subject of the tests."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np
from gnuradio import gr

from ..blocks.report_sink import connect_reports
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.untyped import Block, Flowgraph
from ..estimators.function import brief
from .plan import Plan
from .signals import Signal
from .streams import Player, TagFaithfulCollector
from .subject import Subject, judged_channel

#: Called with sample_rate, nominal_frequency, reporting_rate and channels; gives a new block.
Factory = Callable[..., Block]

_PROBE = 12.0  # s of a steady signal, to see how soon reports start and how late they end
_STALL = 15.0  # s of wall time with no sample taken, after which a block counts as dead


def block_subject(plan: Plan, label: str, factory: Factory, options: dict[str, object]) -> Subject:
    """A block from `factory`, in a fresh flowgraph for each run."""

    def run(samples: np.ndarray, start: int) -> Reports:
        flowgraph = gr.top_block()
        source = Player("pmu_test_signal", lambda: [samples], plan.phases, plan.sample_rate, start)
        sink = TagFaithfulCollector(plan.phases)
        try:
            block = factory(
                sample_rate=plan.sample_rate,
                nominal_frequency=plan.nominal_frequency,
                reporting_rate=plan.reporting_rate,
                channels=plan.phases,
                **options,
            )
        except Exception as error:
            raise PmuError(
                f"{label} failed when called with sample_rate, nominal_frequency, reporting_rate "
                f"and channels: {brief(error)}"
            ) from error
        try:
            for phase in range(plan.phases):
                flowgraph.connect((source, phase), (block, phase))
            connect_reports(flowgraph, block, sink)
            flowgraph.start()
        except (ValueError, RuntimeError, TypeError, AttributeError) as error:
            raise PmuError(
                f"{label} must give a block with {plan.phases} float input(s) and the outputs "
                f"phasor (complex), frequency, ROCOF (float) and status (int): {brief(error)}"
            ) from error
        _wait(flowgraph, source, label)
        sink.check_rate(plan.reporting_rate)
        return sink.reports()

    lead, tail = _probe(plan, run)
    # A whole number of seconds, so that every run starts at 1970 and a block need read no tags.
    lead = float(math.ceil(lead if plan.settling is None else plan.settling))
    return Subject(label, plan, run, lead, tail)


def _probe(plan: Plan, run: Callable[[np.ndarray, int], Reports]) -> tuple[float, float]:
    """The lead-in and the tail that the block needs, in s, each with a second to spare."""
    count = round(_PROBE * plan.sample_rate)
    chunks = Signal(plan.nominal_frequency).chunks(plan.sample_rate, 0, count, phases=plan.phases)
    reports = judged_channel(run(np.concatenate(list(chunks), axis=1), 0))
    times = reports.time.view(np.int64) / 1e9
    usable = times[reports.valid & np.isfinite(reports.rocof) & (times >= 0) & (times <= _PROBE)]
    if not len(usable):
        return 1.0, 1.0
    return usable.min() + 1.0, _PROBE - usable.max() + 1.0


def _wait(flowgraph: Flowgraph, source: Player, label: str) -> None:
    """An exception in a Python block ends its thread, but would leave the others waiting."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    try:
        played, moved = source.played, time.monotonic()
        while waiter.is_alive():
            if played != source.played:
                played, moved = source.played, time.monotonic()
            elif time.monotonic() - moved > _STALL:
                raise PmuError(
                    f"{label} took no sample for {_STALL:g} s: see whether its work function "
                    "raised an exception above"
                )
            waiter.join(0.25)
    finally:
        if waiter.is_alive():
            flowgraph.stop()
            waiter.join(_STALL)
