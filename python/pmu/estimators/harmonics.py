"""The phasor, frequency and ROCOF of every harmonic, on arrays and as a block."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.environment import core
from ..core.reports import Reports
from ..core.timebase import TimeLike
from ..design.bank import Bank, BankDesign
from .stream import MethodBlock, run_method

if TYPE_CHECKING:
    from typing_extensions import Unpack


@lru_cache(maxsize=4)
def bank_method(bank: Bank) -> core.Method:
    """The C++ method that applies a design."""
    return core.harmonic_method(bank.rows, bank.sample_rate, bank.nominal_frequency, bank.order)


def estimate_harmonics(
    samples: ArrayLike,
    sample_rate: float,
    *,
    nominal_frequency: float = 50,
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
) -> Reports:
    """As `estimate`, with a last axis for the harmonic, the fundamental first.

    `model` is "sinc", of `bandwidth` Hz times the harmonic's number up to 13, or "taylor". Each
    phasor is fitted to `order` over `cycles` nominal cycles; order 1 gives no ROCOF, and order 0 no
    frequency. `dc` adds an offset to the model. `weighting` is "rectangular", "hamming" or "hann".
    The defaults are those of Chen et al.; a real signal is better served by `dc=True`,
    `weighting="hann"` and more cycles.
    """
    bank = Bank(
        sample_rate, nominal_frequency, model, harmonics, cycles, order, bandwidth, dc, weighting
    )
    return run_method(
        bank_method(bank),
        samples,
        sample_rate,
        per_harmonic=True,
        reporting_rate=reporting_rate,
        start_time=start_time,
        full_scale=full_scale,
        threads=threads,
    )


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
    **design: "Unpack[BankDesign]",
) -> MethodBlock:
    """`estimate_harmonics`, whose other keywords it takes, as a block with one input a channel.

    Outputs: phasor, frequency, ROCOF and status, each a vector of all the first channel's
    harmonics, then the second's, and so on.
    """

    def redesign(rate: float, /, **chosen: "Unpack[BankDesign]") -> core.Method:
        return bank_method(Bank(rate, nominal_frequency, tuning=tuning, **chosen))

    return MethodBlock(
        redesign,
        design,
        sample_rate,
        rate_tags=rate_tags,
        channels=channels,
        reporting_rate=reporting_rate,
        start_time=start_time,
        full_scale=full_scale,
    )


def total_harmonic_distortion(phasors: Reports | ArrayLike) -> np.ndarray:
    """THD in % of the fundamental, from reports, phasors or magnitudes; the harmonic is last."""
    magnitudes = np.abs(
        phasors.phasor if isinstance(phasors, Reports) else np.asarray(phasors)
    ).astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * np.linalg.norm(magnitudes[..., 1:], axis=-1) / magnitudes[..., 0]
