"""What the commands do, called from Python."""

import numpy as np
import pytest
import soundfile
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from waveforms import tone


@pytest.fixture
def wav(tmp_path):
    samples = tone(50.1, 4000, 1, 0.5) + tone(250.5, 4000, 1, 0.02)
    soundfile.write(tmp_path / "a.wav", samples, 4000, "FLOAT")
    return tmp_path / "a.wav"


@pytest.mark.parametrize(
    ("call", "command"),
    [
        (pmu.measure, "measure"),
        (pmu.measure_harmonics, "harmonics"),
        (pmu.describe_recording, "info"),
    ],
)
def test_the_text_is_the_commands(wav, capfd, call, command):
    assert main([command, str(wav)]) == 0
    assert capfd.readouterr().out == f"{call(wav)}\n"


def test_the_summary_holds_the_figures(wav, tmp_path):
    summary = pmu.measure(pmu.open_recording(wav, scale=460), output=tmp_path / "a.csv", cycles=4)
    np.testing.assert_allclose(summary.overview.mean_magnitude, 230, rtol=1e-4)
    np.testing.assert_allclose(summary.overview.mean_frequency, 50.1, atol=1e-3)
    assert (tmp_path / "a.csv").read_text().count("\n") == summary.overview.count + 1


def test_bounds_follow_the_usual_columns_and_reach_the_plot(wav, tmp_path, capfd):
    files = ["-o", str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.svg")]
    assert main(["measure", str(wav), "--uncertainty", "--rocof-window", "0.5", *files]) == 0
    assert "lags by 0.25 s" in capfd.readouterr().out
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table.dtype.names[8:] == (
        "status",
        "phasor_uncertainty",
        "frequency_uncertainty_hz",
        "rocof_uncertainty_hz_per_s",
    )
    assert (np.abs(table["frequency_hz"] - 50.1) <= table["frequency_uncertainty_hz"] + 5e-6).all()
    assert "PolyCollection" in (tmp_path / "a.svg").read_text()
