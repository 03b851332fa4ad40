"""Our blocks behind GNU Radio's rate changers, across lock and unlock, and under sliders."""

import time

import numpy as np
import pytest
import soundfile
from databases import eventually
from gnuradio import blocks, gr, pmu
from gnuradio import filter as filters
from waveforms import ACCURATE, run_block, tag, tone

START = "2024-05-17T09:30:00Z"
FREQUENCY = 50.2
TAPS = filters.firdes.low_pass(1, 44100, 1500, 1500)

#: Name -> a block for 44.1 kHz, the rate behind it, and its delay in s where that is known.
CHANGERS = {
    "resampler": (lambda: filters.rational_resampler_fff(160, 147), 48000, None),
    "decimator": (lambda: filters.fir_filter_fff(5, TAPS), 8820, (len(TAPS) - 1) / 2 / 44100),
    "keep one in 9": (lambda: blocks.keep_one_in_n(gr.sizeof_float, 9), 4900, -8 / 44100),
}


def quadrature(make):
    return lambda rate: [
        make(rate),
        pmu.estimator_block(rate, estimator="i-ipdft", complex_input=True),
    ]


TAKERS = {
    **{
        name: lambda rate, name=name: [pmu.estimator_block(rate, estimator=name)]
        for name in ACCURATE
    },
    "bank": lambda rate: [pmu.harmonic_bank_block(rate, harmonics=1, cycles=5, weighting="hann")],
    "hilbert": quadrature(pmu.hilbert_filter),
    "sogi": quadrature(pmu.sogi_qsg),
    "clock": lambda rate: [pmu.clock(rate, source_error=1e-6), pmu.estimator_block(rate)],
    "front end": lambda rate: [
        blocks.float_to_complex(),
        pmu.sdr_front_end(rate, output_rate=4000),
        pmu.estimator_block(4000),
    ],
}


@pytest.fixture(scope="module")
def mains(tmp_path_factory):
    path = tmp_path_factory.mktemp("mains") / "mains.wav"
    soundfile.write(path, tone(FREQUENCY, 44100, 5, 0.5), 44100, "FLOAT")
    return path


def wired(*chain):
    graph, collector = gr.top_block(), pmu.ReportCollector()
    graph.connect(*chain)
    pmu.connect_reports(graph, chain[-1], collector)
    graph.held = chain, collector
    return graph, collector


def angle_errors(reports, delay=0.0):
    """In seconds of the waveform."""
    elapsed = (reports.time - np.datetime64(START[:-1])) / np.timedelta64(1, "s")
    truth = 2 * np.pi * ((FREQUENCY - 50) * elapsed - FREQUENCY * delay) + 0.4
    return np.angle(reports.phasor[:, 0] * np.exp(-1j * truth)) / (2 * np.pi * FREQUENCY)


@pytest.mark.parametrize("changer", CHANGERS)
@pytest.mark.parametrize("taker", TAKERS)
def test_behind_a_rate_changer(mains, taker, changer):
    make, rate, delay = CHANGERS[changer]
    graph, collector = wired(
        pmu.recording_source(mains, start_time=START), make(), *TAKERS[taker](rate)
    )
    graph.run()
    reports = collector.reports()[10:]
    assert len(reports) > 200 and reports.valid.all()
    assert abs(reports.frequency - FREQUENCY).max() < 2e-3
    assert abs(abs(reports.phasor) / 0.5 - 1).max() < 5e-3
    errors = angle_errors(reports, delay or 0)
    assert np.ptp(errors) < 2e-6 and (delay is None or abs(errors).max() < 2e-6)


@pytest.mark.parametrize("changer", CHANGERS)
def test_a_clock_before_a_rate_changer(changer):
    make, rate, _ = CHANGERS[changer]
    source = blocks.vector_source_f(tone(FREQUENCY, 44100, 5))
    graph, collector = wired(
        source, pmu.clock(44100, start_time=START), make(), pmu.estimator_block(rate)
    )
    graph.run()
    reports = collector.reports()[10:]
    assert len(reports) > 220 and abs(reports.frequency - FREQUENCY).max() < 1e-3


