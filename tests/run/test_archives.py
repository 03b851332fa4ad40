"""A folder of records: one table, resuming, and a real Dask cluster on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pandas
import pytest
from databases import eventually, free_port
from gnuradio import pmu
from test_finding_events import NAMES, RATE, circuit, during

COMMAND = [sys.executable, "-m", "gnuradio.pmu", "measure", "records"]
COUNT = 24


@pytest.fixture(autouse=True)
def records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("records")
    for n in range(COUNT):
        samples = circuit(
            4, gain=during(1 + n / 20, 0.1, [0.5 if n % 4 else 1, 1, 1, 1, 1, 1]), seed=n
        )
        np.savez(
            f"records/{n:02}.npz", fs=RATE, **dict(zip(NAMES, samples.T.astype("f4"), strict=True))
        )
    (tmp_path / "records/bad.wav").write_text("no sound")


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_one_table_and_a_run_that_was_killed(tmp_path):
    command = [*COMMAND, "-o", "out", "--events", "all.csv"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as first:
        eventually(lambda: (tmp_path / "out/05.csv").exists())
        first.kill()
    early = (tmp_path / "out/00.csv").stat().st_mtime_ns
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "bad.wav" in done.stderr and "done before" in done.stdout
    assert (tmp_path / "out/00.csv").stat().st_mtime_ns == early and len(os.listdir("out")) == COUNT
    table = pandas.read_csv("all.csv")
    assert list(table["kind"]) == ["none", "dip", "dip", "dip"] * (COUNT // 4) + ["error"]
    dips = table[table["kind"] == "dip"]
    np.testing.assert_allclose(dips["elapsed_s"], 1 + dips.index / 20, atol=0.02)
    assert table["record"][3] == "records/03.npz" and "not a sound file" in table["error"][COUNT]


def test_other_settings_or_a_changed_record_are_done_again():
    def redone(**options):
        return sum(
            not o.was_done_before
            for o in pmu.measure_many(
                ["records/00.npz", "records/01.npz"], events="all.parquet", **options
            )
        )

    assert [redone(), redone(), redone(thresholds=pmu.Thresholds(dip=40))] == [2, 0, 2]
    os.utime("records/01.npz", (0, 0))
    assert redone() == 1


def test_a_cluster_that_loses_a_worker_gives_the_same(tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local],
                cwd="/",
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        command = [*COMMAND, "-o", "spread", "--events", "spread.csv", "--cluster", address]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        spread = stack.enter_context(subprocess.Popen(command, **pipes))
        stack.callback(spread.kill)
        assert any("the cluster has no workers" in line for line in spread.stderr)
        workers = [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        eventually(lambda: len(list(tmp_path.glob("spread/[0-9]*"))) >= 6, 60)
        workers[0].kill()
        said = spread.communicate(timeout=120)[0]
    alone = subprocess.run([*COMMAND, "-o", "alone", "--events", "alone.csv"], **pipes)
    assert spread.returncode == alone.returncode == 2
    assert sorted(said.replace("spread", "alone").splitlines()) == sorted(alone.stdout.splitlines())
    assert results(tmp_path / "spread") == results(tmp_path / "alone")
    assert (tmp_path / "spread.csv").read_text() == (tmp_path / "alone.csv").read_text()
