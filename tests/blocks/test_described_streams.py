"""What a stream says of itself, behind stock blocks."""

import gc
import re
import threading
import weakref

import numpy as np
import pandas
import pdc
import pytest
from databases import eventually
from gnuradio import analog, blocks, gr, pmu, zeromq
from gnuradio import filter as filters
from stock import START, Mains
from waveforms import seconds, tag, tone

RATE = 12_000
MAINS = Mains()
TAPS = filters.firdes.low_pass(1, RATE, 1000, 300, 5)  # Blackman-Harris, which is flat
DELAY = (len(TAPS) - 1) / 2 / RATE
FAULT = pmu.examples_folder() / "synthetic_fault.cfg"
UNSYNCHRONISED = pmu.Status.UNSYNCHRONISED


@pytest.fixture
def source(tmp_path):
    def make(channels=1, length=6):
        path = MAINS.write(tmp_path / f"{channels}.wav", RATE, length, channels)
        return pmu.recording_source(path, start_time=START)

    return make


def ipdft(**options):
    return pmu.estimator_block(RATE, estimator="i-ipdft", complex_input=True, **options)


def collected(*chain):
    graph, collector = gr.top_block(), pmu.ReportCollector()
    graph.connect(*chain, collector)
    graph.run()
    return collector.reports()


@pytest.mark.parametrize("middle", [None, pmu.hilbert_filter, pmu.clock])
def test_a_filters_delay_is_flagged_and_logged_until_it_is_given(source, log, middle):
    def measured(delay):
        own = (
            [middle(RATE, **{"source_error": 1e-6} if middle is pmu.clock else {})]
            if middle
            else []
        )
        last = (
            ipdft(delay=delay)
            if middle is pmu.hilbert_filter
            else pmu.estimator_block(RATE, delay=delay)
        )
        return collected(source(), filters.fir_filter_fff(1, TAPS), *own, last)

    assert (measured(0).status & UNSYNCHRONISED).all()
    (told,) = map(float, re.findall(r"set the delay to (\S+) s", log()))
    assert told == pytest.approx(DELAY, abs=1e-6)
    MAINS.assert_right(measured(told), 250)
    assert "delay" not in log()
    assert (measured(DELAY + 1e-5).status & UNSYNCHRONISED).all()


def test_a_real_record_behind_a_filter(recordings):
    path = recordings / "audio/openpmu_50hz_12800sps_2ch.flac"
    # A fixed estimator, since `joint` would learn another filter from the changed noise.
    direct = pmu.estimate(pmu.open_recording(path, channels="1"), estimator="i-ipdft")
    taps = filters.firdes.low_pass(1, 12_800, 2000, 500, 5)
    delay = (len(taps) - 1) / 2 / 12_800
    estimator = pmu.estimator_block(12_800, estimator="i-ipdft", delay=delay)
    found = collected(
        pmu.recording_source(path, channels="1"), filters.fir_filter_fff(1, taps), estimator
    )
    _, ours, theirs = np.intersect1d(found.time, direct.time, return_indices=True)
    assert len(ours) > len(direct) - 3 and not (found.status & UNSYNCHRONISED).any()
    np.testing.assert_allclose(found.phasor[ours], direct.phasor[theirs], rtol=3e-4)


@pytest.mark.parametrize("added", ["noise", "tone", "slow beat"])
def test_a_gain_or_what_is_added_is_no_shift(source, added):
    graph, add, collector = gr.top_block(), blocks.add_ff(), pmu.ReportCollector()
    others = {
        "noise": analog.noise_source_f(analog.GR_GAUSSIAN, 2, 1),
        "tone": analog.sig_source_f(RATE, analog.GR_COS_WAVE, 25, 16),
        "slow beat": analog.sig_source_f(RATE, analog.GR_COS_WAVE, 75, 16),
    }
    graph.connect(
        source(length=30), blocks.multiply_const_ff(460), add, pmu.estimator_block(RATE), collector
    )
    graph.connect(others[added], (add, 1))
    graph.run()
    assert (
        len(collector.reports()) > 1400 and not (collector.reports().status & UNSYNCHRONISED).any()
    )


