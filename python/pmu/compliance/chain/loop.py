"""A sound card's output wired to an input: playing a plan, and taking what comes back."""

import queue
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from gnuradio import blocks, gr

from ...core.errors import DeviceLost, PmuError
from ...core.samples import Samples
from ...live.live_source import LiveSource
from ...live.sources import audio_sink
from ...run.serve.inputs import open_device, port_of
from ...run.serve.settings import live_settings
from ...wiring.channel import Channel
from ..schedule import Schedule
from ..source import SignalSource
from .aligner import Aligner

STOPPED = "the run was stopped"

#: The keywords of `Loop` after `play`, which are those of `serve`.
DEVICE_KEYS = (
    *("audio", "soapy", "sample_rate", "inputs", "channels", "component", "centre_frequency"),
    *("carrier_offset", "sdr_gain", "antenna", "clock_source", "time_source"),
)

_PATIENCE = 10  # s by which a mark may be late
_DEAD = 100  # looks at the flowgraph, ten a second, with no samples
_BATCH = 0.25  # s of samples that are handed over at a time
_BACKLOG = 120  # s


class Loop:
    """An input, as `audio` or `soapy` with the other keywords of `serve`; and the sound card to
    `play` on. With none, the signals must come from something else."""

    def __init__(self, play: str | None = None, **device: object) -> None:
        if unknown := device.keys() - set(DEVICE_KEYS):
            raise PmuError(f"a loop has no {min(unknown)}: it takes play, {', '.join(DEVICE_KEYS)}")
        if (device.get("audio") is None) == (device.get("soapy") is None):
            raise PmuError("give one input for the signals to come back on: --audio or --soapy")
        self.play, self.settings = play, live_settings(None, device)


class OpenLoop:
    """Making it opens the devices. `channels` are the inputs, with those chosen in front."""

    def __init__(self, loop: Loop, schedule: Schedule, needed: int) -> None:
        self._graph, self._plays = gr.top_block("gr_pmu loop"), loop.play is not None
        chosen = [port_of(text) for text in loop.settings.channels or ()]
        if len(set(chosen)) < len(chosen):
            raise PmuError("a channel is chosen twice: name each once")
        device = open_device(self._graph, loop.settings, max(chosen, default=needed - 1) + 1)
        ports = chosen or list(range(len(device.ports)))
        self.channels = [Channel(f"ch{p + 1}", "", device.full_scale, number=p + 1) for p in ports]
        self.sample_rate, self.name = device.sample_rate, device.description
        self._source = LiveSource(self._graph, device, ports, None)
        if loop.play is not None:
            self._player = SignalSource(schedule.plan, schedule.stimulus)
            card = audio_sink(loop.play, schedule.channels, schedule.plan.sample_rate)
            fewest = card.input_signature().min_streams()
            for port in range(max(schedule.channels, fewest)):
                silent = port >= schedule.channels
                origin = blocks.null_source(gr.sizeof_float) if silent else (self._player, port)
                self._graph.connect(origin, (card, port))
        self._queue: queue.Queue[np.ndarray] = queue.Queue(round(_BACKLOG / _BATCH))
        self._batch: list[np.ndarray] = []
        self._batched, self._is_over = 0, False

    def run(
        self,
        aligner: Aligner,
        take: Callable[[np.ndarray], None],
        carry_on: Callable[[], bool],
    ) -> bool:
        """Give `take` the samples, in this thread, for it to push to `aligner`. True if that went
        on to the plan's end."""
        follower, idle, was_stopped = aligner.follower, 0, False

        def tick() -> bool:
            nonlocal idle, was_stopped
            idle = idle + 1 if self._queue.empty() else 0
            for _ in range(self._queue.qsize()):
                take(self._queue.get())
            is_late = follower.silence > _PATIENCE and (self._plays or follower.first_mark)
            was_stopped = not carry_on()
            self._is_over = bool(follower.is_done or is_late or was_stopped or idle > _DEAD)
            return not self._is_over

        def guarded() -> bool:
            try:
                return tick()
            except BaseException:
                self._is_over = True
                raise

        self._source.carry_on = guarded
        try:
            self._source.play(self._keep)
        except KeyboardInterrupt:
            was_stopped = True
        while not self._queue.empty():
            take(self._queue.get())
        if (self._source.has_ended or idle > _DEAD) and not aligner.soundings:
            raise DeviceLost.of(self.name)
        return not was_stopped

    def _keep(self, samples: Samples) -> None:
        """In the device's thread, which must not wait for the judging."""
        self._batch.append(np.array(samples.channels))
        self._batched += len(samples)
        if self._batched >= _BATCH * self.sample_rate:
            block, self._batch, self._batched = np.concatenate(self._batch, axis=1), [], 0
            while not self._is_over:
                with suppress(queue.Full):
                    return self._queue.put(block, timeout=0.1)
