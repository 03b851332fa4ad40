"""gr_pmu measure and info, as a user runs them."""

import os
import re
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import soundfile
from gnuradio import pmu
from recording_files import RATE, RMS, SAMPLES, TIME, comtrade, read_reports, run, table, wave
from test_every_format import plain

COMMAND = [sys.executable, "-m", "gnuradio.pmu"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def measured(path, *options):
    assert run("measure", path, "-o", "out.csv", *options) == 0
    return read_reports("out.csv")


def test_columns_and_times(tmp_path):
    found = measured(comtrade(tmp_path / "a.cfg", start="17/05/2024,09:30:00.005000"))
    header = "time,elapsed_s,channel,magnitude,angle_deg,frequency_hz,rocof_hz_per_s,valid,status"
    assert (tmp_path / "out.csv").read_text().splitlines()[0] == header
    assert list(found) == ["UA", "UB"]
    index = found["UA"]["time"].tolist().index("2024-05-17T09:30:00.100000000Z")
    assert found["UA"]["elapsed_s"][index] == 0.095


def test_time_is_empty_without_a_clock_until_one_is_given():
    soundfile.write("a.wav", SAMPLES, RATE)
    assert set(measured("a.wav")["ch1"]["time"]) == {""}
    assert measured("a.wav", "--start-time", "2020-01-02T03:04:05Z")["ch1"]["time"][0][:4] == "2020"


@pytest.mark.parametrize("frequency", [46, 50, 54, 56, 60, 64])
def test_nominal_frequency_is_detected_after_silence(frequency):
    samples = np.concatenate([np.zeros((3 * RATE, 2)), wave(np.arange(RATE) / RATE, frequency)])
    soundfile.write("a.wav", samples, RATE)
    found = measured("a.wav")["ch1"]
    assert 1 / np.diff(found["elapsed_s"]).mean() == pytest.approx(round(frequency, -1))
    assert found["frequency_hz"][-1] == pytest.approx(frequency, abs=0.01)


def test_wrongly_stated_nominal_frequency_is_pointed_out(tmp_path, capfd):
    path = comtrade(tmp_path / "a.cfg", wave(TIME, 60))
    assert not measured(path, "--nominal-frequency", 50)["UA"]["valid"].any()
    assert "--nominal-frequency 60" in capfd.readouterr().out


def test_channels_by_name_and_number_with_scales(tmp_path):
    found = measured(comtrade(tmp_path / "a.cfg"), "--channels", "ub,1", "--scale", "10,200")
    assert list(found) == ["UB", "UA"]
    assert [c["magnitude"].mean() for c in found.values()] == pytest.approx([2.5, 100], rel=1e-4)


def test_dead_channel_does_not_disturb_a_live_one():
    np.save("a.npy", np.stack([0 * TIME, SAMPLES[:, 0], np.nan * TIME], axis=1))
    silent, live, missing = measured("a.npy", "--sample-rate", RATE).values()
    alone = pmu.estimate(SAMPLES[:, 0], RATE)
    np.testing.assert_allclose(live["frequency_hz"], alone.frequency, atol=1e-5)
    assert (set(silent["status"]), set(missing["status"])) == ({"no_signal"}, {"bad_samples"})


def test_clipped_sound_is_flagged():
    soundfile.write("a.wav", np.clip(1.45 * SAMPLES, -1, 1), RATE)
    clipped, whole = measured("a.wav").values()
    assert all("clipping" in status for status in clipped["status"])
    assert not any("clipping" in status for status in whole["status"])


def test_lost_rows_void_only_their_reports(tmp_path):
    time = np.delete(np.arange(4000) / RATE, np.s_[2000:2100])
    (tmp_path / "a.csv").write_text(table(["t,a,b"], plain, time, wave(time)))
    found = measured("a.csv")["a"]
    away = abs(found["elapsed_s"] - 0.5125) > 0.06
    assert found["valid"][away].all() and not found["valid"][~away].all()
    turned = 20 + 360 * 0.2 * found["elapsed_s"]
    np.testing.assert_allclose(found["angle_deg"][away], turned[away], atol=0.01)


def test_three_phase_adds_the_sequences():
    turns = np.exp(-2j * np.pi / 3 * np.outer([1, 2, 0], range(3)))
    sequences = np.array([100, 5j, -2])
    phases = 2**0.5 * (np.exp(2j * np.pi * 50 * TIME)[:, None] * (sequences @ turns)).real
    np.save("a.npy", phases)
    found = measured("a.npy", "--sample-rate", RATE, "--three-phase")
    assert list(found) == ["ch1", "ch2", "ch3", "positive", "negative", "zero"]
    for name, expected in zip(list(found)[3:], sequences, strict=True):
        phasor = found[name]["magnitude"] * np.exp(1j * np.radians(found[name]["angle_deg"]))
        np.testing.assert_allclose(phasor, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("cycles", "rate", "options"),
    [
        (2, 50_000, []),
        (2.4, 12_500, []),
        (3, 10_000, []),
        (2.05, 5e6, []),
        (3, 10_000, ["--estimator", "sogi-ipdft"]),
    ],
)
def test_short_capture_names_options_that_work(capfd, cycles, rate, options):
    np.save("a.npy", wave(np.arange(round(cycles * rate / 50)) / rate))
    options = ["--sample-rate", rate, "--start-time", "2024-01-01T00:00:00.0031", *options]
    assert run("measure", "a.npy", *options) == 2
    cure = re.search(r"give (.*--cycles \d --reporting-rate \d+)$", capfd.readouterr().err)[1]
    found = measured("a.npy", *options, *cure.split())["ch1"]
    np.testing.assert_allclose(found["magnitude"], RMS[0], rtol=2e-3)


@pytest.mark.parametrize("command", ["measure", "harmonics"])
def test_names_stay_text(tmp_path, command):
    names = ["=cmd()", "<b>$\\frac$", "_a\x1b[2J;b"]
    comtrade(tmp_path / "$x^$.cfg", SAMPLES[:, [0, 1, 0]], names=names)
    assert run(command, "$x^$.cfg", "-o", "out.csv", "--plot", "out.svg") == 0
    assert list(read_reports("out.csv")) == ["'=cmd()", names[1], "_a [2J;b"]
    picture = (tmp_path / "out.svg").read_text()
    assert "<b>" not in picture and "frac" in picture and "_a [2J;b" in picture


@pytest.mark.parametrize("jobs", [1, 2])
def test_batch_goes_on_after_a_bad_file(tmp_path, capfd, jobs):
    folder = tmp_path / "in"
    folder.mkdir()
    comtrade(folder / "a.cfg")
    for name in ("a.wav", "z.flac"):
        soundfile.write(folder / name, SAMPLES, RATE)
    (folder / "bad.wav").write_text("no sound")
    assert run("measure", folder, folder / "a.dat", "-o", "out", "--jobs", jobs) == 2
    assert sorted(os.listdir("out")) == ["a.cfg.csv", "a.wav.csv", "z.csv"]
    assert all(len(read_reports(f"out/{name}")) == 2 for name in os.listdir("out"))
    err = capfd.readouterr().err
    assert "bad.wav" in err and "1 of 4 failed" in err


def test_results_never_replace_a_recording(tmp_path):
    (tmp_path / "a.csv").write_text(content := table(["t,a,b"], plain))
    assert run("measure", tmp_path, "-o", tmp_path) == 2
    assert (tmp_path / "a.csv").read_text() == content
    assert run("measure", comtrade(tmp_path / "b.cfg"), "-o", "b.dat") == 2


def test_standard_output_holds_only_the_reports(capfd):
    np.save("a.npy", SAMPLES[:, [0] * 55])  # so wide that GNU Radio would remark on its buffers
    assert run("measure", "a.npy", "--sample-rate", RATE, "-o", "-") == 0
    out, err = capfd.readouterr()
    assert {line.count(",") for line in out.splitlines()} == {8} and "37 more channels" in err


def test_info_says_what_was_understood(tmp_path, capfd):
    assert run("info", comtrade(tmp_path / "a.cfg"), "--primary", "--channels", "UB") == 0
    out = capfd.readouterr().out
    for fact in (
        "COMTRADE 1999 BINARY",
        "4000 Hz",
        "1200 samples",
        "2024-05-17T09:30:00Z",
        "50 Hz",
    ):
        assert fact in out
    number, name, unit, rms = out.splitlines()[-1].split()[:4]
    assert (number, name, unit, float(rms)) == ("2", "UB", "V", pytest.approx(25, rel=0.01))


def test_interrupted_run_leaves_the_old_file(tmp_path):
    np.resize(SAMPLES[:, 0].astype("<f4"), 20_000_000).tofile("a.f32")
    (tmp_path / "out.csv").write_text("earlier results")
    arguments = ["measure", "a.f32", "--sample-rate", "4000", "--reporting-rate", "4000"]
    listens = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen([*COMMAND, *arguments, "-o", "out.csv"], preexec_fn=listens) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*.csv")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert sorted(os.listdir()) == ["a.f32", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier results"


def peak_megabytes(*arguments):
    """Of a fresh process. Its own ru_maxrss would begin at the size of this one."""
    script = "import sys; from gnuradio.pmu.cli.main import main; assert main(sys.argv[1:]) == 0; "
    script += "print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("name", "rows"), [("a.cfg", 600_000), ("a.csv", 100_000)])
def test_ten_times_the_file_takes_no_more_memory(tmp_path, name, rows):
    peaks = []
    for count in (rows, 10 * rows):
        if name.endswith(".cfg"):
            comtrade(tmp_path / name, np.resize(SAMPLES, (count, 2)))
        else:
            cells = [f",{a:.5f},{b:.5f}\n" for a, b in SAMPLES]
            lines = (f"{n / RATE}{cells[n % 1200]}" for n in range(count))
            (tmp_path / name).write_text("".join(lines))
        peaks.append(peak_megabytes("measure", name, "-o", "out.csv", "--estimator", "ipdft"))
    assert peaks[1] - peaks[0] < 8
