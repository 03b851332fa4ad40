"""The bank's filters against the paper, and designs that must be refused."""

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu.compliance.harmonics.tables import band_gain
from gnuradio.pmu.design.bank import Bank


@pytest.mark.parametrize(
    ("model", "cycles", "order", "ripple", "fourth", "ninth"),
    [
        ("sinc", 3, 2, 1.59e-5, 74.68, 72.22),
        ("taylor", 3, 2, 1.08e-4, 67.99, 65.94),
        # At 7 cycles the 4th is better than published: these two are from a separate NumPy fit.
        ("sinc", 7, 4, 1.00e-6, 107.5, 90.93),
        ("taylor", 7, 4, 1.36e-5, 89.8, 74.03),
    ],
)
def test_table_one(model, cycles, order, ripple, fourth, ninth):
    bank = Bank(10_000, model=model, cycles=cycles, order=order)
    assert bank.length == 200 * cycles - 1
    assert abs(band_gain(bank, 3, 3)).max() == pytest.approx(ripple, rel=0.02)
    assert -band_gain(bank, 3, 4).max() == pytest.approx(fourth, abs=0.05)
    assert -band_gain(bank, 3, 9).max() == pytest.approx(ninth, abs=0.05)


def test_filters_equal_the_papers_equations():
    bank = Bank(5000, harmonics=7)
    time = (np.arange(bank.length) - bank.length // 2) / 5000
    h, k = np.repeat(np.arange(1, 8), 3), np.tile([-1, 0, 1], 7)
    basis = np.sinc(2 * 0.575 * h * time[:, None] - k) * np.exp(100j * np.pi * h * time[:, None])
    fit = 2**0.5 * np.linalg.pinv(np.hstack([basis, basis.conj()]))[:21].reshape(7, 3, -1)
    before, centre, after = fit.transpose(1, 0, 2)
    rate = 2 * 0.575 * np.arange(1, 8)[:, None]
    bend = rate**2 * (2 * after + 2 * before - np.pi**2 / 3 * centre)
    for derivative, row in enumerate([centre, rate * (after - before), bend]):  # (13)
        np.testing.assert_allclose(bank.rows[:, derivative], row, atol=1e-8 * abs(row).max())


@pytest.mark.parametrize("model", ["sinc", "taylor"])
@pytest.mark.parametrize("order", [0, 1, 3, 6, 10])
def test_any_order_passes_its_harmonic_and_stops_the_others(model, order):
    bank = Bank(2000, model=model, harmonics=5, cycles=order + 1.5, order=order, dc=True)
    gains = np.array([bank.response(h, 50 * np.arange(-5, 6)) for h in range(1, 6)])
    np.testing.assert_allclose(gains, np.eye(11)[6:], atol=5e-3)


@pytest.mark.parametrize(
    ("rate", "design", "reason"),
    [
        (1300, {}, "Nyquist frequency of 650 Hz: ask for at most 12"),
        (1302, {"cycles": 4}, "too near the Nyquist"),
        (1400, {"cycles": 2}, "too few samples"),
        (10_000, {"cycles": 2}, "ill-conditioned.*needs 3 cycles"),
        (10_000, {"cycles": 2.7}, "ill-conditioned"),
        (10_000, {"order": 4}, "ill-conditioned.*needs 5 cycles"),
        (10_000, {"cycles": 1e6}, "too large"),
        (10_000, {"cycles": float("nan")}, "above 0"),
        (10_000, {"harmonics": 51}, "1 to 50"),
        (10_000, {"order": -1}, "order must be"),
        (10_000, {"model": "prony"}, "sinc, taylor"),
        (10_000, {"weighting": "kaiser"}, "hann"),
        (10_000, {"nominal_frequency": 55}, "50 or 60"),
    ],
)
def test_impossible_design_is_refused_with_the_reason(rate, design, reason):
    with pytest.raises(pmu.PmuError, match=reason):
        pmu.estimate_harmonics(np.zeros(5000), rate, **design)
