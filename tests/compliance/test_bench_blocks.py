"""Source, estimator and sink in a flowgraph, from Python and from Companion's files."""

import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu import compliance

QUICK = {"duration": 0.4, "settling": 1}


def run(source, estimator, sink, head=None, plan=True):
    """Run the three; gives the verdict's message and the reports."""
    flowgraph, messages = gr.top_block(), blocks.message_debug()
    collector = pmu.ReportCollector(source.plan.phases)
    for phase in range(source.plan.phases):
        cut = [blocks.head(4, head)] if head else []
        flowgraph.connect((source, phase), *cut, (estimator, phase))
    pmu.connect_reports(flowgraph, estimator, sink)
    pmu.connect_reports(flowgraph, estimator, collector)
    if plan:
        flowgraph.msg_connect(source, "plan", sink, "plan")
    flowgraph.msg_connect(sink, "verdict", messages, "store")
    flowgraph.run()
    assert messages.num_messages() == 1
    return pmt.to_python(messages.get_message(0)), collector.reports()


@pytest.mark.parametrize(("phases", "rate"), [(1, 1600), (3, 1234.5)])
def test_the_sink_agrees_with_the_bench(tmp_path, capsys, phases, rate):
    source = pmu.test_signal_source(rate, phases=phases, **QUICK)
    estimator = pmu.estimator_block(rate, estimator="e-ipdft", channels=phases)
    sink = pmu.compliance_sink(channels=phases, name="mine", json=tmp_path / "r.json")
    message, _ = run(source, estimator, sink)

    result = sink.result()
    assert not message["passed"] and "Class M: FAIL (out-of-band)" in message["summary"]
    assert capsys.readouterr().out == f"{result}\n"
    assert compliance.read_json(tmp_path / "r.json")[0].failures == [("M", "out-of-band")]
    direct = compliance.comply("e-ipdft", sample_rate=rate, phases=phases, **QUICK)
    for key, metric in [
        (("M", "amplitude-modulation"), "tve"),
        (("M", "phase-modulation"), "rfe"),
        (("P", "ramp"), "tve"),
        (("P", "phase-step"), "tve_response"),
    ]:
        assert result[key].worst(metric) == pytest.approx(direct[key].worst(metric), rel=0.03)


@pytest.mark.parametrize(("cycles", "latency"), [(3, 0.04), (4, 0.04), (5, 0.06)])
def test_latency_is_rounded_up_to_whole_reports(cycles, latency):
    source = pmu.test_signal_source(1600, tests="latency", classes="P")
    sink = pmu.compliance_sink(quiet=True)
    message, _ = run(source, pmu.estimator_block(1600, estimator="ipdft", cycles=cycles), sink)
    assert sink.result()["P", "latency"].worst("latency") == latency
    assert message["passed"] == (latency <= 0.04)


def test_the_source_knows_the_truth():
    source = pmu.test_signal_source(1600, tests="ramp", classes="M")
    estimator = pmu.estimator_block(1600, estimator="i-ipdft")
    _, reports = run(source, estimator, pmu.compliance_sink(quiet=True))
    truth = source.truth(reports.time)
    assert (truth.frequency.min(), truth.frequency.max()) == (45, 55)
    assert np.nanmedian(np.abs(reports.phasor[:, 0] - truth.phasor)) < 1e-3


def test_a_stream_cut_short_fails():
    sink = pmu.compliance_sink(quiet=True)
    source = pmu.test_signal_source(1600, tests="ramp,latency", classes="P")
    run(source, pmu.estimator_block(1600, estimator="i-ipdft"), sink, head=8 * 1600)
    assert sink.result().failures == [("P", "ramp"), ("P", "latency")]


@pytest.mark.parametrize(
    ("rate", "plan", "reason"), [(25, True, "gives 25 reports"), (50, False, "no plan came")]
)
def test_a_flowgraph_set_up_wrongly_gives_no_verdict(rate, plan, reason):
    sink = pmu.compliance_sink()
    estimator = pmu.estimator_block(1600, estimator="i-ipdft", reporting_rate=rate)
    message, _ = run(pmu.test_signal_source(1600, tests="ramp"), estimator, sink, plan=plan)
    assert not message["passed"] and reason in message["summary"]
    with pytest.raises(pmu.PmuError, match=reason):
        sink.result()


def test_a_flowgraph_that_is_stopped_ends_and_fails():
    flowgraph, source = gr.top_block(), pmu.test_signal_source(1600, tests="ramp")
    estimator, sink = pmu.estimator_block(1600), pmu.compliance_sink(quiet=True)
    probe = blocks.probe_signal_c()
    throttle = blocks.throttle(4, 1600)
    throttle.set_max_noutput_items(160)  # so that the run is far from its end when it is stopped
    flowgraph.connect(source, throttle, estimator, probe)
    pmu.connect_reports(flowgraph, estimator, sink)
    flowgraph.msg_connect(source, "plan", sink, "plan")
    flowgraph.start()
    while not probe.level():
        pass
    flowgraph.stop()
    flowgraph.wait()
    assert ("M", "ramp") in sink.result().failures


@pytest.mark.parametrize(
    "name", ["i_ipdft", "sogi_ipdft", "esogi_ipdft", "ht_ipdft", "joint", "fir"]
)
def test_the_example_flowgraph_passes(compile_example, name):
    script = compile_example(f"comply_{name}")
    command = [sys.executable, script, "--tests", "ramp,latency"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith(name.replace("_", "-") + ": 50 Hz")
    assert "Class M: PASS (selected tests only)" in done.stdout and "FAIL" not in done.stdout


def test_signals_stored_in_a_file_are_judged(tmp_path, compile_example):
    def run(name):
        command = [sys.executable, compile_example(name), "--tests", "ramp"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    run("test_signals_to_file")
    assert "Class M: PASS" in run("file_to_compliance").stdout
    samples = np.fromfile(tmp_path / "test_signals.f32", np.float32)
    (samples * np.float32(1.02)).tofile(tmp_path / "test_signals.f32")
    done = run("file_to_compliance")
    assert "Class M: FAIL" in done.stdout and done.returncode == 1
