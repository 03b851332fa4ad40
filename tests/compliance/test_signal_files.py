"""The test signals in each format, read by other people's tools."""

import shutil
import subprocess

import comtrade
import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from scipy.io import loadmat

SHORT = ["--quick", "--tests=phase", "--three-phase", "--start-time=2025-03-01T12:00:00Z"]
START = 1740830400


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, *options):
    """And the same signals as an array."""
    for path, own in (("a.npz", options[:2]), (name, options)):
        assert main(["signals", "-o", path, *SHORT, *own]) == 0
    return np.load("a.npz")["samples"]


@pytest.mark.parametrize("name", ["t.mat", "t.npz"])
def test_arrays_hold_the_truth(name):
    written(name, "--rated=230,5", "--sample-rate=2000")
    stored = loadmat(name, squeeze_me=True) if name.endswith("mat") else np.load(name)
    samples, time, judged = stored["samples"], stored["report_time"], stored["judged"] > 0
    assert samples.shape[1] == 6 and stored["start_second"] == START and judged.sum() == 4 * 50
    assert np.isfinite(stored["true_phasor"]).all() and len(time) == len(samples) // 40
    cycles = samples[:-1].reshape(-1, 40, 6)[judged]
    phasors = 2**0.5 * np.fft.rfft(cycles, axis=1)[:, 1] / 40
    np.testing.assert_allclose(phasors, stored["true_phasor"][judged], 1e-6)
    np.testing.assert_allclose(abs(phasors[0]), [230] * 3 + [5] * 3, 1e-6)
    assert pmu.judge("t.plan.json", name).passed


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("t.cfg", []),
        ("t.cff", []),
        ("t.cfg", ["--revision=1999"]),
        ("t.cfg", ["--revision=1999", "--data=ascii"]),
        ("t.cfg", ["--data=float32"]),
    ],
)
def test_comtrade(name, how):
    samples = written(name, "--rated=63.5,1", "--sample-rate=1600", *how)
    record = comtrade.load(name, use_numpy_arrays=True, use_double_precision=True)
    assert record.analog_channel_ids == ["VA", "VB", "VC", "IA", "IB", "IC"]
    assert str(record.start_timestamp) == "2025-03-01 12:00:00" and record.frequency == 50
    steps = [0 if "--data=float32" in how else channel.a for channel in record.cfg.analog_channels]
    assert (abs(np.transpose(record.analog) - samples) <= 0.51 * np.array(steps)).all()
    assert record.time[1600] == pytest.approx(1) and pmu.judge("t.plan.json", name).passed


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize(("rate", "more"), [(4000, []), (12800, ["--no-simulation-flag"])])
def test_sampled_values(rate, more):
    samples = written("t.pcap", "--rated=63500,1000", f"--sample-rate={rate}", *more)
    command = [
        "tshark",
        "-r",
        "t.pcap",
        "-c",
        "9000",
        "-o",
        "sv.decode_data_as_phsmeas:TRUE",
        "-Tfields",
    ]
    for field in (
        "frame.time_epoch",
        "sv.reserve1.s_bit",
        "sv.smpCnt",
        "sv.meas_value",
        "_ws.expert",
    ):
        command += ["-e", field]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    times, flags, counts, values, complaints = zip(*rows, strict=True)
    counts, values = (np.array(",".join(column).split(","), int) for column in (counts, values))
    assert (counts == np.arange(len(counts)) % rate).all() and not any(complaints)
    assert set(flags) in ([{"0"}, {"False"}] if more else [{"1"}, {"True"}])  # by tshark's version
    assert int(float(times[0])) == START
    values, played = values.reshape(-1, 8), samples[: len(counts)].astype(float)
    np.testing.assert_allclose(values[:, 4:7], 100 * played[:, :3], 0, 0.501)
    np.testing.assert_allclose(values[:, :3], 1000 * played[:, 3:], 0, 0.501)
    assert main(["judge", "t.plan.json", "t.pcap"]) == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("-o t.csv", ".wav"),
        ("-o t.wav --level=0.5", "full scale"),
        ("-o t.wav --revision=1999", "for COMTRADE"),
        ("-o t.cff --revision=1999", "2013"),
        ("-o t.pcap --pps", "their own time"),
        ("-o t.pcap --rated=1e8", "21 MV"),
        ("-o t.mat --level=0.1", "--rated"),
        ("-o t.mat --start-time=2025-01-01T00:00:00.5", "whole second"),
    ],
)
def test_what_cannot_be_written_leaves_nothing(arguments, said, capsys, tmp_path):
    assert main(["signals", "--quick", "--tests=phase", *arguments.split()]) == 2
    assert said in capsys.readouterr().err and not list(tmp_path.iterdir())
