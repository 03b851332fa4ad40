"""The examples that have a device, a socket or a window, compiled by grcc and run."""

import csv
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from sound_card import RMS, capture


@contextmanager
def running(devices, *command):
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], env=devices.environment, cwd=devices.home
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def first_reports(path, process, count=100):
    while not path.exists() or path.read_text().count("\n") <= count:
        assert process.poll() is None
        time.sleep(0.05)
    return list(csv.DictReader(path.read_text().splitlines()[: count + 1]))


def assert_steady(rows, magnitude, frequency):
    valid = [row for row in rows if row["valid"] == "1"]
    assert len(valid) > 0.8 * len(rows)
    np.testing.assert_allclose([float(row["magnitude"]) for row in valid], magnitude, rtol=1e-3)
    # Until a pulse has locked the clock, the card's 80 ppm are 4 mHz.
    np.testing.assert_allclose([float(row["frequency_hz"]) for row in valid], frequency, atol=6e-3)


@pytest.fixture
def card(devices):
    played = capture(6)
    devices.sound_card("card", played.mains, played.pps)
    return played


def test_audio_pmu(devices, card, compile_example):
    with running(devices, compile_example("audio_pmu"), "--device", "card", "--serve", 0) as pmu:
        rows = first_reports(devices.home / "reports.csv", pmu)
    assert_steady(rows, RMS, card.frequency)


def test_sdr_pmu(devices, mock_sdr, compile_example):
    devices.sdr(mock_sdr)
    with running(devices, compile_example("sdr_pmu"), "--driver", "pmumock", "--serve", 0) as pmu:
        rows = first_reports(devices.home / "reports.csv", pmu)
    assert_steady(rows, 0.4, 50.2)


def test_zeromq_pair(devices, card, compile_example):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    acquire, estimate = compile_example("zeromq_acquire"), compile_example("zeromq_estimate")
    with (
        running(devices, estimate, "--address", address, "--serve", 0) as pmu,
        running(devices, acquire, "--address", address, "--device", "card"),
    ):
        rows = first_reports(devices.home / "reports.csv", pmu)
    assert_steady(rows, RMS, card.frequency)
    # The first host's clock came along.
    dated = np.datetime64(rows[0]["time"].rstrip("Z")) - np.datetime64("now")
    assert abs(dated) < np.timedelta64(5, "m") and "unsynchronised" in rows[0]["status"]


SHOW = """
import sys, runpy
from PyQt5 import Qt
application = Qt.QApplication([])
window = runpy.run_path(sys.argv[1])["three_phase_display"]()
window.start()
window.show()
def shown():
    return [label.text() for label in window.findChildren(Qt.QLabel)] + [
        table.item(row, column).text()
        for table in window.findChildren(Qt.QTableWidget)
        for row in range(table.rowCount())
        for column in range(table.columnCount())
        if table.item(row, column)
    ]
while sum("50.05" in text and "Hz" in text for text in shown()) < 6:  # on both displays
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
print(*shown(), sep="|")
window.stop()
window.wait()
"""


def test_three_phase_display(devices, compile_example):
    command = [sys.executable, "-c", SHOW, compile_example("three_phase_display")]
    done = subprocess.run(command, env=devices.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # 230 V with 2 % of negative sequence, which is in phase with it on A and 120° off on C.
    for text in ("VC", "234.6", "227.7", "V+", "230.0", "4.60"):
        assert text in done.stdout


@pytest.mark.parametrize("fate", ["fails", "falls silent"])
def test_a_flowgraph_that_loses_its_sound_card_ends_with_75(devices, compile_example, fate):
    os.mkfifo(pipe := devices.home / "pipe")
    files = (
        'file "/dev/full"; infile "/dev/zero"'
        if fate == "fails"
        else f'file "/dev/null"; infile "{pipe}"'
    )
    devices.define(f"pcm.!card {{ type file; slave.pcm null; {files}; format raw }}")
    script = compile_example(
        Path(__file__).parents[1] / "promises/release-1.2/flowgraphs/audio_pmu"
    )
    with open(pipe, "r+b", 0), running(devices, script, "--device", "card", "--serve", 0) as pmu:
        assert pmu.wait(60) == 75
