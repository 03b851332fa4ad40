"""A user's plain function of one window, as an estimator."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType

import numpy as np

from ..core.checks import real_number
from ..core.environment import core
from ..core.errors import PmuError
from .methods import Grid

#: `(samples, times, nominal_frequency)` -> `(phasor, frequency)` or `(phasor, frequency, rocof)`
Function = Callable[..., Sequence[complex]]

_BLOCK_KEYWORDS = {"sample_rate", "reporting_rate", "channels"}


class FunctionName(str):
    """A function where an estimator's name is expected. Its `repr` changes with its source."""

    function: Function

    def __reduce__(self) -> tuple[Callable[..., str], tuple[object]]:
        return named, (str(self) if ":" in self else self.function,)

    def __repr__(self) -> str:
        source = b""
        with suppress(OSError, TypeError):
            source = Path(inspect.getsourcefile(self.function) or "").read_bytes()
        return f"{super().__repr__()} ({zlib.crc32(source):08x})"


def named(estimator: str | Function) -> str:
    """A `FunctionName` for a function, or for "FILE.py:FUNCTION" or "MODULE:FUNCTION"."""
    if isinstance(estimator, FunctionName) or (isinstance(estimator, str) and ":" not in estimator):
        return estimator
    if isinstance(estimator, str):
        name, function = FunctionName(estimator), _load(estimator)
    elif callable(estimator):
        name, function = FunctionName(getattr(estimator, "__name__", "function")), estimator
    else:
        raise PmuError(f"the estimator must be a name or a function, not {estimator!r}")
    name.function = function
    return name


def is_plain(function: Function) -> bool:
    """Whether it measures a window. The other kind of function makes a block."""
    try:
        signature = inspect.signature(function)
        given = signature.bind_partial(0, 0, 0).arguments
    except (TypeError, ValueError):
        return False
    return len(given) == 3 and not _BLOCK_KEYWORDS & signature.parameters.keys()


def options_of(function: Function) -> tuple[str, ...]:
    """`cycles`, and any parameters after the third."""
    return tuple(dict.fromkeys(["cycles", *list(inspect.signature(function).parameters)[3:]]))


def function_method(name: FunctionName, grid: Grid, **options: object) -> core.Method:
    """The function gets those of `options` that it has parameters for."""
    function, nominal = name.function, grid.nominal_frequency
    own = inspect.signature(function).parameters
    usual = own["cycles"].default if "cycles" in own else inspect.Parameter.empty
    cycles = options.pop("cycles", 3 if usual is inspect.Parameter.empty else usual)
    options |= {"cycles": cycles} if "cycles" in own else {}

    def call(samples: np.ndarray, times: np.ndarray) -> tuple[complex, float, float | None]:
        try:
            found = function(samples, times, nominal, **options)
        except Exception as error:
            frames = error.__traceback__ and error.__traceback__.tb_next
            told = "".join(traceback.format_exception(type(error), error, frames))
            raise PmuError(f"the estimator {name} has failed:\n{told.rstrip()}") from None
        try:
            phasor, frequency, *rest = found
            if isinstance(frequency, complex) or len(rest) > 1:
                raise TypeError
            return complex(phasor), float(frequency), float(rest[0].real) if rest else None
        except (TypeError, ValueError):
            raise PmuError(
                f"the estimator {name} must return a complex phasor and a frequency, with or "
                f"without a ROCOF, and not {' '.join(repr(found).split())[:80]}"
            ) from None

    return core.function_method(nominal, real_number("cycles", cycles), call)


def brief(error: Exception) -> str:
    """In one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def _load(name: str) -> Function:
    source, _, wanted = name.rpartition(":")
    try:
        module = _import(source)
    except Exception as error:
        lines = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        where = f" (line {lines[0].lineno})" if lines and source.endswith(".py") else ""
        raise PmuError(
            f"cannot import {source!r} for estimator {name!r}: {brief(error)}{where}. "
            "Give MODULE:FUNCTION or FILE.py:FUNCTION"
        ) from error
    function: Function | None = getattr(module, wanted, None)
    if not callable(function):
        raise PmuError(f"{source} has no function {wanted!r} to serve as the estimator")
    return function


def _import(source: str) -> ModuleType:
    path = Path(source)
    folder = str(path.resolve().parent) if path.suffix == ".py" else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    if path.suffix != ".py":
        return importlib.import_module(source)
    return _run_file(path.resolve(), path.read_bytes())


@lru_cache(maxsize=16)
def _run_file(path: Path, code: bytes) -> ModuleType:
    module = ModuleType(f"gr_pmu_estimator_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(code, path, "exec"), vars(module))
    return module
