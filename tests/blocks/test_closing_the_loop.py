"""The Report Trigger, Reports to PDU, Hold Last Valid, the status line, and their examples."""

import json
import os
import pty
import re
import socket
import subprocess

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, network, pmu
from gnuradio.pmu.core.timebase import time_from_pmt
from test_generated_scripts import COMMAND, EXAMPLES, run
from waveforms import tone

RATE = 2000

pytestmark = pytest.mark.usefixtures("at_companion_home")


def wave(frequency):
    return np.sqrt(2) * np.cos(2 * np.pi * np.cumsum(frequency) / RATE)


def heard(block, *waves, ports=("trigger", "state"), **options):
    """The messages of each port, and the items of any output."""
    graph, estimator = gr.top_block(), pmu.estimator_block(RATE, channels=len(waves), **options)
    for port, samples in enumerate(waves):
        graph.connect(blocks.vector_source_f(samples), (estimator, port))
    graph.connect(estimator, block)
    stores, out = [blocks.message_debug() for _ in ports], blocks.vector_sink_f()
    for port, store in zip(ports, stores, strict=True):
        graph.msg_connect(block, port, store, "store")
    if "state" in ports:
        graph.connect(block, out)
    graph.run()
    assert block.error is None
    return *([s.get_message(n) for n in range(s.num_messages())] for s in stores), np.array(
        out.data()
    )


def start_of(message):
    return time_from_pmt(pmt.dict_ref(message, pmt.intern("start"), pmt.PMT_NIL)) / 1e9


def test_it_trips_after_its_delay_and_resets_past_the_hysteresis():
    t = np.arange(8 * RATE) / RATE  # under 49.5 Hz from 2.01 s, and over 49.6 Hz from 6.41 s
    frequency = np.interp(t, [0.01, 4.01, 8.01], [50, 49, 50])
    trigger = pmu.report_trigger(below=49.5, delay=0.2, hysteresis=0.1)
    (onset,), states, tripped = heard(trigger, wave(frequency))
    assert start_of(onset) == pytest.approx(2.02) and list(map(pmt.to_bool, states)) == [
        True,
        False,
    ]
    assert 0.04 + np.flatnonzero(np.diff(tripped)) / 50 + 0.02 == pytest.approx([2.22, 6.42])


def test_a_short_excursion_and_a_void_report_do_not_trip_it():
    t = np.arange(6 * RATE) / RATE
    samples = wave(np.interp(t, [1, 1.2, 1.4], [50, 51, 50]))
    samples[3 * RATE : 4 * RATE] = np.nan
    assert not heard(pmu.report_trigger(above=50.5, delay=0.3), samples)[0]
    assert len(heard(pmu.report_trigger(above=50.5, delay=0.1), samples)[0]) == 1
    assert not heard(pmu.report_trigger(quantity="magnitude", below=0.9), samples)[0]
    rocof = pmu.report_trigger(quantity="rocof", below=-4, above=4, hysteresis=1)
    assert len(heard(rocof, samples)[0]) >= 1


def test_an_angle_against_another_channel():
    def trigger():
        return pmu.report_trigger(2, quantity="angle", channel=1, against=0, above=90)

    (onset,), *_ = heard(trigger(), tone(50.2, RATE, 4), tone(50.3, RATE, 4, phase=0.39))
    assert start_of(onset) == pytest.approx(2.52)  # 36 degrees a second


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"below": 50, "above": 49},
        {"below": 49, "delay": -1},
        {"below": 49, "channel": 1},
        {"below": 49, "against": 0},
        {"below": 49, "quantity": "power"},
        {"below": float("nan")},
    ],
)
def test_a_trigger_that_could_not_work_is_refused(options):
    with pytest.raises(pmu.PmuError):
        pmu.report_trigger(**options)


def test_reports_as_json():
    samples = tone(50.2, RATE, 1, 230)
    samples[1000] = np.nan
    block = pmu.reports_to_pdu(names=['a "b"'])
    pdus, _ = heard(block, samples, ports=["pdus"], start_time="2025-03-01T12:00:00Z")
    lines = [json.loads(bytes(pmt.u8vector_elements(pmt.cdr(p))), parse_constant=int) for p in pdus]
    assert len(lines) == 47 and lines[0]["time"] == "2025-03-01T12:00:00.040000000Z"
    (good,), (void,) = lines[1]["channels"], lines[23]["channels"]
    assert (lines[0]["version"], good["channel"], good["valid"], good["status"]) == (
        1,
        'a "b"',
        True,
        "",
    )
    assert (good["magnitude"], good["frequency_hz"]) == pytest.approx((230, 50.2), abs=1e-3)
    assert (void["magnitude"], void["valid"], void["status"]) == (None, False, "bad_samples")


