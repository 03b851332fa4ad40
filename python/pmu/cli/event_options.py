"""--events, and the thresholds."""

import argparse

from ..analysis.events.event import Thresholds

# Field of `Thresholds` -> its option, what that is in, and its help.
_OPTIONS = {
    "declared_voltage": (
        "declared-voltage",
        "RMS",
        "in the channels' unit (default: their own level)",
    ),
    "dip": ("dip", "PERCENT", "of that"),
    "swell": ("swell", "PERCENT", "of that"),
    "interruption": ("interruption", "PERCENT", "of that, on all phases"),
    "hysteresis": ("hysteresis", "PERCENT", "with which those three end"),
    "overcurrent": ("overcurrent", "RMS", "in the channels' unit (default: twice their own level)"),
    "phase_jump": ("phase-jump", "DEGREES", "the least"),
    "frequency": ("frequency-limit", "HZ", "from nominal"),
    "rocof": ("rocof-limit", "HZ_PER_S", "for five cycles"),
    "oscillation": ("oscillation", "PERCENT", "its least amplitude in the magnitude"),
    "frequency_oscillation": ("frequency-oscillation", "HZ", "and in the frequency"),
}


def add_event_options(parser: argparse.ArgumentParser, more_help: str = "") -> None:
    """Each threshold is None unless given."""
    add = parser.add_argument_group("events").add_argument
    add("--events", metavar="FILE", help=f"write dips, swells, jumps and the like{more_help}")
    for name, (option, unit, text) in _OPTIONS.items():
        default = getattr(Thresholds, name)
        add(
            f"--{option}",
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
