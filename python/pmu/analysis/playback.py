"""Plays a recording through a flowgraph, into a CSV file, a plot and a summary."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..blocks.report_sink import PORT_TYPES, ReportSink, connect_reports
from ..core.errors import PmuError
from ..core.files import FilePath, replacing
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS, parse_time
from ..core.untyped import Block, Flowgraph
from ..estimators.stream import Timing
from ..outputs.csv_file import CsvFile
from ..outputs.file_sink import Writer
from ..outputs.timed_table import STANDARD_OUTPUT
from ..recordings.recording import Recording, open_recording
from ..recordings.recording_source import recording_source
from .overview import Overview


def opened(recording: Recording | FilePath) -> Recording:
    """The recording, opened with no options if it is a path."""
    return recording if isinstance(recording, Recording) else open_recording(recording)


def play(
    recording: Recording,
    estimator: Block,
    names: list[str],
    draw: Callable[[Path, Overview], None],
    *,
    output: FilePath | None,
    plot: FilePath | None,
    progress: Callable[[float], None] | None,
    harmonics: int | None = None,
    extras: Sequence[str] = (),
    derive: Callable[[Reports], Reports] | None = None,
    further: Sequence[tuple[FilePath, Callable[[FilePath], Writer]]] = (),
) -> Overview:
    """Run source -> `estimator` -> files and totals. No file is replaced unless all goes well.

    `extras` are the fields on the estimator's further ports. `derive` turns its reports into those
    of the channels in `names`. `further` are files to write, each with what makes its writer.
    """
    flowgraph = gr.top_block()
    source = recording_source(recording)
    source.on_error, source.progress = None, progress
    for channel in range(len(recording.channels)):
        flowgraph.connect((source, channel), (estimator, channel))
    overview = Overview(len(names), harmonics, parse_time(recording.start_time), bool(plot))
    relay = _Relay(len(recording.channels) * (harmonics or 1), extras, derive)
    relay.takers.append(overview.receive)
    connect_reports(flowgraph, estimator, relay, len(PORT_TYPES) + len(extras))

    def report_file(path: FilePath) -> Writer:
        return CsvFile(
            path,
            len(names),
            names=names,
            start_time=recording.start_time,
            harmonics=harmonics,
            extras=extras,
        )

    with ExitStack() as files:
        picture = files.enter_context(replacing(plot)) if plot else None
        with ExitStack() as writers:
            for path, make in [*([(output, report_file)] if output else []), *further]:
                place = (
                    path if str(path) == STANDARD_OUTPUT else files.enter_context(replacing(path))
                )
                relay.takers.append(writers.enter_context(closing(make(place))).receive)
            _run(flowgraph)
        if error := source.error or relay.error:
            raise error
        if estimator.error() or not overview.count:
            raise PmuError(estimator.error() or "it is too short to give a report")
        if picture:
            draw(picture, overview)
    return overview


class _Relay(ReportSink):
    """Hands the reports to each of `takers`."""

    logs_errors = False

    def __init__(
        self, width: int, extras: Sequence[str], derive: Callable[[Reports], Reports] | None
    ) -> None:
        super().__init__("relay", width, extras)
        self.takers: list[Callable[[Reports], None]] = []
        self._derive = derive

    def receive(self, reports: Reports) -> None:
        reports = self._derive(reports) if self._derive else reports
        for take in self.takers:
            take(reports)


def _run(flowgraph: Flowgraph) -> None:
    # Left to GNU Radio, Ctrl-C would end the run as if it were complete.
    flowgraph.handle_sigint = False
    try:
        flowgraph.run()
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()
        raise


def full_scale(recording: Recording) -> float | None:
    """The size of a clipped sample, if all channels have the same."""
    scales = {channel.full_scale for channel in recording.channels}
    return float(np.float32(scales.pop() or 0)) if len(scales) == 1 else None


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
    first = np.datetime64(
        (parse_time(recording.start_time) if start is None else start) % NANOSECONDS, "ns"
    )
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
