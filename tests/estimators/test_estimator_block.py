"""The estimator block: its agreement with pmu.estimate, and the tags it obeys."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu import Status
from waveforms import ACCURATE, noise, run_block, seconds, tag, tone, tve


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("estimator", ["ipdft", *ACCURATE])
def test_block_and_array_agree_however_the_stream_is_cut(estimator, seed):
    rng = np.random.default_rng(seed)
    rate = rng.choice([800, 1000, 7678.48, 22050])
    settings = {
        "estimator": estimator,
        "nominal_frequency": (nominal := int(rng.choice([50, 60]))),
        "reporting_rate": nominal * int(rng.choice([1, 2, 4])) // 2,
        "start_time": np.datetime64("2024-02-29T23:59:59") + rng.integers(10**9).astype("m8[ns]"),
    }
    x = np.stack([tone(nominal + rng.uniform(-2, 2), rate, 3) for _ in range(2)], axis=1)
    x += noise(x.shape, 60, seed)
    x[:, 1] += tone(21, rate, 3, 0.1)
    x[round(1.5 * rate), 0] = np.nan
    expected = pmu.estimate(x, rate, **settings)
    block = pmu.estimator_block(rate, channels=2, **settings)
    got = run_block(x, block, chunk=int(rng.choice([7, 61, 997, 8000])))
    np.testing.assert_array_equal(got.time, expected.time)
    np.testing.assert_array_equal(got.status, expected.status)
    np.testing.assert_array_equal(got.phasor, expected.phasor.astype(np.complex64))
    np.testing.assert_array_equal(got.frequency, expected.frequency.astype(np.float32))
    np.testing.assert_array_equal(got.rocof, expected.rocof.astype(np.float32))


@pytest.mark.parametrize("chunk", [331, 8000])
@pytest.mark.parametrize("reporting_rate", [50, 60])
def test_ht_ipdft_at_a_high_rate_is_the_same_however_it_is_cut(reporting_rate, chunk):
    x = tone(50.4, 44_100, 4) + tone(23, 44_100, 4, 0.1) + noise(176_400, 70, 1)
    x[50_000:50_500], x[140_000:] = np.nan, 0.7 * x[140_000:]
    settings = {"estimator": "ht-ipdft", "reporting_rate": reporting_rate}
    expected = pmu.estimate(x, 44_100, **settings)
    got = run_block(x, pmu.estimator_block(44_100, **settings), chunk=chunk)
    assert expected.valid[-100:].all() and not expected.valid.all()
    np.testing.assert_array_equal(got.status, expected.status)
    np.testing.assert_array_equal(got.phasor, expected.phasor.astype(np.complex64))


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("threads", [1, 3])
def test_channels_and_threads_change_nothing(layout, threads):
    x = np.stack([tone(49 + c / 20, 5000, 1) for c in range(37)], axis=1).astype("f4", layout)
    together = pmu.estimate(x, 5000, threads=threads)
    for c in range(37):
        np.testing.assert_array_equal(together.phasor[:, c], pmu.estimate(x[:, c], 5000).phasor)


def test_tags_overrule_the_start_time_and_the_rate():
    x = tone(50.7, 8000, 1, start=12.345)
    tags = [tag(0, "rx_time", 12.345), tag(0, "rx_rate", 8000)]
    reports = run_block(x, pmu.estimator_block(10e3), tags=tags)
    assert seconds(reports)[0] == pytest.approx(12.38)
    assert tve(reports, 50.7).max() < 0.01


@pytest.mark.parametrize("jump", [0.0004, 0.0131, 0.5, 1000.0071, -0.0131, -50])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_a_jump_in_time_spoils_no_report(estimator, jump):
    x = np.r_[tone(50.7, 5000, 2, start=100), tone(50.7, 5000, 2, start=102 + jump)]
    tags = [tag(0, "rx_time", 100), tag(10000, "rx_time", 102 + jump)]
    reports = run_block(x, pmu.estimator_block(5000, estimator=estimator), tags=tags)
    assert tve(reports, 50.7)[reports.valid].max() < 0.05
    assert (reports.status[~reports.valid] == Status.GAP).all()
    assert not reports.valid.all()
    assert reports.valid[-10:].all()
    assert seconds(reports)[-1] > 103.8 + jump
    if abs(jump) < 1:
        np.testing.assert_allclose(np.diff(seconds(reports)), 0.02, atol=1e-6)


def test_tags_that_agree_with_the_samples_steer_the_clock():
    true_rate = 48000 * (1 + 80e-6)
    tags = [tag(n, "rx_time", n / true_rate) for n in range(0, 96000, 12000)]
    tags += [tag(n, "rx_rate", true_rate) for n in range(0, 96000, 12000)]
    reports = run_block(tone(50, true_rate, 2), pmu.estimator_block(48000), tags=tags)
    assert not reports.status.any()
    assert tve(reports, 50).max() < 0.001


def test_a_rate_tag_alone_means_that_time_is_lost():
    x = np.delete(tone(50, 5000, 2), slice(5000, 5033))
    reports = run_block(x, pmu.estimator_block(5000), tags=[tag(5000, "rx_rate", 5000)])
    assert (reports.status[seconds(reports) > 1] & Status.UNSYNCHRONISED).all()
    assert tve(reports, 50)[reports.status == 0].max() < 0.01


def test_clock_quality_reaches_the_status():
    def quality(offset, locked):
        return tag(offset, "clock_quality", pmt.to_pmt((locked, 1e-6)))

    tags = [quality(0, False), quality(5000, True)]
    reports = run_block(tone(50, 5000, 2), pmu.estimator_block(5000), tags=tags)
    np.testing.assert_array_equal(reports.status != 0, seconds(reports) - 0.03 < 1)


def test_a_tag_that_cannot_be_obeyed_ends_the_block_with_the_reason():
    block = pmu.estimator_block(5000)
    reports = run_block(tone(50, 5000, 2), block, tags=[tag(5000, "rx_rate", 100)])
    assert "too low" in block.error()
    assert seconds(reports)[-1] == pytest.approx(0.96)


def test_the_extra_outputs():
    x = tone(50, 5000, 1) + tone(20, 5000, 1, 0.1)
    extras = ("interferer_frequency", "interferer_magnitude", "nrmse")
    reports = run_block(x, pmu.estimator_block(5000, interferer=True, nrmse=True), extras=extras)
    np.testing.assert_allclose(reports.interferer_frequency, 20, atol=0.01)
    np.testing.assert_allclose(reports.interferer_magnitude, 0.1, rtol=0.01)
    np.testing.assert_allclose(reports.nrmse, 0.1 / np.sqrt(2), rtol=0.1)


def test_one_output_alone_can_be_used():
    graph, block, sink = gr.top_block(), pmu.estimator_block(5000), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_f(tone(50.5, 5000, 1)), block)
    graph.connect((block, 1), sink)
    pmu.terminate_outputs(graph, block)
    graph.run()
    np.testing.assert_allclose(sink.data(), [50.5] * 47, atol=1e-3)
