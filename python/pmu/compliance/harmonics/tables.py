"""The harmonic tests as tables, and the paper's figures beside the measured ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...design.bank import MODELS, Bank
from ..published.table import Table
from .cases import DEVIATION, TESTS
from .runner import ERRORS, HarmonicOutcome, HarmonicResult

PREAMBLE = (
    "No standard covers harmonic phasors. The limits are borrowed from the fundamental's in "
    "IEC/IEEE 60255-118-1, for comparison only: * marks an error above one."
)

_PAPER = Bank(10_000)
_UNITS = {"tve": "%", "fe": "Hz", "rfe": "Hz/s"}

# Chen et al. Table I: (model, cycles, order) -> the third harmonic's ripple, and its attenuation
# around the 4th and the 9th, in dB.
_TABLE_I = {
    ("sinc", 3, 2): (1.59e-5, 74.68, 72.22),
    ("taylor", 3, 2): (1.08e-4, 67.99, 65.94),
    ("sinc", 7, 4): (1.00e-6, 97.78, 90.93),
    ("taylor", 7, 4): (1.36e-5, 80.10, 74.03),
}

# Tables III to V: harmonic -> TVE, FE and RFE, each of the sinc and then the Taylor model.
PUBLISHED = {
    ("III", "decay"): {
        1: (0.00, 0.00, 0.00, 0.00, 0.01, 0.00),
        2: (0.00, 0.00, 0.00, 0.00, 0.08, 0.01),
        3: (0.00, 0.00, 0.00, 0.00, 0.09, 0.01),
        5: (0.00, 0.00, 0.00, 0.00, 0.11, 0.00),
        7: (0.01, 0.00, 0.00, 0.00, 0.14, 0.00),
        9: (0.02, 0.00, 0.00, 0.00, 0.17, 0.00),
        11: (0.03, 0.00, 0.00, 0.00, 0.23, 0.00),
        13: (0.06, 0.00, 0.00, 0.00, 0.08, 0.00),
    },
    ("IV", "magnitude-step"): {
        1: (0.92, 0.91, 2.97, 2.97, 2.98, 2.98),
        2: (2.92, 2.92, 2.96, 2.96, 2.99, 2.99),
        3: (2.92, 2.91, 2.99, 2.99, 2.98, 2.98),
        4: (2.91, 2.91, 2.99, 2.99, 2.99, 2.99),
        5: (2.91, 2.91, 2.99, 2.99, 2.99, 2.99),
        6: (2.90, 2.90, 2.99, 2.99, 2.99, 2.99),
        7: (2.12, 2.12, 2.99, 2.99, 2.99, 2.99),
        8: (1.30, 1.30, 2.99, 2.99, 2.99, 2.99),
        9: (1.26, 1.26, 2.99, 2.99, 2.99, 2.99),
        10: (1.23, 1.23, 2.99, 2.99, 2.99, 2.99),
        11: (1.21, 1.20, 2.99, 2.99, 2.99, 2.99),
        12: (1.20, 1.19, 2.99, 2.99, 2.99, 2.99),
        13: (1.66, 1.59, 2.99, 2.99, 2.99, 2.99),
    },
    ("V", "phase-step"): {
        1: (2.43, 2.43, 2.89, 2.89, 2.83, 2.83),
        2: (2.84, 2.84, 2.92, 2.91, 2.97, 2.97),
        3: (2.84, 2.84, 2.96, 2.96, 2.96, 2.96),
        4: (2.84, 2.84, 2.97, 2.97, 2.97, 2.97),
        5: (2.83, 2.83, 2.97, 2.97, 2.97, 2.97),
        6: (2.72, 2.71, 2.97, 2.97, 2.97, 2.97),
        7: (2.64, 2.63, 2.99, 2.99, 2.97, 2.97),
        8: (2.66, 2.66, 2.99, 2.99, 2.99, 2.97),
        9: (2.59, 2.59, 2.99, 2.99, 2.99, 2.99),
        10: (2.53, 2.53, 2.99, 2.99, 2.99, 2.99),
        11: (2.47, 2.40, 2.99, 2.99, 2.99, 2.99),
        12: (2.37, 2.28, 2.99, 2.99, 2.99, 2.99),
        13: (2.54, 2.54, 2.99, 2.99, 2.99, 2.99),
    },
}
_HIGH_ORDERS = (9, 10, 11, 12, 13)
_INTERHARMONIC = (30.99, 3.96, 654.68)  # the second harmonic's TVE, FE and RFE, sinc model


def conditions(bank: Bank) -> str:
    """A design without its model, in a line."""
    return (
        f"{bank.harmonics} harmonics of {bank.nominal_frequency:g} Hz at {bank.sample_rate:g} Hz; "
        f"order {bank.order}{' with DC' if bank.dc else ''}, {bank.cycles:g} cycles, "
        f"{bank.weighting} weighting; {bank.length} taps, latency {1e3 * bank.latency:.4g} ms"
    )


def outcome_table(result: HarmonicResult, outcome: HarmonicOutcome) -> Table:
    """One test: a row for each harmonic, with the models side by side."""
    test = TESTS[outcome.name]
    header = ["h"]
    for error in ERRORS:
        header += [f"{error.upper()} {bank.label}" for bank in result.banks]
    rows = []
    for index, h in enumerate(outcome.harmonics):
        cells = [
            _cell(value, math.inf if test.step else outcome.limits.get(error, math.inf))
            for error, values in zip(ERRORS, outcome.figures[:, index].T, strict=True)
            for value in values
        ]
        rows.append((str(h), *cells))
    limits = ", ".join(f"{e.upper()} {x:g} {_UNITS[e]}" for e, x in outcome.limits.items())
    title = test.title + (f", {result.snr:g} dB SNR" if outcome.name == "noise" else "")
    if test.step:
        return Table(
            f"{title}: response times (cycles)", header, rows, f"Borrowed thresholds: {limits}."
        )
    remark = f"Borrowed limits: {limits}." if limits else "There are no limits to borrow."
    if outcome.unmeasured:
        remark += f" {outcome.unmeasured} reports were flagged as having no frequency."
    return Table(f"{title}: worst errors (%, Hz, Hz/s)", header, rows, remark)


def _cell(value: float, limit: float) -> str:
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "unending"
    return f"{value:.{4 if value >= 1000 else 3}g}{'*' if value > limit else ''}"


def band_gain(bank: Bank, harmonic: int, around: int | np.ndarray) -> np.ndarray:
    """A phasor filter's gain, in dB, over the band of the harmonic `around`."""
    band = around * (bank.nominal_frequency + np.linspace(-DEVIATION, DEVIATION, 41))
    return 20 * np.log10(np.abs(bank.response(harmonic, band)) + 1e-30)


