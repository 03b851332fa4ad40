"""Plays a recording through a flowgraph, into files and totals."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..blocks.stages import terminate_outputs
from ..blocks.taps import Tap
from ..core.errors import PmuError
from ..core.files import FilePath, replacing
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..core.untyped import Block, Flowgraph
from ..estimators.stream import Timing
from ..outputs.csv_table import STANDARD_OUTPUT
from ..outputs.file_sink import Writer
from ..recordings.recording import Recording, open_recording
from ..recordings.recording_source import recording_source
from .overview import Overview

Taker = Callable[[Reports], None]

_AT_ONCE = 12_000  # values; with fewer, calling NumPy costs more than what it does


def opened(recording: Recording | FilePath) -> Recording:
    """The recording, opened with no options if it is a path."""
    return recording if isinstance(recording, Recording) else open_recording(recording)


def run(
    recording: Recording,
    taps: Sequence[Tap],
    progress: Callable[[float], None] | None = None,
    watchers: Sequence[Callable[[np.ndarray], None]] = (),
) -> None:
    """Play a recording through estimators. `watchers` are shown its samples."""
    if not taps:
        return
    flowgraph = gr.top_block()
    source = recording_source(recording)
    source.on_error, source.progress, source.watchers = None, progress, list(watchers)
    ports = [(source, channel) for channel in range(len(recording.channels))]
    for tap in taps:
        tap.wire(flowgraph, ports)
    if len({column for tap in taps for column in tap.columns}) < len(ports):
        terminate_outputs(flowgraph, source)
    _run(flowgraph)
    if error := source.error or next(filter(None, (tap.failure() for tap in taps)), None):
        raise error


class Playback:
    """Collects what a run is to do. No file is replaced unless all goes well."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.taps: list[Tap] = []
        self.watchers: list[Callable[[np.ndarray], None]] = []
        self.written: list[FilePath] = []
        self._streamed: list[tuple[FilePath, Callable[[FilePath], Writer], list[Taker]]] = []
        self._afterwards: list[tuple[FilePath, Callable[[Path], None]]] = []

    def estimate(
        self,
        estimator: Block,
        harmonics: int = 1,
        extras: Sequence[str] = (),
        derive: Callable[[Reports], Reports] | None = None,
    ) -> list[Taker]:
        """Put an estimator on all channels. What is added to the list gets its reports, as
        `derive` turns them. `extras` are the fields on its further ports."""
        takers: list[Taker] = []
        held: list[Reports] = []
        count = len(self._recording.channels)

        def hand_over() -> None:
            if held:
                reports = Reports.concatenate(held)
                held.clear()
                reports = derive(reports) if derive else reports
                for taker in takers:
                    taker(reports)

        def take(reports: Reports) -> None:
            held.append(reports)
            if sum(part.status.size for part in held) >= _AT_ONCE:
                hand_over()

        self.taps.append(Tap(estimator, range(count), count * harmonics, take, extras, hand_over))
        return takers

    def stream(
        self, path: FilePath | None, make: Callable[[FilePath], Writer], takers: list[Taker]
    ) -> None:
        """Have a file, if one is named, written from those reports."""
        if path:
            self._streamed.append((path, make, takers))
            self.written += [path] * (str(path) != STANDARD_OUTPUT)

    def afterwards(self, path: FilePath | None, write: Callable[[Path], None]) -> None:
        """Have a file, if one is named, written when the run has ended."""
        if path:
            self._afterwards.append((path, write))
            self.written += [path] * (str(path) != STANDARD_OUTPUT)

    def play(self, overview: Overview, progress: Callable[[float], None] | None) -> None:
        """`overview` has to get at least one report."""
        with ExitStack() as files:

            def place(path: FilePath) -> Path:
                return (
                    Path(path)
                    if str(path) == STANDARD_OUTPUT
                    else files.enter_context(replacing(path))
                )

            later = [(place(path), write) for path, write in self._afterwards]
            with ExitStack() as writers:
                for path, make, takers in self._streamed:
                    takers.append(writers.enter_context(closing(make(place(path)))).receive)
                run(self._recording, self.taps, progress, self.watchers)
            if not overview.count:
                raise PmuError("it is too short to give a report")
            for temporary, write in later:
                write(temporary)


def _run(flowgraph: Flowgraph) -> None:
    # Left to GNU Radio, Ctrl-C would end the run as if it were complete.
    flowgraph.handle_sigint = False
    try:
        flowgraph.run()
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()
        raise


def gives_a_report(
    recording: Recording,
    timing: Timing,
    reporting_rate: int,
    run: Callable[..., Reports],
    start: int | None = None,
) -> bool:
    """Whether a window fits around an instant of the grid. `run` is such as `pmu.estimate`.
    `start` stands in for the recording's own."""
    spare = recording.duration - (timing.settling + timing.before + timing.after)
    margin = 3 / recording.sample_rate
    if not -margin <= spare <= 1 / reporting_rate + margin:
        return spare > 0
    silence = np.zeros(recording.length, np.float32)
    first = np.datetime64((recording.first_time if start is None else start) % NANOSECONDS, "ns")
    return bool(
        len(run(silence, recording.sample_rate, reporting_rate=reporting_rate, start_time=first))
    )


def reporting_rates(recording: Recording, nominal_frequency: int) -> Iterator[int]:
    """Ever finer grids, up to a report a sample."""
    finest = math.floor(recording.sample_rate)
    for step in (m * 10**power for power in range(5) for m in (1, 2, 4)):
        if step * nominal_frequency < finest:
            yield step * nominal_frequency
    yield finest


def too_short(recording: Recording, nominal_frequency: int, cure: str | None) -> PmuError:
    """The error for a recording that gives no report; `cure` is the options that would."""
    held = (
        f"it is too short: its {1e3 * recording.duration:.4g} ms "
        f"({recording.duration * nominal_frequency:.3g} cycles of {nominal_frequency} Hz) hold no "
        "whole window around a reporting instant"
    )
    return PmuError(f"{held}: give {cure}" if cure else f"{held}: record at least 2 cycles")
