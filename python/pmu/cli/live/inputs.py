"""The source and the channels that the options of gr_pmu live describe."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.checks import channel_names, per_channel
from ...core.errors import PmuError
from ...core.notices import say
from ...core.timebase import TimeLike
from ...core.untyped import Flowgraph, Port
from ...live import sources
from ...live.chain import Channel
from ...live.sv_source import sv_source
from ...recordings.formats import files_of
from ...recordings.nominal import choose_nominal_frequency, grid_of
from ...recordings.recording import Recording, open_recording
from ...recordings.recording_source import recording_source

# A recording's unit -> the unit of the reports, and the factor between them.
_UNITS = {
    prefix + unit: (unit, factor)
    for unit in "VA"
    for prefix, factor in (("", 1), ("k", 1e3), ("K", 1e3), ("m", 1e-3))
}
_GLANCE = 0.2  # s, for the nominal frequency
_RATES_OF_60 = (4800, 5760, 15_360)
_THREE_PHASE_NAMES = ("VA", "VB", "VC", "IA", "IB", "IC")


@dataclass
class Input:
    """An open source, and how to read it."""

    source: sources.Source
    channels: list[Channel]
    numbers: list[int]  #: of the channels, as --channels counts them
    pps_port: int | None
    nominal_frequency: float
    start_time: TimeLike | None = None
    #: The largest sample that each port can give, which sets the integer format's scale
    peaks: Callable[[], np.ndarray] | None = None
    reference: list[int] | None = None  #: the channels that are known to be one set of voltages


def open_input(graph: Flowgraph, args: argparse.Namespace) -> Input:
    """Open the device or the recording."""
    if args.sv is not None:
        return _open_sampled_values(args)
    made = _open_device(graph, args) if args.replay is None else _open_replay(graph, args)
    if args.start_time:
        made.start_time = args.start_time
    return made


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise PmuError(f"a device's channels are numbered from 1, so there is no {text!r}")
    return int(text) - 1


def _open_device(graph: Flowgraph, args: argparse.Namespace) -> Input:
    pps = None if args.pps_channel is None else _port(args.pps_channel)
    if args.channels:
        ports = [_port(text) for text in args.channels]
    else:
        count = len(args.names) if args.names else args.phases
        ports = [port for port in range(count + 1) if port != pps][:count]
    usual_units = not args.units or args.units[::3] == ["V", "A"][: len(ports) // 3]
    if args.phases == 3 and len(ports) in (3, 6) and usual_units:
        names = list(_THREE_PHASE_NAMES[: len(ports)])
    else:
        names = [f"ch{port + 1}" for port in ports]
    channels = _channels(args, ports, pps, names, [""] * len(ports))
    needed = max(*ports, pps or 0) + 1
    if args.inputs is not None and args.inputs < needed:
        raise PmuError(f"channel {needed} is used, but --inputs is {args.inputs}")
    if args.audio is not None:
        source = sources.audio_source(
            args.audio, args.inputs or needed, args.sample_rate, exactly=bool(args.inputs)
        )
    else:
        source = sources.soapy_source(
            graph,
            args.soapy,
            args.inputs or needed,
            args.sample_rate,
            components=args.component or ["i"],
            centre_frequency=args.centre_frequency,
            gain=args.sdr_gain,
            antenna=args.antenna,
            clock_source=args.clock_source,
            time_source=args.time_source,
            carrier_offset=args.carrier_offset or 0.0,
        )
    return Input(source, channels, [port + 1 for port in ports], pps, args.nominal_frequency or 50)


def _open_sampled_values(args: argparse.Namespace) -> Input:
    block = sv_source(
        args.sv,
        channels=args.channels,
        stream=args.stream,
        simulated=args.simulated,
        trust_clock=args.trust_clock,
        currents=args.currents,
        sample_rate=args.sample_rate,
        timeout=args.timeout,
    )
    own = block.channels
    ports = [
        p for p, c in enumerate(own) if args.phases == 1 or args.channels or c.name[1] in "abc"
    ]
    channels = _channels(
        args, ports, None, [own[p].name for p in ports], [own[p].unit for p in ports]
    )
    if args.phases == 1:
        channels = [
            replace(c, phase={"b": "B", "c": "C", "n": "0"}.get(own[c.port].name[1], "A"))
            for c in channels
        ]
    seen = block.glance(_GLANCE)
    nominal = (
        args.nominal_frequency
        or grid_of(seen, block.sample_rate)
        or (60 if block.sample_rate in _RATES_OF_60 else 50)
    )
    for note in block.notes:
        say(note)

    def clock_state() -> str:
        return (
            f"{'un' * (not block.is_synchronised)}synchronised"
            + f", {block.lost} samples lost" * bool(block.lost)
        )

    outputs: list[Port] = [(block, port) for port in range(len(own))]
    source = sources.Source(
        block.description, outputs, block.sample_rate, None, [block], clock_state
    )
    voltages = [place for place, p in enumerate(ports) if own[p].name in ("Va", "Vb", "Vc")]

    def peaks() -> np.ndarray:
        return np.fmax.reduce(abs(seen), initial=0) * [20 if c.unit == "A" else 2 for c in own]

    return Input(
        source,
        channels,
        [port + 1 for port in ports],
        None,
        nominal,
        peaks=peaks,
        reference=voltages,
    )


def _open_replay(graph: Flowgraph, args: argparse.Namespace) -> Input:
    def opened(channels: list[str] | None) -> Recording:
        return open_recording(
            args.replay,
            channels=channels,
            sample_rate=args.sample_rate,
            nominal_frequency=args.nominal_frequency,
            stream=args.stream,
            simulated=args.simulated,
            trust_clock=args.trust_clock,
            currents=args.currents,
        )

    pulse = [] if args.pps_channel is None else opened([args.pps_channel]).names
    measured = opened(args.channels)
    if pulse and not args.channels:
        if measured.names == pulse:
            raise PmuError(f"{args.replay} has one channel: none is left beside the pulse")
        measured = opened([name for name in measured.names if name not in pulse])
    log = Path(args.output or "")
    if log.is_file() and any(log.samefile(part) for part in files_of(Path(args.replay))):
        raise PmuError(f"{args.output} is the recording itself: log to another file")
    recording = opened([*measured.names, *pulse]) if pulse else measured
    count = len(measured.names)
    pps = count if pulse else None
    channels = _channels(args, list(range(count)), pps, measured.names, measured.units)

    block = recording_source(recording, repeat=bool(args.loop))
    block.on_error = None
    ports: list[Port] = [(block, port) for port in range(len(recording.names))]
    ports[0] = sources.paced(graph, ports[0], recording.sample_rate)
    source = sources.Source(args.replay, ports, recording.sample_rate, measured.full_scale, [block])

    def peaks() -> np.ndarray:
        found = [np.abs(np.nan_to_num(b, posinf=0, neginf=0)).max(0) for b in measured.blocks()]
        return np.max(found, axis=0)

    nominal = choose_nominal_frequency(measured)[0]
    start = "now" if recording.start_time is None else None
    return Input(
        source,
        channels,
        [channel.number for channel in measured.channels],
        pps,
        nominal,
        start,
        peaks,
    )


def _channels(
    args: argparse.Namespace, ports: list[int], pps: int | None, names: list[str], units: list[str]
) -> list[Channel]:
    """`names` and `units` are the source's own, which the options overrule."""
    count = len(ports)
    if len({*ports, pps}) <= count:
        raise PmuError("a channel is used twice: give each once, and the pulse one of its own")
    if count % args.phases:
        raise PmuError(f"three phases need channels in threes, not {count}: give --channels")
    names = channel_names(args.names or names, count)
    if not all(names) or len(set(names)) < count:
        raise PmuError(f"give each channel a name of its own, not {','.join(names)}")
    given = per_channel("units", args.units, count)
    gains = per_channel("gains", args.gain or 1.0, count)
    shifts = per_channel("phase shifts", args.phase_shift or 0.0, count)
    channels = []
    for c, name in enumerate(names):
        unit, factor = _UNITS.get(units[c], ("A" if name[0] in "Ii" else "V", 1))
        if given[c] not in (None, "V", "A"):
            raise PmuError(f"a unit is V or A, not {given[c]!r}")
        phase = "ABC"[c % args.phases]
        channels.append(
            Channel(ports[c], name, given[c] or unit, gains[c] * factor, shifts[c], phase)
        )
    return channels
