"""What users stored or built with a release still works."""

import csv
import fcntl
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pyarrow.parquet
import pytest
import scipy.io
from databases import Influx
from freeze import FOLDER, STORED, influx_points, write_recordings
from gnuradio import blocks, gr, pmu, zeromq
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main
from waveforms import tone

ROOT = Path(__file__).parents[2]
RELEASES = sorted(Path(__file__).parent.glob("release-*"))

#: Flowgraph -> the files that it writes, and the frequencies that they must lie between.
LOGS = {
    "recording_to_csv": (["reports.csv"], 49, 50.5),
    "quadrature_chains": (["hilbert.csv", "sogi.csv"], 49, 50.5),
    "harmonics_to_csv": (["harmonics.csv"], 49, 51),
}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def stored(*patterns):
    """Makes a test of each release's files. One that a later release kept unchanged is run once."""
    paths = [path for folder in RELEASES for one in patterns for path in sorted(folder.glob(one))]
    distinct = {(path.name, path.read_bytes()): path for path in paths}.values()
    assert distinct
    return pytest.mark.parametrize("path", distinct, ids=lambda p: f"{release_of(p)}/{p.name}")


def release_of(path):
    return next(folder.name for folder in path.parents if folder in RELEASES)


def flowgraphs(*names):
    return stored(*(f"flowgraphs/{name}.grc" for name in names))


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recordings(tmp_path)


@pytest.fixture
def run(compile_example, tmp_path):
    for recording in ROOT.glob("examples/synthetic_*"):
        shutil.copy(recording, tmp_path)

    def run_(path, *arguments):
        command = [sys.executable, compile_example(path), *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    return run_


@flowgraphs("audio_*", "sdr_*", "zeromq_acquire", "sampled_values_pmu")
def test_a_flowgraph_for_a_device_compiles(compile_example, path):
    assert re.search(r"pmu\.(clock|sv_source|signal_aligner)\(", compile_example(path).read_text())


@flowgraphs("comply_*")
def test_a_compliance_flowgraph_passes(run, path):
    best = "P" if path.stem == "comply_function" else "M"
    assert f"Class {best}: PASS" in run(path, "--tests", "ramp").stdout


@flowgraphs("file_to_compliance")
def test_the_stored_test_signals_pass(run, path):
    run(path.with_stem("test_signals_to_file"), "--tests", "ramp")
    assert "Class M: PASS" in run(path, "--tests", "ramp").stdout


@flowgraphs("fault_to_events")
def test_the_fault_is_found(run, tmp_path, path):
    run(path)
    found = {(row["kind"], row["began_on"]) for row in rows_of(tmp_path / "events.csv")}
    assert found >= {("dip", "VA"), ("overcurrent", "IA")}


@flowgraphs("fault_recorder")
def test_the_fault_is_recorded(run, tmp_path, path):
    run(path)
    assert len(list(tmp_path.glob("*/pmu_*.cfg"))) == 1


@flowgraphs("fault_to_power")
def test_the_faults_power_is_logged(run, tmp_path, path):
    run(path)
    assert len(rows_of(tmp_path / "sequences.csv")) == 6 * len(rows_of(tmp_path / "power.csv")) > 0


@flowgraphs("recording_to_influx")
def test_the_database_is_filled(run, tmp_path, path):
    with Influx(tmp_path) as database:
        run(path, "--url", f"{database.url}/pmu")
        assert 49 < np.median([point["frequency_hz"] for point in database.points()]) < 50.5


@flowgraphs(*LOGS)
def test_a_logging_flowgraph_measures(run, tmp_path, path):
    run(path)
    files, lowest, highest = LOGS[path.stem]
    for file in files:
        rows = [row for row in rows_of(tmp_path / file) if row.get("harmonic", "1") == "1"]
        assert len(rows) > 20
        assert lowest < np.nanmedian([float(row["frequency_hz"]) for row in rows]) < highest


@flowgraphs("zeromq_estimate")
def test_the_receiving_flowgraph_measures(compile_example, tmp_path, path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_f(tone(50.25, 48_000, 4), True),
        blocks.throttle(gr.sizeof_float, 480_000),
        zeromq.push_sink(gr.sizeof_float, 1, address, 100, True),
    )
    arguments = ["--address", address, "--serve", "0"]
    rows = first_rows(graph, compile_example(path), arguments, tmp_path)
    assert float(rows[20]["frequency_hz"]) == pytest.approx(50.25, abs=1e-3)


@flowgraphs("listen_to_csv")
def test_the_listening_flowgraph_logs(compile_example, tmp_path, path):
    graph, estimator, server = gr.top_block(), pmu.estimator_block(1000), pmu.c37118_sink(tcp=0)
    waves = blocks.vector_source_f(tone(50.25, 1000, 4), True)
    graph.connect(waves, blocks.throttle(gr.sizeof_float, 10_000), estimator)
    pmu.connect_reports(graph, estimator, server)
    rows = first_rows(graph, compile_example(path), ["--address", server.tcp_address], tmp_path)
    assert float(rows[20]["frequency_hz"]) == pytest.approx(50.25, abs=1e-3)


def first_rows(graph, script, arguments, folder):
    """Of the log that a script writes while `graph` feeds it."""
    graph.start()
    command = [sys.executable, script, *arguments]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE) as process:
        try:
            while not (logs := [p for p in folder.glob("*.csv") if len(rows_of(p)) > 30]):
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.1)
        finally:
            process.kill()
            graph.stop()
            graph.wait()
    return rows_of(logs[0])


