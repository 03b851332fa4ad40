"""Plays a recording through a flowgraph, into a CSV file, a plot and a summary."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import PmuError
from ..files import replacing
from ..io.csv_sink import STANDARD_OUTPUT, csv_sink
from ..io.recording import Recording, printable
from ..io.recording_source import recording_source
from ..report_sink import connect_reports
from ..stream import Timing
from ..timebase import NANOSECONDS, parse_time
from .batch import Task
from .overview import Overview
from .progress import Progress


def play(
    task: Task,
    recording: Recording,
    estimator: Any,
    names: list[str],
    draw: Callable[[Path, Overview], None],
    *,
    harmonics: int | None = None,
    follow: Callable[[Any, Any], list[Any]] | None = None,
) -> Overview:
    """Run source -> `estimator` -> sinks. No file is replaced unless all goes well.

    `follow(flowgraph, estimator)` adds blocks after the estimator, and returns the four outputs
    that then carry the reports of the channels in `names`.
    """
    flowgraph = gr.top_block()
    source = recording_source(recording)
    source.on_error = None
    for channel in range(len(recording.channels)):
        flowgraph.connect((source, channel), (estimator, channel))
    overview = Overview(len(names), harmonics, parse_time(recording.start_time), bool(task.plot))
    sinks: list[Any] = [overview]
    with ExitStack() as files:
        plot = task.plot and files.enter_context(replacing(task.plot))
        if output := task.output:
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
        _run(flowgraph, source)
        if error := next((block.error for block in (source, *sinks) if block.error), None):
            raise error
        if estimator.error() or not overview.count:
            raise PmuError(estimator.error() or "it is too short to give a report")
        if plot:
            draw(plot, overview)
    return overview


def _run(flowgraph: Any, source: recording_source) -> None:
    # Left to GNU Radio, Ctrl-C would end the run as if it were complete.
    flowgraph.handle_sigint = False
    with Progress(printable(source.recording.path.name)) as progress:
        source.progress = progress.update
        try:
            flowgraph.run()
        except KeyboardInterrupt:
            flowgraph.stop()
            flowgraph.wait()
            raise


def quieten_gnu_radio() -> None:
    """Call it before making blocks: GNU Radio logs to standard output, among the results."""
    gr.logging().set_default_level(gr.log_levels.off)


def stream_settings(recording: Recording) -> dict[str, Any]:
    """The keywords that fit an estimator block to a recording."""
    scales = {channel.full_scale for channel in recording.channels}
    return {
        "channels": len(recording.channels),
        "full_scale": float(np.float32(scales.pop() or 0)) if len(scales) == 1 else None,
    }


def gives_a_report(
    recording: Recording, timing: Timing, reporting_rate: int, run: Callable[..., Any]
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
