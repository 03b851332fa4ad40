"""A calibration gives the same numbers by every way in; and a recording's own pulse."""

import json
from pathlib import Path

import numpy as np
import pandas
import pyarrow.parquet
import pytest
import soundfile
from chains import Card
from gnuradio import gr, pmu
from gnuradio.pmu.cli.main import main
from sound_card import capture

CARD = Card(8000, gain=0.5, coupling=15, low_pass=2500)
FREQUENCY = 47.5


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def card():
    """card.json, and r.wav: 230 V and 10 % of the fifth, on two inputs of which one is weaker."""

    def split(samples):
        return np.c_[samples, samples // 2][: 20 * 8000]

    assert (
        main(["signals", "-o", "t.wav", "--tests=latency", "--rated=230", "--sample-rate=8000"])
        == 0
    )
    CARD.copy("t.wav", "loop.wav", split)
    assert main(["calibrate", "t.plan.json", "loop.wav", "-o", "card.json", "--plot=c.png"]) == 0
    angle = 2 * np.pi * FREQUENCY * np.arange(24000) / 8000
    wave = 0.3 * 2**0.5 * (np.cos(angle) + 0.1 * np.cos(5 * angle))
    soundfile.write("r.wav", split(CARD.record(wave, 8000))[8000:20000], 8000)


def test_a_calibrated_loop_reads_what_went_in(capsys, card):
    assert "the output and the input together" in capsys.readouterr().out
    summary = pmu.measure("r.wav", output="m.parquet", calibration="card.json", html="m.html")
    table = pandas.read_parquet("m.parquet")
    np.testing.assert_allclose(table["magnitude"], 230, 2e-4)
    assert "calibrated by card.json (SHA-256" in str(summary) and " V " in str(summary)
    assert b"card.json" in pyarrow.parquet.read_metadata("m.parquet").metadata[b"gr_pmu"]
    seconds = table["elapsed_s"] + 1 - 2**-0.5 / np.pi / 2500  # the low-pass filter's delay stays
    turns = FREQUENCY * seconds - 50 * (table["elapsed_s"] + 1)
    assert (
        abs(np.angle(np.exp(1j * (np.radians(table["angle_deg"]) - 2 * np.pi * turns)))).max()
        < 3e-4
    )

    assert (
        main(
            [
                "live",
                "--replay=r.wav",
                "--calibration=card.json",
                "-o",
                "l.parquet",
                "--start-time=2024-01-01",
            ]
        )
        == 0
    )
    columns = ["channel", "magnitude", "angle_deg"]
    pandas.testing.assert_frame_equal(pandas.read_parquet("l.parquet")[columns], table[columns])

    graph, source = gr.top_block(), pmu.recording_source("r.wav", channels=[2])
    block, sink = pmu.estimator_block(8000), pmu.ReportCollector()
    curves = pmu.calibration(file="card.json", inputs=[2])
    graph.connect(source, block)
    pmu.connect_reports(graph, block, curves, 2)
    for port in range(4):
        graph.connect((block if port else curves, port), (sink, port))
    graph.run()
    np.testing.assert_allclose(abs(sink.reports().phasor[:, 0]), table["magnitude"][1::2], 1e-6)


def test_harmonics_and_subgroups(card):
    results = ["-o", "h.csv", "--subgroups=s.csv"]
    assert main(["harmonics", "r.wav", "--channels=2", "--calibration=card.json", *results]) == 0
    for path, column in (("h.csv", "magnitude"), ("s.csv", "subgroup")):
        means = pandas.read_csv(path).groupby("harmonic")[column].mean()
        np.testing.assert_allclose(means[[1, 5]], [230, 23], 5e-4)


def test_the_file_is_guarded_and_a_changed_one_is_applied_anew(card, capsys):
    assert (
        main(["judge", "t.plan.json", "loop.wav", "--calibration=card.json", "--json=card.json"])
        == 2
    )
    assert main(["calibrate", "t.plan.json", "loop.wav", "-o", "t.plan.json"]) == 2
    assert capsys.readouterr().err.count("would overwrite") == 2
    for ratio in (1, 2):
        Path("c.csv").write_text(f"frequency_hz,ratio,phase_deg\n50,{ratio},0\n")
        assert (
            main(
                ["measure", "r.wav", "t.wav", "-o", "out", "--events=e.csv", "--calibration=c.csv"]
            )
            == 0
        )
        assert pandas.read_csv("out/t.csv")["magnitude"][30] == pytest.approx(0.3 / ratio, 1e-4)
    stored = json.loads(Path("card.json").read_text())
    del stored["channels"][1]
    Path("card.json").write_text(json.dumps(stored))
    with pytest.raises(pmu.PmuError, match="no curve for ch2"):
        pmu.measure("r.wav", calibration="card.json")


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,ratio,phase_deg\n50,1.002,0.1\n250,0.99,-0.5\n",
        "VT 4711\n\nFrequency (Hz);Ratio error (%);Phase displacement (min);Note\n"
        "250;-1;-30;\n50;0,2;6;ok\n",
        "# f [kHz]\tgain [dB]\tphase [crad]\n"
        "0.05\t0.017354\t0.174533\n0.25\t-0.087296\t-0.872665\n",
        "channel freq_hz RCF phase_deg\n1 50 0.998004 0.1\n1 250 1.010101 -0.5\n2 50 1 0\n",
    ],
)
def test_a_certificate(text):
    Path("c.txt").write_text(text)
    angle = 2 * np.pi * 50 * np.arange(4000) / 4000
    np.save("a.npy", 2**0.5 * sum(np.cos(order * angle) for order in (1, 1, 1, 1, 3, 5, 7)))
    recording = pmu.open_recording("a.npy", sample_rate=4000)
    summary = pmu.measure_harmonics(recording, output="h.csv", harmonics=7, calibration="c.txt")
    rows = pandas.read_csv("h.csv").fillna("")[:7:2]
    np.testing.assert_allclose(
        rows["magnitude"], 1 / np.array([1.002 / 4, 0.996, 0.99, 0.99]), 2e-5
    )
    np.testing.assert_allclose(rows["angle_deg"], [-0.1, 0.2, 0.5, 0.5], atol=1e-3)
    assert list(rows["status"]) == ["", "", "", "uncalibrated"] and "harmonic 6" in str(summary)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("f,ratio,phase\n50,1,0", "states no unit"),
        ("f,ratio error,phase_deg\n50,1,0", "two things"),
        ("f,ratio,phase_deg\n50,1,0\n50,1.1,0", "each be there once"),
        ("f,ratio,phase_deg\n50,1,\n", "line 2"),
        ("f,ratio,phase_deg\n50,1,002,0\n", "4 cell"),
        ("f,ratio,phase_deg\n50,0,0", "above 0"),
        ("f;ratio;phase_deg\n50;1;0\n1,250;0,98;2", "line 3.*thousands"),
        ("t,v\n0,1", "no calibration"),
        ('{"format": "gr-pmu calibration", "format_version": 2}', "later gr-pmu"),
    ],
)
def test_a_bad_table(text, said):
    Path("c.txt").write_text(text)
    with pytest.raises(pmu.PmuError, match=said):
        pmu.read_calibration("c.txt")


@pytest.mark.parametrize("start", [[], ["--start-time=2024-05-17T09:30:00.1Z"]])
def test_a_recordings_own_pulse(start, capsys):
    played = capture(8)  # it begins 0.3 s after a second, and is 80 ppm fast
    soundfile.write("r.wav", np.c_[played.pps, played.mains], 48000)
    assert main(["measure", "r.wav", "--pps-channel=1", "-o", "m.csv", *start]) == 0
    table = pandas.read_csv("m.csv").fillna({"status": ""})
    seconds = (table["elapsed_s"] + 0.3).round(2)
    assert set(table["channel"]) == {"ch2"} and table["valid"].all()
    assert np.allclose(np.diff(seconds), 0.02) and "+80." in capsys.readouterr().out
    assert list(table["status"].str.contains("unsynchronised")[[150, 200]]) == [True, False]
    phasors = table["magnitude"] * np.exp(1j * np.radians(table["angle_deg"]))
    assert abs(phasors / played.phasor(seconds) - 1)[200:].max() < 3e-4
    assert not start or table["time"][0].startswith("2024-05-17T09:30:00.340000")
    assert main(["measure", "r.wav", "--pps-channel=2"]) == 2
    assert "no pulse-per-second" in capsys.readouterr().err
