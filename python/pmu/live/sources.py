"""A sound card, an SDR or a recording, as numbered waveforms in a flowgraph."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gnuradio import blocks, gr

from ..core.errors import PmuError
from ..core.untyped import Block, Flowgraph, Port
from .front_end import sdr_front_end
from .sdr import Tuning, sdr_source

if TYPE_CHECKING:
    from typing_extensions import Unpack

AUDIO_RATE = 48000  # Hz
SDR_RATE = 1e6  # Hz

#: Seconds of samples that a source should hand over at a time. They add to the latency.
PERIOD = 0.0025

_AUDIO_BUFFER = 0.32  # s
_AUDIO_FULL_SCALE = 32767 / 32768
_CONVERTING = re.compile(r"$|default|sysdefault|plug|pulse|pipewire")
_MOST_INPUTS = 256


@dataclass
class Device:
    """Waveforms at one rate, as (block, port)."""

    description: str
    ports: list[Port]
    sample_rate: float
    full_scale: float | None = None  #: the size of a clipped sample
    #: Python blocks: they must stay referenced, and they keep a failure in `error`.
    watched: list[Block] = field(default_factory=list)
    #: For a source that gives its samples their time, and so needs no Clock: how that stands
    clock_state: Callable[[], str] | None = None
    sdr: Block | None = None  #: the Soapy source


@contextmanager
def _driver_messages() -> Iterator[list[str]]:
    """Catch what C libraries print, which is the only place where they say what went wrong.

    The list is filled when the `with` ends.
    """
    lines: list[str] = []
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    with tempfile.TemporaryFile() as caught:
        try:
            for number in saved:
                os.dup2(caught.fileno(), number)
            yield lines
        finally:
            for number, copy in saved.items():
                os.dup2(copy, number)
                os.close(copy)
            caught.seek(0)
            lines += caught.read().decode(errors="replace").splitlines()


def _last_complaint(lines: list[str]) -> str:
    """The last error among GNU Radio's messages, without its prefix."""
    errors = [line.partition(":error: ")[2] for line in lines if ":error: " in line]
    return re.sub(r"^\[.*?\]: ", "", errors[-1]) if errors else ""


def _check_inputs(inputs: int) -> None:
    if not 1 <= inputs <= _MOST_INPUTS:
        raise PmuError(f"a device has 1 to {_MOST_INPUTS} inputs, not {inputs}")


def audio_source(
    device: str, inputs: int, sample_rate: float | None, *, exactly: bool = False
) -> Device:
    """At least `inputs` channels of a sound card; with no rate, the nearest to 48 kHz it has.

    With `exactly`, one input is not opened as the left of two.
    """
    _check_inputs(inputs)
    rate = sample_rate or AUDIO_RATE
    if not (1 <= rate <= 1e6 and rate == int(rate)):
        raise PmuError(f"a sound card's sample rate is a whole number up to 1 MHz, not {rate:g}")
    block, offered = _open_audio(device, int(rate))
    if offered != rate and sample_rate:
        raise PmuError(
            f"the sound card {device!r} cannot sample at {rate:g} Hz: give --sample-rate {offered}"
        )
    signature = block.output_signature()
    if inputs > signature.max_streams():
        raise PmuError(
            f"the sound card {device!r} has {signature.max_streams()} input(s), not {inputs}"
        )
    # Asked for one channel, GNU Radio would average the two of a stereo card.
    # So would ALSA, behind a device that converts.
    count = 2 if signature.max_streams() == 2 else max(inputs, signature.min_streams())
    if count == 1 and not exactly and signature.max_streams() > 1 and _CONVERTING.match(device):
        count = 2
    ports = [(block, port) for port in range(count)]
    return Device(f"sound card {device}", ports, offered, _AUDIO_FULL_SCALE)


def audio_sink(device: str, outputs: int, sample_rate: float) -> Block:
    """A block that plays on a sound card. It has at least `outputs` inputs."""
    if not device.strip():
        raise PmuError("name the sound card to play on, such as hw:1,0: there is no default")
    block, offered = _open_audio(device, int(sample_rate), plays=True)
    if offered != sample_rate:
        raise PmuError(
            f"the sound card {device!r} cannot play at {sample_rate:g} Hz, but can at {offered}"
        )
    if outputs > (most := block.input_signature().max_streams()):
        raise PmuError(f"the sound card {device!r} has {most} output(s), not {outputs}")
    return block


def _open_audio(device: str, rate: int, plays: bool = False) -> tuple[Block, int]:
    """The block, and the rate that the card really runs at."""
    from gnuradio import audio

    # GNU Radio's period is 10 ms, a quarter of class P's latency. Take a whole fraction of that.
    parts = next(n for n in range(round(0.01 / PERIOD), 0, -1) if n == 1 or rate % (100 * n) == 0)
    period = 0.01 / parts + 0.25 / rate  # ALSA rounds down to whole samples
    os.environ.setdefault("GR_CONF_AUDIO_ALSA_PERIOD_TIME", f"{period:.7f}")
    os.environ.setdefault("GR_CONF_AUDIO_ALSA_NPERIODS", str(round(_AUDIO_BUFFER / period)))
    logging = gr.logging()
    level = logging.default_level()
    logging.set_default_level(gr.log_levels.info)
    try:
        with _driver_messages() as said:
            block = (audio.sink if plays else audio.source)(rate, device, True)
    except (RuntimeError, ValueError) as error:
        if "acceptable format" in "\n".join(said):
            plug = "plug" + device if device.startswith("hw:") else "plughw:CARD,DEVICE"
            raise PmuError(
                f"the sound card {device!r} has neither of GNU Radio's formats, S16 and S32; many "
                f"have only S24_3LE. Give --{'play' if plays else 'audio'} {plug}, which converts"
            ) from None
        raise PmuError(
            f"cannot open the sound card {device!r}: {_last_complaint(said) or error}. "
            f"`{'aplay' if plays else 'arecord'} -l` lists the cards; name one as hw:CARD,DEVICE"
        ) from None
    finally:
        logging.set_default_level(level)
    other = re.search(r"Card requested (\d+)", "\n".join(said))
    return block, int(other[1]) if other else rate


def soapy_source(
    graph: Flowgraph,
    device: str,
    inputs: int,
    sample_rate: float | None,
    *,
    components: Sequence[str] = ("i",),
    carrier_offset: float = 0.0,
    **tuning: "Unpack[Tuning]",
) -> Device:
    """At least `inputs` waveforms from an SDR: the `components` of each of its channels."""
    _check_inputs(inputs)
    channels = -(-inputs // len(components))
    with _driver_messages():
        block = sdr_source(device, sample_rate or SDR_RATE, channels, **tuning)
    rate = block.get_sample_rate(0)
    front_ends = []
    for channel in range(channels):
        for component in components:
            front_ends.append(
                sdr_front_end(rate, component=component, carrier_offset=carrier_offset)
            )
            graph.connect((block, channel), front_ends[-1])
    ports = [(front_end, 0) for front_end in front_ends]
    description = f"SDR {device} at {rate:.10g} Hz"
    return Device(description, ports, front_ends[0].output_rate, watched=front_ends, sdr=block)


def paced(graph: Flowgraph, port: Port, sample_rate: float) -> Port:
    """A port at the pace of real time. Those that a block takes beside it keep in step."""
    throttle = blocks.throttle(gr.sizeof_float, sample_rate)
    throttle.set_max_noutput_items(max(round(sample_rate * PERIOD), 1))
    graph.connect(port, throttle)
    return throttle, 0
