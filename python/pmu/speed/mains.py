"""What `joint` costs on real mains, where a window holds more than a tone."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..blocks.flowgraphs import examples_folder
from ..core.errors import PmuError
from ..core.notices import say
from ..core.stopwatch import cpu_times
from ..estimators.table import estimate
from ..recordings.formats import recordings_in
from ..recordings.recording import open_recording
from ..run.measure import measure
from .signals import restless, socket, tone
from .timing import Row, at_most

_MOST_SAMPLES = 20_000_000  # of a recording
_LONG_TONE = 100  # s
_LONGEST_RECORD = 20  # s; a longer recording is taken for mains
_RATE = 22_050  # Hz
_MAINS, _ANY, _FAULTS = 3, 5, 6  # the most that each may cost, in clean tones


def run(scale: float, folder: Path | None = None) -> list[Row]:
    """On the recordings in a folder and below it; with none, on a simulated socket."""
    if folder is None:
        seconds = max(round(60 * scale), 2)
        plain, rate = socket(seconds, _RATE), _RATE
        levels = 1 + 0.03 * (4 * np.arange(len(plain), dtype=np.float32) // rate % 2)
        return [
            *_costs(f"a simulated socket at {rate} Hz", plain, rate, 50, _MAINS),
            *_costs("the costliest with no edge", restless(seconds, _RATE), _RATE, 50, _ANY),
            *_costs(
                "the socket with four steps a second", plain * levels[:, None], rate, 50, _FAULTS
            ),
            *_whole(examples_folder() / "synthetic_fault.cfg"),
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
            is_record = recording.duration <= _LONGEST_RECORD
            limit = _FAULTS if is_record else _MAINS
            yield from _costs(path.name, part.samples, rate, recording.grid_frequency(), limit)
            yield from _whole(path) if is_record else ()
        except PmuError as error:
            say(f"{path.name} is left out: {error}")


def _whole(path: Path) -> list[Row]:
    """What an archive pays for each record."""
    with TemporaryDirectory() as folder:
        events = partial(measure, path, events=Path(folder, "events.csv"))
        bare, searched, drawn = cpu_times(
            lambda: estimate(open_recording(path)),
            events,
            partial(events, html=Path(folder, "page.html")),
            repeats=5,
        )
    unit = "x reading and estimating"
    return [
        at_most(f"measure {path.name} with events", searched / bare, unit, 2),
        at_most("  and with the page", drawn / bare, unit, 3),
    ]


def _costs(name: str, samples: np.ndarray, rate: float, nominal: int, limit: float) -> list[Row]:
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
        at_most("  against a clean tone of its size", own / same_size, "x", limit),
        Row("  against a long clean tone", own / count / (running / long_count), "x"),
    ]
