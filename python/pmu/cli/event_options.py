"""--events, and the thresholds."""

import argparse

from ..events.event import THRESHOLD_KEYS, Thresholds

# Field of `Thresholds` -> what its option is in, and its help.
_OPTIONS = {
    "declared_voltage": ("RMS", "in the channels' unit (default: their own level)"),
    "dip": ("PERCENT", "of that"),
    "swell": ("PERCENT", "of that"),
    "interruption": ("PERCENT", "of that, on all phases"),
    "hysteresis": ("PERCENT", "with which those three end"),
    "overcurrent": ("RMS", "in the channels' unit (default: twice their own level)"),
    "phase_jump": ("DEGREES", "the least"),
    "frequency": ("HZ", "from nominal"),
    "rocof": ("HZ_PER_S", "for five cycles"),
    "oscillation": ("PERCENT", "its least amplitude in the magnitude"),
    "frequency_oscillation": ("HZ", "and in the frequency"),
}


def add_event_options(parser: argparse.ArgumentParser, more_help: str = "") -> None:
    """Each threshold is None unless given."""
    add = parser.add_argument_group("events").add_argument
    add("--events", metavar="FILE", help=f"write dips, swells, jumps and the like{more_help}")
    for key, name in THRESHOLD_KEYS.items():
        (unit, text), default = _OPTIONS[name], getattr(Thresholds, name)
        add(
            f"--{key}".replace("_", "-"),
            dest=f"least_{name}",
            type=float,
            metavar=unit,
            help=text + (f" (default: {default:g})" if default else ""),
        )


def thresholds(args: argparse.Namespace) -> Thresholds | None:
    """None if none was given."""
    given = {
        name: value for name in _OPTIONS if (value := getattr(args, f"least_{name}")) is not None
    }
    return Thresholds(**given) if given else None
