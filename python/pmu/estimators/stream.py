"""Drives any method, on an array or as a block. Both go through the same C++ stream."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import per_channel, real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError, PmuWarning
from ..core.reports import Reports
from ..core.timebase import TimeLike, parse_time, split_time
from .reference import Reference, channel_groups

#: % of its level, under which a line is dead.
DEAD_LEVEL = 5.0

_SEARCHED = 1 << 20  # samples, for a tone that is not the grid's

#: Makes a method for a sample rate.
Design = Callable[[float], core.Method]


@dataclass(frozen=True)
class StreamSettings:
    """What a stream takes beside its method. See `estimate`."""

    sample_rate: float
    channels: int = 1
    reporting_rate: float | None = None
    start_time: TimeLike | None = None
    complex_input: bool = False
    full_scale: float | None = None
    nrmse: bool = False
    uncertainty: bool = False
    rocof_window: float | None = None
    reference: Reference | None = None
    dead_level: float | None = None
    declared_voltage: float | Sequence[float] | None = None

    def for_kernel(self, method: core.Method) -> core.StreamSettings:
        """Checked, and with the method's defaults."""
        rate = method.nominal_frequency if self.reporting_rate is None else self.reporting_rate
        channels = max(whole_number("channels", self.channels), 0)
        declared = per_channel("declared voltages", self.declared_voltage, channels)
        return core.StreamSettings(
            real_number("sample rate", self.sample_rate),
            whole_number("reporting rate", rate),
            channels,
            split_time(parse_time(self.start_time)),
            bool(self.complex_input),
            real_number("full scale", self.full_scale or 0),
            bool(self.nrmse),
            bool(self.uncertainty),
            real_number("ROCOF window", self.rocof_window or 0),
            channel_groups(self.reference, self.channels),
            real_number("dead level", DEAD_LEVEL if self.dead_level is None else self.dead_level),
            [real_number("declared voltage", level or 0) for level in declared],
        )


@dataclass(frozen=True)
class Timing:
    """The signal that one report needs, in seconds."""

    before: float  #: before its instant
    after: float  #: after its instant: the algorithmic latency
    settling: float  #: before that again, at the start and after a break or a bad sample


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
    settings: StreamSettings,
    *,
    interferer: bool = False,
    per_harmonic: bool = False,
    threads: int | None = 1,
) -> Reports:
    """Reports with shape (reports[, channels][, harmonics]). `threads=None` uses every core."""
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.ma.filled(samples.astype(float), np.nan)
    array = np.asarray(samples)
    columns = _as_columns(array)
    workers = (os.cpu_count() or 1) if threads is None else whole_number("threads", threads)
    if workers < 1:
        raise PmuError(f"threads must be at least 1, not {threads}")
    stream = replace(settings, channels=columns.shape[1]).for_kernel(method)
    time, fields, other = core.estimate(method, stream, columns, interferer, workers)
    shape = (len(time), *array.shape[1:], *([method.harmonics] if per_harmonic else []))
    reports = Reports.of(time.view("datetime64[ns]"), fields)
    reports = reports.map(lambda values: values[: math.prod(shape)].reshape(shape))
    if not reports.valid.any() and (
        said := f"the signal is near {other} Hz, and so void: give nominal_frequency={other}"
        if other
        else core.wrong_tone(columns[:_SEARCHED, 0], settings.sample_rate, method.nominal_frequency)
    ):
        warnings.warn(said, PmuWarning, stacklevel=3)
    return reports


class MethodBlock(core.estimator_block):
    """An estimator's block. `design(sample_rate, **options)` makes its method, and makes it
    again for a stream of another rate. A setter's change leaves a gap of one window."""

    def __init__(
        self,
        design: Callable[..., core.Method],
        options: Mapping[str, object],
        settings: StreamSettings,
        *,
        interferer: bool = False,
        rate_tags: bool = True,
        delay: float = 0.0,
    ) -> None:
        self._design, self._options, self._settings = design, dict(options), settings
        super().__init__(
            *self._prepare(options, settings),
            bool(interferer),
            bool(rate_tags),
            real_number("delay", delay),
        )

    def set_sample_rate(self, sample_rate: float) -> None:
        """For a stream whose tags do not give the rate."""
        self._change(self._options, replace(self._settings, sample_rate=sample_rate))

    def set_full_scale(self, full_scale: float | None) -> None:
        """The clipping level."""
        self._change(self._options, replace(self._settings, full_scale=full_scale))

    def set_rocof_window(self, rocof_window: float | None) -> None:
        """In seconds."""
        self._change(self._options, replace(self._settings, rocof_window=rocof_window))

    def set_reference(self, reference: Reference | None) -> None:
        """The channels that set the common frequency."""
        self._change(self._options, replace(self._settings, reference=reference))

    def set_options(self, **options: object) -> None:
        """Any of the method's own, such as `cycles`."""
        self._change(self._options | options, self._settings)

    def _change(self, options: dict[str, object], settings: StreamSettings) -> None:
        self.reconfigure(*self._prepare(options, settings))
        self._options, self._settings = options, settings

    def _prepare(
        self, options: Mapping[str, object], settings: StreamSettings
    ) -> tuple[Design, core.StreamSettings]:
        # It must not refer to this object, which the flowgraph may outlive.
        design = lru_cache(maxsize=1)(partial(self._design, **options))
        return design, settings.for_kernel(design(real_number("sample rate", settings.sample_rate)))


def method_timing(method: core.Method, settings: StreamSettings) -> Timing:
    """The signal that one of the method's reports needs."""
    return Timing(*core.span(method, settings.for_kernel(method)))
