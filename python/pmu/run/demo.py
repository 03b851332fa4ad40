"""Measures a synthetic disturbance in a flowgraph, and compares with its truth."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from gnuradio import blocks, gr

from ..blocks.report_sink import ReportCollector, connect_reports
from ..core.files import FilePath, replacing
from ..core.guard import PICTURE, TABLE, check_results
from ..core.reports import Reports
from ..core.status import Status
from ..core.tables import aligned, figure
from ..estimators.function import named
from ..estimators.table import DEFAULT_ESTIMATOR, Choice, estimator_block
from ..outputs.csv_sink import csv_sink
from ..plots.demo import plot_demo
from . import disturbance

if TYPE_CHECKING:
    from typing_extensions import Unpack

_HEADER = ("Stage", "From s", "Reports", "TVE %", "FE mHz", "RFE Hz/s")


def demo(plot: FilePath, *, output: FilePath | None = None, **choice: "Unpack[Choice]") -> str:
    """What `gr_pmu demo` does: draws `plot`, and returns the table of errors."""
    check_results([(plot, PICTURE), (output, TABLE)])
    options: Choice = {"estimator": DEFAULT_ESTIMATOR, **choice}
    name = options["estimator"] = named(options["estimator"])
    with ExitStack() as files:
        reports = _measure(options, files.enter_context(replacing(output)) if output else None)
        time = reports.time.view(np.int64) / 1e9
        phasor, frequency, rocof = disturbance.truth(time)
        errors = np.stack(
            [
                100 * np.abs(reports.phasor / phasor - 1),
                1e3 * np.abs(reports.frequency - frequency[:, None]),
                np.abs(reports.rocof - rocof[:, None]),
            ]
        )
        stepped = (reports.status & Status.TRANSIENT).any(axis=1) | ~reports.valid.all(axis=1)
        plot_demo(plot, time, reports, errors, stepped, disturbance.STAGES, name)

    rows = [
        _row(name, f"{start:.1f}", errors[:, (time >= start) & (time < end) & ~stepped])
        for name, start, end in disturbance.STAGES
    ]
    rows.append(_row("(an edge in the window)", "", errors[:, stepped]))
    return (
        f"Three phases of 230 V at {disturbance.SAMPLE_RATE} samples a second, with harmonics and "
        f"noise,\nmeasured by {options['estimator']} in a GNU Radio flowgraph. Worst errors "
        f"against the truth:\n\n{aligned([_HEADER, *rows], right=range(1, 6))}\n\n"
        "In a steady state, class M allows 1 % TVE, 5 mHz and 0.1 Hz/s.\n"
        f"Wrote {' and '.join(str(path) for path in (output, plot) if path)}"
    )


def _measure(options: Choice, output: Path | None) -> Reports:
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
