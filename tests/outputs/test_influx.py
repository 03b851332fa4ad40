import http.server
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from databases import Influx, Victoria, eventually, free_port
from gnuradio import pmu
from waveforms import tone

NAMES = ["V A,x=1", 'I "B"\\ \nfake value=1']
#: s; `PMU_OUTAGE=30` is the long form
OUTAGE = float(os.environ.get("PMU_OUTAGE", 2))


def some_reports(seconds=2):
    waves = np.c_[tone(50.1, 2000, seconds, 230), np.zeros(2000 * seconds)]
    return pmu.estimate(waves, 2000, start_time="2024-05-17T09:30:00Z")


def test_values_and_names_are_stored_and_void_fields_left_out(tmp_path):
    reports = some_reports()
    with Influx(tmp_path) as database:
        sink = pmu.influx_sink(f"{database.url}/pmu", 2, names=NAMES, station="Bus 1")
        sink.receive(reports)
        sink.stop()
        points = database.points()
    live = [point for point in points if point["channel"] == NAMES[0]]
    dead = [point for point in points if point["channel"].startswith('I "B"')]
    assert len(live) == len(dead) == len(reports) == len(points) / 2
    assert [point["time"] for point in live] == reports.time.astype(int).tolist()
    np.testing.assert_allclose(
        [p["frequency_hz"] for p in live], reports.frequency[:, 0], rtol=1e-8
    )
    assert {(p["magnitude"], p["status"], p["station"]) for p in dead} == {
        (None, pmu.Status.NO_SIGNAL, "Bus 1")
    }


def test_a_database_that_was_down_ends_up_with_every_report(tmp_path, capfd):
    reports = some_reports(round(OUTAGE) + 2)
    database = Influx(tmp_path)
    sink = pmu.influx_sink(f"{database.url}/pmu", 2)
    with database:
        sink.receive(reports[:25])
        eventually(lambda: sink.client.written == 50)
    for start in range(25, len(reports) - 25, 25):
        sink.receive(reports[start : start + 25])
        time.sleep(0.5)
    with database:
        sink.receive(reports[start + 25 :])
        eventually(lambda: not sink.client.waiting)
        assert len(database.points()) == 2 * len(reports) and sink.client.dropped == 0
    assert capfd.readouterr().err.count("does not answer") == 1


def test_the_version_2_path(tmp_path):
    reports = some_reports()
    with Victoria(tmp_path) as database:
        sink = pmu.influx_sink(f"{database.url}/api/v2/write?org=grid&bucket=pmu", 2)
        sink.receive(reports)
        sink.stop()
        (series,) = eventually(lambda: database.series("pmu_magnitude"))
    np.testing.assert_allclose(series["values"], abs(reports.phasor[:, 0]), rtol=1e-6)


def test_a_full_queue_drops_and_counts():
    reports = some_reports()
    sink = pmu.influx_sink(f"http://127.0.0.1:{free_port()}/pmu", 2, queue=50)
    sink.receive(reports)
    assert sink.client.waiting == 50 and sink.client.dropped == 2 * len(reports) - 50
    sink.stop()


def test_the_token_is_sent_and_never_printed(monkeypatch, capfd):
    heard = []

    class Echo(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            heard.append(self.headers["Authorization"])
            self.send_response_only(401)
            self.end_headers()
            self.wfile.write(f"bad {heard[-1]}".encode())

    monkeypatch.setenv("INFLUX_TOKEN", "sesame")
    with http.server.HTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        sink = pmu.influx_sink(f"http://127.0.0.1:{server.server_port}/pmu", 2)
        sink.receive(some_reports())
        sink.stop()
        server.shutdown()
    said = capfd.readouterr().err
    assert heard[0] == "Token sesame" and "401" in said and "sesame" not in said
    with pytest.raises(pmu.PmuError, match="INFLUX_TOKEN") as refusal:
        pmu.influx_sink("http://me:sesame@127.0.0.1:8086/pmu")
    assert "sesame" not in str(refusal.value)


def test_the_example_and_the_command(tmp_path, compile_example):
    mains = pmu.examples_folder() / "synthetic_mains.wav"
    with Influx(tmp_path) as database:
        url = f"{database.url}/pmu"
        script = compile_example("recording_to_influx")
        subprocess.run([sys.executable, script, "--recording", mains, "--url", url], check=True)
        count = len(database.points())
        live = [sys.executable, "-m", "gnuradio.pmu", "live", "--replay", mains, "--duration", "1"]
        done = subprocess.run([*live, "--influx", url], capture_output=True, text=True)
        added = len(database.points()) - count
    assert count > 100 and added > 40 and f"{added} points stored, 0 dropped" in done.stderr


def test_a_version_1_login(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "me:sesame")
    database, reports = Influx(tmp_path), some_reports()
    database.http = "auth-enabled = true"
    with database:
        database.get("/query", q="CREATE USER me WITH PASSWORD 'sesame' WITH ALL PRIVILEGES")
        sink = pmu.influx_sink(f"{database.url}/pmu", 2)
        sink.receive(reports)
        sink.stop()
        assert len(database.points(u="me", p="sesame")) == 2 * len(reports)


def test_a_batch_that_is_too_large_is_split(tmp_path):
    database, reports = Influx(tmp_path), some_reports()
    database.http = "max-body-size = 2000"
    with database:
        sink = pmu.influx_sink(f"{database.url}/pmu", 2)
        sink.receive(reports)
        sink.stop()
        assert len(database.points()) == 2 * len(reports) and sink.client.dropped == 0


def test_a_partial_write_counts_what_was_lost(tmp_path):
    new = pmu.estimate(tone(50, 2000, 1)[:, None], 2000, start_time=np.datetime64("now"))
    old = pmu.estimate(tone(50, 2000, 0.5)[:, None], 2000, start_time="2020-01-01T00:00:00Z")
    with Influx(tmp_path) as database:
        database.get("/query", q="CREATE DATABASE pmu WITH DURATION 1d")
        sink = pmu.influx_sink(f"{database.url}/pmu")
        sink.receive(old)
        sink.receive(new)
        sink.stop()
        assert len(database.points()) == sink.client.written == len(new)
    assert sink.client.dropped == len(old)


@pytest.mark.parametrize(
    ("status", "complaint", "pause"), [(429, b"", 2.9), (500, b"partial write: dropped=1", 0)]
)
def test_answers_of_version_2(status, complaint, pause):
    times = []

    class Busy(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            times.append(time.monotonic())
            self.send_response_only(204 if times[1:] else status)
            if pause and not times[1:]:
                self.send_header("Retry-After", "3")
            self.end_headers()
            self.wfile.write(b"" if times[1:] else complaint)

    with http.server.HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        sink = pmu.influx_sink(f"http://127.0.0.1:{server.server_port}/pmu", 2)
        sink.receive(some_reports())
        eventually(lambda: not sink.client.waiting)
        sink.stop()
        server.shutdown()
    assert times[-1] - times[0] >= pause and sink.client.dropped == bool(complaint)