def test_the_difference_of_two_channels_is_no_shift(source):
    graph, less, collector, two = gr.top_block(), blocks.sub_ff(), pmu.ReportCollector(), source(2)
    graph.connect(two, less, pmu.estimator_block(RATE), collector)
    graph.connect((two, 1), (less, 1))
    graph.run()
    assert len(collector.reports()) > 290 and not collector.reports().status.any()


class Loss(gr.basic_block):
    """Loses these items with their tags, as a network does; or with `keeps_tags`, only items."""

    def __init__(self, lost, keeps_tags):
        gr.basic_block.__init__(self, "loss", [np.float32], [np.float32])
        self.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL if keeps_tags else gr.TPP_DONT)
        self.lost, self.keeps_tags = lost, keeps_tags

    def general_work(self, inputs, outputs):
        count, first = min(len(inputs[0]), len(outputs[0])), self.nitems_read(0)
        places = first + np.arange(count)
        kept = inputs[0][:count][(places < self.lost.start) | (places >= self.lost.stop)]
        outputs[0][: len(kept)] = kept
        for own in [] if self.keeps_tags else self.get_tags_in_window(0, 0, count):
            if own.offset not in self.lost:
                moved = own.offset - len(self.lost) * (own.offset >= self.lost.stop)
                self.add_item_tag(0, moved, own.key, own.value)
        self.consume_each(count)
        return len(kept)


@pytest.mark.parametrize("keeps_tags", [False, True])
@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("count", [1, 77, 240, 5000])
def test_samples_that_are_lost_on_the_way(source, count, is_live, keeps_tags):
    loss = Loss(range(31_000, 31_000 + count), keeps_tags)
    clock = [pmu.clock(RATE, source_error=1e-6)] if is_live else []
    reports = collected(source(), *clock, loss, pmu.estimator_block(RATE))
    MAINS.assert_right_or_flagged(reports)
    assert keeps_tags or not reports.status[-100:].any()


def test_a_complex_input_that_no_filter_of_ours_has_made(source):
    MAINS.assert_right(collected(source(), blocks.float_to_complex(), ipdft()), 290)
    hilbert = collected(source(), filters.hilbert_fc(65), ipdft())
    assert (hilbert.status & UNSYNCHRONISED).all()
    np.testing.assert_allclose(abs(hilbert.phasor[2:]), 0.5, rtol=1e-4)
    MAINS.assert_right(collected(source(), filters.hilbert_fc(65), ipdft(delay=32 / RATE)), 290)


def test_a_quadrature_filter_whose_tags_are_lost_or_whose_part_is_taken(source):
    gate = blocks.tag_gate(gr.sizeof_gr_complex, False)
    assert (
        collected(source(), pmu.hilbert_filter(RATE), gate, ipdft()).status & UNSYNCHRONISED
    ).all()
    real = pmu.estimator_block(RATE)
    assert not collected(source(), pmu.hilbert_filter(RATE), blocks.complex_to_real(), real)
    assert "one part of a quadrature filter's output" in real.error()


@pytest.mark.parametrize("make", [pmu.hilbert_filter, pmu.sogi_qsg])
def test_a_quadrature_filter_before_skip_head_or_set_for_another_rate(source, make):
    skip = blocks.skiphead(gr.sizeof_gr_complex, 17_001)
    MAINS.assert_right(collected(source(), make(48_000), skip, ipdft()), 190)
    estimator = ipdft()
    assert not collected(blocks.vector_source_f(tone(50, RATE, 3)), make(48_000), estimator)
    assert "set for 48000 samples a second and this one for 12000" in estimator.error()


@pytest.mark.parametrize(("length", "skipped"), [(0.3, 1000), (3, 1000), (30, 250_000)])
def test_skip_head_loses_no_report(source, length, skipped):
    skip = blocks.skiphead(gr.sizeof_float, skipped)
    reports = collected(source(length=length), skip, pmu.estimator_block(RATE))
    MAINS.assert_right(reports, 50 * (length - skipped / RATE) - 4)


