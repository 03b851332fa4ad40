"""Several channels measured at one frequency."""

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import Status
from waveforms import noise, run_block, seconds, tone

PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
EDGE = 0.6037


def opened(seed, rings, count=1):
    """Three phases, of which `count` are opened. Gives the reports and the true frequency."""
    random = np.random.default_rng(seed)
    rate, frequency = random.choice([4000, 12_800, 50_000]), 50 + random.uniform(-0.4, 0.4)
    edge, t = EDGE + random.uniform(0, 0.02), np.arange(round(1.4 * rate))[:, None] / rate
    x = (PHASES * np.exp(2j * np.pi * frequency * t)).real
    since = np.maximum(t - edge, 0)
    ring = PHASES * np.exp(
        2j * np.pi * (frequency * edge + 46 * since) - since / random.uniform(0.1, 2)
    )
    x[:, :count] = np.where(t < edge, x, 0.6 * rings * ring.real)[:, :count]
    x = np.sqrt(2) * x + noise(x.shape, (80, 60)[seed % 2], seed)
    reports = pmu.estimate(x, rate, reference=[0, 1, 2], reporting_rate=200)
    return reports[seconds(reports) >= edge + 0.035], frequency


@pytest.mark.parametrize("seed", range(12))
def test_a_dead_phase_reads_zero_and_leaves_the_sequences(seed):
    reports, frequency = opened(seed, rings=False)
    assert reports.valid.all() and np.abs(reports.phasor[:, 0]).max() < 1e-3
    assert np.mean(reports.status[:, 0] & Status.NO_FUNDAMENTAL != 0) > 0.95
    positive = pmu.sequence_components(reports).channels([0])
    truth = 2 / 3 * np.exp(2j * np.pi * (frequency - 50) * seconds(reports))
    tve, fe = (
        100 * np.abs(positive.phasor[:, 0] / truth - 1).max(),
        np.abs(positive.frequency - frequency).max(),
    )
    print(f"dead: TVE {tve:.4f} %, FE {1e3 * fe:.2f} mHz")
    assert tve <= 0.05 and fe <= 0.01 and not (positive.status & Status.NO_FUNDAMENTAL).any()


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_a_phase_that_rings_down_is_flagged_and_does_not_pull(seed, count):
    reports, frequency = opened(seed, rings=True, count=count)
    fe = np.abs(pmu.sequence_components(reports).frequency[:, 0] - frequency).max()
    print(f"ringing: FE {1e3 * fe:.2f} mHz")
    assert fe <= 0.01
    flagged = reports.status & Status.OFF_FREQUENCY != 0
    assert flagged[20:60, :count].all() and not flagged[:, count:].any()


@pytest.mark.parametrize("frequency", [49.6, 50.13])
@pytest.mark.parametrize("load", ["pulsed", "neutral"])
def test_a_distorted_noisy_current_is_measured_beside_its_voltage(load, frequency):
    rate = 12_800
    angle = 2 * np.pi * frequency * np.arange(4 * rate) / rate - 0.3
    orders = range(1, 40, 2)
    sizes = [np.exp(-((h / 14) ** 2)) for h in orders] if load == "pulsed" else [1, 4, 0, 0, 1]
    current = np.sqrt(2) * sum(a * np.cos(h * angle) for h, a in zip(orders, sizes, strict=False))
    x = np.column_stack([tone(frequency, rate, 4, 230), current + noise(len(angle), 20)])
    reports = pmu.estimate(x, rate, reference=[0], uncertainty=True)
    truth = sizes[0] * np.exp(1j * (2 * np.pi * (frequency - 50) * seconds(reports) - 0.3))
    error = np.abs(reports.phasor[:, 1] - truth)
    print(f"{load}: TVE {100 * error.max():.2f} %")
    assert not reports.status.any() and error.max() <= 0.025
    assert np.mean(error <= reports.phasor_uncertainty[:, 1]) >= 0.95
    np.testing.assert_array_equal(reports.frequency[:, 1], reports.frequency[:, 0])


