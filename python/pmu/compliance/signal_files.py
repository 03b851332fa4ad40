"""A plan's signals as a file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from ..core.errors import PmuError, WriteError
from ..core.files import FilePath
from ..core.guard import JSON, format_of
from ..core.timebase import NANOSECONDS, TimeLike, report_times
from ..live.sources import AUDIO_RATE
from ..outputs.comtrade_file import Dialect, Record, write_comtrade
from ..outputs.sv_frames import SvFramer, SvStream, write_capture
from ..run.results import result_files
from ..wiring.channel import Channel
from .marks import LOWEST_RATE
from .plan import Conditions, Plan
from .plan_file import plan_path, write_plan
from .schedule import Schedule
from .signals import PHASE_SHIFTS
from .stimulus import CREST, Stimulus, sound_level, start_second

Chunks = Iterator[np.ndarray]

_LARGEST_WAV = (1 << 32) - (1 << 16)  # bytes
_LARGEST_ARRAY = (1 << 31) - (1 << 16)  # bytes, in a MAT file


@dataclass(frozen=True)
class _Medium:
    samples_a_cycle: int | None = None  # by default; a sound card's rate if None
    volts: float | None = None  # rated, by default; None where samples are shares of full scale
    amperes: float = 1.0


_MEDIA = {
    "sound": _Medium(),
    "comtrade": _Medium(160, 63.5, 1.0),  # a relay's secondary values
    "sampled values": _Medium(80, 63_500.0, 1000.0),
    "arrays": _Medium(200, 1.0, 1.0),
}
ENDINGS = {
    **dict.fromkeys((".wav", ".flac", ".f32"), "sound"),
    **dict.fromkeys((".cfg", ".cff"), "comtrade"),
    ".pcap": "sampled values",
    **dict.fromkeys((".mat", ".npz"), "arrays"),
}


def make_plan(
    *,
    level: float | None = None,
    rated: float | Sequence[float] | None = None,
    pps: bool = False,
    start_time: TimeLike | None = None,
    marks: bool | None = None,
    medium: str = "sound",
    **conditions: object,
) -> Schedule:
    """Test signals for a `medium`: "sound", "comtrade", "sampled values" or "arrays".

    `conditions` are the keywords of `Plan`. `rated` is the rated volts, and perhaps amperes. For
    sound, `level` is the share of full scale that stands for them, by default 0.3 RMS. `pps` adds a
    channel with a pulse on each second. There are timing `marks` where the sample rate allows.
    """
    if medium not in _MEDIA:
        raise PmuError(f"unknown medium {medium!r}: choose from {', '.join(_MEDIA)}")
    usual, given = _MEDIA[medium], {k: v for k, v in conditions.items() if v is not None}
    plan = Plan(**cast(Conditions, {"sample_rate": AUDIO_RATE, **given}))
    if usual.samples_a_cycle and "sample_rate" not in given:
        plan = plan.at_rate(usual.samples_a_cycle * plan.nominal_frequency)
    values = [] if rated is None else [float(value) for value in np.ravel(rated)]
    if len(values) > 2:
        raise PmuError("give the rated volts, and perhaps the rated amperes: one value or two")
    volts, amperes = [*values, None, None][:2]
    if usual.volts is None:
        level = sound_level(level, volts, plan.snr)
    elif level is not None:
        raise PmuError(
            "--level is for sound: this holds the rated values themselves, so give --rated"
        )
    else:
        level = volts = usual.volts if volts is None else volts
        if amperes is None and (plan.phases == 3 or medium == "sampled values"):
            amperes = usual.amperes
    if pps and medium == "sampled values":
        raise PmuError("sampled values carry their own time: leave --pps out")
    has_marks = (usual.volts is None or plan.sample_rate >= LOWEST_RATE) if marks is None else marks
    stimulus = Stimulus(
        level,
        level if volts is None else volts,
        "V" * (volts is not None),
        has_marks,
        bool(pps),
        start_second(start_time),
        amperes,
    )
    return Schedule(plan, stimulus)


def write_signals(
    path: FilePath,
    *,
    revision: int | None = None,
    data: str | None = None,
    stream: SvStream | None = None,
    progress: Callable[[float], None] | None = None,
    **keywords: object,
) -> Schedule:
    """What `gr_pmu signals` does. The plan goes beside the signals: t.wav gives t.plan.json.

    The ending chooses the format. `keywords` are those of `make_plan`. `revision` and `data` are
    as for `write_recording`, and `stream` addresses a capture's frames.
    """
    if (medium := ENDINGS.get(Path(path).suffix.lower())) is None:
        raise WriteError(path, f"end its name in one of {', '.join(ENDINGS)}")
    if (revision or data) and medium != "comtrade":
        raise PmuError("--revision and --data are for COMTRADE")
    if stream and medium != "sampled values":
        raise PmuError("the options of sampled values are for a .pcap file")
    schedule = make_plan(medium=medium, **keywords)  # type: ignore[arg-type]

    def chunks() -> Chunks:
        done = 0
        for chunk in (
            schedule.chunks() if medium == "sound" else in_units(schedule, schedule.chunks())
        ):
            yield chunk
            done += chunk.shape[1]
            if progress:
                progress(done / schedule.length)

    def write(place: Path) -> None:
        if medium == "sampled values":
            framer = SvFramer(stream or SvStream(), schedule.plan.sample_rate)
            with place.open("wb") as file:
                write_capture(file, framer, sv_frames(framer, chunks()), schedule.stimulus.start)
        else:
            writer = {"arrays": _write_arrays, "sound": _write_sound}[medium]
            (_write_raw if place.suffix.lower() == ".f32" else writer)(place, schedule, chunks())

    single = None if medium == "comtrade" else path
    with result_files([(single, (str(format_of(path)),)), (plan_path(path), JSON)], ()) as files:
        files.write(plan_path(path), lambda place: write_plan(place, schedule))
        files.write(single, write)
        if medium == "comtrade":
            write_comtrade(path, _record(schedule, chunks), Dialect(revision or 2013, data))
    return schedule


def channels_of(schedule: Schedule) -> list[Channel]:
    """The voltages, any currents, and any pulse."""
    kinds = [("V", "V"), ("I", "A")][: 2 if schedule.stimulus.current else 1]
    phases = "ABC"[: schedule.plan.phases]
    channels = [Channel(name + p, unit, phase=p) for name, unit in kinds for p in phases]
    return channels + [Channel("PPS")] * schedule.stimulus.pps


def in_units(schedule: Schedule, chunks: Iterable[np.ndarray]) -> Chunks:
    """A schedule's samples in V and A."""
    factors = (_rated(schedule) / schedule.stimulus.level).astype(np.float32)[:, None]
    return (chunk * factors for chunk in chunks)


