"""The demo's reports beside their errors."""

from pathlib import Path

import numpy as np

from .. import disturbance
from ..reports import Reports
from .style import LIMIT_COLOUR, saved_figure

# Label, and class M's limit in a steady state.
_ERRORS = (("TVE (%)", 1), ("Frequency error (mHz)", 5), ("ROCOF error (Hz/s)", 0.1))


def plot_demo(
    path: Path, time: np.ndarray, reports: Reports, errors: np.ndarray, estimator: str
) -> None:
    """`errors` holds TVE, FE and RFE, each of shape (reports, phases)."""
    _, frequency, rocof = disturbance.truth(time)
    measured = (
        ("Magnitude (V RMS)", np.abs(reports.phasor), None),
        ("Frequency (Hz)", reports.frequency, frequency),
        ("ROCOF (Hz/s)", reports.rocof, rocof),
    )
    with saved_figure(path, 11, 6.2) as figure:
        rows = figure.subplots(3, 2, sharex=True)
        for (left, right), (label, values, true), error, (name, limit) in zip(
            rows, measured, errors, _ERRORS, strict=True
        ):
            left.plot(time, values, label=[f"phase {phase}" for phase in disturbance.PHASES])
            if true is not None:  # a step's spike would flatten the rest
                margin = 0.25 * np.ptp(true)
                left.set_ylim(true.min() - margin, true.max() + margin)
            left.set_ylabel(label)
            right.semilogy(time, error, ".", markersize=2)
            right.axhline(limit, color=LIMIT_COLOUR, ls="--", label="class M steady-state limit")
            right.set(ylabel=name, ylim=(limit * 1e-4, limit * 1e3))
        rows[0, 0].set_title(f"Measured by {estimator}")
        rows[0, 1].set_title("Error against the truth")
        rows[0, 0].legend(loc="lower right", ncol=3)
        rows[0, 1].legend(loc="upper center")
        for name, start, _ in disturbance.STAGES[1::2]:
            rows[0, 0].text(start + (0.4 if start < 2 else -0.6), 205, name)
        for bottom in rows[-1]:
            bottom.set(xlabel="Time (s)", xlim=(0, disturbance.DURATION))
        figure.align_ylabels()
