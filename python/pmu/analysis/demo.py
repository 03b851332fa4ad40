"""gr_pmu demo: measure a synthetic disturbance in a flowgraph, and compare with its truth."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import disturbance
from ..compliance.text import aligned
from ..estimators import estimator_block, estimator_timing
from ..files import replacing
from ..io.csv_sink import csv_sink
from ..plots.demo import plot_demo
from ..plots.style import check_plot_path
from ..report_sink import ReportCollector, connect_reports
from ..reports import Reports
from .options import add_estimator_options, estimator_options
from .summary import figure

_HEADER = ("Stage", "From s", "Reports", "TVE %", "FE mHz", "RFE Hz/s")
_ROCOF_LAG = 2 / disturbance.NOMINAL_FREQUENCY  # s of earlier reports that ROCOF may draw on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_estimator_options(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the reports as CSV"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("gr_pmu_demo.png"),
        metavar="FILE",
        help="the picture to write (default: gr_pmu_demo.png)",
    )


def run(args: argparse.Namespace) -> int:
    check_plot_path(args.plot)
    options = estimator_options(args)
    timing = estimator_timing(disturbance.SAMPLE_RATE, **options)
    with ExitStack() as files:
        reports = _measure(options, args.output and files.enter_context(replacing(args.output)))
        time = reports.time.view(np.int64) / 1e9
        phasor, frequency, rocof = disturbance.truth(time)
        errors = np.stack(
            [
                100 * np.abs(reports.phasor / phasor - 1),
                1e3 * np.abs(reports.frequency - frequency[:, None]),
                np.abs(reports.rocof - rocof[:, None]),
            ]
        )
        since = time[:, None] - disturbance.STEPS
        stepped = ((since > -timing.after) & (since < timing.before + _ROCOF_LAG)).any(axis=1)
        plot_demo(args.plot, time, reports, errors, stepped, options["estimator"])

    rows = [
        _row(name, f"{start:.1f}", errors[:, (time >= start) & (time < end) & ~stepped])
        for name, start, end in disturbance.STAGES
    ]
    rows.append(_row("(a step in the window)", "", errors[:, stepped]))
    print(
        f"Three phases of 230 V at {disturbance.SAMPLE_RATE} samples a second, with harmonics and "
        f"noise,\nmeasured by {options['estimator']} in a GNU Radio flowgraph. Worst errors "
        "against the truth:\n"
    )
    print(aligned([_HEADER, *rows], right=range(1, 6)))
    print("\nIn a steady state, class M allows 1 % TVE, 5 mHz and 0.1 Hz/s.")
    print(f"Wrote {' and '.join(str(path) for path in (args.output, args.plot) if path)}")
    return 0


def _measure(options: dict[str, Any], output: Path | None) -> Reports:
    graph = gr.top_block("gr_pmu demo")
    estimator = estimator_block(disturbance.SAMPLE_RATE, channels=3, **options)
    for port, wave in enumerate(disturbance.samples().T):
        graph.connect(blocks.vector_source_f(wave.tolist()), (estimator, port))
    collector = ReportCollector(3)
    log = [csv_sink(output, 3, names=disturbance.PHASES)] if output else []
    for sink in (collector, *log):
        connect_reports(graph, estimator, sink)
    graph.run()
    if log and log[0].error:
        raise log[0].error
    return collector.reports()


def _row(name: str, start: str, errors: np.ndarray) -> tuple[str, ...]:
    """`errors` has shape (3, reports, phases). Void reports are not counted."""
    worst = np.fmax.reduce(errors.reshape(3, -1), axis=1, initial=np.nan)
    count = np.isfinite(errors[0]).all(axis=1).sum()
    return (name, start, str(count), *map(figure, worst, (".4f", ".2f", ".3f")))
