"""What a run over a recording found, and the lines that tell of it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..core.errors import unwarned
from ..core.files import FilePath
from ..core.tables import printable
from ..design.limits import FEWEST_SAMPLES_A_CYCLE
from ..estimators.table import estimate
from ..events.event import Events
from ..events.faults.fault import Fault, Faults
from ..recordings.recording import Recording
from .overview import Overview

NOTHING_VALID = "no report is valid"

_MOST_FAULTS, _MOST_CONTACTS = 3, 5


@dataclass(frozen=True, eq=False)
class Summary:
    """What a run found. `str()` gives it as the command prints it."""

    recording: Recording
    names: list[str]  #: of the channels in the reports
    overview: Overview  #: totals for each channel and harmonic
    notes: list[str]  #: what was assumed, and what to beware of
    lines: list[str]  #: the method and the table
    written: list[FilePath]
    events: Events | None = None  #: None where they were not looked for
    faults: Faults | None = None  #: likewise
    lists_all: bool = False  #: whether every event is printed, and not summed up by disturbance

    def __str__(self) -> str:
        files = " and ".join(printable(str(path)) for path in self.written)
        notes = (f"Note: {note}." for note in self.notes)
        details = self.recording.details
        guesses = (
            f"{key.capitalize()} {details[key]}"
            for key in ("timed by", "left out")
            if key in details
        )
        faults, loose = self.faults or Faults(), self.events
        owners = faults.owners(loose or ())
        if faults and loose is not None and not self.lists_all:
            left = [event for event, owner in zip(loose, owners, strict=True) if not owner]
            loose = Events(left, loose.origin) or None
        most = 20 if self.lists_all else 4 if faults else 8
        events = ["", loose.table(most)] if loose is not None else []
        return "\n".join(
            [
                heading(self.recording),
                *_fault_lines(faults, self.events or Events(), owners),
                *guesses,
                *self.lines,
                *events,
                *notes,
                *[f"Wrote {files}"] * bool(files),
            ]
        )


def _fault_lines(faults: Faults, events: Events, owners: list[Fault | None]) -> list[str]:
    shown, lines = faults.gravest(_MOST_FAULTS), []
    for fault in (fault for fault in faults if fault in shown):
        lines.append(faults.told(fault))
        status = ", ".join(fault.contact_texts(_MOST_CONTACTS))
        if status and (fault is shown[0] or fault.circuit == shown[0].circuit):
            lines.append(f"  Status: {status}")
        kinds = Counter(
            e.kind.replace("_", " ")
            for e, owner in zip(events, owners, strict=True)
            if owner is fault
        )
        if kinds:
            lines.append(
                "  Events: " + ", ".join(kind + f" ({n})" * (n > 1) for kind, n in kinds.items())
            )
    more = len(faults) - len(shown)
    return lines + [f"and {more} more: --faults writes them all"] * bool(more) + [""] * bool(lines)


def start_of(recording: Recording) -> str:
    """The first sample's time in ISO 8601, without trailing zeros."""
    return str(recording.start_time).rstrip("0").rstrip(".") + "Z"


def heading(recording: Recording) -> str:
    """A recording in one line."""
    start = "no clock" if recording.start_time is None else f"from {start_of(recording)}"
    start += f", {recording.offset:g} s into the file" * (recording.offset > 0)
    return (
        f"{printable(str(recording.path))}: {recording.format}, {recording.duration:.6g} s at "
        f"{recording.sample_rate:.10g} Hz, {start}"
    )


def closing_notes(
    recording: Recording, nominal_frequency: int, overview: Overview, notes: list[str]
) -> list[str]:
    """The recording's notes, a run's own, and why no report is valid if none is."""
    notes = [*recording.notes, *notes]
    if not overview.valid.any():
        other = 110 - nominal_frequency
        hint = f": the signal is near {other} Hz, so give --nominal-frequency {other}"
        notes.append(NOTHING_VALID + hint * _begins_near(recording, other))
        notes.append(
            f"no_signal is silence or noise, and out_of_range a tone more than 15 % from "
            f"{nominal_frequency} Hz"
        )
    return notes


@unwarned()
def _begins_near(recording: Recording, nominal_frequency: int) -> bool:
    if recording.sample_rate < FEWEST_SAMPLES_A_CYCLE * nominal_frequency:
        return False
    samples = next(recording.blocks())
    reports = estimate(samples, recording.sample_rate, nominal_frequency=nominal_frequency)
    near = np.abs(reports.frequency - nominal_frequency) < 2
    return bool((2 * near.sum(axis=0) > max(len(reports), 4)).any())
