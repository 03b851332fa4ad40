"""The phasor, frequency and ROCOF of every harmonic, on arrays and as a block."""

from functools import lru_cache
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import TimeLike
from ..core.waveforms import Waveforms
from ..design.bank import Bank, BankDesign
from .given import Given
from .methods import Grid, joint
from .reference import Reference
from .stream import MethodBlock, StreamSettings, run_method

if TYPE_CHECKING:
    from typing_extensions import Unpack


@lru_cache(maxsize=4)
def bank_method(bank: Bank) -> core.Method:
    """The C++ method that applies a design."""
    if bank.track:
        first = joint(Grid(bank.sample_rate, int(bank.nominal_frequency), 1), bank.tracking_cycles)
        return core.tracking_method(
            first, bank.tuned_rows, bank.harmonics, bank.sample_rate, bank.order
        )
    return core.harmonic_method(bank.rows, bank.sample_rate, bank.nominal_frequency, bank.order)


def checked_reference(reference: Reference | None, track: bool) -> Reference | None:
    """Only a bank that tracks has a use for one."""
    if not track and reference is not None and (isinstance(reference, int) or len(reference)):
        raise PmuError(
            "a reference is for a bank that tracks the frequency: the fixed one has none"
        )
    return reference


def estimate_harmonics(
    samples: ArrayLike | Waveforms,
    sample_rate: float | None = None,
    *,
    nominal_frequency: float | None = None,
    reporting_rate: float | None = None,
    model: str = Bank.model,
    harmonics: int = Bank.harmonics,
    cycles: float = Bank.cycles,
    order: int = Bank.order,
    bandwidth: float = Bank.bandwidth,
    dc: bool = Bank.dc,
    weighting: str = Bank.weighting,
    start_time: TimeLike | None = None,
    full_scale: float | None = None,
    threads: int | None = 1,
    track: bool = False,
    reference: Reference | None = None,
) -> Reports:
    """As `estimate`, with a last axis for the harmonic, the fundamental first.

    `model` is "sinc", of `bandwidth` Hz times the harmonic's number up to 13, or "taylor". Each
    phasor is fitted to `order` over `cycles` nominal cycles; order 1 gives no ROCOF, and order 0 no
    frequency. `dc` adds an offset to the model. `weighting` is "rectangular", "hamming" or "hann".
    The defaults are those of Chen et al.; a real signal is better served by `dc=True`,
    `weighting="hann"` and more cycles.

    With `track` the filters follow the fundamental's frequency: each channel's own, or that of the
    `reference` channels. Angles stay against multiples of the nominal frequency.
    """
    given = Given(samples, sample_rate, nominal_frequency, start_time, full_scale)
    bank = Bank(
        given.sample_rate,
        given.nominal_frequency,
        model,
        harmonics,
        cycles,
        order,
        bandwidth,
        dc,
        weighting,
        track=bool(track),
    )
    settings = given.settings(reporting_rate, checked_reference(reference, track))
    method = bank_method(bank)
    reports = run_method(method, given.samples, settings, per_harmonic=True, threads=threads)
    return given.labelled(reports, method, has_harmonics=True)


def harmonic_bank_block(
    sample_rate: float,
    *,
    channels: int = 1,
    reporting_rate: float | None = None,
    start_time: TimeLike | None = None,
    full_scale: float | None = None,
    nominal_frequency: float = 50,
    tuning: float | None = None,
    rate_tags: bool = True,
    reference: Reference | None = None,
    delay: float = 0.0,
    **design: "Unpack[BankDesign]",
) -> MethodBlock:
    """`estimate_harmonics`, whose other keywords it takes, as a block with one input a channel.

    Outputs: phasor, frequency, ROCOF and status, each a vector of all the first channel's
    harmonics, then the second's, and so on. `rate_tags` and `delay` are as for `estimator_block`.
    """

    def redesign(rate: float, /, **chosen: "Unpack[BankDesign]") -> core.Method:
        return bank_method(Bank(rate, nominal_frequency, tuning=tuning, **chosen))

    settings = StreamSettings(
        sample_rate,
        channels,
        reporting_rate,
        start_time,
        full_scale=full_scale,
        reference=checked_reference(reference, design.get("track", False)),
    )
    return MethodBlock(redesign, design, settings, rate_tags=rate_tags, delay=delay)
