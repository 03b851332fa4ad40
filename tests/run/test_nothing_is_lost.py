"""No file is overwritten by accident, and every loss shows in the closing line and the status."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas
import pytest
import soundfile
from databases import eventually, free_port
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.core.files import remove_leftovers, replacing
from gnuradio.pmu.events.table import EventLog
from gnuradio.pmu.outputs.log_file import reopen_logs
from waveforms import tone

COMMAND = [sys.executable, "-m", "gnuradio.pmu"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wave = tone(50, 2000, 1, 0.5)
    wave[800:1000] /= 2
    soundfile.write("r.wav", wave, 2000)
    np.savetxt("mine.csv", np.c_[np.arange(2000) / 2000, wave, wave], delimiter=",", header="t,V,I")
    os.link("mine.csv", "linked.csv")
    Path("pmu.toml").write_text('replay = "r.wav"')


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@contextmanager
def running(*arguments, limit=None):
    def limited():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    pipes = {"stderr": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], preexec_fn=limit and limited, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    "call",
    [
        lambda: pmu.measure("mine.csv", output="mine.csv"),
        lambda: pmu.measure("mine.csv", events="linked.csv"),
        lambda: pmu.measure("mine.csv", output="a.csv", power="./a.csv"),
        lambda: pmu.measure("mine.csv", output="-", events="-"),
        lambda: pmu.measure_harmonics("mine.csv", subgroups=Path("mine.csv").absolute()),
        lambda: pmu.measure_many("mine.csv", output="mine.csv"),
        lambda: pmu.serve(replay="r.wav", output="log.csv", events="./log.csv"),
        lambda: pmu.serve(replay="r.wav", events="r.wav"),
        lambda: pmu.serve("pmu.toml", output="pmu.toml"),
        lambda: pmu.listen("mine.csv", output="linked.csv"),
        lambda: pmu.demo("a.png", output="a.png"),
        lambda: (pmu.recording_source("mine.csv"), pmu.csv_sink("linked.csv")),
        lambda: (pmu.power_csv_sink("mine.csv"), pmu.recording_source("mine.csv")),
        lambda: (pmu.csv_sink("a.csv"), pmu.event_detector(2000, path="./a.csv")),
    ],
)
def test_one_guard_for_every_way_in(call):
    before = files()
    with pytest.raises(pmu.PmuError, match="would overwrite"):
        call()
    assert files() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "measure r.wav -o out.cfg",
        "measure r.wav --html f.pdf",
        "measure r.wav --events e.json",
        "measure r.wav --html f.csv",
        "harmonics r.wav --subgroups s.xlsx",
        "live --replay r.wav -o log.csv.gz",
        "comply --json a.html",
        "comply --field --html a.pdf",
    ],
)
def test_an_ending_that_names_another_format(arguments, capsys):
    before = files()
    assert main(arguments.split()) == 2
    assert "that ending stands for" in capsys.readouterr().err and files() == before


@pytest.mark.parametrize("name", ["out", "out.txt", "out.dat", "out.log", "OUT.CSV", "run.1"])
def test_any_other_ending(name):
    assert main(["measure", "r.wav", "-o", name, "--html", "page.v2"]) == 0
    assert Path(name).read_text().startswith("time,")


@pytest.mark.parametrize("more", [[], ["--parquet", "--plot", "w", "--html", "w"]])
def test_a_folder_is_not_fed_its_own_results(more):
    os.mkdir("w")
    for name in "ab":
        shutil.copy("r.wav", f"w/{name}.wav")
    arguments = ["measure", "w", "-o", "w", "--events", "w/all.csv", *more]
    assert main(arguments) == 0
    first = files()
    assert main(arguments) == 0 and files() == first


def test_the_journal_passes_off_no_other_runs_results():
    for scale in (100, 575, 100):
        given = ["r.wav", "mine.csv", "-o", "out", "--events=all.csv", f"--scale={scale}"]
        assert main(["measure", *given]) == 0
        assert pandas.read_csv("out/r.csv")["magnitude"][0] == pytest.approx(scale / 2, 1e-3)
    for cycles, count in ((2, 49), (4, 47)):
        assert main(["measure", *given, f"--estimator=joint,cycles={cycles}"]) == 0
        assert len(pandas.read_csv("out/r.csv")) == count
    pmu.measure("r.wav", output="out/r.csv")
    assert main(["measure", *given, "--estimator=joint,cycles=4"]) == 0
    assert len(pandas.read_csv("out/r.csv")) == 47


def test_records_of_one_name_keep_their_own_files():
    for place, rms in (("north", 0.1), ("south", 0.2)):
        os.mkdir(place)
        soundfile.write(f"{place}/bay.wav", tone(50, 2000, 1, rms), 2000)
    for order in (["north", "south"], ["south", "r.wav", "north"]):
        pmu.measure_many(order, output="out", events="all.csv")
        for place, rms in (("north", 0.1), ("south", 0.2)):
            found = pandas.read_csv(f"out/{place}.bay.wav.csv")
            assert found["magnitude"][0] == pytest.approx(rms, 1e-3)
    assert Path("out/r.csv").exists()


@pytest.mark.parametrize("more", [[], ["--parquet"]])
def test_a_name_that_is_not_utf_8(more):
    os.mkdir("w")
    for source, name in (("r.wav", b"w/m\xfchle.wav"), ("mine.csv", b"w/caf\xe9.csv")):
        shutil.copy(source, os.fsdecode(name))
    table = f"all.{'parquet' if more else 'csv'}"
    results = ["-o", "out", "--plot", "out", "--html", "out", "--events", table, *more]
    for _ in range(2):
        done = subprocess.run([*COMMAND, "measure", "w", *results], capture_output=True)
        assert done.returncode == 0, done.stderr
    assert len(os.listdir("out")) == 6 and b"2 of them done before" in done.stdout
    records = (pandas.read_parquet if more else pandas.read_csv)(table)["record"]
    assert set(records) == {r"w/m\xfchle.wav", r"w/caf\xe9.csv"}


def test_plots_made_side_by_side_are_the_same():
    def draw(name):
        pmu.measure("mine.csv", plot=name)
        return Path(name).read_bytes()

    with ThreadPoolExecutor(4) as pool:
        for ending in ("png", "svg", "pdf"):
            assert len(set(pool.map(draw, [f"{n}.{ending}" for n in range(4)]))) == 1


@pytest.mark.parametrize("result", ["-o a.csv", "-o a.parquet", "--html a.html", "--plot a.png"])
def test_a_full_disk_is_not_blamed_on_the_input(result):
    before = files()
    with running("measure", "mine.csv", *result.split(), limit=1000) as process:
        said = process.communicate()[1]
    assert process.returncode == 2 and files() == before
    assert said == f"gr_pmu measure: cannot write {result.split()[1]}: File too large\n"


def test_a_killed_run_leaves_nothing_for_long():
    soundfile.write("long.wav", tone(50, 2000, 2000, 0.5), 2000)
    with running("measure", "long.wav", "-o", "a.csv", "--reporting-rate=1000") as process:
        (hidden,) = eventually(lambda: list(Path().glob(".*")))
        process.send_signal(signal.SIGSTOP)
        with running("measure", "r.wav", "-o", "b.csv") as other:
            assert other.wait() == 0 and hidden.exists()  # its writer is alive
    with running("measure", "r.wav", "-o", "c.csv") as other:
        assert other.wait() == 0 and not hidden.exists()


def test_a_log_whose_folder_is_removed():
    os.mkdir("logs")
    log = Path("logs/log.csv")
    with running("live", "--replay", "r.wav", "--loop", "-o", log, "--quiet") as process:
        eventually(lambda: log.exists() and log.read_text().count("\n") > 5)
        os.rename("logs", "gone")
        shutil.rmtree("gone")
        eventually(lambda: log.exists() and log.read_text().count("\n") > 5)
        process.terminate()
        said = process.communicate()[1].splitlines()
    reports, lost = (int(part.split()[0]) for part in said[-1].split("; "))
    assert process.returncode == 1 and "has been removed" in said[0]
    assert reports == lost + len(pandas.read_csv(log))


def test_parquet_on_a_full_disk():
    options = ["--start-time=2024-05-17T09:59:59.9", "--rotate=1h", "--reporting-rate=500"]
    with running("live", "--replay", "r.wav", "-o", "log.parquet", *options, limit=3000) as process:
        said = process.communicate()[1].splitlines()
    reports, lost = (int(part.split()[0]) for part in said[-1].split("; "))
    stored = sum(len(pandas.read_parquet(path)) for path in Path().glob("*.parquet"))
    assert process.returncode == 1 and 0 < stored == reports - lost and lost


def test_a_capture_that_the_database_does_not_get(recordings, capsys, monkeypatch):
    monkeypatch.setattr("gnuradio.pmu.outputs.influx_client._TIMEOUT", 0.3)
    capture = recordings / "c37118/C37.118_1PMU_TCP.pcap"
    assert main(["listen", str(capture), "--influx", f"http://127.0.0.1:{free_port()}/pmu"]) == 1
    assert "0 points stored" in capsys.readouterr().err


def test_events_in_parquet_are_one_file_that_can_always_be_read():
    def count():
        return len(pandas.read_parquet("ev.parquet")) if Path("ev.parquet").exists() else 0

    with running("live", "--replay", "r.wav", "--loop", "--events", "ev.parquet"):
        eventually(lambda: count() >= 3)
    assert [path.name for path in Path().glob("ev*")] == ["ev.parquet"]


def test_events_in_parquet_that_were_moved_are_not_stored_again():
    log = EventLog("ev.parquet", pmu.Event)
    log.begin_at(0)
    for number in range(3):
        log.receive(pmu.Event(number * 10**9, 0.1, "dip", ("VA",), 100.0, "V"))
        Path("ev.parquet").rename(f"ev.parquet.{number}")
        reopen_logs()
    log.close()
    assert [len(pandas.read_parquet(path)) for path in Path().glob("ev*")] == [1, 1, 1]


def test_sighup_reopens_every_log_and_ends_nothing():
    port = str(free_port())
    with running(
        "live", "--replay", "r.wav", "--loop", "--events", "ev.csv", "--serve", port
    ) as live:
        eventually(Path("ev.csv").exists)
        with running("listen", f"127.0.0.1:{port}", "-o", "heard.csv") as listener:
            for process, log in ((live, Path("ev.csv")), (listener, Path("heard.csv"))):
                eventually(log.exists)
                log.rename(f"{log}.1")
                process.send_signal(signal.SIGHUP)
                eventually(lambda log=log: log.exists() and log.read_text().startswith("time,"))
            for process in (listener, live):
                process.terminate()
                assert process.wait() == 0


def test_a_sweep_spares_a_finished_result_that_waits_for_the_others():
    with replacing("a.html") as waiting:
        pmu.measure("r.wav", html=waiting)
        remove_leftovers(Path("b.png").absolute())
    assert Path("a.html").stat().st_size > 10_000


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("way", ["events", "faults", "live"])
def test_a_log_of_a_calm_run_holds_nothing_of_the_run_before(tmp_path, way, ending):
    path, time = tmp_path / f"log.{ending}", np.arange(6000) / 2000
    read = getattr(pandas, f"read_{ending}")
    for depth in (0.6, 0):
        samples = 0.5 * np.cos(100 * np.pi * time) * (1 - depth * (abs(time - 1.5) < 0.1))
        if way == "live":
            np.savez(tmp_path / "a.npz", fs=2000, VA=samples)
            assert main(["live", "--replay", str(tmp_path / "a.npz"), "--events", str(path)]) == 0
        else:
            make = pmu.event_detector if way == "events" else pmu.fault_finder
            graph, block = gr.top_block(), make(2000, 1, phases=1, path=path)
            graph.connect(blocks.vector_source_f(samples), block)
            graph.run()
        assert read(path).empty == (depth == 0)
    (earlier,) = tmp_path.glob(f"log.*Z.{ending}")
    assert not read(earlier).empty
