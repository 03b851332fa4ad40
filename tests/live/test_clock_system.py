"""The clock with no pulse, and how arrivals and pulses work together. Arrivals are simulated."""

from itertools import pairwise

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.live import host_clock
from gnuradio.pmu.live.timekeeper import Timekeeper
from sound_card import EPOCH, capture
from waveforms import tag, tone

RATE, CHUNK = 48000, 960
ORIGIN = EPOCH * 10**9


def follow(times, arrivals, card=None, is_right=lambda _: True):
    """The marks, and each chunk's error of time, for chunks whose true times and arrivals are
    given."""
    keeper = Timekeeper(
        RATE,
        1,
        nominal_frequency=50,
        pps_edge="auto",
        pps_delay=0,
        watch_waveform=True,
        start_time=None,
        source_error=None,
        is_host_right=lambda: is_right(times[len(errors)]),
    )
    marks, errors, trusted = [], [], []
    for k, (time, arrival) in enumerate(zip(times, arrivals, strict=True)):
        part = slice(k * CHUNK, (k + 1) * CHUNK)
        wave, pps = (card.mains[part], card.pps[part]) if card else (np.zeros(CHUNK), None)
        marks += keeper.push([wave], pps, ORIGIN + round(arrival * 1e9))
        errors.append((marks[-1].time_of(part.stop - 1) - ORIGIN) / 1e9 - time if marks else np.nan)
        trusted.append(bool(marks) and marks[-1].synchronised)
    return marks, np.array(errors), np.array(trusted)