@pytest.mark.parametrize("carried", ["samples", "hilbert", "reports"])
def test_a_subscriber_that_joins_late(source, tmp_path, carried):
    size = gr.sizeof_float if carried == "samples" else gr.sizeof_gr_complex
    estimator = ipdft() if carried == "hilbert" else pmu.estimator_block(RATE)
    before = {"samples": [], "hilbert": [pmu.hilbert_filter(RATE)], "reports": [estimator]}[carried]
    sender, address, sent = gr.top_block(), f"ipc://{tmp_path}/s", blocks.null_sink(size)
    paced = [source(length=60), blocks.throttle(gr.sizeof_float, 8 * RATE), *before]
    sender.connect(*paced, zeromq.pub_sink(size, 1, address, 100, True))
    sender.connect(paced[-1], sent)
    sender.start()
    eventually(lambda: sent.nitems_read(0) > (100 if carried == "reports" else 2 * RATE))
    receiver, collector = gr.top_block(), pmu.ReportCollector()
    after = [] if carried == "reports" else [estimator]
    receiver.connect(zeromq.sub_source(size, 1, address, 100, True), *after, collector)
    receiver.start()
    eventually(lambda: len(collector.reports()) > 100)
    for graph in (receiver, sender):
        graph.stop()
        graph.wait()
    MAINS.assert_right(collector.reports(), 100)
    assert collector.reports().time[0] > np.datetime64(START[:-1]) + np.timedelta64(1, "s")


@pytest.mark.parametrize("method", ["backward", "central"])
@pytest.mark.parametrize("n", [1, 10])
def test_rocof_by_hand_behind_keep_one_in_n(source, capfd, n, method):
    graph, estimator, collector = gr.top_block(), pmu.estimator_block(RATE), pmu.ReportCollector()
    kept = [blocks.keep_one_in_n(size, n) for size in (gr.sizeof_gr_complex, gr.sizeof_float)]
    graph.connect(source(length=20), estimator)
    for port, block in enumerate(kept):
        graph.connect((estimator, port), block, (collector, port))
    graph.connect(kept[1], pmu.rocof_differentiator(50, method=method), (collector, 2))
    graph.run()
    MAINS.assert_right(reports := collector.reports(), 990 / n - 1)
    assert collector.reporting_rate == 50 / n and np.isnan(reports.rocof[0])
    np.testing.assert_allclose(reports.rocof[1:], MAINS.rocof, atol=2e-3 / n)
    assert "".join(capfd.readouterr()) == ""


def test_a_gain_on_the_phasors_is_right_and_a_filter_is_flagged(source):
    scaled = collected(source(), pmu.estimator_block(RATE), blocks.multiply_const_cc(-460))
    assert not scaled.status.any() and abs(abs(scaled.phasor) - 230).max() < 0.01
    smooth = filters.fir_filter_ccf(1, [0.2] * 5)
    assert (collected(source(), pmu.estimator_block(RATE), smooth).status & UNSYNCHRONISED).all()


def test_faults_and_records_behind_a_decimator(tmp_path):
    graph, recording = gr.top_block(), pmu.open_recording(FAULT, channels="VA,VB,VC,IA,IB,IC")
    source, rate = pmu.recording_source(recording), recording.sample_rate / 2
    finder = pmu.fault_finder(rate, 6, delay=-0.5 / rate)
    recorder = pmu.disturbance_recorder(32_000, 6, folder=tmp_path, phases=3)
    for port in range(6):
        graph.connect(
            (source, port), half := blocks.keep_one_in_n(gr.sizeof_float, 2), (finder, port)
        )
        graph.connect(half, (recorder, port))
    graph.run()
    (found,), (direct,) = finder.faults, pmu.find_faults(recording)
    assert (found.phases, found.outcome, found.current_unit) == (
        "A",
        "tripped",
        direct.current_unit,
    )
    assert abs(found.start - direct.start) < 1e6 and found.current == pytest.approx(
        direct.current, 0.02
    )
    (record,) = map(pmu.read_recording, tmp_path.glob("*.cfg"))
    assert (record.sample_rate, record.names, record.units) == (
        rate,
        recording.names,
        recording.units,
    )


