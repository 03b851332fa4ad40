"""The table of estimators, and the ways to run one."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict

from numpy.typing import ArrayLike

from ..core.checks import check_nominal, real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import TimeLike
from ..core.waveforms import Waveforms
from . import methods
from .function import Function, FunctionName, function_method, is_plain, named, options_of
from .given import Given
from .meter import Meter
from .methods import Grid
from .reference import Reference
from .stream import MethodBlock, StreamSettings, Timing, method_timing, run_method


class Choice(TypedDict, total=False):
    """An estimator and its options, as keywords."""

    estimator: str | Function
    cycles: int
    image_passes: int
    iterations: int
    threshold: float
    settling_time: float
    event_threshold: float
    design: str
    length: int
    taps: ArrayLike
    uncertainty: bool
    rocof_window: float | None
    dead_level: float | None


@dataclass(frozen=True)
class Estimator:
    """A row of the table."""

    summary: str
    build: Callable[..., core.Method]  #: (grid, **options) -> method
    finds_interferer: bool = False
    gives_uncertainty: bool = False
    follows_reference: bool = False
    own_options: tuple[str, ...] = ()  #: where `build` does not name them

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options that it takes."""
        return self.own_options or tuple(inspect.signature(self.build).parameters)[1:]


ESTIMATORS = {
    "ipdft": Estimator("three-point Hann interpolated DFT", methods.ipdft),
    "e-ipdft": Estimator("IpDFT less the negative image", methods.e_ipdft),
    "i-ipdft": Estimator("e-IpDFT less an interferer, by iteration", methods.i_ipdft, True),
    "sogi-ipdft": Estimator("IpDFT of a SOGI's quadrature pair", methods.sogi_ipdft, True),
    "esogi-ipdft": Estimator("e-IpDFT; SOGI-IpDFT under interference", methods.esogi_ipdft, True),
    "ht-ipdft": Estimator("IpDFT of the analytic signal", methods.ht_ipdft, True),
    "joint": Estimator(
        "a filter learnt from the signal's own past", methods.joint, True, True, True
    ),
    "fir": Estimator("demodulation and a low-pass FIR filter", methods.fir),
}

DEFAULT_ESTIMATOR = "joint"
#: The keys of a `Choice` that every estimator takes.
COMMON_OPTIONS = ("rocof_window", "dead_level")
_NOT_A_METHODS = ("estimator", "uncertainty", *COMMON_OPTIONS)


def row_of(estimator: str | Function) -> Estimator:
    """Of the table, or one made for a plain function."""
    name = named(estimator)
    if not isinstance(name, FunctionName):
        if name not in ESTIMATORS:
            raise PmuError(
                f"unknown estimator {name!r}: choose from {', '.join(ESTIMATORS)}, or give "
                "FILE.py:FUNCTION"
            )
        return ESTIMATORS[name]
    if not is_plain(name.function):
        raise PmuError(
            f"the estimator {name} must take (samples, times, nominal_frequency): a function that "
            "makes a block serves only comply and judge"
        )
    return Estimator(name, partial(function_method, name), own_options=options_of(name.function))


def _method(
    estimator: str | Function,
    sample_rate: float,
    nominal_frequency: float,
    reporting_rate: float | None,
    options: dict[str, object],
) -> core.Method:
    name = named(estimator)
    row = row_of(name)
    given = {key: value for key, value in options.items() if value is not None}
    if unknown := [key for key in given if key not in row.options]:
        raise PmuError(f"{name} has no option {unknown[0]!r}: it takes {', '.join(row.options)}")
    nominal = check_nominal(nominal_frequency)
    rate = nominal if reporting_rate is None else reporting_rate
    grid = Grid(
        real_number("sample rate", sample_rate),
        nominal,
        whole_number("reporting rate", rate),
    )
    return row.build(grid, **given)


