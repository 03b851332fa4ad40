"""The recording source and the CSV sink in flowgraphs of a user's own."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.plots.course import Course
from recording_files import FREQUENCY, RATE, SAMPLES, comtrade, read_reports

EXAMPLES = Path(__file__).parents[2] / "examples"


def flowgraph_into(sink, source):
    flowgraph, estimator = gr.top_block(), pmu.estimator_block(RATE, estimator="ipdft")
    flowgraph.connect(source, estimator)
    pmu.connect_reports(flowgraph, estimator, sink)
    return flowgraph


def test_source_tags_overrule_the_estimators_settings(tmp_path):
    source = pmu.recording_source(comtrade(tmp_path / "a.cfg"), channels="UB")
    estimator, sink, flowgraph = pmu.estimator_block(48000), pmu.ReportCollector(), gr.top_block()
    flowgraph.connect(source, estimator)
    pmu.connect_reports(flowgraph, estimator, sink)
    flowgraph.run()
    direct = pmu.estimate(SAMPLES[:, 1:], RATE, start_time="2024-05-17T09:30:00")
    np.testing.assert_array_equal(sink.reports().time, direct.time)
    np.testing.assert_allclose(sink.reports().phasor, direct.phasor, rtol=1e-6)


def test_source_refuses_the_wrong_number_of_ports(tmp_path):
    with pytest.raises(pmu.PmuError, match="choose 1 of UA, UB"):
        pmu.recording_source(comtrade(tmp_path / "a.cfg"), ports=1)


def test_sink_touches_no_file_before_the_first_report(tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    old.write_text("earlier results")
    for path in (old, new):
        sink = pmu.csv_sink(path)
        flowgraph_into(sink, blocks.vector_source_f([0.0] * 10)).run()
    assert old.read_text() == "earlier results" and not new.exists()


def test_sink_refuses_a_bad_path_at_once(tmp_path):
    with pytest.raises(pmu.PmuError, match="no folder"):
        pmu.csv_sink(tmp_path / "nowhere" / "out.csv")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_full_disk_ends_the_flowgraph():
    sink = pmu.csv_sink("/dev/full", flush=True)
    flowgraph_into(sink, blocks.vector_source_f(SAMPLES[:, 0], repeat=True)).run()
    assert isinstance(sink.error, OSError)


def test_flushed_rows_are_there_while_it_runs_and_survive_a_restart(tmp_path):
    path = tmp_path / "out.csv"
    sink, flowgraph = pmu.csv_sink(path, flush=True), gr.top_block()
    estimator = pmu.estimator_block(RATE, estimator="ipdft")
    throttle = blocks.throttle(gr.sizeof_float, 10 * RATE)
    flowgraph.connect(blocks.vector_source_f(SAMPLES[:, 0], repeat=True), throttle, estimator)
    pmu.connect_reports(flowgraph, estimator, sink)

    def longer_than(text):
        while not path.exists() or len(path.read_text()) <= len(text):
            time.sleep(0.01)
        return path.read_text()

    flowgraph.start(400)
    early = longer_than("")
    flowgraph.lock()
    flowgraph.unlock()
    later = longer_than(path.read_text())
    flowgraph.stop()
    flowgraph.wait()
    assert later.startswith(early) and later.count("elapsed_s") == 1


def test_thinned_course_keeps_a_single_outlier():
    course, frequency = Course(1), np.full((50_000, 1), 50.0)
    frequency[31_417] = 49
    for rows in np.array_split(np.arange(50_000), 37):
        part = frequency[rows]
        course.add(rows / 50, pmu.Reports(rows, part + 0j, part, part, part))
    seconds, values = course.line("frequency", 0)
    assert len(values) <= 8192 and (values == 49).sum() == 1
    assert seconds[values.argmin()] == pytest.approx(31_417 / 50, abs=course.stride / 50)


def test_example_runs_on_its_own_recording_and_on_another(tmp_path, compile_example):
    command = [
        sys.executable,
        compile_example("recording_to_csv"),
        "--output",
        tmp_path / "out.csv",
    ]
    subprocess.run(command, cwd=EXAMPLES, check=True)
    assert read_reports(tmp_path / "out.csv")["ch1"]["valid"].sum() > 140
    soundfile.write(tmp_path / "a.flac", SAMPLES, RATE)
    subprocess.run([*command, "--recording", tmp_path / "a.flac"], check=True)
    found = read_reports(tmp_path / "out.csv")["ch1"]["frequency_hz"]
    np.testing.assert_allclose(found, FREQUENCY, atol=1e-3)