@pytest.mark.parametrize("has_clock", [False, True])
@pytest.mark.parametrize("output_rate", [1000, 50_000])
def test_the_front_ends_delay_is_removed_from_a_stream_with_no_tags(output_rate, has_clock):
    waves = blocks.vector_source_c(tone(50, 200_000, 2).astype(np.complex64))
    clock = [pmu.clock(output_rate, start_time=START)] if has_clock else []
    front_end = pmu.sdr_front_end(200_000, output_rate=output_rate)
    reports = collected(waves, front_end, *clock, pmu.estimator_block(output_rate))
    np.testing.assert_allclose(np.angle(reports.phasor), 0.4, atol=1e-5)


def two_inputs(first, second, **options):
    graph, collector = gr.top_block(), pmu.ReportCollector(2)
    estimator = pmu.estimator_block(RATE, channels=2, **options)
    for port, chain in enumerate((first, second)):
        graph.connect(*chain, (estimator, port))
    graph.connect(estimator, collector)
    graph.run()
    return estimator.error(), collector.reports()


def test_inputs_that_differ_in_time_or_filter(source):
    two = source(2)
    error, reports = two_inputs([two], [(two, 1), blocks.skiphead(gr.sizeof_float, 63)])
    MAINS.assert_right(reports, 290)

    def dated(time):
        return [blocks.vector_source_f(tone(50, RATE, 2), False, 1, [tag(0, "rx_time", time)])]

    assert (two_inputs(dated(5), dated(5.00004))[1].status & UNSYNCHRONISED).all()
    assert "inputs 0 and 1 are 995 s apart" in two_inputs(dated(5), dated(1000))[0]
    two, options = source(2), {"estimator": "i-ipdft", "complex_input": True}
    error, reports = two_inputs(
        [two, pmu.hilbert_filter(RATE)], [(two, 1), pmu.sogi_qsg(RATE)], **options
    )
    assert "not come through the same kind of quadrature filter" in error and not reports


@pytest.mark.parametrize("believed", [400, 2000, 32_000, 1e6])
def test_a_wrong_sample_rate_is_told_by_the_frequency_that_was_seen(log, believed):
    waves = tone(50, RATE, 6)
    assert not collected(blocks.vector_source_f(waves), pmu.estimator_block(believed)).valid.any()
    said = f"near {round(50 * believed / RATE, 1):g} Hz.*the sample rate is about {RATE} Hz"
    assert len(re.findall(said, log())) == 1
    with pytest.warns(pmu.PmuWarning, match=said):
        pmu.estimate(waves, believed)


def test_sinks_take_names_units_grid_and_bounds_from_the_stream(tmp_path):
    recording = pmu.open_recording(FAULT, channels="VA,IA")
    assert recording.units == ["kV", "A"]
    graph, source = gr.top_block(), pmu.recording_source(recording, repeat=True)
    estimator = pmu.estimator_block(8000, channels=2, reporting_rate=25, uncertainty=True)
    server, collector = pmu.c37118_sink(2, tcp=0, nominal_frequency=60), pmu.ReportCollector(2)
    graph.connect(source, blocks.throttle(gr.sizeof_float, 10 * recording.sample_rate), estimator)
    graph.connect((source, 1), (estimator, 1))
    logs = pmu.csv_sink(tmp_path / "r.csv", 2), pmu.power_csv_sink(tmp_path / "p.csv", 1)
    for sink in (server, collector, *logs):
        graph.connect(estimator, sink)
    listener, heard = gr.top_block(), pmu.ReportCollector(2)
    listener.connect(pmu.c37118_source(server.tcp_address, 2), heard)
    graph.start()
    eventually(lambda: len(collector.reports()))
    listener.start()
    eventually(lambda: len(heard.reports()) > 50)
    for one in (listener, graph):
        one.stop()
        one.wait()

    own, served = collector.reports(), heard.reports()
    assert (own.names, own.labels.units) == (["VA", "IA"], ["kV", "A"])
    assert (served.names, served.labels.units) == (["VA", "IA"], ["V", "A"])
    assert (heard.nominal_frequency, heard.reporting_rate) == (50, 25)
    _, rows, theirs = np.intersect1d(own.time, served.time, return_indices=True)
    np.testing.assert_allclose(
        served.phasor[theirs], own.phasor[rows] * [1000, 1], rtol=1e-5, atol=1e-3
    )
    table, power = (pandas.read_csv(tmp_path / name) for name in ("r.csv", "p.csv"))
    assert list(table["channel"][:2]) == ["VA", "IA"] and "frequency_uncertainty_hz" in table
    watts = 1000 * (own.phasor[0, 0] * own.phasor[0, 1].conj()).real
    assert power["active_power"][0] == pytest.approx(watts, rel=1e-5)


