"""What was understood of a recording."""

from collections.abc import Callable

import numpy as np

from ..core.files import FilePath
from ..core.tables import aligned, figure, listed, printable
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording, opened
from .summary import start_of

_HEADER = ("No.", "Channel", "Unit", "RMS", "Lowest", "Highest", "Missing")


def describe_recording(
    recording: Recording | FilePath, *, progress: Callable[[float], None] | None = None
) -> str:
    """What `gr_pmu info` does: read a recording to its end, and say what it holds."""
    recording = opened(recording)
    nominal, how = choose_nominal_frequency(recording)
    facts = {
        "file": printable(str(recording.path)),
        "format": recording.format,
        "sample rate": f"{recording.sample_rate:.10g} Hz",
        "length": f"{recording.length} samples, {recording.duration:.6g} s",
        "start": "no clock" if recording.start_time is None else start_of(recording),
        "nominal frequency": f"{nominal} Hz ({how})",
        **recording.details,
    }
    if recording.trigger is not None:
        facts["trigger"] = f"{recording.trigger:.6g} s after the first sample"
    if status := recording.status_channels:
        moved = [channel.name for channel in status if len(channel.changes)]
        facts["status channels"] = f"{len(status)}; {listed(moved) or 'none'} change"
    table = aligned([(f"{key.capitalize()}:", value) for key, value in facts.items()])
    notes = [f"Note: {note}." for note in recording.notes]
    return "\n".join([table, "", _channels(recording, progress), *notes])


def _channels(recording: Recording, progress: Callable[[float], None] | None) -> str:
    lowest, highest = np.full((2, len(recording.channels)), np.nan)
    squares, present = np.zeros((2, len(recording.channels)))
    done = 0
    for block in recording.blocks():
        finite = np.isfinite(block.T)
        values = np.where(finite, np.ascontiguousarray(block.T, float), np.nan)
        lowest = np.fmin(lowest, np.fmin.reduce(values, axis=1, initial=np.nan))
        highest = np.fmax(highest, np.fmax.reduce(values, axis=1, initial=np.nan))
        squares += np.nansum(values**2, axis=1)
        present += finite.sum(axis=1)
        done += len(block)
        if progress:
            progress(done / recording.length)
    rms = np.sqrt(squares / np.where(present, present, np.nan))
    rows = [
        (
            str(channel.number),
            channel.name,
            channel.unit,
            *(figure(values[column], ".6g") for values in (rms, lowest, highest)),
            f"{done - present[column]:.0f}",
        )
        for column, channel in enumerate(recording.channels)
    ]
    return aligned([_HEADER, *rows], right=(0, 3, 4, 5, 6))
