"""What users stored or built with release 1.0 still works."""

import csv
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from freeze import STORED, write_recording
from gnuradio import blocks, gr, zeromq
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main
from waveforms import tone

ROOT = Path(__file__).parents[2]
RELEASE = Path(__file__).parent / "release-1.0"
FLOWGRAPHS = RELEASE / "flowgraphs"

#: Flowgraph -> the files that it writes, and the frequencies that they must lie between.
LOGS = {
    "recording_to_csv": (["reports.csv"], 49, 50.5),
    "quadrature_chains": (["hilbert.csv", "sogi.csv"], 49, 50.5),
    "harmonics_to_csv": (["harmonics.csv"], 49, 51),
}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def run(compile_example, tmp_path):
    def run_(name, *arguments):
        command = [sys.executable, compile_example(FLOWGRAPHS / name), *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    return run_


@pytest.mark.parametrize("name", ["audio_pmu", "sdr_pmu", "zeromq_acquire"])
def test_a_flowgraph_for_a_device_compiles(compile_example, name):
    assert "pmu.clock(" in compile_example(FLOWGRAPHS / name).read_text()


@pytest.mark.parametrize("path", sorted(FLOWGRAPHS.glob("comply_*")), ids=lambda path: path.stem)
def test_a_compliance_flowgraph_passes(run, path):
    assert "Class M: PASS" in run(path.stem, "--tests", "ramp").stdout


def test_the_stored_test_signals_pass(run):
    run("test_signals_to_file", "--tests", "ramp")
    assert "Class M: PASS" in run("file_to_compliance", "--tests", "ramp").stdout


@pytest.mark.parametrize("name", LOGS)
def test_a_logging_flowgraph_measures(run, tmp_path, name):
    shutil.copy(ROOT / "examples/synthetic_mains.wav", tmp_path)
    run(name)
    files, lowest, highest = LOGS[name]
    for file in files:
        rows = [row for row in rows_of(tmp_path / file) if row.get("harmonic", "1") == "1"]
        assert len(rows) > 20
        assert lowest < np.nanmedian([float(row["frequency_hz"]) for row in rows]) < highest


def test_the_receiving_flowgraph_measures(compile_example, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_f(tone(50.25, 48_000, 4), True),
        blocks.throttle(gr.sizeof_float, 480_000),
        zeromq.push_sink(gr.sizeof_float, 1, address, 100, True),
    )
    script, log = compile_example(FLOWGRAPHS / "zeromq_estimate"), tmp_path / "reports.csv"
    command = [sys.executable, script, "--address", address, "--serve", "0"]
    graph.start()
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE) as process:
        try:
            while not log.exists() or log.read_text().count("\n") < 30:
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.1)
        finally:
            process.kill()
            graph.stop()
            graph.wait()
    assert float(rows_of(log)[20]["frequency_hz"]) == pytest.approx(50.25, abs=1e-3)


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


def test_the_display_flowgraph_shows_the_frequency(compile_example, tmp_path):
    command = [sys.executable, "-c", SHOW, compile_example(FLOWGRAPHS / "three_phase_display")]
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    assert subprocess.run(command, env=environment, timeout=60).returncode == 0


def test_the_compliance_file_opens_whole(tmp_path):
    stored = json.loads((RELEASE / "compliance.json").read_text())
    (result,) = compliance.read_json(RELEASE / "compliance.json")
    assert result.passed and "Class P: PASS" in str(result)
    compliance.write_json(tmp_path / "again.json", result)
    assert json.loads((tmp_path / "again.json").read_text())["results"] == stored["results"]


@pytest.mark.parametrize("name", ["reports.csv", "harmonics.csv"])
def test_the_report_file_has_the_same_columns_and_rows(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_recording(tmp_path)
    assert main([*STORED[name].split(), name]) == 0
    found, stored = rows_of(tmp_path / name), rows_of(RELEASE / name)
    assert list(found[0]) == list(stored[0])
    for new, old in zip(found, stored, strict=True):
        for column in ("time", "elapsed_s", "channel", "valid"):
            assert new[column] == old[column]
        assert float(new["magnitude"]) == pytest.approx(float(old["magnitude"]), abs=1e-5)
        if float(old["magnitude"]) > 0.01:
            for column in ("angle_deg", "frequency_hz"):
                assert float(new[column]) == pytest.approx(float(old[column]), abs=0.01)


def test_programs_build_against_the_installed_headers(tmp_path):
    def cmake(*arguments):
        done = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    prefix, source, build = tmp_path / "prefix", tmp_path / "source", tmp_path / "build"
    cmake("--build", ROOT / "build", "--target", "gnuradio-pmu")
    cmake("--install", ROOT / "build", "--prefix", prefix, "--component", "library")
    shutil.copytree(RELEASE / "cpp", source)
    with (source / "CMakeLists.txt").open("a") as recipe:
        print(f'add_executable(uses_headers "{RELEASE}/uses_headers.cc")', file=recipe)
        print("target_link_libraries(uses_headers PRIVATE gnuradio::gnuradio-pmu)", file=recipe)
    flags = "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror"
    cmake("-S", source, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}", flags)
    cmake("--build", build)
    said = subprocess.run(build / "measure_tone", capture_output=True, text=True, check=True)
    assert "230.00 V at 7.20 degrees, 50.2000 Hz" in said.stdout
    assert subprocess.run(build / "uses_headers").returncode == 0