def is_the_papers(banks: Sequence[Bank]) -> bool:
    """Whether these are both models in the setting of the paper's tests."""
    return list(banks) == [replace(_PAPER, model=model) for model in MODELS]


def table_one() -> Table:
    """The paper's Table I, designed anew."""
    header = ("Model, cycles, order", "Ripple (dB)", "Around 4th (dB)", "Around 9th (dB)")
    rows = []
    for (model, cycles, order), published in _TABLE_I.items():
        bank = replace(_PAPER, model=model, cycles=cycles, order=order)
        ripple = np.abs(band_gain(bank, 3, 3)).max()
        fourth, ninth = (-band_gain(bank, 3, around).max() for around in (4, 9))
        rows.append(
            (
                f"{model}, {cycles}, {order}",
                f"{published[0]:.2e} / {ripple:.3e}",
                f"{published[1]:.2f} / {fourth:.2f}",
                f"{published[2]:.2f} / {ninth:.2f}",
            )
        )
    return Table(
        "Chen et al., Table I, the third harmonic's filter: published / measured", header, rows
    )


def published_tables(result: HarmonicResult) -> Iterator[Table]:
    """The paper's figures beside this run's, if the run is in the paper's setting."""
    if not is_the_papers(result.banks):
        return
    header = ("h", *(f"{error.upper()} {model}" for error in ERRORS for model in MODELS))
    for (number, name), published in PUBLISHED.items():
        if outcome := result.outcomes.get(name):
            rows = []
            for h, figures in published.items():
                measured = outcome.figures[:, outcome.harmonics.index(h)].T.ravel()
                pairs = zip(figures, measured, strict=True)
                rows.append((str(h), *(f"{a:.2f} / {b:.2f}" for a, b in pairs)))
            title = f"Chen et al., Table {number} ({TESTS[name].title}): published / measured"
            yield Table(title, header, rows)
    if claimed := [name for name in ("frequency", "mutual") if name in result.outcomes]:
        rows = []
        for name in claimed:
            outcome = result.outcomes[name]
            gains = np.array([1 - outcome.of(0, h) / outcome.of(1, h) for h in _HIGH_ORDERS])
            for error, row in zip(ERRORS, gains.T, strict=True):
                rows.append(
                    (f"{TESTS[name].title[0]}, {error.upper()}", *map("{:.0%}".format, row))
                )
        title = (
            "Chen et al., \"at least 40 %\" at high orders: the sinc model's error below Taylor's"
        )
        yield Table(title, ("Test", *(f"h{h}" for h in _HIGH_ORDERS)), rows)
    if (outcome := result.outcomes.get("interharmonics")) and result.reporting_rate == 50:
        pairs = zip(_INTERHARMONIC, outcome.of(0, 2), strict=True)
        rows = [("2", *(f"{a} / {b:.2f}" for a, b in pairs))]
        yield Table("Chen et al., test G: published / measured", header[:1] + header[1::2], rows)
