"""The clock block with a pulse-per-second, judged by the reports of an estimator behind it."""

from dataclasses import dataclass, replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.core.timebase import time_from_pmt
from gnuradio.pmu.live.edges import EdgeFinder
from scipy import signal
from sound_card import EPOCH, RMS, capture


@dataclass
class Run:
    seconds: np.ndarray  # of each report, from EPOCH
    status: np.ndarray
    trusted: np.ndarray  # valid and synchronised
    tve: np.ndarray  # %
    fe: np.ndarray  # Hz
    at: np.ndarray  # true time of every 16th sample that came out
    time_error: np.ndarray  # of those samples
    bound: np.ndarray
    synchronised: np.ndarray

    def between(self, start, stop):
        return (self.seconds >= start) & (self.seconds < stop)

    def assert_trusted_reports_are_right(self):
        assert self.tve[self.trusted].max() <= 0.1
        assert self.fe[self.trusted].max() <= 1e-3
        assert (np.diff(self.seconds) > 0).all()


def run(card, *, late=0.02, chunk=None, estimator="i-ipdft", **options):
    """`late` is the error of the time that the clock starts from."""
    start = np.datetime64(EPOCH * 10**9 + round((card.time[0] + late) * 1e9), "ns")
    # The second channel numbers the samples, so that each can be traced to its true time.
    numbers = np.arange(len(card.time), dtype=np.float32)
    numbers[1::2] = np.nan  # and keeps it from being the one that is watched for jumps
    clock = pmu.clock(card.rate, 2, pps=True, start_time=start, **options)
    nominal = options.get("nominal_frequency", 50)
    block = pmu.estimator_block(card.rate, estimator=estimator, nominal_frequency=nominal)
    graph, collector, traced = gr.top_block(), pmu.ReportCollector(), blocks.vector_sink_f()
    for port, samples in enumerate((card.mains, numbers, card.pps)):
        source = blocks.vector_source_f(samples)
        source.set_max_noutput_items(chunk or 1 << 16)
        graph.connect(source, (clock, port))
    graph.connect(clock, block)
    graph.connect((clock, 1), traced)
    pmu.connect_reports(graph, block, collector)
    graph.run()
    assert clock.error is None

    reports = collector.reports().map(lambda values: values[:, 0])
    seconds = (reports.time.astype(np.int64) - EPOCH * 10**9) / 1e9
    source_index = np.array(traced.data())
    out = np.flatnonzero(np.isfinite(source_index))[::8]
    truth = card.time[source_index[out].astype(int)]
    tags = {key: [] for key in ("rx_time", "rx_rate", "clock_quality")}
    for tag in traced.tags():
        tags.setdefault(str(tag.key), []).append(tag)
    offsets = np.array([tag.offset for tag in tags["rx_time"]])
    times = np.array([time_from_pmt(tag.value) - EPOCH * 10**9 for tag in tags["rx_time"]]) / 1e9
    rates = np.array([pmt.to_double(tag.value) for tag in tags["rx_rate"]])
    quality = np.array([pmt.to_python(tag.value) for tag in tags["clock_quality"]])
    k = np.searchsorted(offsets, out, "right") - 1
    return Run(
        seconds,
        reports.status,
        reports.valid & (reports.status & pmu.Status.UNSYNCHRONISED == 0),
        100 * abs(reports.phasor - card.phasor(seconds, nominal)) / RMS,
        abs(reports.frequency.astype(float) - card.frequency),
        truth,
        abs(times[k] + (out - offsets[k]) / rates[k] - truth),
        quality[k, 1],
        quality[k, 0] == 1,
    )


@pytest.fixture(scope="module")
def card():
    return capture(14)


@pytest.mark.parametrize("estimator", ["i-ipdft", "joint"])
def test_a_drifting_card_meets_the_limits_once_locked(estimator):
    result = run(capture(45), estimator=estimator)
    assert not result.trusted[result.between(0, 4)].any()
    assert result.trusted[result.between(4.2, 99)].all()
    locked = result.synchronised
    print(
        f"time error {result.time_error[locked].max() * 1e6:.2f} us, "
        f"bound {result.bound[locked].max() * 1e6:.2f} us, "
        f"TVE {result.tve[result.trusted].max():.4f} %, "
        f"FE {result.fe[result.trusted].max() * 1e3:.3f} mHz"
    )
    assert result.time_error[locked].max() <= 2e-6
    assert (result.time_error <= result.bound).all()
    result.assert_trusted_reports_are_right()


@pytest.mark.parametrize(
    ("card_options", "options"),
    [
        ({"height": -0.3}, {}),
        ({"height": -0.3, "width": 0.5}, {"pps_edge": "falling"}),
        ({"width": 0.5, "coupling": 0}, {}),
        ({"width": 0.001, "coupling": 100, "ppm": -300}, {"late": -0.4}),
        ({"rate": 44100, "frequency": 59.7}, {"nominal_frequency": 60, "late": 0.45}),
        ({"rate": 96000, "height": 0.05}, {}),
    ],
)
def test_other_cards_and_pulses_lock_as_well(card_options, options):
    result = run(capture(8, **card_options), **options)
    assert result.trusted[result.between(4.6, 99)].all()
    assert result.time_error[result.synchronised].max() <= 2e-6
    result.assert_trusted_reports_are_right()


