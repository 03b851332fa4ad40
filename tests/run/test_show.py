"""Stored tables read back, and drawn."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import pmu
from gnuradio.pmu.cli.main import main

PROMISES = Path(__file__).parents[1] / "promises"
TABLES = sorted(
    p
    for name in ("reports.*", "harmonics.csv", "intervals.csv")
    for p in PROMISES.glob(f"*/{name}")
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", TABLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_releases_tables(path):
    stored = pandas.read_parquet(path) if path.suffix == ".parquet" else pandas.read_csv(path)
    found = pmu.read_reports(path).to_dataframe()
    assert len(found) == len(stored) and set(found) <= set(stored)
    for name in found:
        if name == "time":
            assert found[name].equals(pandas.to_datetime(stored[name], utc=True))
        elif name in ("channel", "status"):
            assert list(found[name]) == list(stored[name].fillna(""))
        else:
            np.testing.assert_allclose(found[name], stored[name], 2e-6, 1e-9, err_msg=name)
    assert main(["show", str(path), "--html=a.html", "--plot=a.svg"]) == 0


def test_a_log_of_several_streams_with_a_hole(recordings, capsys):
    pmu.listen(next(recordings.glob("c37118/*[24]*PMU*.pcap")), output="log.csv")
    stored = pandas.read_csv("log.csv").drop(index=range(100, 400))
    stored.to_csv("log.csv", index=False)
    reports = pmu.show("log.csv", html="a.html", plot="a.png")
    assert reports.names == list(stored["channel"].unique())
    assert reports.valid.sum() == stored["valid"].sum()
    assert main(["show", "log.csv", "--html=log.csv"]) == 2
    assert main(["show", str(pmu.examples_folder() / "synthetic_mains.wav")]) == 2
    assert "no table of reports" in capsys.readouterr().err


def test_a_name_stays_text():
    replay = pmu.examples_folder() / "synthetic_mains.wav"
    pmu.serve(replay=replay, duration=0.2, names=["=1+</script>"], output="a.csv", quiet=True)
    assert pmu.show("a.csv", html="a.html").names == ["=1+</script>"]
    assert "+</script>" not in Path("a.html").read_text()
