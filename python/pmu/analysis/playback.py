"""Plays a recording through a flowgraph, into a CSV file, a plot and a summary."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..blocks.report_sink import connect_reports
from ..core.errors import PmuError
from ..core.files import FilePath, replacing
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS, parse_time
from ..core.untyped import Block, Flowgraph
from ..estimators.stream import Timing
from ..outputs.csv_sink import STANDARD_OUTPUT, csv_sink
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
    follow: Callable[[Flowgraph, Block], list[Block]] | None = None,
) -> Overview:
    """Run source -> `estimator` -> sinks. No file is replaced unless all goes well.

    `follow(flowgraph, estimator)` adds blocks after the estimator, and returns the four outputs
    that then carry the reports of the channels in `names`.
    """
    flowgraph = gr.top_block()
    source = recording_source(recording)
    source.on_error, source.progress = None, progress
    for channel in range(len(recording.channels)):
        flowgraph.connect((source, channel), (estimator, channel))
    overview = Overview(len(names), harmonics, parse_time(recording.start_time), bool(plot))
    sinks: list[Block] = [overview]
    with ExitStack() as files:
        picture = files.enter_context(replacing(plot)) if plot else None
        if output:
            if str(output) != STANDARD_OUTPUT:
                output = files.enter_context(replacing(output))
            start = recording.start_time
            sinks.append(
                csv_sink(output, len(names), names=names, start_time=start, harmonics=harmonics)
            )
        ports = follow(flowgraph, estimator) if follow else None
        for sink in sinks:
            if ports is None:
                connect_reports(flowgraph, estimator, sink)
            for number, port in enumerate(ports or ()):
                flowgraph.connect(port, (sink, number))
        _run(flowgraph)
        if error := next((block.error for block in (source, *sinks) if block.error), None):
            raise error
        if estimator.error() or not overview.count:
            raise PmuError(estimator.error() or "it is too short to give a report")
        if picture:
            draw(picture, overview)
    return overview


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
    recording: Recording, timing: Timing, reporting_rate: int, run: Callable[..., Reports]
) -> bool:
    """Whether a window fits around an instant of the grid. `run` is such as `pmu.estimate`."""
    spare = recording.duration - (timing.settling + timing.before + timing.after)
    margin = 3 / recording.sample_rate
    if not -margin <= spare <= 1 / reporting_rate + margin:
        return spare > 0
    silence = np.zeros(recording.length, np.float32)
    start = np.datetime64(parse_time(recording.start_time) % NANOSECONDS, "ns")
    return bool(
        len(run(silence, recording.sample_rate, reporting_rate=reporting_rate, start_time=start))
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
