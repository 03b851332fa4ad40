"""The demo's reports beside their errors."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ..core.files import FilePath
from ..core.reports import Reports
from .style import LIMIT_COLOUR, saved_figure

# Label, and class M's limit in a steady state.
_ERRORS = (("TVE (%)", 1), ("Frequency error (mHz)", 5), ("ROCOF error (Hz/s)", 0.1))


def plot_demo(
    path: FilePath,
    time: np.ndarray,
    reports: Reports,
    errors: np.ndarray,
    stepped: np.ndarray,
    stages: Sequence[tuple[str, float, float]],
    estimator: str,
) -> None:
    """`errors` holds TVE, FE and RFE, each of shape (reports, phases).

    `stepped` marks the reports that have an edge in their window. `stages` have a name, a start
    and an end; every second one is labelled.
    """
    measured = (
        ("Magnitude (V RMS)", np.abs(reports.phasor)),
        ("Frequency (Hz)", reports.frequency),
        ("ROCOF (Hz/s)", reports.rocof),
    )
    edges = np.flatnonzero(np.diff(stepped, prepend=False, append=False)).reshape(-1, 2)
    spans = time[edges - [0, 1]]
    with saved_figure(path, 11, 6.2) as figure:
        rows = figure.subplots(3, 2, sharex=True)
        for (left, right), (label, values), error, (name, limit) in zip(
            rows, measured, errors, _ERRORS, strict=True
        ):
            left.plot(time, values, label=[f"phase {phase}" for phase in "ABC"])
            left.set_ylabel(label)
            right.semilogy(time, error, ".", markersize=2)
            for number, span in enumerate(spans):
                key = None if number else "an edge in the window"
                left.axvspan(*span, color="0.85", zorder=0)
                right.axvspan(*span, color="0.85", zorder=0, label=key)
            right.axhline(limit, color=LIMIT_COLOUR, ls="--", label="class M steady-state limit")
            right.set(ylabel=name, ylim=(limit * 1e-4, limit * 1e3))
        rows[0, 0].set_title(f"Measured by {estimator}")
        rows[0, 1].set_title("Error against the truth")
        rows[0, 0].legend(loc="lower right", ncol=3)
        rows[0, 1].legend(loc="upper center", bbox_to_anchor=(0.46, 1))
        for name, start, _ in stages[1::2]:
            place = rows[0, 0].get_xaxis_transform()
            rows[0, 0].text(start + 0.4, 0.6, textwrap.fill(name, 16), transform=place)
        for bottom in rows[-1]:
            bottom.set(xlabel="Time (s)", xlim=(0, stages[-1][2]))
        figure.align_ylabels()