def test_a_client_that_asked_before_the_first_report_is_told_to_ask_again(source):
    graph, server, gate = gr.top_block(), pmu.c37118_sink(tcp=0), threading.Event()
    late = source()
    late.watchers.append(lambda _: gate.wait())
    graph.connect(late, pmu.estimator_block(RATE, reporting_rate=10), server)
    graph.start()
    client = pdc.Client(server.tcp_address)
    client.send(pdc.CFG2)
    assert client.frame()[-3] == 50
    client.start()
    gate.set()
    assert pdc.stat(client.frame()) & 1 << 10
    graph.wait()


def test_a_bank_and_sequences_on_one_wire(source, tmp_path):
    graph, three, collector = gr.top_block(), source(3), pmu.ReportCollector(3)
    estimator, bank = (
        pmu.estimator_block(RATE, channels=3),
        pmu.harmonic_bank_block(RATE, harmonics=4),
    )
    for port in range(3):
        graph.connect((three, port), (estimator, port))
    graph.connect(
        estimator, pmu.calibration(3, phase=[0, -130, 100]), pmu.symmetrical_components(), collector
    )
    graph.connect(three, bank, pmu.csv_sink(tmp_path / "h.csv", 4))
    graph.run()
    MAINS.assert_right(collector.reports().channels([0]), 290)
    assert list(pandas.read_csv(tmp_path / "h.csv")["harmonic"][:5]) == [1, 2, 3, 4, 1]


def test_the_error_meter_on_two_wires():
    graph, meter, tve = gr.top_block(), pmu.error_meter(), blocks.vector_sink_f()
    grid = pmu.grid_signal_source(4000, paced=False, duration=30, frequency=50.3)
    pmu.terminate_outputs(graph, grid, apart=True)
    pmu.terminate_outputs(graph, meter)
    thinned = blocks.keep_one_in_n(gr.sizeof_gr_complex, 5)
    graph.connect(
        (grid, 4), pmu.estimator_block(4000), pmu.calibration(gain=1.02), thinned, meter, tve
    )
    graph.connect(grid, (meter, 4))
    graph.run()
    assert len(tve.data()) == 299 and tve.data() == pytest.approx([2] * 299, abs=1e-3)


def test_a_block_lives_as_long_as_a_flowgraph_holds_it(tmp_path):
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_f(tone(50, 2000, 2)),
        pmu.estimator_block(2000),
        sink := pmu.ReportCollector(),
    )
    sink = weakref.ref(sink)
    gc.collect()
    graph.run()
    assert seconds(sink().reports())[-1] == pytest.approx(1.96)
    del graph
    gc.collect()
    gc.collect()
    assert sink() is None


@pytest.mark.parametrize("gain", [1, 3])
@pytest.mark.parametrize("at", [31_000, 31_100, 31_200, 33_333])
def test_a_paced_stream_that_shifts_as_it_runs(source, log, at, gain):
    pace = blocks.throttle(gr.sizeof_float, 1e7)
    chain = blocks.multiply_const_ff(gain), Loss(range(at, at + 10), True)
    reports = collected(
        source(), pace, *chain, pmu.estimator_block(RATE), pmu.calibration(gain=1 / gain)
    )
    MAINS.assert_right_or_flagged(reports)
    assert (reports.status[-100:] & UNSYNCHRONISED).all() and not reports.status[:120].any()
    said = log()
    assert "has moved against its source's time" in said and "set the delay" not in said