@pytest.mark.parametrize(
    ("make", "port"),
    [(pmu.event_detector, "events"), (pmu.fault_finder, "faults"), (pmu.event_detector, "pdus")],
)
def test_events_reach_a_stock_socket_from_either_port(make, port):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        graph, finder = gr.top_block(), make(RATE, 1, phases=1)
        samples = tone(50, RATE, 3, 230)
        samples[RATE : RATE + 300] *= 0.4
        graph.connect(blocks.vector_source_f(samples), finder)
        udp = network.socket_pdu("UDP_CLIENT", "127.0.0.1", str(listener.getsockname()[1]))
        graph.msg_connect(finder, port, udp, "pdus")
        graph.run()
        told = json.loads(listener.recv(9999))
    assert (told["elapsed_s"], told["duration"]) == pytest.approx((1, 0.15), abs=0.025)


@pytest.mark.parametrize("is_complex", [False, True])
def test_hold_last_valid(is_complex):
    graph, kind = gr.top_block(), "c" if is_complex else "f"
    source = getattr(blocks, f"vector_source_{kind}")(
        [np.nan, 1, 2, np.nan, np.nan, np.inf, 3, 4], False, 2
    )
    hold = pmu.hold_last_valid(2, complex_input=is_complex, initial=50)
    hold.set_max_noutput_items(1 + is_complex)
    graph.connect(source, hold, sink := getattr(blocks, f"vector_sink_{kind}")(2))
    graph.run()
    assert sink.data() == [50, 1, 2, 1, 2, 1, 3, 4]


def test_a_held_report_is_still_void_for_our_sinks():
    samples, graph, collector = tone(50, RATE, 1), gr.top_block(), pmu.ReportCollector()
    samples[1000] = np.nan
    hold = pmu.hold_last_valid(complex_input=True)
    graph.connect(blocks.vector_source_f(samples), pmu.estimator_block(RATE), hold, collector)
    graph.run()
    reports = collector.reports()
    assert (np.isnan(reports.phasor) == ~reports.valid).all() and (~reports.valid).sum() == 2


def test_a_listener_that_two_blocks_feed_hears_the_slower_too():
    graph, heard = gr.top_block(), blocks.message_debug()
    for pace in (100, 2):
        source = blocks.vector_source_f(tone(49, RATE, 1))
        throttle = blocks.throttle(gr.sizeof_float, pace * RATE)
        source.set_max_noutput_items(RATE // 20)
        trigger = pmu.report_trigger(below=49.5, delay=0.4)
        graph.connect(source, throttle, pmu.estimator_block(RATE), trigger)
        graph.msg_connect(trigger, "trigger", heard, "store")
    graph.run()
    assert heard.num_messages() == 2


def test_the_examples(tmp_path):
    def said(name):
        done = run(*COMMAND, "flowgraph", EXAMPLES / f"{name}.grc", folder=tmp_path)
        assert done.returncode == 0 and "warning" not in done.stdout + done.stderr
        return done.stdout

    assert set(re.findall(r"threshold \. ([\d.]+)", said("load_shedding"))) == {"49.95", "49.9"}
    lowest = pmu.estimate(pmu.open_recording(EXAMPLES / "synthetic_mains.wav")).frequency.min()
    assert f"fell to {lowest:.3f} Hz" in said("embedded_python")
    said("beside_stock_blocks")
    assert lowest < np.fromfile(tmp_path / "mean_frequency.f32", "f4")[-1] < 49.95


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("reports", r"\d\d:\d\d:\d\dZ  50\.0000 Hz  ch1 230\.00 V"),
        ("tests", r"joint: \d+% of the tests"),
    ],
)
def test_a_headless_flowgraph_shows_its_status_on_a_terminal(kind, line):
    program = f"""
import time
from gnuradio import blocks, gr, pmu
graph = gr.top_block()
if {kind == "tests"}:
    source, sink = pmu.test_signal_source(2000), pmu.compliance_sink(name="joint")
    graph.connect(source, blocks.throttle(4, 2000), pmu.estimator_block(2000), sink)
    graph.msg_connect(source, "plan", sink, "plan")
else:
    source, sink = pmu.grid_signal_source(2000), pmu.ReportCollector()
    pmu.terminate_outputs(graph, source, apart=True)
    graph.connect((source, 4), pmu.estimator_block(2000), sink)
pmu.watch(graph, sink)
graph.start()
time.sleep(100)
"""
    screen, terminal = pty.openpty()
    with subprocess.Popen([COMMAND[0], "-c", program], stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = ""
            while not re.search(line, shown):
                shown += os.read(screen, 999).decode(errors="replace")
        finally:
            process.kill()
            os.close(screen)
    assert "\n" not in shown
