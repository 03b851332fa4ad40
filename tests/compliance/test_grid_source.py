"""The Grid Signal Source and the Error Meter."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from databases import eventually
from gnuradio import blocks, gr, pmu


def wired(source, estimator, phases=1):
    """The graph, the true reports' collector, and the three errors' sinks."""
    graph, truth, meter = gr.top_block(), pmu.ReportCollector(phases), pmu.error_meter(phases)
    sinks = [blocks.vector_sink_f(phases) for _ in range(3)]
    for phase in range(phases):
        graph.connect((source, 4 + phase), (estimator, phase))
    pmu.connect_reports(graph, estimator, meter)
    pmu.connect_reports(graph, source, truth)
    for port in range(4):
        graph.connect((source, port), (meter, 4 + port))
    for port, sink in enumerate(sinks):
        graph.connect((meter, port), sink)
    graph.kept = source, estimator, meter, truth
    return graph, truth, sinks


@pytest.mark.parametrize(("nominal", "rate"), [(50, 10_000), (60, 44_100)])
def test_the_true_values_and_the_errors(nominal, rate):
    grid = {"frequency": nominal + 0.7, "phase": 30, "unbalance": 5, "harmonics": {5: 4}, "snr": 90}
    source = pmu.grid_signal_source(
        rate, 3, nominal_frequency=nominal, paced=False, duration=2, **grid
    )
    estimator = pmu.estimator_block(rate, channels=3, nominal_frequency=nominal)
    graph, collector, sinks = wired(source, estimator, 3)
    graph.run()
    truth, (tve, fe, rfe) = collector.reports(), (np.array(sink.data()) for sink in sinks)
    turn = np.exp(1j * (2 * np.pi * 0.7 * truth.time.astype(int) / 1e9 + np.radians(30)))
    sequences = pmu.sequence_components(truth).phasor
    np.testing.assert_allclose(sequences, np.outer(turn, [230, 11.5, 0]), atol=1e-3)
    assert len(tve) >= 3 * (2 * nominal - 5)
    assert tve.max() < 0.01 and abs(fe).max() < 1e-3 and abs(rfe[3:]).max() < 0.1


def test_a_known_error_and_the_steps():
    source = pmu.grid_signal_source(
        8000, paced=False, duration=3, step_period=1, magnitude_step=-50, phase_step=90
    )
    estimator = pmu.estimator_block(8000, start_time="1970-01-01T00:00:00Z")
    graph, collector, sinks = wired(source, estimator)
    gain = blocks.multiply_const_ff(1.02)
    graph.disconnect((source, 4), estimator)
    graph.connect((source, 4), gain, estimator)
    graph.run()
    np.testing.assert_allclose(collector.reports().phasor[::50, 0], [230, 115j, 230], atol=1e-3)
    assert np.median(sinks[0].data()) == pytest.approx(2, abs=1e-3)


def test_a_slider_moves_the_frequency_with_no_jump():
    source, waves = pmu.grid_signal_source(8000, start_time="now"), blocks.vector_sink_f()
    graph, collector, sinks = wired(source, pmu.estimator_block(8000))
    graph.connect((source, 4), waves)
    began = time.monotonic()
    graph.start()
    eventually(lambda: len(sinks[0].data()) > 10)
    source.set(frequency=51.3)
    eventually(lambda: (collector.reports().frequency > 51).sum() > 20)
    graph.stop()
    graph.wait()
    assert len(waves.data()) <= 8000 * (time.monotonic() - began)
    assert abs(np.diff(waves.data())).max() < 1.001 * 230 * 2**0.5 * 2 * np.pi * 51.3 / 8000
    assert max(sinks[0].data()[-5:]) < 1e-3


def test_now_keeps_to_the_clock_over_a_pause():
    source = pmu.grid_signal_source(8000, start_time="now", frequency=50.3)
    graph, collector, sinks = wired(source, pmu.estimator_block(8000))
    began = time.time()
    graph.start()
    eventually(lambda: len(sinks[0].data()) > 10)
    graph.lock()
    time.sleep(1.5)
    before = len(sinks[0].data())
    graph.unlock()
    eventually(lambda: len(sinks[0].data()) > before + 120)
    graph.stop()
    graph.wait()
    times = collector.reports().time.astype(int) / 1e9
    assert began <= times[0] and times[-1] <= time.time() and np.diff(times).max() > 1.4
    assert np.nanmax(sinks[0].data()) < 1e-3


def test_steps_between_samples_do_not_drift():
    source = pmu.grid_signal_source(
        1000, paced=False, duration=10, step_period=0.0125, magnitude_step=-100, phase=1
    )
    graph, _, _ = wired(source, pmu.estimator_block(1000))
    graph.connect((source, 4), waves := blocks.vector_sink_f())
    graph.run()
    assert (np.equal(waves.data(), 0) == (np.arange(10_000) * 2 // 25 % 2 == 1)).all()


@pytest.mark.parametrize(("ours", "theirs"), [(50, 60), (60, 50)])
def test_another_nominal_frequency_is_named(ours, theirs):
    source = pmu.grid_signal_source(
        8000, nominal_frequency=theirs, reporting_rate=50, frequency=55, paced=False, duration=1
    )
    graph, _, _ = wired(
        source, pmu.estimator_block(8000, nominal_frequency=ours, reporting_rate=50)
    )
    graph.run()
    assert "nominal frequencies" in str(graph.kept[2].error)


SWAPPED = """
import sys
from gnuradio import gr, pmu
graph, source = gr.top_block(), pmu.grid_signal_source(8000)
estimator, truth = pmu.estimator_block(8000, estimator="i-ipdft"), pmu.ReportCollector()
sink = pmu.error_meter() if sys.argv[1] == "meter" else pmu.csv_sink("out.csv")
graph.connect((source, 4), estimator)
for port, to in enumerate((0, 2, 1, 3)):
    graph.connect((estimator, port), (sink, to))
    graph.connect((source, port), (sink, 4 + port) if sys.argv[1] == "meter" else (truth, port))
