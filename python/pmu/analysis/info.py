"""`gr_pmu info`: what was understood of a recording."""

import argparse

import numpy as np

from ..compliance.text import aligned
from ..io.nominal import choose_nominal_frequency
from ..io.recording import Recording, printable
from .batch import Task, add_batch_options, run_batch
from .progress import Progress
from .reading import open_input
from .summary import figure, start_of

_HEADER = ("No.", "Channel", "Unit", "RMS", "Lowest", "Highest", "Missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser, outputs=False)


def run(args: argparse.Namespace) -> int:
    return run_batch(describe, args)


def describe(task: Task, args: argparse.Namespace) -> str:
    """Read one recording to its end, and say what it holds."""
    recording = open_input(task.path, args)
    nominal, how = choose_nominal_frequency(recording)
    facts = {
        "file": printable(str(task.path)),
        "format": recording.format,
        "sample rate": f"{recording.sample_rate:.10g} Hz",
        "length": f"{recording.length} samples, {recording.duration:.6g} s",
        "start": "no clock" if recording.start_time is None else start_of(recording),
        "nominal frequency": f"{nominal} Hz ({how})",
        **recording.details,
    }
    listed = aligned([(f"{key.capitalize()}:", value) for key, value in facts.items()])
    notes = [f"Note: {note}." for note in recording.notes]
    return "\n".join([listed, "", _channels(recording), *notes])


def _channels(recording: Recording) -> str:
    lowest, highest = np.full((2, len(recording.channels)), np.nan)
    squares, present = np.zeros((2, len(recording.channels)))
    done = 0
    with Progress(printable(recording.path.name)) as progress:
        for block in recording.blocks():
            finite = np.isfinite(block.T)
            values = np.where(finite, np.ascontiguousarray(block.T, float), np.nan)
            lowest = np.fmin(lowest, np.fmin.reduce(values, axis=1, initial=np.nan))
            highest = np.fmax(highest, np.fmax.reduce(values, axis=1, initial=np.nan))
            squares += np.nansum(values**2, axis=1)
            present += finite.sum(axis=1)
            done += len(block)
            progress.update(done / recording.length)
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
