"""A recording that holds a pulse-per-second, timed by the Clock that times a live device."""

from collections.abc import Callable

import numpy as np
from gnuradio import gr

from ..core.errors import PmuError
from ..core.samples import Samples
from ..core.timebase import NANOSECONDS
from ..core.untyped import Port
from ..recordings.recording import Recording
from ..recordings.recording_source import recording_source
from ..wiring.channel import find_columns
from .clock import clock
from .live_source import LiveSource
from .pulse_lock import Pulse
from .sources import Device
from .timekeeper import Mark, Timekeeper


class PulsedFile:
    """A run's source. `recording` is the one given, less the pulse and dated by it. The pulse
    gives the fraction of the second, and the file's own time its number."""

    def __init__(
        self, recording: Recording, pulse: Pulse, progress: Callable[[float], None] | None = None
    ) -> None:
        (column,) = find_columns(recording.stored_channels, [pulse.channel])
        own = recording.stored_channels[column]
        numbers = [c.number for c in recording.channels if c.number != own.number]
        if not numbers:
            raise PmuError("no channel is left beside the pulse")
        self.recording, self._progress = recording.select(numbers), progress
        self._played = self.recording.select([*numbers, own.number])
        nominal = self.recording.grid_frequency()

        def timer(sample_rate: float, start: int) -> clock:
            return clock(
                sample_rate,
                len(numbers),
                nominal_frequency=nominal,
                pps=True,
                pps_edge=pulse.edge,
                pps_delay=pulse.delay,
                watch_waveform=not pulse.ignore_jumps,
                start_time=np.datetime64(start, "ns"),
            )

        timer(recording.sample_rate, 0)  # it refuses a bad edge or delay
        # Starting at the time and the rate of the first lock spares the reports a break there.
        lock = _first_lock(self.recording.select([own.number]), pulse, nominal)
        shift = lock.time_of(0) - recording.first_time
        shift = shift % NANOSECONDS if recording.start_time is None else shift
        # The Clock counts from its start to the samples of a recording that has no date.
        start = 0 if recording.start_time is None else recording.first_time + shift
        self._clock = timer(lock.rate, start)
        origin = np.datetime64(0, "ns") if recording.origin is None else recording.origin
        for one in (self.recording, self._played):
            one.origin = origin + np.timedelta64(shift, "ns")
            if one.start_time is not None:
                one.start_time = one.start_time + np.timedelta64(shift, "ns")
        self._played.sample_rate = lock.rate
        self.recording.notes.append(
            f"timed by the pulse on {own.name}, which locks after "
            f"{lock.index / lock.rate:.1f} s: the sample clock is then "
            f"{1e6 * (lock.rate / recording.sample_rate - 1):+.2f} ppm off"
        )

    def play(self, send: Callable[[Samples], None], /) -> None:
        """All of it."""
        block = recording_source(self._played)
        block.logs_errors, block.progress = False, self._progress
        ports: list[Port] = [(block, port) for port in range(len(self._played.channels))]
        device = Device("recording", ports, self._played.sample_rate, watched=[block])
        LiveSource(gr.top_block(), device, range(len(ports)), self._clock).play(send)


def pulse_keeper(
    sample_rate: float, nominal_frequency: int, start: int, edge: str = "auto", delay: float = 0.0
) -> Timekeeper:
    """One that looks at nothing but the pulse."""
    return Timekeeper(
        sample_rate,
        1,
        nominal_frequency=nominal_frequency,
        pps_edge=edge,
        pps_delay=delay,
        watch_waveform=False,
        start_time=start,
        source_error=None,
    )


def _first_lock(recording: Recording, pulse: Pulse, nominal: int) -> Mark:
    keeper = pulse_keeper(
        recording.sample_rate, nominal, recording.first_time, pulse.edge, pulse.delay
    )
    for block in recording.blocks():
        for mark in keeper.push([block[:, 0]], block[:, 0], 0):
            if mark.state == "locked":
                return mark
    raise PmuError(
        f"{recording.names[0]} holds no pulse-per-second: that takes four sharp edges in a row, a "
        "second apart"
    )