@flowgraphs("harmonic_bars", "live_errors")
def test_a_flowgraph_with_sliders_is_built(compile_example, tmp_path, path):
    build = "from PyQt5 import Qt; import runpy, sys; application = Qt.QApplication([])\n"
    build += f"runpy.run_path(sys.argv[1])['{path.stem}']()"
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", build, compile_example(path)]
    assert subprocess.run(command, env=environment, cwd=tmp_path).returncode == 0


SHOW = """
import sys, runpy
from PyQt5 import Qt
application = Qt.QApplication([])
window = runpy.run_path(sys.argv[1])["three_phase_display"]()
window.start()
window.show()
def shown():
    yield from (label.text() for label in window.findChildren(Qt.QLabel))
    for table in window.findChildren(Qt.QTableWidget):
        yield from (item.text() for item in table.findItems("Hz", Qt.Qt.MatchContains))
while not any("50.05" in text for text in shown()):
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
window.stop()
window.wait()
"""


@flowgraphs("three_phase_display")
def test_the_display_flowgraph_shows_the_frequency(compile_example, tmp_path, path):
    command = [sys.executable, "-c", SHOW, compile_example(path)]
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    assert subprocess.run(command, env=environment, timeout=60).returncode == 0


def assert_holds(new, old):
    """Every key and item of `old` is in `new`, with the same text and much the same number."""
    if isinstance(old, dict):
        for key in old.keys() - {"gr_pmu_version", "program"}:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, rel=0.02, abs=0.01) if isinstance(old, float) else old)


@stored("compliance.json")
def test_the_compliance_file_opens_whole(tmp_path, path):
    (result,) = compliance.read_json(path)
    assert result.passed and "Class P: PASS" in str(result)
    compliance.write_json(again := tmp_path / "again.json", result)
    assert json.loads(again.read_text())["results"] == json.loads(path.read_text())["results"]


@stored("field.json")
def test_the_field_file_opens_whole(tmp_path, path):
    compliance.write_field_json(again := tmp_path / "again.json", compliance.read_field_json(path))
    assert json.loads(again.read_text())["results"] == json.loads(path.read_text())["results"]


@stored("harmonic-tests.json")
def test_the_harmonic_tests_are_written_alike(recorded, path):
    assert main([*STORED[path.name].split(), path.name]) == 0
    assert_holds(json.loads(Path(path.name).read_text()), json.loads(path.read_text()))


@stored("reports.csv", "harmonics.csv")
def test_the_report_file_has_the_same_columns_and_rows(recorded, path):
    assert main([*STORED[path.name].split(), path.name]) == 0
    found, kept = rows_of(Path(path.name)), rows_of(path)
    assert list(found[0]) == list(kept[0])
    for new, old in zip(found, kept, strict=True):
        for column in ("time", "elapsed_s", "channel", "valid"):
            assert new[column] == old[column]
        assert float(new["magnitude"]) == pytest.approx(float(old["magnitude"]), abs=1e-5)
        if float(old["magnitude"]) > 0.01:
            for column in ("angle_deg", "frequency_hz"):
                assert float(new[column]) == pytest.approx(float(old[column]), abs=0.01)


