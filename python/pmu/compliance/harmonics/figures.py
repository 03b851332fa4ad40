"""A harmonic bank's frequency responses, and its errors in the tests."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...design.bank import Bank
from ...plots.style import COLOURS, LIMIT_COLOUR, figure, saved_figure
from .cases import DEVIATION, TESTS
from .runner import ERRORS, HarmonicOutcome

_LABELS = ("TVE (%)", "FE (Hz)", "RFE (Hz/s)")
_FLOOR = -120  # dB


def plot_responses(path: str | Path, banks: Sequence[Bank], title: str) -> None:
    """The phasor filters of a low and the last harmonic: whole, in band, and at a neighbour."""
    count, nominal = banks[0].harmonics, banks[0].nominal_frequency
    shown = sorted({min(3, count), count})
    top = min((count + 3) * nominal, banks[0].sample_rate / 2)
    with saved_figure(path, 12, 0.5 + 3 * len(shown)) as drawn:
        drawn.suptitle(title, x=0.01, ha="left", fontsize=10)
        rows = drawn.subplots(len(shown), 3, squeeze=False, gridspec_kw={"width_ratios": (2, 1, 1)})
        for h, (whole, passband, stopband) in zip(shown, rows, strict=True):
            neighbour = h - 1 if h == count > 1 else h + 1
            band = nominal + np.linspace(-DEVIATION, DEVIATION, 201)
            for axes, frequency, label in (
                (whole, np.linspace(0, top, 3001), f"Filter of harmonic {h}"),
                (passband, h * band, "Its passband"),
                (stopband, neighbour * band, f"Its stopband at harmonic {neighbour}"),
            ):
                for bank, colour in zip(banks, COLOURS, strict=False):
                    gain = 20 * np.log10(np.abs(bank.response(h, frequency)) + 1e-30)
                    axes.plot(frequency, np.maximum(gain, _FLOOR), color=colour, label=bank.label)
                axes.set(title=label, xlabel="Frequency (Hz)", ylabel="Gain (dB)")
        rows[0, 1].legend()


def outcome_svg(banks: Sequence[Bank], outcome: HarmonicOutcome) -> bytes:
    """One test's three figures against the harmonic's number."""
    step = TESTS[outcome.name].step
    with figure(11, 2.7) as drawn:
        for index, axes in enumerate(drawn.subplots(1, 3)):
            error, values = ERRORS[index], outcome.figures[..., index]
            for bank, row, colour in zip(banks, values, COLOURS, strict=False):
                axes.plot(outcome.harmonics, row, ".-", color=colour, label=bank.label)
            if not step and error in outcome.limits:
                limit = outcome.limits[error]
                axes.axhline(limit, color=LIMIT_COLOUR, ls="--", label="borrowed limit")
            if not step and (values > 0).any():
                axes.set_yscale("log")
            label = f"{error.upper()} response (cycles)" if step else _LABELS[index]
            axes.set(xlabel="Harmonic", ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        drawn.axes[0].legend()
        buffer = io.BytesIO()
        drawn.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()