def test_a_quadrature_filter_whose_imaginary_part_is_dropped(source):
    parts = blocks.complex_to_real(), blocks.float_to_complex()
    reports = collected(source(), pmu.hilbert_filter(RATE), *parts, ipdft())
    assert len(reports) > 250 and (reports.status & UNSYNCHRONISED).all()


@pytest.mark.parametrize("is_one_sided", [True, False])
def test_channels_that_are_shifted_against_each_other_are_skewed(source, is_one_sided):
    two = source(2)
    first = [] if is_one_sided else [filters.fir_filter_fff(1, TAPS)]
    _, reports = two_inputs([two, *first], [(two, 1), filters.fir_filter_fff(1, TAPS)])
    assert set(reports.status[2:].flat) == {UNSYNCHRONISED | pmu.Status.SKEWED * is_one_sided}


@pytest.mark.parametrize("is_steady", [False, True])
@pytest.mark.parametrize("thinned", [0, 1, 2])
def test_keep_one_in_n_on_one_of_four_wires(tmp_path, thinned, is_steady):
    mains = Mains(50, 0) if is_steady else Mains(rocof=0.001)
    source = pmu.recording_source(mains.write(tmp_path / "m.wav", 1000, 600), start_time=START)
    graph, estimator, collector = gr.top_block(), pmu.estimator_block(1000), pmu.ReportCollector()
    graph.connect(source, estimator)
    for port, size in enumerate((8, 4, 4, 4)):
        between = [blocks.keep_one_in_n(size, 10)] * (port == thinned)
        graph.connect((estimator, port), *between, (collector, port))
    graph.run()
    mains.assert_right(collector.reports(), 29_990 if thinned else 2990)


@pytest.mark.parametrize(("kept", "of"), [(5, 15), (1, 3), (40, 50)])
def test_rocof_by_hand_behind_keep_m_in_n(source, kept, of):
    graph, estimator, collector = gr.top_block(), pmu.estimator_block(RATE), pmu.ReportCollector()
    collector.riders.append(MAINS.assert_right_or_flagged)
    thinned = [blocks.keep_m_in_n(size, kept, of, 0) for size in (8, 4)]
    graph.connect(source(length=30), estimator, thinned[0], collector)
    graph.connect((estimator, 1), thinned[1], (collector, 1))
    graph.connect(thinned[1], pmu.rocof_differentiator(50), (collector, 2))
    graph.run()
    assert collector.error is None or "Keep M in N" in str(collector.error)


def test_keep_one_in_n_whose_n_is_changed_as_it_runs(source):
    graph, collector, keep = gr.top_block(), pmu.ReportCollector(), blocks.keep_one_in_n(8, 2)
    pace = blocks.throttle(gr.sizeof_float, 20 * RATE)
    graph.connect(source(length=30), pace, pmu.estimator_block(RATE), keep, collector)
    collector.riders.append(MAINS.assert_right_or_flagged)
    graph.start()
    eventually(lambda: keep.nitems_read(0) > 600)
    keep.set_n(5)
    graph.wait()
    assert collector.error is None or "its N is changed" in str(collector.error)


@pytest.mark.parametrize("at", [100, 700, 1033])
def test_a_selector_that_is_switched_to_another_estimator(source, at):
    graph, sent = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    graph.connect(source(length=30), pmu.estimator_block(RATE), sent[0])
    graph.connect(source(length=30), pmu.estimator_block(RATE, estimator="fir"), sent[1])
    graph.run()
    tags = [t for n, own in enumerate(sent) for t in own.tags() if (t.offset >= at) == n]
    spliced = blocks.vector_source_c([*sent[0].data()[:at], *sent[1].data()[at:]], False, 1, tags)
    MAINS.assert_right(collected(spliced), 1480)
