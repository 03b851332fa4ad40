"""Drives any method, on an array or as a block. Both go through the same C++ stream."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError, PmuWarning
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
    time, fields, other = core.estimate(method, stream, columns, interferer, workers)
    if other:
        said = f"the signal is near {other} Hz, and so void: give nominal_frequency={other}"
        warnings.warn(said, PmuWarning, stacklevel=3)
    shape = (len(time), *array.shape[1:], *([method.harmonics] if per_harmonic else []))
    reports = Reports.of(time.view("datetime64[ns]"), fields)
    return reports.map(lambda values: values[: math.prod(shape)].reshape(shape))


class MethodBlock(core.estimator_block):
    """`run_method` as a block. `design(sample_rate, **options)` makes its method, and makes it
    again for a stream of another rate. A setter's change leaves a gap of one window."""

    def __init__(
        self,
        design: Callable[..., core.Method],
        options: Mapping[str, object],
        sample_rate: float,
        *,
        channels: int = 1,
        interferer: bool = False,
        rate_tags: bool = True,
        **settings: "Unpack[Settings]",
    ) -> None:
        self._design, self._options = design, dict(options)
        self._sample_rate, self._channels, self._settings = sample_rate, channels, settings
        super().__init__(
            *self._prepare(sample_rate, options, settings), bool(interferer), bool(rate_tags)
        )

    def set_sample_rate(self, sample_rate: float) -> None:
        """For a stream whose tags do not give the rate."""
        self._change(sample_rate, self._options, self._settings)

    def set_full_scale(self, full_scale: float | None) -> None:
        """The clipping level."""
        self._change(self._sample_rate, self._options, {**self._settings, "full_scale": full_scale})

    def set_rocof_window(self, rocof_window: float | None) -> None:
        """In seconds."""
        self._change(
            self._sample_rate, self._options, {**self._settings, "rocof_window": rocof_window}
        )

    def set_reference(self, reference: Reference | None) -> None:
        """The channels that set the common frequency."""
        self._change(self._sample_rate, self._options, {**self._settings, "reference": reference})

    def set_options(self, **options: object) -> None:
        """Any of the method's own, such as `cycles`."""
        self._change(self._sample_rate, self._options | options, self._settings)

    def _change(self, sample_rate: float, options: dict[str, object], settings: Settings) -> None:
        self.reconfigure(*self._prepare(sample_rate, options, settings))
        self._sample_rate, self._options, self._settings = sample_rate, options, settings

    def _prepare(
        self, sample_rate: float, options: Mapping[str, object], settings: Settings
    ) -> tuple[Callable[[float], core.Method], core.StreamSettings]:
        # It must not refer to this object, which the flowgraph may outlive.
        design = lru_cache(maxsize=1)(partial(self._design, **options))
        rate = real_number("sample rate", sample_rate)
        return design, _settings(design(rate), rate, self._channels, **settings)


def method_timing(
    method: core.Method, sample_rate: float, **settings: "Unpack[Settings]"
) -> Timing:
    """The signal that one of the method's reports needs."""
    return Timing(*core.span(method, _settings(method, sample_rate, **settings)))
