"""A plan's signals as a file."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from ..core.errors import PmuError, WriteError
from ..core.files import FilePath
from ..core.guard import JSON
from ..core.timebase import TimeLike
from ..live.sources import AUDIO_RATE
from ..run.results import result_files
from .plan import Conditions, Plan
from .plan_file import plan_path, write_plan
from .schedule import Schedule
from .stimulus import Stimulus, sound_level, start_second

Chunks = Iterator[np.ndarray]

_LARGEST_WAV = (1 << 32) - (1 << 16)  # bytes


def make_plan(
    *,
    level: float | None = None,
    rated: float | Sequence[float] | None = None,
    pps: bool = False,
    start_time: TimeLike | None = None,
    **conditions: object,
) -> Schedule:
    """Test signals for a sound card, with timing marks. `conditions` are the keywords of `Plan`.

    `level` is the RMS of the samples at rated magnitude, by default 0.3, and `rated` the volts that
    this stands for. `pps` adds a channel with a pulse on each second.
    """
    given = {key: value for key, value in conditions.items() if value is not None}
    plan = Plan(**cast(Conditions, {"sample_rate": AUDIO_RATE, **given}))
    volts = None if rated is None else float(np.ravel(rated)[0])
    level = sound_level(level, volts, plan.snr)
    unit, start = "V" * (volts is not None), start_second(start_time)
    return Schedule(
        plan, Stimulus(level, level if volts is None else volts, unit, True, bool(pps), start)
    )


def write_signals(
    path: FilePath, *, progress: Callable[[float], None] | None = None, **keywords: object
) -> Schedule:
    """What `gr_pmu signals` does. The plan goes beside the signals: t.wav gives t.plan.json.

    `keywords` are those of `make_plan`.
    """
    ending = Path(path).suffix.lower()
    if ending not in _WRITERS:
        raise WriteError(path, f"end its name in one of {', '.join(_WRITERS)}")
    schedule = make_plan(**keywords)  # type: ignore[arg-type]

    def chunks() -> Chunks:
        done = 0
        for chunk in schedule.chunks():
            yield chunk
            done += chunk.shape[1]
            if progress:
                progress(done / schedule.length)

    with result_files([(path, ("sound", "a recording")), (plan_path(path), JSON)], ()) as files:
        files.write(path, lambda place: _WRITERS[ending](place, schedule, chunks()))
        files.write(plan_path(path), lambda place: write_plan(place, schedule))
    return schedule


def _write_sound(path: Path, schedule: Schedule, chunks: Chunks) -> None:
    import soundfile

    rate = schedule.plan.sample_rate
    if not rate.is_integer():
        raise PmuError(f"a sound file's sample rate is a whole number, not {rate:g}")
    is_large = 3 * schedule.channels * schedule.length > _LARGEST_WAV
    kind = "FLAC" if path.suffix.lower() == ".flac" else "RF64" if is_large else "WAV"
    try:
        with soundfile.SoundFile(
            path, "w", int(rate), schedule.channels, "PCM_24", format=kind
        ) as file:
            for chunk in chunks:
                file.write(chunk.T)
    except RuntimeError as error:
        raise WriteError(path, f"is the disk full? {str(error).rpartition(': ')[2]}") from None


def _write_raw(path: Path, _: Schedule, chunks: Chunks) -> None:
    with path.open("wb") as file:
        for chunk in chunks:
            file.write(chunk.T.astype("<f4").tobytes())


_WRITERS = {".wav": _write_sound, ".flac": _write_sound, ".f32": _write_raw}