def test_the_delay_of_the_pulse_is_taken_off(card):
    delayed = replace(card, pps=np.r_[card.pps[:3], card.pps[:-3]])
    result = run(delayed, pps_delay=3 / 48000)
    assert result.time_error[result.synchronised].max() <= 2e-6


def test_lost_pulses_are_held_over_with_a_growing_bound():
    result = run(capture(32, missing=[8, *range(12, 24)]))
    assert not result.trusted[result.between(8.04, 9) | result.between(12.04, 27)].any()
    assert result.trusted[result.between(9.1, 11.9) | result.between(27.2, 99)].all()
    held = (result.at > 12.1) & (result.at < 24)
    assert (np.diff(result.bound[held]) >= 0).all()
    assert result.bound[held].max() < 1e-4
    assert (result.time_error <= result.bound).all()
    result.assert_trusted_reports_are_right()


@pytest.mark.parametrize("at", [1.5, 7.4, 7.9999, 7.99999, 8.00002, 8.003])
@pytest.mark.parametrize("missing", [(), (8,)])
def test_a_false_pulse_never_moves_the_time(at, missing):
    result = run(capture(14, false=[at], missing=missing, height=0.4))
    assert result.trusted[result.between(12.2, 99)].all()
    assert result.time_error[result.synchronised].max() <= 2e-6
    result.assert_trusted_reports_are_right()


@pytest.mark.parametrize(
    ("at", "count"),
    [
        (6.3, 1),
        (6.305, 1),
        (6.0002, 2),
        (6.9995, 37),
        (6.52, 480),
        (6.41, 959),
        (6.41, 960),
        (6.95, 4800),
        (6.2, 15360),
        (6.5, 33600),
        (2.5, 1),
    ],
)
def test_dropped_samples_never_give_a_wrong_trusted_report(card, at, count):
    result = run(card.without(at, count))
    result.assert_trusted_reports_are_right()
    assert result.trusted[result.between(11.2, 99)].all()
    assert (result.status[result.between(at, 11.2)] & pmu.Status.GAP).any()
    assert result.time_error[result.at > 11.2].max() <= 2e-6


def test_a_phase_step_of_the_grid_is_in_doubt_only_until_the_next_pulse(card):
    later = np.searchsorted(card.time, 6.5)
    stepped = replace(card, mains=np.r_[card.mains[:later], np.roll(card.mains, 27)[later:]])
    result = run(stepped)
    assert not result.trusted[result.between(6.5, 7)].any()
    assert result.trusted[result.between(7.1, 99)].all()
    assert run(stepped, watch_waveform=False).trusted[result.between(4.2, 99)].all()


@pytest.mark.parametrize("channel", ["silence", "noise", "mains", "nan", "short"])
def test_a_channel_with_no_usable_pulse_never_locks(channel):
    card = capture(7, width=5e-5)
    pps = {
        "silence": 0 * card.pps,
        "noise": np.random.default_rng(2).normal(0, 0.2, len(card.pps)),
        "mains": np.sign(card.mains) / 2,
        "nan": np.nan * card.pps,
        "short": card.pps,
    }[channel]
    result = run(replace(card, pps=pps))
    assert len(result.seconds) > 300
    assert not result.synchronised.any()


def test_a_clipped_pulse_widens_the_bound():
    card = capture(8, height=3)
    result = run(replace(card, pps=np.clip(card.pps, -1, 1)))
    assert (result.time_error <= result.bound).all()


def test_the_result_does_not_depend_on_the_scheduler():
    card = capture(7).without(5.5, 3)
    whole, cut = run(card), run(card, chunk=97)
    np.testing.assert_array_equal(whole.status, cut.status)
    np.testing.assert_array_equal(whole.time_error, cut.time_error)


def test_edges_are_found_to_a_small_fraction_of_a_sample(card):
    edges = EdgeFinder(card.rate).push(card.pps, 0)
    found = np.interp([edge.position for edge in edges], np.arange(len(card.time)), card.time)
    expected = np.add.outer(np.arange(1, 15), [0, 0.1]).ravel()
    assert abs(found - expected).max() * card.rate < 0.005


def test_real_mains_raises_few_false_alarms_and_shows_one_lost_sample(recordings):
    recording = pmu.read_recording(recordings / "audio" / "openpmu_50hz_12800sps_2ch.flac")
    # Interpolated, so that one sample is as short as a sound card's.
    mains = signal.resample_poly(recording.samples[: 60 * 12800, 0], 4, 1)
    card = replace(capture(60, rate=51200), mains=mains)
    for at in (20.3, 35.305, 50.313):
        card = card.without(at, 1)
    result = run(card)
    lost = np.any([result.between(at - 0.01, at + 3.7) for at in (20.3, 35.305, 50.313)], axis=0)
    assert not result.trusted[lost].any()
    print(f"trusted {result.trusted[~lost & result.between(4.1, 99)].mean():.1%}")
    assert result.trusted[~lost & result.between(4.1, 99)].mean() > 0.85
