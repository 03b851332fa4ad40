"""Refuses an option that the chosen mode of a command would ignore."""

import argparse
from collections.abc import Callable, Mapping

from ..core.errors import PmuError

_FLAGS = {"classes": "class", "phases": "three-phase"}  # where the flag is not the value's name


def defaults_of(add_arguments: Callable[[argparse.ArgumentParser], None]) -> dict[str, object]:
    """The options that a function adds to a parser, with their defaults."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    return vars(parser.parse_args([]))


def refuse_unused(args: argparse.Namespace, defaults: Mapping[str, object], when: str) -> None:
    """Raise if one of these options was given. `when` is such as "with --harmonics"."""
    for name, default in defaults.items():
        if getattr(args, name) != default:
            flag = _FLAGS.get(name, name.replace("_", "-"))
            raise PmuError(f"--{flag} has no effect {when}: leave it out")
