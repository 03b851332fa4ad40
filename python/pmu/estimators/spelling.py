"""Estimators and their options as text, such as "joint,cycles=2"."""

from typing import cast

from ..core.errors import PmuError
from .function import FunctionName, named
from .table import COMMON_OPTIONS, DEFAULT_ESTIMATOR, Choice, row_of


def parse_estimators(text: str) -> list[tuple[str, dict[str, object]]]:
    """Each estimator in such as "joint,cycles=2,fir", with its options."""
    chosen: list[tuple[str, dict[str, object]]] = []
    for word in text.split(","):
        name, equals, value = word.strip().partition("=")
        if not equals:
            chosen.append((name, {}))
        elif chosen and name.replace("-", "_").isidentifier():
            chosen[-1][1][name.replace("-", "_")] = _value(value)
        else:
            raise PmuError(f"cannot read --estimator {word!r}: write it as i-ipdft,cycles=2")
    return chosen


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def parse_estimator(text: str) -> tuple[str, dict[str, object]]:
    """One estimator, with its options checked."""
    if len(chosen := parse_estimators(text)) != 1:
        raise PmuError(f"write one estimator, as in joint,cycles=2, not {text!r}")
    name, options = chosen[0]
    name = named(name)
    known = (*row_of(name).options, *COMMON_OPTIONS)
    if unknown := [option for option in options if option not in known]:
        raise PmuError(f"{name} has no option {unknown[0]!r}: it takes {', '.join(known)}")
    return name, options


def choice_of(text: str | None, options: Choice) -> Choice:
    """The estimator in `text`, with its own options over these. A design alone means fir."""
    if isinstance(text, FunctionName):
        return {"estimator": text, **options}
    name, own = parse_estimator(text or ("fir" if options.get("design") else DEFAULT_ESTIMATOR))
    return {"estimator": name, **options, **cast(Choice, own)}
