"""Settings by name, from a TOML file, the command line or Python, checked against their types."""

import datetime
import difflib
import math
import numbers
import os
import reprlib
import sys
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np

from .errors import PmuError
from .extras import needing
from .files import FilePath

FORMAT_VERSION = 1  #: of a file of settings, which need not state it

Positive = Annotated[float, "above 0"]


def read_toml(path: FilePath, types: Mapping[str, object]) -> dict[str, object]:
    """Its keys, which may have dashes for underscores, with their checked values."""
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        with needing("tomli", "a file of settings"):
            import tomli as tomllib
    try:
        with open(path, encoding="utf-8-sig") as file:
            given = tomllib.loads(file.read())
        if (version := given.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise PmuError(f"it is of version {version!r}, and this release reads {FORMAT_VERSION}")
        return checked(given, types)
    except OSError as error:
        raise PmuError(f"{path}: {error.strerror}") from None
    except PmuError as error:
        raise PmuError(f"{path}: {error}") from None
    except ValueError as error:
        raise PmuError(f"{path}: it is not TOML in UTF-8: {error}") from None


def checked(given: Mapping[str, object], types: Mapping[str, object]) -> dict[str, object]:
    """Each value as its type. Text stands for a number, and text with commas for a list."""
    found: dict[str, object] = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if isinstance(value, Mapping):
            raise PmuError(f"unknown section [{key}]: all keys stand at the top")
        if name not in types:
            near = difflib.get_close_matches(name.lower(), types, 1)
            advice = f"did you mean {near[0]!r}?" if near else "the keys are the options' names"
            raise PmuError(f"unknown key {key!r}: {advice}")
        if name in found:
            raise PmuError(f"{name} is given twice")
        if value is not None:
            found[name] = _as(types[name], value, name.replace("_", "-"))
    return found


def _as(kind: object, value: object, name: str) -> object:
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part is not NoneType]
    if origin in (Union, UnionType):
        return _as(parts[0], value, name)
    if origin is list:
        items = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
        return [_as(parts[0], v, name) for v in (items if isinstance(items, Iterable) else [items])]
    if origin is Literal:
        if chosen := [part for part in parts if str(part).lower() == str(value).lower()]:
            return chosen[0]
        raise PmuError(f"{name} is {' or '.join(map(str, parts))}, not {value!r}")
    if kind is bool:
        if isinstance(value, bool):
            return value
        raise PmuError(f"{name} is true or false, not {value!r}")
    if kind is str:
        texts = str | numbers.Real | os.PathLike | datetime.date | np.datetime64
        if isinstance(value, texts) and not isinstance(value, bool):
            return str(value)
        raise PmuError(f"{name} is text, not {reprlib.repr(value)}")
    return _number(kind, value, name)


def _number(kind: object, value: object, name: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise PmuError(f"{name}: {value!r} is not a {'whole ' * (kind is int)}number")
    if kind == Positive and number <= 0:
        raise PmuError(f"{name}: {value} is not above 0")
    return int(number) if kind is int else number