def estimate(
    samples: ArrayLike | Waveforms,
    sample_rate: float | None = None,
    *,
    nominal_frequency: float | None = None,
    reporting_rate: float | None = None,
    estimator: str | Function = DEFAULT_ESTIMATOR,
    start_time: TimeLike | None = None,
    full_scale: float | None = None,
    nrmse: bool = False,
    threads: int | None = 1,
    uncertainty: bool = False,
    rocof_window: float | None = None,
    reference: Reference | None = None,
    dead_level: float | None = None,
    declared_voltage: float | Sequence[float] | None = None,
    **options: object,
) -> Reports:
    """Synchrophasors, frequency and ROCOF of `samples`, which has shape (n,) or (n, channels).

    A `Recording` may stand for `samples`, and brings its rate, nominal frequency, start and names.
    An array's `nominal_frequency` is 50 Hz unless it is given.

    Reports fall on k / `reporting_rate` of each UTC second (None: one a nominal cycle), wherever a
    whole window fits. `start_time` is the time of the first sample. A sample of size `full_scale`
    or more counts as clipped. `nrmse` adds that field. `threads` spreads the channels over
    threads (None: one a core). `options` are the estimator's own, such as `cycles` or `design`.

    `estimator` may be a function of your own, `f(samples, times, nominal_frequency)`, or name one
    as "FILE.py:FUNCTION". It gets one window of `cycles`, with its times in s from the report's
    instant, and returns the RMS phasor of the cosine at time 0, the frequency, and perhaps ROCOF.

    `uncertainty` adds a 99 % bound to each phasor, frequency and ROCOF; only `joint` can. It covers
    the estimation, not the transducer or the clock. `rocof_window`, in seconds, makes ROCOF the
    mean over that time, which lags by half of it.

    `reference` lists the columns, from 0, that set one common frequency; only `joint` takes it.
    Every channel is then measured at that frequency, however small or distorted. For several
    grids give a mapping, such as `{(0, 1, 2): [3, 4, 5], (6, 7, 8): []}`.

    A line under `dead_level` (5 %) of `declared_voltage`, or else of its own earlier level, has no
    frequency unless its waveform still shows the grid's. Give one RMS value, or one for each
    column, with 0 for a column that has none.
    """
    given = Given(samples, sample_rate, nominal_frequency, start_time, full_scale)
    method = _method(estimator, given.sample_rate, given.nominal_frequency, reporting_rate, options)
    settings = replace(
        given.settings(reporting_rate, reference),
        nrmse=nrmse,
        uncertainty=uncertainty,
        rocof_window=rocof_window,
        dead_level=dead_level,
        declared_voltage=declared_voltage,
    )
    interferer = row_of(estimator).finds_interferer
    threads = 1 if isinstance(named(estimator), FunctionName) else threads  # Python runs in one
    reports = run_method(method, given.samples, settings, interferer=interferer, threads=threads)
    return given.labelled(reports, method)


def estimator_block(
    sample_rate: float,
    *,
    estimator: str | Function = DEFAULT_ESTIMATOR,
    channels: int = 1,
    nominal_frequency: float = 50,
    reporting_rate: float | None = None,
    start_time: TimeLike | None = None,
    full_scale: float | None = None,
    complex_input: bool = False,
    interferer: bool = False,
    nrmse: bool = False,
    uncertainty: bool = False,
    rocof_window: float | None = None,
    reference: Reference | None = None,
    rate_tags: bool = True,
    dead_level: float | None = None,
    declared_voltage: float | Sequence[float] | None = None,
    delay: float = 0.0,
    **options: object,
) -> MethodBlock:
    """`estimate` as a GNU Radio block with one input a channel.

    Outputs: phasor, frequency, ROCOF, status; the interferer's frequency and magnitude if
    `interferer`; nRMSE if `nrmse`; the bounds of phasor, frequency and ROCOF if
    `uncertainty`. The first wire alone carries all of that to our other blocks.
    `complex_input` is for an IpDFT after a quadrature filter.
    The stream's tags overrule `start_time` and `sample_rate`; without `rate_tags`, an rx_rate tag
    from a source other than ours does not. `delay` is the seconds by which blocks before it, such
    as a filter, have delayed the waveform.
    """

    def design(rate: float, /, **chosen: object) -> core.Method:
        return _method(estimator, rate, nominal_frequency, reporting_rate, chosen)

    settings = StreamSettings(
        sample_rate,
        channels,
        reporting_rate,
        start_time,
        complex_input,
        full_scale,
        nrmse,
        uncertainty,
        rocof_window,
        reference,
        dead_level,
        declared_voltage,
    )
    return MethodBlock(
        design, options, settings, interferer=interferer, rate_tags=rate_tags, delay=delay
    )


def estimator_meter(
    choice: Choice,
    nominal_frequency: float,
    settings: StreamSettings,
    columns: Sequence[int] | None = None,
) -> Meter:
    """`estimator_block` with no flowgraph round it."""
    name = choice.get("estimator", DEFAULT_ESTIMATOR)
    options = {key: value for key, value in choice.items() if key not in _NOT_A_METHODS}
    return Meter(
        lambda rate: _method(name, rate, nominal_frequency, settings.reporting_rate, options),
        replace(
            settings,
            uncertainty=bool(choice.get("uncertainty")),
            rocof_window=choice.get("rocof_window"),
            dead_level=choice.get("dead_level"),
        ),
        columns,
    )


def estimator_timing(
    sample_rate: float,
    *,
    estimator: str | Function = DEFAULT_ESTIMATOR,
    nominal_frequency: float = 50,
    reporting_rate: float | None = None,
    uncertainty: bool = False,
    rocof_window: float | None = None,
    dead_level: float | None = None,
    **options: object,
) -> Timing:
    """How much signal, in seconds, an estimator needs around each report's instant."""
    method = _method(estimator, sample_rate, nominal_frequency, reporting_rate, options)
    settings = StreamSettings(
        sample_rate,
        1,
        reporting_rate,
        uncertainty=uncertainty,
        rocof_window=rocof_window,
        dead_level=dead_level,
    )
    return method_timing(method, settings)
