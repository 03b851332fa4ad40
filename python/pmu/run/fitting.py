"""Whether a recording is long enough to give a report, and what to say if it is not."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..estimators.stream import Timing
from ..recordings.recording import Recording


def gives_a_report(
    recording: Recording,
    timing: Timing,
    reporting_rate: int,
    measure: Callable[[np.ndarray, np.datetime64], Reports],
    start: int | None = None,
) -> bool:
    """Whether a window fits around an instant of the grid. `measure` takes samples and their
    start. `start` stands in for the recording's own."""
    spare = recording.duration - (timing.settling + timing.before + timing.after)
    margin = 3 / recording.sample_rate
    if not -margin <= spare <= 1 / reporting_rate + margin:
        return spare > 0
    silence = np.zeros(recording.length, np.float32)
    first = np.datetime64((recording.first_time if start is None else start) % NANOSECONDS, "ns")
    return bool(len(measure(silence, first)))


def reporting_rates(recording: Recording, nominal_frequency: int) -> Iterator[int]:
    """Ever finer grids, up to a report a sample."""
    finest = math.floor(recording.sample_rate)
    for step in (m * 10**power for power in range(5) for m in (1, 2, 4)):
        if step * nominal_frequency < finest:
            yield step * nominal_frequency
    yield finest


def too_short(recording: Recording, nominal_frequency: int, suggestion: str | None) -> PmuError:
    """The error for a recording that gives no report; `suggestion` is the options that would."""
    held = (
        f"it is too short: its {1e3 * recording.duration:.4g} ms "
        f"({recording.duration * nominal_frequency:.3g} cycles of {nominal_frequency} Hz) hold no "
        "whole window around a reporting instant"
    )
    return PmuError(
        f"{held}: give {suggestion}" if suggestion else f"{held}: record at least 2 cycles"
    )