def test_a_foreign_rate_rules_and_is_logged_once_unless_turned_off(log):
    wave, tags = tone(50, 48000, 1), [tag(0, "rx_rate", 47000), tag(0, "rx_time", 0)]
    obeying = run_block(wave, pmu.estimator_block(48000), tags=tags)
    assert abs(obeying.frequency - 50 * 47 / 48).max() < 1e-3
    assert log().count("47000") == 1
    deaf = run_block(wave, pmu.estimator_block(48000, rate_tags=False), tags=tags)
    assert abs(deaf.frequency - 50).max() < 1e-3


@pytest.mark.parametrize("taker", ["fir", "bank"])
def test_a_filter_is_redesigned_for_the_sources_rate(mains, taker):
    graph, collector = wired(pmu.recording_source(mains), *TAKERS[taker](10000))
    graph.run()
    reports = collector.reports()
    assert len(reports) > 220 and abs(reports.frequency - FREQUENCY).max() < 2e-3


def throttled(rate):
    throttle = blocks.throttle(gr.sizeof_float, rate)
    throttle.set_max_noutput_items(2000)
    return throttle


def more_reports(collector, count=40):
    before = collector.reports().valid.sum()
    eventually(lambda: collector.reports().valid.sum() > before + count)


@pytest.mark.parametrize("way", ["lock", "stop"])
@pytest.mark.parametrize("taker", TAKERS)
def test_time_runs_on_across_a_restart(mains, taker, way):
    source = pmu.recording_source(mains, start_time=START, repeat=True)
    graph, collector = wired(source, throttled(1e6), *TAKERS[taker](44100))
    graph.start()
    try:
        for _ in range(3):
            more_reports(collector)
            steps = (
                (graph.lock, graph.unlock)
                if way == "lock"
                else (graph.stop, graph.wait, graph.start)
            )
            for step in steps:
                step()
        more_reports(collector)
    finally:
        graph.stop()
        graph.wait()
    reports = collector.reports()
    assert (np.diff(reports.time).astype(int) > 0).all()
    valid = reports[reports.valid[:, 0]]
    assert len(valid) > 150 and abs(valid.frequency - FREQUENCY).max() < 2e-3
    assert abs(angle_errors(valid)).max() < 2e-6


def test_a_source_with_no_tags_keeps_its_clock_across_a_lock():
    source = blocks.vector_source_f(tone(FREQUENCY, 10000, 5), True)
    clock = pmu.clock(10000, start_time=START)
    graph, collector = wired(source, throttled(1e5), clock, pmu.estimator_block(10000))
    graph.start()
    more_reports(collector)
    graph.lock()
    time.sleep(0.05)
    graph.unlock()
    more_reports(collector)
    graph.stop()
    graph.wait()
    reports = collector.reports()
    assert clock.error is None and (np.diff(reports.time).astype(int) > 0).all()
    assert abs(reports.frequency[reports.valid] - FREQUENCY).max() < 1e-3


def test_setters_act_while_it_runs():
    source, estimator = blocks.vector_source_f(tone(50, 10000, 1), True), pmu.estimator_block(10000)
    graph, collector, calibration = gr.top_block(), pmu.ReportCollector(), pmu.calibration()
    graph.connect(source, throttled(1e5), estimator, calibration, collector)
    for port in (1, 2, 3):
        graph.connect((estimator, port), (collector, port))
    graph.start()
    try:
        more_reports(collector)
        calibration.set_gain(230)
        calibration.set_phase(90)
        estimator.set_options(cycles=6)
        estimator.set_full_scale(1.2)
        with pytest.raises(pmu.PmuError):
            estimator.set_options(cycles=0)
        more_reports(collector, 150)
    finally:
        graph.stop()
        graph.wait()
    reports = collector.reports()
    assert (np.diff(reports.time).astype(int) > 0).all()
    assert reports.phasor[-1, 0] / reports.phasor[0, 0] == pytest.approx(230j, rel=1e-4)
    assert (reports.status[[0, -1], 0] & pmu.Status.CLIPPING).astype(bool).tolist() == [False, True]


def test_the_other_grid_is_named_once(log):
    with pytest.warns(pmu.PmuWarning, match="nominal_frequency=60") as said:
        assert not pmu.estimate(tone(60, 6000, 2), 6000).valid.any()
    assert len(said) == 1
    run_block(tone(50, 6000, 5), pmu.estimator_block(6000, nominal_frequency=60))
    assert log().count("near 50 Hz") == 1
