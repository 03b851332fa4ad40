"""The options of an SDR."""

import argparse

from ..live.front_end import COMPONENTS


def add_sdr_options(parser: argparse.ArgumentParser) -> None:
    """Each is None unless given."""
    add = parser.add_argument_group("SDR").add_argument
    add(
        "--component",
        metavar="LIST",
        help=f"{', '.join(COMPONENTS)}, or i,q for two waveforms a channel (default: i)",
    )
    add(
        "--centre-frequency",
        "--center-frequency",
        metavar="HZ",
        help="what to tune to",
    )
    add("--carrier-offset", metavar="HZ", help="of an AM carrier, from the centre")
    add("--sdr-gain", metavar="DB", help="the receiver's gain")
    add("--antenna", metavar="NAME", help="default: the device's own choice")
    add("--clock-source", metavar="NAME", help="of the sample clock, such as gpsdo or external")
    add("--time-source", metavar="NAME", help="of the device's pulse-per-second, likewise")
