"""The lines that commands print about a recording and its results."""

import math

import numpy as np

from ..estimators import estimate
from ..io.csv_sink import STANDARD_OUTPUT
from ..io.recording import Recording, printable
from .batch import Task
from .overview import Overview


def figure(value: float, form: str, unit: str = "") -> str:
    """A number with its unit; a dash for what was not measured."""
    return "-" if math.isnan(value) else f"{value:{form}} {unit}".rstrip()


def start_of(recording: Recording) -> str:
    """The first sample's time in ISO 8601, without trailing zeros."""
    return str(recording.start_time).rstrip("0").rstrip(".") + "Z"


def heading(recording: Recording) -> str:
    """A recording in one line."""
    start = "no clock" if recording.start_time is None else f"from {start_of(recording)}"
    return (
        f"{printable(str(recording.path))}: {recording.format}, {recording.duration:.6g} s at "
        f"{recording.sample_rate:.10g} Hz, {start}"
    )


def closing(
    task: Task, recording: Recording, nominal_frequency: int, overview: Overview, notes: list[str]
) -> list[str]:
    """The notes on a run, and the files that it wrote."""
    notes = [*recording.notes, *notes]
    if not overview.valid.any():
        other = 110 - nominal_frequency
        hint = f": the signal is near {other} Hz, so give --nominal-frequency {other}"
        notes.append("no report is valid" + hint * _begins_near(recording, other))
        notes.append(
            f"no_signal is silence or noise, and out_of_range a tone more than 15 % from "
            f"{nominal_frequency} Hz"
        )
    files = [str(path) for path in (task.output, task.plot) if path]
    written = [printable(name) for name in files if name != STANDARD_OUTPUT]
    return [f"Note: {note}." for note in notes] + [f"Wrote {' and '.join(written)}"] * bool(written)


def _begins_near(recording: Recording, nominal_frequency: int) -> bool:
    if recording.sample_rate < 8 * nominal_frequency:
        return False
    samples = next(recording.blocks())
    reports = estimate(samples, recording.sample_rate, nominal_frequency=nominal_frequency)
    near = np.abs(reports.frequency - nominal_frequency) < 2
    return bool((2 * near.sum(axis=0) > max(len(reports), 4)).any())
