"""The device and the channels that a live PMU's settings describe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import channel_names, check_nominal, per_channel
from ...core.errors import PmuError
from ...core.notices import say
from ...core.timebase import TimeLike
from ...core.untyped import Flowgraph, Port
from ...live import sources
from ...live.sv_source import sv_source
from ...recordings.nominal import grid_of
from ...recordings.recording import Recording, open_recording
from ...recordings.recording_source import recording_source
from ...wiring import labels
from ...wiring.calibration import check_corrections
from ...wiring.channel import Channel
from ...wiring.circuits import Wiring, wire, wire_in_threes
from ...wiring.phase_sets import Glance
from .settings import LiveSettings

_GLANCE = 0.2  # s, for the nominal frequency
_RATES_OF_60 = (4800, 5760, 15_360)
_THREE_PHASE_NAMES = ("VA", "VB", "VC", "IA", "IB", "IC")
_UNITS = {labels.VOLTAGE: "V", labels.CURRENT: "A"}


@dataclass
class Input:
    """An open device, and how to read it."""

    device: sources.Device
    ports: list[int]  #: of the channels, and then of any pulse
    channels: list[Channel]  #: in V and A
    wiring: Wiring
    nominal_frequency: int
    start_time: TimeLike | None = None
    #: The largest sample that each channel can give, which sets the integer format's scale
    peaks: Callable[[], np.ndarray] | None = None
    voltages: tuple[int, ...] = ()  #: where the source knows them to set the frequency of all


def open_input(graph: Flowgraph, given: LiveSettings) -> Input:
    """Open the device or the recording."""
    if given.sv is not None:
        return _open_sampled_values(given.sv, given)
    if given.replay is not None:
        return _open_replay(graph, given.replay, given)
    return _open_device(graph, given)


def port_of(text: str) -> int:
    """From a channel's number."""
    if not (text.isdecimal() and int(text) >= 1):
        raise PmuError(f"a device's channels are numbered from 1, so there is no {text!r}")
    return int(text) - 1


def open_device(graph: Flowgraph, given: LiveSettings, needed: int) -> sources.Device:
    """The sound card or the SDR, with at least `needed` inputs."""
    if given.inputs is not None and given.inputs < needed:
        raise PmuError(f"channel {needed} is used, but --inputs is {given.inputs}")
    if given.soapy is None:
        return sources.audio_source(
            given.audio or "", given.inputs or needed, given.sample_rate, exactly=bool(given.inputs)
        )
    return sources.soapy_source(
        graph,
        given.soapy,
        given.inputs or needed,
        given.sample_rate,
        components=given.component or ["i"],
        centre_frequency=given.centre_frequency,
        gain=given.sdr_gain,
        antenna=given.antenna,
        clock_source=given.clock_source,
        time_source=given.time_source,
        carrier_offset=given.carrier_offset or 0.0,
    )


