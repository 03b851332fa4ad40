"""A recording or a live loop, played to an aligner."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...core.errors import PmuError
from ...core.files import FilePath
from ...recordings.recording import Recording, naming, opened
from ...wiring.calibration import Calibration
from ..schedule import Schedule
from .aligner import Aligned, Aligner, Inputs, clipped_in
from .follower import AFTER, VANISHED
from .loop import STOPPED, Loop, OpenLoop

_FAINTEST = 20  # dB over the noise


@dataclass(frozen=True)
class Watching:
    """How a long run is followed, and stopped."""

    progress: Callable[[float], None] = lambda share: None
    say: Callable[[str], None] = lambda line: (
        None
    )  #: live: the level check, and each test's verdict
    carry_on: Callable[[], bool] = lambda: True


class Playing:
    """Making it opens the source. `all_inputs` takes each that holds the signals, where otherwise
    the first are the phases."""

    def __init__(
        self,
        schedule: Schedule,
        source: Recording | FilePath | Loop,
        calibration: Calibration | None = None,
        all_inputs: bool = False,
    ) -> None:
        phases, has_pulse = schedule.plan.phases, schedule.stimulus.pps
        self.source: Recording | OpenLoop
        if isinstance(source, Loop):
            self.source = OpenLoop(source, schedule, phases + has_pulse)
            self.name, offset, is_chosen = self.source.name, 0.0, bool(source.settings.channels)
        else:
            self.source = opened(source)
            self.name, offset, is_chosen = (
                str(self.source.path),
                self.source.offset,
                self.source.chosen,
            )
        channels = self.source.channels
        self.remarks = []
        with naming(self.name):
            if len(channels) < phases and not all_inputs:
                raise PmuError(f"it has {len(channels)} channel(s), and the plan has three phases")
            pulse = None
            if has_pulse and len(channels) > phases:
                pulse = (
                    len(channels) - 1 if is_chosen else min(len(channels), schedule.channels) - 1
                )
            elif has_pulse:
                self.remarks.append("The plan has a pulse, but no channel is left for it.")
            judged = None if all_inputs else range(phases)
            inputs = Inputs(self.source.sample_rate, channels, judged, pulse, offset)
            self.aligner = Aligner(schedule, inputs, calibration)

    def run(self, take: Callable[[Iterable[Aligned]], None], watching: Watching) -> None:
        """Give `take` the tests' segments as they are aligned."""
        aligner, source, why = self.aligner, self.source, AFTER
        is_checked = isinstance(source, Recording)

        def push(block: np.ndarray) -> None:
            nonlocal is_checked
            found = aligner.push(block)
            if not is_checked:
                found = iter(list(found))
                is_checked = self._check_level(block, watching)
            take(found)
            if (mark := aligner.follower.last_mark) and mark.segment:
                watching.progress(
                    aligner.schedule.segments[mark.segment].begin / aligner.schedule.duration
                )

        with naming(self.name):
            if isinstance(source, OpenLoop):
                why = VANISHED if source.run(aligner, push, watching.carry_on) else STOPPED
            for block in source.blocks() if isinstance(source, Recording) else ():
                push(block.T.copy())
                if aligner.follower.is_done:
                    break
                if not watching.carry_on():
                    why = STOPPED
                    break
            try:
                take(aligner.finish(why))
            except PmuError:
                if why == STOPPED and not aligner.soundings:
                    raise KeyboardInterrupt from None
                raise
        self.remarks += aligner.remarks()

    def _check_level(self, block: np.ndarray, watching: Watching) -> bool:
        """The plan begins with its largest signal, and then a sounding. True once both are in."""
        aligner = self.aligner
        lead = aligner.follower.lead
        if lead is not None and clipped_in(block[lead], aligner.inputs.channels[lead].full_scale):
            raise PmuError("the input is clipping: turn it down, or give a lower --level")
        if not aligner.soundings:
            return False
        chain = aligner.chain()
        if chain.snr_db < _FAINTEST:
            raise PmuError(
                f"the signals are only {chain.snr_db:.0f} dB over the noise: turn them up"
            )
        for line in [chain.found(aligner.schedule.plan.nominal_frequency), *chain.warnings()]:
            watching.say(line)
        return True
