"""What `joint` costs on real mains, where a window holds more than a tone."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from ..core.errors import PmuError
from ..core.notices import say
from ..core.stopwatch import cpu_times
from ..estimators.table import estimate
from ..recordings.formats import recordings_in
from ..recordings.recording import open_recording
from .signals import socket, tone
from .timing import Row

_MOST_SAMPLES = 20_000_000  # of a recording
_LONG_TONE = 100  # s


def run(scale: float, folder: Path | None = None) -> list[Row]:
    """On the recordings in a folder and below it; with none, on a simulated socket."""
    if folder is None:
        seconds = max(round(60 * scale), 2)
        return [
            row
            for rate in (12_800, 48_000)
            for row in _costs(f"a simulated socket at {rate} Hz", socket(seconds, rate), rate, 50)
        ]
    rows = list(_recordings(folder))
    if not rows:
        raise PmuError(f"{folder} holds no recording that can be measured")
    return rows


def _recordings(folder: Path) -> Iterator[Row]:
    folders = [folder, *sorted(path for path in folder.rglob("*") if path.is_dir())]
    for path in chain.from_iterable(map(recordings_in, folders)):
        try:
            recording = open_recording(path)
            rate = recording.sample_rate
            part = recording.part(0, _MOST_SAMPLES / len(recording.channels) / rate)
            yield from _costs(path.name, part.samples, rate, recording.grid_frequency())
        except PmuError as error:
            say(f"{path.name} is left out: {error}")


def _costs(name: str, samples: np.ndarray, rate: float, nominal: int) -> list[Row]:
    """A short record's cost is much that of starting, so it is set against two clean tones."""
    samples = np.asfortranarray(samples)
    long = tone(round(min(_LONG_TONE * rate, _MOST_SAMPLES)), rate, nominal)
    alike = np.tile(tone(len(samples), rate, nominal), (samples.shape[1], 1)).T
    jobs = [partial(estimate, x, rate, nominal_frequency=nominal) for x in (samples, alike, long)]
    count, _, long_count = (job().status.size for job in jobs)
    if not count:
        raise PmuError("it is too short to give a report")
    own, same_size, running = cpu_times(*jobs, repeats=7)
    return [
        Row(name, own / count * 1e6, "µs a report"),
        Row("  against a clean tone of its size", own / same_size, "x"),
        Row("  against a long clean tone", own / count / (running / long_count), "x"),
    ]
