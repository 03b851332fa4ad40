"""A plain function as an estimator, wherever one is named."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import soundfile
from gnuradio import pmu
from gnuradio.pmu.cli.main import main

TAYLOR = f"{pmu.examples_folder()}/own_function.py:taylor"
TIME = np.arange(4410) / 4410


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(samples, times, nominal_frequency, frequency=50.5):
    waves = np.exp(2j * np.pi * frequency * times)
    parts = np.linalg.lstsq(np.c_[waves.real, -waves.imag], samples, rcond=None)[0]
    return complex(*parts) / 2**0.5, frequency


def test_the_product_does_the_windows_the_time_and_the_flags():
    wave, spans = np.cos(2 * np.pi * 50.5 * (TIME + 0.123) + 1), []
    wave[2000], wave[3300:] = np.nan, 0

    def noting(samples, times, nominal):
        assert np.isfinite(samples).all() and samples.any() and nominal == 50
        spans.append((times[0], times[-1]))
        return fit(samples, times, nominal)

    reports = pmu.estimate(
        wave, 4410, estimator=noting, cycles=4, start_time="1970-01-01T00:00:00.123"
    )
    np.testing.assert_allclose(spans, [(-0.04, 0.04)] * len(spans), atol=1.001 / 4410)
    seconds = reports.time.view(np.int64) / 1e9
    early = seconds < 0.5
    true = np.exp(1j * (np.pi * seconds + 1)) / 2**0.5
    np.testing.assert_allclose(reports.phasor[early], true[early], 1e-6)
    assert np.isnan(reports.rocof[0]) and not reports.rocof[early][1:].any()
    assert (reports.status & pmu.Status.BAD_SAMPLES != 0).sum() == 4
    assert reports.status[-1] == pmu.Status.NO_SIGNAL
    own = pmu.estimate(wave[:1000], 4410, estimator=lambda x, t, f: (*fit(x, t, f), 0.25))
    assert (own.rocof == 0.25).all()


def test_every_way_in_gives_the_same():
    soundfile.write("r.wav", 0.5 * np.cos(2 * np.pi * (49 + TIME) * TIME), 4410, "FLOAT")
    direct = pmu.estimate(pmu.open_recording("r.wav"), estimator=TAYLOR, cycles=2)
    np.testing.assert_allclose(direct.rocof[1:], 2, atol=0.01)
    assert main(["measure", "r.wav", f"--estimator={TAYLOR},cycles=2", "-o", "m.csv"]) == 0
    assert (
        main(
            [
                "live",
                "--replay=r.wav",
                "--estimator",
                TAYLOR,
                "--cycles=2",
                "-o",
                "l.csv",
                "--start-time=2024-01-01",
            ]
        )
        == 0
    )
    for name in ("m.csv", "l.csv"):
        np.testing.assert_allclose(
            pandas.read_csv(name)["frequency_hz"], direct.frequency[:, 0], 1e-7
        )
    assert "fit, 50 Hz" in str(
        pmu.measure("r.wav", estimator=fit, output="f.parquet", html="f.html")
    )
    assert pmu.serve(replay="r.wav", estimator=fit, duration=0.2, quiet=True).reports > 3


def test_a_changed_function_is_run_again():
    for name in "ab":
        soundfile.write(f"{name}.wav", 0.5 * np.cos(100 * np.pi * TIME), 4410)
    for frequency in (50.1, 50.2):
        Path("mine.py").write_text(f"def f(x, t, n):\n    return 0.35, {frequency}")
        given = [
            "a.wav",
            "b.wav",
            "--estimator=mine.py:f",
            "-o",
            "out",
            "--events=e.csv",
            "--jobs=2",
        ]
        assert main(["measure", *given]) == 0
        assert pandas.read_csv("out/b.csv")["frequency_hz"][5] == pytest.approx(frequency)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return x[10**6]", 'mine.py", line 2, in f'),
        ("return 1", "must return"),
        ("return 50, 1j", "must return"),
    ],
)
@pytest.mark.parametrize(
    "command", ["measure r.wav", "live --replay r.wav", "comply", "comply --field"]
)
def test_its_failure_is_told(command, body, said, capsys):
    soundfile.write("r.wav", 0.5 * np.cos(100 * np.pi * TIME), 4410)
    Path("mine.py").write_text(f"def f(x, t, n):\n    {body}")
    assert main([*command.split(), "--estimator", "mine.py:f"]) == 2
    assert said in capsys.readouterr().err


def test_comply_and_judge_agree_and_the_field_tests_run():
    conditions = {"quick": True, "classes": "P", "sample_rate": 2000}
    direct = pmu.comply(TAYLOR, **conditions)
    judged = pmu.judge(pmu.write_signals("t.npz", **conditions), "t.npz", estimator=TAYLOR)
    assert direct.passed
    for one, other in zip(direct.outcomes, judged.outcomes, strict=True):
        for metric in one.limits:
            assert one.ratio(metric) == pytest.approx(other.ratio(metric), abs=2e-3), one.name
    field = pmu.comply_field(TAYLOR, draws=2, families="phase-jump", sample_rate=2000)
    assert np.isfinite(field.errors["phase-jump"].sizes).any()


def test_the_block(compile_example):
    done = subprocess.run(
        [sys.executable, compile_example("comply_function"), "--tests=ramp,latency"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "Class P: PASS" in done.stdout, done.stderr
