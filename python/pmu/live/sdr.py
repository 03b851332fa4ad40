"""GNU Radio's Soapy source, set up for a waveform that must not be bent or held back."""

import math
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypedDict

from gnuradio import gr

from ..core.errors import PmuError
from ..core.extras import check_version
from ..core.notices import say
from ..core.timebase import NANOSECONDS
from ..core.untyped import Block
from .sdr_time import unlocked

_FIRST_WITH_TAGS = "3.10.5"  # before it, gr-soapy tells neither the time nor an overflow
_BUFFER = 0.0025  # s; an RTL-SDR's own are over 0.1 s
_ALL_BUFFERS = 0.3  # s
_LONGEST_LOCKING = 5.0  # s


class Tuning(TypedDict, total=False):
    """The keywords of `sdr_source`."""

    centre_frequency: float | None
    gain: float | None
    antenna: str | None
    clock_source: str | None
    time_source: str | None


def sdr_source(
    device: str,
    sample_rate: float,
    channels: int = 1,
    *,
    centre_frequency: float | None = None,
    gain: float | None = None,
    antenna: str | None = None,
    clock_source: str | None = None,
    time_source: str | None = None,
) -> Block:
    """A Soapy source with small buffers, and with automatic gain, DC removal and IQ balance off.

    `device` must name its driver. `gain` is in dB. `clock_source` and `time_source` are such as
    "gpsdo" or "external"; with a time source, the device's time is set on its next pulse to the
    system clock's second. The time source "gpsdo" is the clock source too, unless another is given.
    What is None or empty is left as the device has it.
    """
    if not re.search(r"(^|,)\s*driver\s*=\s*[^\s,]", device):
        raise PmuError(
            f"{device!r} names no SDR driver: give one, as in driver=rtlsdr "
            "(`SoapySDRUtil --info` lists them)"
        )
    check_version("An SDR", "GNU Radio", gr.version(), _FIRST_WITH_TAGS)
    try:
        block = _open(device, sample_rate, channels)
        if time_source == "gpsdo" and not clock_source and "gpsdo" in block.list_clock_sources():
            clock_source = "gpsdo"  # else the oscillator runs free, and takes the time with it
        _choose("clock source", clock_source, block.list_clock_sources, block.set_clock_source)
        _choose("time source", time_source, block.list_time_sources, block.set_time_source)
        for channel in range(channels):
            block.set_sample_rate(channel, sample_rate)
            _tune(block, channel, centre_frequency, gain, antenna)
        _await_lock(block)
        if time_source and block.has_hardware_time("PPS"):
            _set_time_on_a_pulse(block)
        # If this fails in the flowgraph, GNU Radio waits for ever and says nothing.
        block.start()
        block.stop()
    except (RuntimeError, ValueError, IndexError) as error:
        reason = str(error)
        if "no match" in reason:
            reason = "no such device; check that it is plugged in and its driver is installed"
        raise PmuError(f"cannot open the SDR {device!r}: {reason}") from None
    return block


def _open(device: str, sample_rate: float, channels: int) -> Block:
    from gnuradio import soapy

    # In bytes, of which an RTL-SDR has two a sample, and in the USB's multiples of 512.
    size = 512 * max(round(2 * sample_rate * _BUFFER / 512), 1)
    count = math.ceil(2 * sample_rate * _ALL_BUFFERS / size)
    # A driver's options cannot be listed before it is open, and UHD is slow to open.
    tries = [f"bufflen={size},buffers={count}", f"bufflen={size}"] * ("uhd" not in device)
    for arguments in tries:
        try:
            return soapy.source(
                device, "fc32", channels, "", arguments, [""] * channels, [""] * channels
            )
        except ValueError as error:
            if "stream argument" not in str(error):
                raise
    return soapy.source(device, "fc32", channels, "", "", [""] * channels, [""] * channels)


def _choose(
    what: str,
    wanted: str | None,
    offered: Callable[[], Sequence[str]],
    choose: Callable[[str], None],
) -> None:
    if not wanted:
        return
    if wanted not in (names := offered()):
        raise ValueError(
            f"it has no {what} {wanted!r}, "
            + (f"only {', '.join(names)}" if names else "nor any other")
        )
    choose(wanted)


def _tune(
    block: Block, channel: int, frequency: float | None, gain: float | None, antenna: str | None
) -> None:
    _choose(
        "antenna",
        antenna,
        partial(block.list_antennas, channel),
        partial(block.set_antenna, channel),
    )
    if frequency is not None:
        block.set_frequency(channel, frequency)
    # Each of these would follow the very thing being measured.
    for mode in ("gain_mode", "dc_offset_mode", "iq_balance_mode"):
        if getattr(block, f"has_{mode}")(channel):
            getattr(block, f"set_{mode}")(channel, False)
    if gain is not None:
        allowed = block.get_gain_range(channel)
        if not allowed.minimum() <= gain <= allowed.maximum():
            raise ValueError(
                f"its gain is from {allowed.minimum():g} to {allowed.maximum():g} dB, not {gain:g}"
            )
        block.set_gain(channel, gain)


def _await_lock(block: Block) -> None:
    deadline = time.monotonic() + _LONGEST_LOCKING
    while (names := unlocked(block)) and time.monotonic() < deadline:
        time.sleep(0.25)
    if names:
        say(f"the SDR's sensor {names[0]} is false, so its time is not to be trusted")


def _set_time_on_a_pulse(block: Block) -> None:
    """In mid-second, so that the next pulse is the next second's, and wait for that."""
    time.sleep((0.5 - time.time()) % 1)
    block.set_hardware_time(math.ceil(time.time()) * NANOSECONDS, "PPS")
    time.sleep(1)