pmu.terminate_outputs(graph, sink)
pmu.watch(graph, sink)
graph.run()
"""


@pytest.mark.parametrize("sink", ["meter", "table"])
def test_swapped_wires_end_an_endless_flowgraph(sink, tmp_path):
    (tmp_path / "out.csv").write_text("kept")
    command = [sys.executable, "-c", SWAPPED, sink]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1 and "rocof to rocof" in ended.stderr
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_another_reporting_rate_is_named():
    source = pmu.grid_signal_source(8000, paced=False, duration=1)
    graph, _, _ = wired(source, pmu.estimator_block(8000, reporting_rate=25))
    graph.run()
    assert "make them equal" in str(graph.kept[2].error)


@pytest.mark.parametrize(
    "bad",
    [
        *({"frequency": hertz} for hertz in (-1, 4000)),
        *({"harmonics": wrong} for wrong in ([5], {1: 2})),
        *({"hertz": 50}, {"snr": np.nan}, {"seed": -1}, {"magnitude_step": -150}),
    ],
)
def test_what_is_refused(bad):
    with pytest.raises(pmu.PmuError):
        pmu.grid_signal_source(8000, **bad)


SHOW = """
import sys, runpy
from PyQt5 import Qt
from gnuradio import blocks
application = Qt.QApplication([])
window = runpy.run_path(sys.argv[1])["live_errors"]()
errors = blocks.vector_sink_f()
window.connect(window.errors, errors)
window.start()
window.show()
window.set_hertz(48)
window.set_fifth(10)
while len(errors.data()) < 130:
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
print(max(errors.data()[-50:]))
window.grab().save("errors.png")
window.stop()
window.wait()
"""


def test_the_example(compile_example, tmp_path):
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", SHOW, compile_example("live_errors")]
    said = subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)
    assert 0 < float(said.split()[-1]) < 0.02
