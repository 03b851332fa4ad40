"""The live PMU from Python, and its settings from a file."""

import argparse
from dataclasses import fields
from pathlib import Path

import pandas
import pytest
import soundfile
from gnuradio import pmu
from gnuradio.pmu.cli import live
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.run.serve.settings import LiveSettings
from waveforms import tone

SETTINGS = """
replay = "r.wav"
gain = [100]
names = "Mains"
reporting-rate = 25
start_time = 2024-05-17T09:30:00Z
uncertainty = true
output = "log.csv"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("r.wav", tone(50, 2000, 0.5, 0.5), 2000)
    Path("pmu.toml").write_text(SETTINGS)


def test_a_file_the_options_and_python_say_the_same():
    assert main(["live", "--config", "pmu.toml"]) == 0
    first, log = Path("log.csv").read_text(), pandas.read_csv("log.csv")
    assert log["magnitude"].mean() == pytest.approx(50, 1e-4) and set(log["channel"]) == {"Mains"}
    assert log["time"][0] == "2024-05-17T09:30:00.040000000Z" and "phasor_uncertainty" in log
    totals = pmu.serve(
        replay=Path("r.wav"),
        gain=100,
        names=["Mains"],
        reporting_rate=25,
        start_time="2024-05-17T09:30:00",
        uncertainty=True,
        output="again.csv",
    )
    assert Path("again.csv").read_text() == first
    assert (totals.reports, totals.dropped, str(totals)) == (11, 0, "11 reports, 0 void")


def test_options_overrule_the_file_even_with_a_default_or_another_source():
    text = SETTINGS.replace('replay = "r.wav"', 'soapy = "driver=absent"\nsdr-gain = 3\nphases = 3')
    Path("pmu.toml").write_text(text)
    options = ["--replay=r.wav", "--phases=1", "--gain=2", "--no-uncertainty"]
    assert main(["live", "--config", "pmu.toml", *options]) == 0
    log = pandas.read_csv("log.csv")
    assert log["magnitude"].mean() == pytest.approx(1, 1e-4) and "phasor_uncertainty" not in log


def test_it_stops_when_told():
    def carry_on():
        return not Path("log.csv").exists()

    assert pmu.serve("pmu.toml", loop=True, quiet=True, carry_on=carry_on).reports > 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rotat = '1h'", "unknown key 'rotat': did you mean 'rotate'?"),
        ("[server]\nport = 1", "unknown section [server]"),
        ("phases = 2", "phases is 1 or 3, not 2"),
        ("gui = 'no'", "gui is true or false"),
        ("id-code = 1.5", "not a whole number"),
        ("timeout = -1", "not above 0"),
        ("reporting_rate = 10", "given twice"),
        ("version = 2", "version 2"),
        ("station = ", "not TOML"),
    ],
)
def test_a_bad_file_gets_one_line(line, words, capsys):
    Path("pmu.toml").write_text(SETTINGS + line)
    assert main(["live", "--config", "pmu.toml"]) == 2
    said = capsys.readouterr().err
    assert said.startswith("gr_pmu live: pmu.toml: ") and words in said and said.count("\n") == 1


def test_every_option_is_a_setting_with_the_same_default():
    parser = argparse.ArgumentParser()
    live.add_arguments(parser)
    options = {k: v for k, v in vars(parser.parse_args([])).items() if not k.startswith("least_")}
    settings = LiveSettings(audio="")
    assert options.keys() == {field.name for field in fields(settings)} - {"thresholds"}
    assert all((getattr(settings, name) or None) == (v or None) for name, v in options.items())