def sv_frames(framer: SvFramer, chunks: Iterable[np.ndarray]) -> Chunks:
    """From voltages and as many currents."""
    return (framer.frames(*np.split(chunk, 2)[::-1]) for chunk in chunks)


def _rated(schedule: Schedule) -> np.ndarray:
    stimulus = schedule.stimulus
    sizes = {"V": stimulus.rated, "A": stimulus.current, "": 1.0}
    return np.array([sizes[channel.unit] for channel in channels_of(schedule)], float)


def _record(schedule: Schedule, chunks: Callable[[], Chunks]) -> Record:
    plan, peaks = schedule.plan, _rated(schedule) * CREST
    is_secondary = bool(_rated(schedule)[0] < 1000)  # V; a test set scales primary values
    return Record(
        [replace(channel, is_secondary=is_secondary) for channel in channels_of(schedule)],
        plan.sample_rate,
        schedule.length,
        lambda: (chunk.T for chunk in chunks()),
        plan.nominal_frequency,
        schedule.stimulus.start * NANOSECONDS,
        station="test signals",
        extremes=np.array([-peaks, peaks]) if plan.snr is None else None,
    )


def _write_arrays(path: Path, schedule: Schedule, chunks: Chunks) -> None:
    plan, stimulus, channels = schedule.plan, schedule.stimulus, channels_of(schedule)
    if 4 * len(channels) * schedule.length > _LARGEST_ARRAY:
        raise PmuError("the samples would take over 2 GB: give --quick, or a lower --sample-rate")
    samples, first = np.empty((schedule.length, len(channels)), np.float32, "F"), 0
    for chunk in chunks:
        samples[first : first + chunk.shape[1]] = chunk.T
        first += chunk.shape[1]
    rate = plan.reporting_rate
    seconds = np.arange(schedule.duration * rate) / rate
    truth = schedule.truth(report_times(stimulus.start * rate, len(seconds), rate))
    waves = len(channels) - stimulus.pps
    turns = np.exp(1j * np.resize(PHASE_SHIFTS[: plan.phases], waves))
    judged = np.zeros(len(seconds), bool)
    for case, _, origin, _, _ in schedule.pieces:
        if case:
            judged[slice(*np.searchsorted(seconds - origin + 1e-9, [case.start, case.stop]))] = True
    variables = {
        "format_version": 1.0,
        "samples": samples,
        "sample_rate": plan.sample_rate,
        "nominal_frequency": float(plan.nominal_frequency),
        "reporting_rate": float(rate),
        "start_second": float(stimulus.start),
        "channel_names": [channel.name for channel in channels],
        "report_time": seconds,
        "true_phasor": truth.phasor[:, None] * turns * _rated(schedule)[:waves],
        "true_frequency": truth.frequency,
        "true_rocof": truth.rocof,
        "judged": judged,
    }
    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)  # type: ignore[arg-type,unused-ignore]
            return
        from scipy.io import savemat

        savemat(file, variables, oned_as="column")
        file.seek(0)
        file.write(b"MATLAB 5.0 MAT-file of gr-pmu, version 1".ljust(116))  # in place of the date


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
