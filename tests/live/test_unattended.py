"""Logs through restarts, rotation and a full disk; late listeners; a long run."""

import csv
import resource
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pdc
import pytest
import soundfile
from databases import eventually, free_port
from gnuradio import blocks, gr, pmu
from test_live_command import COMMAND, Log, live
from waveforms import run_block, tag, tone


@contextmanager
def logging(devices, *options):
    soundfile.write(devices.home / "mains.wav", tone(50, 2000, 1, 0.5), 2000)
    command = [*COMMAND, "--replay", "mains.wav", "--loop", "-o", "log.csv", *map(str, options)]
    with subprocess.Popen(
        command, env=devices.environment, cwd=devices.home, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def rows(path):
    return path.read_text().count("\n") - 1 if path.exists() else 0


def assert_whole(text):
    assert text.startswith("time,") and text.endswith("\n")
    assert {len(row) for row in csv.reader(text.splitlines())} == {9}


def test_a_restart_after_a_kill_keeps_every_row(devices):
    log = devices.home / "log.csv"
    with logging(devices):
        eventually(lambda: rows(log) > 70)  # past the end of the recording
    first = log.read_text()
    assert_whole(first)
    with logging(devices):
        (aside,) = eventually(lambda: list(devices.home.glob("log.2*Z.csv")))
        eventually(lambda: rows(log) > 5)
    assert aside.read_text() == first and Log(first).valid.all()


def test_rotation_is_on_the_clocks_boundaries(devices):
    devices.sound_card("card", tone(50, 8000, 26, 0.5))
    options = ["--sample-rate", 8000, "--start-time", "2024-05-17T09:59:47", "--duration", 25]
    assert (
        live(devices, "--audio", "card", *options, "--rotate", "10s", "-o", "log.csv").returncode
        == 0
    )
    files = sorted(devices.home.glob("log*.csv"))
    assert [path.name[15:21] for path in files] == ["095940", "095950", "100000", ""]
    seconds = [Log(path.read_text()).seconds for path in files]
    assert [part[0] % 10 for part in seconds[1:]] == [0, 0, 0]
    np.testing.assert_allclose(np.diff(np.concatenate(seconds)), 0.02, atol=1e-6)


def test_sighup_reopens_the_log(devices):
    log = devices.home / "log.csv"
    with logging(devices) as process:
        eventually(lambda: rows(log) > 20)
        moved = log.rename(log.with_name("moved.csv"))
        process.send_signal(signal.SIGHUP)
        eventually(lambda: rows(log) > 5)
    assert Log(log.read_text()).seconds[0] - Log(moved.read_text()).seconds[-1] == pytest.approx(
        0.02, abs=1e-6
    )


def test_a_full_disk_stops_only_the_log(devices):
    """A limit on the file's size fails a write in the middle, as a full disk does."""
    log, port = devices.home / "log.csv", free_port()
    with logging(devices, "--serve", port, "--quiet") as process:
        eventually(lambda: rows(log) > 5)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (log.stat().st_size + 2001, -1))
        assert "cannot write" in process.stderr.readline()
        before = log.read_text()
        assert len(pdc.Client(f"127.0.0.1:{port}").start().frames(25)) == 25
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        assert "again, after" in process.stderr.readline()
    assert_whole(log.read_text())
    kept = before[: before.rindex("\n")]
    assert log.read_text().startswith(kept) and rows(log) > kept.count("\n")


def test_commands_over_tcp_and_data_over_udp(devices):
    port, target = free_port(), pdc.udp_socket()
    with logging(devices, "--serve", port, "--udp-data", target.getsockname()[1]):
        eventually(lambda: rows(devices.home / "log.csv") > 5)
        client = pdc.Client(f"127.0.0.1:{port}").start()
        stamps = [pdc.stamp(target.recv(2000)) for _ in range(20)]
        assert len(set(stamps)) == 20 and len(client.settle()) == 0


def test_a_listener_that_joins_late_has_the_clock_from_its_first_report():
    wave, clock = tone(50, 4000, 3), pmu.clock(4000, start_time="2024-05-17T09:30:00Z")
    graph, heard = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_f(wave), clock, heard)
    graph.run()
    tags = [late for late in heard.tags() if late.offset >= 4100]
    for late in tags:
        late.offset -= 4100
    reports = run_block(wave[4100:], pmu.estimator_block(4000), tags=tags)
    assert len(reports) > 90 and (reports.time > np.datetime64("2024")).all()
    assert reports.valid.all() and (reports.status & pmu.Status.UNSYNCHRONISED).all()
    assert abs(np.angle(reports.phasor) - 0.4).max() < 1e-4


def test_a_log_gains_the_clock_that_its_stream_gains(tmp_path):
    tags = [tag(4000, "rx_time", 1715938201)]
    reports = run_block(tone(50, 4000, 3), pmu.estimator_block(4000), tags=tags)
    sink = pmu.csv_sink(tmp_path / "log.csv")
    sink.receive(reports.map(lambda values: values[:, None]))
    sink.stop()
    table = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert table[0]["time"] == "" and table[-1]["time"].startswith("2024-05-17T09:30:02")


def test_the_closing_line_counts_void_reports_and_an_estimator_takes_options(devices):
    devices.sound_card("card", tone(50, 8000, 2, 0.5), np.zeros(16000))
    options = ["--sample-rate", 8000, "--channels", "1,2", "--duration", 1]
    done = live(devices, "--audio", "card", *options, "--estimator", "joint,cycles=2", "-o", "-")
    count = len(Log(done.stdout).seconds)
    assert count >= 47 and f"{count} reports, {count} void" in done.stderr


def test_the_service_restarts_and_its_command_parses(devices):
    unit = (pmu.examples_folder() / "gr-pmu.service").read_text().replace("\\\n", "")
    settings = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line)
    assert settings["Restart"] == "on-failure"
    assert settings["ExecStart"].split()[1:] == ["live", "--config", "/etc/gr-pmu.toml"]
    config = pmu.examples_folder() / "gr-pmu.toml"
    done = live(devices, "--config", config, "--audio", "absent", "-o", "log.csv")
    assert "cannot open the sound card" in done.stderr


def test_a_quarter_of_a_day():
    script = Path(__file__).parents[2] / "scripts/soak"
    done = subprocess.run([script, "0.25"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