def paced(seconds, ppm=80):
    times = np.arange(1, seconds * RATE // CHUNK) * CHUNK / (RATE * (1 + ppm * 1e-6))
    delays = 1e-3 + np.random.default_rng(3).exponential(2e-3, len(times))
    return times, np.maximum.accumulate(times + delays)


def test_it_follows_the_system_clocks_rate_slowly_and_claims_nothing():
    marks, errors, _ = follow(*paced(400))
    ppm = np.array([(mark.rate / RATE - 1) * 1e6 for mark in marks])
    assert abs(ppm[-1] - 80) < 1
    assert abs(np.diff(ppm)).max() < 2.1
    assert np.nanmax(abs(errors)) < 6e-3 and abs(errors[-1] - 1e-3) < 3e-4
    assert not any(mark.synchronised or mark.broken or mark.error < np.inf for mark in marks)
    steps = [b.time - a.time_of(b.index) for a, b in pairwise(marks)]
    assert max(map(abs, steps)) < 0.45e9 / RATE  # the estimator takes each with no break


@pytest.mark.parametrize("lost", [0.01, 0.32, 5])
def test_lost_samples_are_noticed_by_their_lasting_delay(lost):
    times, arrivals = paced(12)
    shift = np.where(times > 5, lost, 0)
    marks, errors, _ = follow(times + shift, arrivals + shift)
    assert [5 < mark.index / RATE < 7.1 for mark in marks if mark.broken] == [True]
    assert abs(errors[times > 7.1]).max() < 3e-3


@pytest.mark.parametrize("stall", [0.1, 3])
def test_a_stall_that_loses_nothing_changes_nothing(stall):
    times, arrivals = paced(15)
    held = np.where(times > 5, np.maximum(arrivals, 5 + stall + (times - 5) / 3), arrivals)
    marks, errors, _ = follow(times, held)
    assert len(marks) == 1 and np.nanmax(abs(errors)) < 3e-3


def test_a_system_clock_that_is_set_is_followed():
    times, arrivals = paced(12)
    shift = np.where(times > 5, -3600, 0)
    _, errors, _ = follow(times + shift, arrivals + shift)
    assert abs(errors[times > 7.6]).max() < 3e-3


@pytest.mark.parametrize("wrong", [3600, -3600, 1, 0])
def test_a_pulse_is_numbered_only_by_a_synchronised_clock(wrong):
    card = capture(20, frequency=50.0)
    times = card.time[CHUNK - 1 :: CHUNK]
    _, errors, trusted = follow(times, times + wrong * (times < 8), card, lambda time: time >= 8)
    assert not trusted[times < 8].any() and trusted[-40:].all()
    assert abs(errors[trusted]).max() <= 2e-6


def test_the_kernel_is_asked(monkeypatch, capfd):
    monkeypatch.setattr(host_clock, "is_synchronised", lambda: False)
    card = capture(7)
    for is_vouched in (False, True):
        graph, clock = gr.top_block(), pmu.clock(card.rate, pps=True, trust_clock=is_vouched)
        for port, wave in enumerate((card.mains, card.pps)):
            graph.connect(blocks.vector_source_f(wave), (clock, port))
        graph.connect(clock, blocks.null_sink(gr.sizeof_float))
        graph.run()
        assert clock.latest.synchronised == is_vouched
        assert ("--trust-clock" in capfd.readouterr().err) != is_vouched


def test_a_source_that_is_not_paced_is_timed_by_its_count():
    times, _ = paced(200)
    marks, _, _ = follow(times, times / 20)
    assert [(mark.rate, mark.broken) for mark in marks] == [(RATE, False)]


@pytest.mark.parametrize("lost", [15360, 33600, 48000, 3 * 48000 + 9600])
def test_with_pulses_the_second_is_numbered_rightly_after_any_overrun(lost):
    card = capture(14 + lost / RATE, frequency=50.0).without(6.5, lost)
    times = card.time[CHUNK - 1 :: CHUNK]
    _, errors, trusted = follow(times, times + 0.2, card)  # the system clock is 0.2 s off
    assert trusted[(times > 4.1) & (times < 6.5)].all() and trusted[-40:].all()
    assert abs(errors[trusted]).max() <= 2e-6


def through_clock(samples, tags, **options):
    graph, collector = gr.top_block(), pmu.ReportCollector()
    clock, block = pmu.clock(8000, **options), pmu.estimator_block(8000)
    source = blocks.vector_source_f(samples, False, 1, tags)
    clock.set_max_noutput_items(400)
    graph.connect(source, clock, block)
    pmu.connect_reports(graph, block, collector)
    graph.run()
    return clock, collector.reports().map(lambda values: values[:, 0])


def test_a_sources_date_is_kept_and_trusted_only_on_request():
    samples = np.delete(tone(50.2, 8000, 3), np.s_[8000:9000])
    tags = [
        tag(0, "rx_time", EPOCH),
        tag(8000, "rx_time", EPOCH + 1.125),
        tag(16000, "rx_rate", 8e3),
    ]
    _, plain = through_clock(samples, tags)
    _, trusted = through_clock(samples, tags, source_error=1e-6)
    seconds = (trusted.time.astype(np.int64) - ORIGIN) / 1e9
    assert (plain.status & pmu.Status.UNSYNCHRONISED).all()
    good = trusted.status == 0
    assert good[(seconds < 0.95) | (seconds > 1.2) & (seconds < 2.05)].all()
    assert not good[seconds > 2.1].any()  # a loss of unknown length ends the trust
    truth = np.exp(1j * (2 * np.pi * 0.2 * seconds + 0.4))
    assert abs(trusted.phasor - truth)[good].max() < 1e-4
    assert (trusted.status[(seconds > 1) & (seconds < 1.12)] & pmu.Status.GAP).all()


def test_no_instant_is_reported_twice_when_time_steps_back():
    tags = [tag(0, "rx_time", EPOCH), tag(8000, "rx_time", EPOCH + 0.6)]
    _, reports = through_clock(tone(50, 8000, 3), tags)
    assert set(np.diff(reports.time).astype(int)) == {20_000_000}
    assert (reports.status & pmu.Status.GAP).any() and reports.valid[-40:].all()


def test_a_tag_that_cannot_be_read_ends_the_block():
    clock, _ = through_clock(tone(50, 8000, 1), [tag(0, "rx_rate", pmt.intern("fast"))])
    assert clock.error


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 0},
        {"pps_edge": "up"},
        {"pps_delay": 50},
        {"source_error": 0},
        {"start_time": "x"},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(pmu.PmuError):
        pmu.clock(48000, **options)


def test_now_is_when_the_flowgraph_starts_and_not_when_it_was_built():
    readings = [EPOCH * 10**9]
    clock = pmu.clock(10_000, start_time="now", now=lambda: readings[-1])
    graph, collector = gr.top_block(), pmu.ReportCollector()
    source, estimator = blocks.vector_source_f(tone(50, 10_000, 1)), pmu.estimator_block(10_000)
    graph.connect(source, clock, estimator)
    pmu.connect_reports(graph, estimator, collector)
    readings.append((EPOCH + 7) * 10**9)
    graph.run()
    assert collector.reports().time[0].astype(int) == readings[-1] + 40_000_000
