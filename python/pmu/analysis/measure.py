"""`gr_pmu measure`: a recording to synchrophasors, frequency and ROCOF."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks

from ..blocks import symmetrical_components
from ..compliance.text import aligned
from ..errors import PmuError
from ..estimators import DEFAULT_ESTIMATOR, estimate, estimator_block, estimator_timing
from ..io.nominal import choose_nominal_frequency
from ..io.recording import Recording
from ..report_sink import PORT_TYPES, connect_reports
from . import playback
from .batch import Task, add_batch_options, run_batch
from .options import add_estimator_options, add_grid_options, estimator_options
from .overview import Overview
from .reading import open_input
from .summary import closing, figure, heading

SEQUENCES = ["positive", "negative", "zero"]

_HEADER = ("Channel", "Valid", "Mean RMS", "Mean Hz", "Lowest", "Highest", "Peak Hz/s", "Flags")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser)
    add_grid_options(parser)
    add_estimator_options(parser)
    parser.add_argument(
        "--three-phase",
        action="store_true",
        help="take three channels as phases A, B and C, and add their symmetrical components",
    )


def run(args: argparse.Namespace) -> int:
    return run_batch(measure, args)


def measure(task: Task, args: argparse.Namespace) -> str:
    """Measure one recording, and return its summary."""
    playback.quieten_gnu_radio()
    recording = open_input(task.path, args)
    nominal, how = choose_nominal_frequency(recording)
    rate = nominal if args.reporting_rate is None else args.reporting_rate
    options = {"nominal_frequency": nominal, **estimator_options(args)}
    if not _fits(recording, rate, options):
        raise playback.too_short(recording, nominal, _cure(recording, options))
    names, units = recording.names, recording.units
    if args.three_phase:
        _check_phases(recording)
        names, units = names + SEQUENCES, units * 2
    settings = playback.stream_settings(recording)
    estimator = estimator_block(recording.sample_rate, reporting_rate=rate, **settings, **options)
    method = f"{options['estimator']}, {nominal} Hz nominal ({how}), {rate} reports a second"
    notes: list[str] = []

    def draw(path: Path, overview: Overview) -> None:
        from ..plots.reports import plot_reports

        assert overview.course
        title = f"{task.path.name}: {options['estimator']}, {rate} reports a second"
        notes.extend(plot_reports(path, overview.course, names, units, title))

    follow = _add_sequences if args.three_phase else None
    overview = playback.play(task, recording, estimator, names, draw, follow=follow)
    if args.three_phase and overview.mean_magnitude[4] > overview.mean_magnitude[3]:
        notes.append("the negative sequence is the larger: check that the order is A, B, C")
    if args.three_phase and overview.valid[3] < overview.valid[:3].max():
        notes.append("the sequences are void wherever one phase is, as when it is dead")
    return "\n".join(
        [
            heading(recording),
            f"{method}: {overview.count} report{'s' * (overview.count > 1)}",
            _table(overview, names, units),
            *closing(task, recording, nominal, overview, notes),
        ]
    )


def _fits(recording: Recording, rate: int, options: dict[str, Any]) -> bool:
    timing = estimator_timing(recording.sample_rate, reporting_rate=rate, **options)
    return playback.gives_a_report(recording, timing, rate, partial(estimate, **options))


def _cure(recording: Recording, options: dict[str, Any]) -> str | None:
    """Options that give a report: the longest window first, on the coarsest grid."""
    nominal, chosen = options["nominal_frequency"], options["estimator"]
    longest = min(options.get("cycles", 3), round(recording.duration * nominal))
    for name in dict.fromkeys([chosen, DEFAULT_ESTIMATOR, "i-ipdft"]):
        for cycles in range(longest, 1, -1) if name != "fir" else ():
            for rate in playback.reporting_rates(recording, nominal):
                trial = {"nominal_frequency": nominal, "estimator": name, "cycles": cycles}
                if _fits(recording, rate, trial):
                    other = f"--estimator {name} " * (name != chosen)
                    unused = " in place of the fir options" * (chosen == "fir")
                    return f"{other}--cycles {cycles} --reporting-rate {rate}{unused}"
    return None


def _check_phases(recording: Recording) -> None:
    if len(recording.channels) != 3:
        raise PmuError(
            f"--three-phase needs 3 channels, not {len(recording.channels)}: choose phases A, B "
            "and C with --channels"
        )
    if len({unit.lower() for unit in recording.units if unit}) > 1:
        raise PmuError(
            f"--three-phase needs three channels of one unit, not {', '.join(recording.units)}"
        )


def _add_sequences(flowgraph: Any, estimator: Any) -> list[Any]:
    """Outputs with the three phases and then the three sequences."""
    sequences = symmetrical_components()
    connect_reports(flowgraph, estimator, sequences)
    joined = [[[source, element] for source in (0, 1) for element in range(3)]]
    outputs = []
    for port, kind in enumerate(PORT_TYPES):
        outputs.append(blocks.vector_map(np.dtype(kind).itemsize, [3, 3], joined))
        flowgraph.connect((estimator, port), (outputs[-1], 0))
        flowgraph.connect((sequences, port), (outputs[-1], 1))
    return outputs


def _table(overview: Overview, names: list[str], units: list[str]) -> str:
    frequencies = (overview.mean_frequency, overview.lowest_frequency, overview.highest_frequency)
    magnitudes = overview.mean_magnitude
    rows = [
        (
            name,
            str(overview.valid[column]),
            figure(magnitudes[column], ".6g", unit),
            *(figure(values[column], ".4f") for values in frequencies),
            figure(overview.largest_rocof[column], ".3f"),
            overview.flags(column),
        )
        for column, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    return aligned([_HEADER, *rows], right=range(1, 7))