@pytest.mark.parametrize("rate", [4000, 12_800])
@pytest.mark.parametrize("others", [[19], [24], [81], [17, 83]])
@pytest.mark.parametrize("snr", [34, 40])
def test_a_noisy_current_keeps_its_interferers_out_of_its_phasor(rate, others, snr):
    clean = tone(49.8, rate, 4)
    current = clean + sum(tone(f, rate, 4, 0.15) for f in others) + noise(4 * rate, snr)
    x = np.column_stack([clean, current])
    reports = pmu.estimate(x, rate, reference=[0], uncertainty=True)
    cut = run_block(x, pmu.estimator_block(rate, channels=2, reference=[0]), chunk=97)
    np.testing.assert_allclose(cut.phasor, reports.phasor, atol=1e-5)
    reports = reports[seconds(reports) > 1.5]
    error = np.abs(reports.phasor[:, 1] - reports.phasor[:, 0])
    print(f"TVE {100 * error.max():.2f} %")
    assert error.max() <= 0.013  # the standard's limit out of band
    assert np.mean(error <= reports.phasor_uncertainty[:, 1]) >= 0.95
    assert (reports.status[:, 1] == Status.INTERFERENCE).all()


def test_with_no_reference_alive_each_channel_is_on_its_own():
    x = np.column_stack([noise(8000, 40), tone(50.3, 4000, 2), np.zeros(8000)])
    alone, led = pmu.estimate(x, 4000), pmu.estimate(x, 4000, reference=[0])
    assert not led.valid[:, [0, 2]].any()
    np.testing.assert_array_equal(led.phasor, alone.phasor)


def test_silence_beside_a_reference_is_zero_and_a_bad_sample_stays_void():
    x = np.column_stack(
        [tone(50.3, 4000, 1), np.zeros(4000), np.full(4000, 3.3), np.full(4000, np.nan)]
    )
    reports = pmu.estimate(x, 4000, reference=0)
    assert (reports.status[:, 1:] == [Status.NO_FUNDAMENTAL] * 2 + [Status.BAD_SAMPLES]).all()
    assert np.abs(reports.phasor[:, 1:3]).max() < 1e-5


def test_two_grids_keep_their_frequencies_and_one_reference_flags_the_other():
    x = np.column_stack(
        [tone(f, 4000, 1) + noise(4000, 60, n) for n, f in enumerate((50, 50.3, 50, 50.3))]
    )
    apart = pmu.estimate(x, 4000, reference={(0,): [2], (1,): [3]})
    np.testing.assert_allclose(apart.frequency - [50, 50.3, 50, 50.3], 0, atol=5e-3)
    joined = pmu.estimate(x, 4000, reference=[0])
    assert (joined.status == [0, Status.OFF_FREQUENCY] * 2).all()


@pytest.mark.parametrize("order", ["C", "F", "strided"])
def test_the_block_and_every_layout_give_the_same(order):
    x = np.column_stack([tone(50.2, 4000, 1, phase=p) for p in (0, -2.1, 2.1)]).astype(np.float32)
    x[1503:, 1] *= 0.01
    x += noise(x.shape, 60).astype(np.float32)
    laid = np.repeat(x, 2, axis=1)[:, ::2] if order == "strided" else np.array(x, order=order)
    whole = pmu.estimate(laid, 4000, reference=[0, 1], threads=2)
    cut = run_block(x, pmu.estimator_block(4000, channels=3, reference=[0, 1]), chunk=97)
    np.testing.assert_array_equal(cut.status, whole.status)
    np.testing.assert_array_equal(cut.phasor, whole.phasor.astype(np.complex64))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reference": [2]}, "columns from 0 to 1"),
        ({"reference": [-1]}, "columns from 0 to 1"),
        ({"reference": "VA"}, "whole number"),
        ({"reference": [0, 0]}, "twice"),
        ({"reference": {(): [0]}}, "at least one"),
        ({"reference": [0], "estimator": "i-ipdft"}, "use joint"),
    ],
)
def test_a_wrong_reference_is_refused(settings, words):
    with pytest.raises(pmu.PmuError, match=words):
        pmu.estimate(np.zeros((900, 2)), 4000, **settings)
