"""The lines that commands print about a recording and its results."""

import math

from ..io.csv_sink import STANDARD_OUTPUT
from ..io.nominal import detect_nominal_frequency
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
        found = detect_nominal_frequency(recording)
        other = found not in (None, nominal_frequency)
        notes.append(
            "no report is valid"
            + (f": the signal is near {found} Hz, so give --nominal-frequency {found}" * other)
        )
    files = [str(path) for path in (task.output, task.plot) if path]
    written = [printable(name) for name in files if name != STANDARD_OUTPUT]
    return [f"Note: {note}." for note in notes] + [f"Wrote {' and '.join(written)}"] * bool(written)