@stored(
    *("*power.csv", "subgroups.csv", "events.csv", "*records.csv", "intervals.csv", "*.parquet"),
    *("faults.csv", "worst.csv", "noise.csv"),
)
def test_a_table_begins_with_the_same_columns_and_has_the_same_rows(recorded, path):
    assert main([*STORED[path.name].split(), path.name]) == 0
    read = pandas.read_csv if path.suffix == ".csv" else pandas.read_parquet
    new, old = read(path.name), read(path)
    assert list(new)[: len(list(old))] == list(old) and len(old) > 0
    # The estimator's ROCOF and bounds may improve, and the file is the same for that.
    columns = [name for name in old if not re.search("rocof|uncertainty", name)]
    if path.name == "harmonic-power.csv":
        # A harmonic across a step has no true power, and one that is absent no power factor.
        on_step = old["status"].str.contains("transient", na=False) & (old["harmonic"] > 1)
        is_absent = old["active_power"].abs() < 1e-6
        for table in (new, old):
            table.loc[on_step, ["active_power", "reactive_power"]] = 0
            table.loc[on_step | is_absent, "power_factor"] = 0
    if path.name == "subgroups.csv":  # that window ends before the dip, and needs no flag
        for table in (new, old):
            table.loc[table["elapsed_s"] == 0.8, "status"] = "transient"
    pandas.testing.assert_frame_equal(new[columns], old[columns], rtol=1e-3, atol=0.01)
    if path.suffix == ".parquet":
        about = (pyarrow.parquet.read_metadata(p).metadata[b"gr_pmu"] for p in (path.name, path))
        assert_holds(*map(json.loads, about))


@stored("signals.*")
def test_the_signal_arrays_are_written_alike(recorded, path):
    assert main([*STORED[path.name].split(), path.name]) == 0
    read = np.load if path.suffix == ".npz" else scipy.io.loadmat
    new, old = read(path.name), read(path)
    for name in (name for name in old if not name.startswith("__")):
        if old[name].dtype.kind in "fc":
            np.testing.assert_allclose(new[name], old[name], atol=1e-6)
        else:
            assert new[name].shape == old[name].shape


@stored("test.plan.json")
def test_the_plan_judges_its_recording(recorded, path):
    pmu.write_signals("t.wav", classes="P", quick=True, tests="ramp", sample_rate=4000)
    assert pmu.judge(path, "t.wav").passed


@stored("calibration.json")
def test_the_calibration_undoes_a_card_of_half_gain(recorded, path):
    assert main(f"measure tone.wav --channels 1 --calibration {path} -o out.csv".split()) == 0
    assert pandas.read_csv("out.csv")["magnitude"].median() == pytest.approx(0.5 * 2**0.5, rel=1e-3)


@stored("live.toml")
def test_the_live_settings_log_and_record_alike(recorded, path):
    pmu.serve(shutil.copy(path, "."))
    assert len(rows_of(Path("log.csv"))) > 8 * 10
    old = pmu.read_recording(path.with_name("recorded.cfg"))
    (new,) = map(pmu.read_recording, Path("recorded").glob("*.cfg"))
    assert (new.names, new.units, new.start_time) == (old.names, old.units, old.start_time)
    np.testing.assert_allclose(new.samples, old.samples, atol=1e-4 * abs(old.samples).max())


@stored("journal.txt")
def test_an_archive_goes_on_from_the_journal(recorded, tmp_path, capsys, path):
    Path(".records.csv.journal").write_text(path.read_text().replace(FOLDER, str(tmp_path)))
    assert main([*STORED["records.csv"].split(), "records.csv"]) == 0
    assert "2 of them done before" in capsys.readouterr().out
    for new, old in zip(
        *map(rows_of, (Path("records.csv"), path.with_name("records.csv"))), strict=True
    ):
        assert new.items() >= old.items()


@stored("points.txt")
def test_the_database_gets_the_same_points(path):
    assert influx_points() == path.read_text()


@stored("uses_headers.cc")
def test_programs_build_against_the_installed_headers(tmp_path, path):
    def cmake(*arguments):
        done = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    prefix, source, build = tmp_path / "prefix", tmp_path / "source", tmp_path / "build"
    with (ROOT / "build/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another release's test may be building
        cmake("--build", ROOT / "build", "--target", "gnuradio-pmu")
        cmake("--install", ROOT / "build", "--prefix", prefix, "--component", "library")
    shutil.copytree(path.with_name("cpp"), source)
    with (source / "CMakeLists.txt").open("a") as recipe:
        print(f'add_executable(uses_headers "{path}")', file=recipe)
        print("target_link_libraries(uses_headers PRIVATE gnuradio::gnuradio-pmu)", file=recipe)
    flags = "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror"
    cmake("-S", source, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}", flags)
    cmake("--build", build)
    said = subprocess.run(build / "measure_tone", capture_output=True, text=True, check=True)
    assert "230.00 V at 7.20 degrees, 50.2000 Hz" in said.stdout
    assert subprocess.run(build / "uses_headers").returncode == 0