def _open_device(graph: Flowgraph, given: LiveSettings) -> Input:
    pulse = [] if given.pps_channel is None else [port_of(given.pps_channel)]
    if given.channels:
        ports = [port_of(text) for text in given.channels]
    else:
        count = len(given.names) if given.names else given.phases
        ports = [port for port in range(count + 1) if port not in pulse][:count]
    if len({*ports, *pulse}) < len(ports + pulse):
        raise PmuError("a channel is used twice: give each once, and the pulse one of its own")
    usual_units = not given.units or given.units[::3] == ["V", "A"][: len(ports) // 3]
    if given.phases == 3 and len(ports) in (3, 6) and usual_units:
        names = list(_THREE_PHASE_NAMES[: len(ports)])
    else:
        names = [f"ch{port + 1}" for port in ports]
    own = [Channel(name, number=port + 1) for name, port in zip(names, ports, strict=True)]
    channels = [replace(c, unit=c.unit or _unit(c)) for c in _overruled(own, given)]
    wiring = wire_in_threes(channels) if given.phases == 3 else Wiring()

    device = open_device(graph, given, max(ports + pulse) + 1)
    nominal = check_nominal(given.nominal_frequency or 50)
    return Input(device, ports + pulse, channels, wiring, nominal, given.start_time)


def _open_sampled_values(interface: str, given: LiveSettings) -> Input:
    block = sv_source(
        interface,
        channels=given.channels,
        stream=given.stream,
        simulated=given.simulated,
        trust_clock=given.trust_clock,
        currents=given.currents,
        values=given.values,
        sample_rate=given.sample_rate,
        timeout=given.timeout,
    )
    own, block.logs_errors = block.channels, False
    ports = [
        p for p, c in enumerate(own) if given.phases == 1 or given.channels or c.name[1] in "abc"
    ]
    channels = _overruled([replace(own[p], phase=own[p].name[1].upper()) for p in ports], given)
    seen = block.glance(_GLANCE)
    nominal = check_nominal(
        given.nominal_frequency
        or grid_of(seen, block.sample_rate)
        or (60 if block.sample_rate in _RATES_OF_60 else 50)
    )
    for note in block.notes:
        say(note)

    def clock_state() -> str:
        lost = f", {block.lost} samples lost" * bool(block.lost)
        return f"{'un' * (not block.is_synchronised)}synchronised{lost}"

    def peaks() -> np.ndarray:
        room = [20 if channel.unit == "A" else 2 for channel in own]  # for a fault
        return (np.fmax.reduce(abs(seen), initial=0) * room)[ports]

    outputs: list[Port] = [(block, port) for port in range(len(own))]
    return Input(
        sources.Device(block.description, outputs, block.sample_rate, None, [block], clock_state),
        ports,
        channels,
        wire_in_threes(channels) if given.phases == 3 else wire(channels, Glance(None), False),
        nominal,
        peaks=peaks,
        voltages=tuple(c for c, p in enumerate(ports) if own[p].name in ("Va", "Vb", "Vc")),
    )


def _open_replay(graph: Flowgraph, path: str, given: LiveSettings) -> Input:
    def opened(channels: list[str] | None) -> Recording:
        return open_recording(
            path,
            channels=channels,
            sample_rate=given.sample_rate,
            nominal_frequency=given.nominal_frequency,
            stream=given.stream,
            simulated=given.simulated,
            trust_clock=given.trust_clock,
            currents=given.currents,
            values=given.values,
        )

    pulse = [] if given.pps_channel is None else opened([given.pps_channel]).names
    measured = opened(given.channels)
    if pulse and not given.channels:
        if measured.names == pulse:
            raise PmuError(f"{path} has one channel: none is left beside the pulse")
        measured = opened([name for name in measured.names if name not in pulse])
    recording = opened([*measured.names, *pulse]) if pulse else measured

    channels = _overruled(measured.channels, given)
    if scaled := sorted({c.unit for c in measured.channels if labels.quantity(c).factor != 1}):
        say(f"{' and '.join(scaled)} are turned to V and A: so give the events' levels in those")
    wiring = wire(channels, Glance(measured), bool(given.channels))
    if given.phases == 3 and not wiring.sets:
        wiring = wire_in_threes(channels)
    for column, channel in enumerate(channels):
        if kind := wiring.kind_of(column, channel):
            channels[column] = replace(channel, unit=_UNITS[kind])

    def peaks() -> np.ndarray:
        found = [np.abs(np.nan_to_num(b, posinf=0, neginf=0)).max(0) for b in measured.blocks()]
        return np.max(found, axis=0)

    block = recording_source(recording, repeat=given.loop)
    block.logs_errors = False
    ports: list[Port] = [(block, port) for port in range(len(recording.names))]
    ports[0] = sources.paced(graph, ports[0], recording.sample_rate)
    return Input(
        sources.Device(path, ports, recording.sample_rate, measured.full_scale, [block]),
        list(range(len(ports))),
        channels,
        wiring,
        measured.grid_frequency(),
        given.start_time or ("now" if recording.start_time is None else None),
        peaks,
    )


def _unit(channel: Channel) -> str:
    """For a name that the user gave: an I in front is enough to make it a current."""
    return _UNITS.get(labels.quantity(channel).kind, "A" if channel.name[0] in "Ii" else "V")


def _overruled(own: Sequence[Channel], given: LiveSettings) -> list[Channel]:
    """A source's channels as the settings describe them, with kV and the like turned to V and A."""
    count = len(own)
    names = channel_names(given.names or [channel.name for channel in own], count)
    if not all(names) or len(set(names)) < count:
        raise PmuError(f"give each channel a name of its own, not {','.join(names)}")
    units = per_channel("units", given.units or "", count)
    gains = per_channel("gains", given.gain or 1.0, count)
    shifts = per_channel("phase shifts", given.phase_shift or 0.0, count)
    check_corrections(gains, shifts)
    channels = []
    for channel, name, unit, gain, shift in zip(own, names, units, gains, shifts, strict=True):
        stored = labels.quantity(channel)
        channel = replace(channel, name=name, gain=gain * stored.factor, phase_shift=shift)
        if not unit and stored.by_unit:
            unit = _UNITS[stored.kind]
        channels.append(replace(channel, unit=unit or (_unit(channel) if given.names else "")))
    return channels
