"""A recording as a run's source, with its calibration and its pulse."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..core.files import FilePath
from ..live.pulse_lock import Pulse
from ..live.pulsed_file import PulsedFile
from ..recordings.calibration_file import as_calibration
from ..recordings.recording import Recording, opened
from ..recordings.stretches import FileSource
from ..wiring.calibration import Calibration
from .run import Source


@dataclass(frozen=True)
class Prepared:
    """See `prepare`."""

    recording: Recording  #: with the channels that are measured, and their curves
    source: Source
    files: list[Path]  #: that no result may overwrite
    about: dict[str, str]  #: for a table's metadata


def prepare(
    given: Recording | FilePath,
    calibration: Calibration | FilePath | None,
    pulse: Pulse | str | int | None,
    progress: Callable[[float], None] | None,
) -> Prepared:
    """`pulse` may be just its channel."""
    recording, curves, about = opened(given).held(), as_calibration(calibration), {}
    source: Source = FileSource(recording, progress)
    if pulse is not None:
        source = PulsedFile(
            recording, pulse if isinstance(pulse, Pulse) else Pulse(pulse), progress
        )
        recording = source.recording
    if curves:
        channels = curves.attached(recording.channels, recording.grid_frequency())
        recording = recording.described(channels)
        recording.notes.append(f"calibrated by {curves}")
        if pulse is None:
            recording.notes += curves.clock_notes(recording.grid_frequency())
        about["calibration"] = str(curves)
    return Prepared(recording, source, recording.files + (curves.files if curves else []), about)
