"""Drives any method, on an array or as a block. Both go through the same C++ stream."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import TimeLike, parse_time, split_time
from .reference import Reference, channel_groups

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Settings(TypedDict, total=False):
    """What a stream takes beside its method and its sample rate. See `estimate`."""

    reporting_rate: float | None
    start_time: TimeLike | None
    complex_input: bool
    full_scale: float | None
    nrmse: bool
    uncertainty: bool
    rocof_window: float | None
    reference: Reference | None


@dataclass(frozen=True)
class Timing:
    """The signal that one report needs, in seconds."""

    before: float  #: before its instant
    after: float  #: after its instant: the algorithmic latency
    settling: float  #: before that again, at the start and after a break or a bad sample


def _settings(
    method: core.Method,
    sample_rate: float,
    channels: int = 1,
    *,
    reporting_rate: float | None = None,
    start_time: TimeLike | None = None,
    complex_input: bool = False,
    full_scale: float | None = None,
    nrmse: bool = False,
    uncertainty: bool = False,
    rocof_window: float | None = None,
    reference: Reference | None = None,
) -> core.StreamSettings:
    rate = method.nominal_frequency if reporting_rate is None else reporting_rate
    return core.StreamSettings(
        real_number("sample rate", sample_rate),
        whole_number("reporting rate", rate),
        max(whole_number("channels", channels), 0),
        split_time(parse_time(start_time)),
        bool(complex_input),
        real_number("full scale", full_scale or 0),
        bool(nrmse),
        bool(uncertainty),
        real_number("ROCOF window", rocof_window or 0),
        channel_groups(reference, channels),
    )


def _as_columns(samples: np.ndarray) -> np.ndarray:
    """Samples as float32 of shape (n, channels), copied only if they must be."""
    if samples.dtype.kind not in "fiu":
        raise PmuError(f"samples must be real numbers, not {samples.dtype}")
    if samples.ndim not in (1, 2):
        raise PmuError(f"samples must have shape (n,) or (n, channels), not {samples.shape}")
    columns = samples[:, None] if samples.ndim == 1 else samples
    if 0 < columns.shape[0] < 16 and columns.shape[0] < columns.shape[1]:
        raise PmuError(
            f"samples must have shape (n, channels), not {samples.shape}: transpose them"
        )
    with np.errstate(over="ignore"):  # what float32 cannot hold is a bad sample
        columns = columns.astype(np.float32, copy=False)
    usable = columns.flags.aligned and columns.strides[0] > 0
    return columns if usable else np.array(columns, order="F")


def run_method(
    method: core.Method,
    samples: ArrayLike,
    sample_rate: float,
    *,
    interferer: bool = False,
    per_harmonic: bool = False,
    threads: int | None = 1,
    **settings: "Unpack[Settings]",
) -> Reports:
    """Reports with shape (reports[, channels][, harmonics]). `threads=None` uses every core."""
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.ma.filled(samples.astype(float), np.nan)
    array = np.asarray(samples)
    columns = _as_columns(array)
    workers = (os.cpu_count() or 1) if threads is None else whole_number("threads", threads)
    if workers < 1:
        raise PmuError(f"threads must be at least 1, not {threads}")
    stream = _settings(method, sample_rate, columns.shape[1], **settings)
    time, fields = core.estimate(method, stream, columns, interferer, workers)
    shape = (len(time), *array.shape[1:], *([method.harmonics] if per_harmonic else []))
    reports = Reports(time.view("datetime64[ns]"), **fields)
    return reports.map(lambda values: values[: math.prod(shape)].reshape(shape))


def method_block(
    method: core.Method,
    sample_rate: float,
    *,
    channels: int = 1,
    interferer: bool = False,
    **settings: "Unpack[Settings]",
) -> core.estimator_block:
    """`run_method` as a block."""
    stream = _settings(method, sample_rate, channels, **settings)
    return core.estimator_block(method, stream, bool(interferer))


def method_timing(
    method: core.Method, sample_rate: float, **settings: "Unpack[Settings]"
) -> Timing:
    """The signal that one of the method's reports needs."""
    return Timing(*core.span(method, _settings(method, sample_rate, **settings)))
