"""Plots, tables and the sweep of noise."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main

COMPLY = ["comply", "--quick", "--sample-rate=2000", "--estimator", "joint", "e-ipdft"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_tables_and_a_plot_under_the_users_labels():
    files = ["--csv=r.csv", "--latex=r.tex", "--plot=r.pdf", "--json=r.json"]
    assert (
        main(
            [
                *COMPLY,
                "--tests=frequency,out-of-band,phase-step",
                *files,
                "--label",
                "=ours",
                r"50% \of_it",
            ]
        )
        == 1
    )
    table, results = pandas.read_csv("r.csv"), compliance.read_json("r.json")
    row = table.query("test == 'out-of-band' and metric == 'fe'")
    assert list(row["estimator"]) == ["'=ours", r"50% \of_it"] and list(row["verdict"]) == [
        "pass",
        "fail",
    ]
    np.testing.assert_allclose(
        row["worst"], [r["M", "out-of-band"].worst("fe") for r in results], 1e-5
    )
    latex = Path("r.tex").read_text()
    assert r"50\% \textbackslash{}of\_it \\" in latex and latex.count("&") == 5 * latex.count(
        " \\\\\n"
    )
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")


def test_no_legend_lies_over_the_data_and_no_two_lines_are_alike_in_grey():
    results = [
        pmu.comply(name, quick=True, tests="frequency,ramp", sample_rate=2000)
        for name in ("joint", "fir", "ipdft")
    ]
    figure = compliance.plot(results, "r.png")
    (legend,) = figure.subfigs[0].legends
    assert not any(legend.get_window_extent().overlaps(a.get_window_extent()) for a in figure.axes)
    assert len({line.get_marker() for line in legend.get_lines()}) == 4
    points = (
        results[2]
        .to_dataframe()
        .query("`class` == 'M' and test == 'frequency' and metric == 'tve'")
    )
    assert list(points["value"]) == list(range(45, 56))
    assert points["error"].max() == results[2]["M", "frequency"].worst("tve")


def test_error_against_noise(capsys):
    assert (
        main(
            [
                *COMPLY,
                "--snr=40,60,80",
                "--csv=n.csv",
                "--plot=n.svg",
                "--html=n.html",
                "--latex=n.tex",
            ]
        )
        == 0
    )
    table = pandas.read_csv("n.csv").query("estimator == 'joint'")
    bound = 2000 / (2 * np.pi) * np.sqrt(12 / (10 ** (table["snr_db"] / 10) * 120 * (120**2 - 1)))
    np.testing.assert_allclose(table["cramer_rao_fe_hz"], bound, 1e-4)
    # That bound is for one window of 3 cycles. `joint` also has the past, so its own floor is the
    # bound for the 12.5 cycles under its filter.
    assert (table["rms_fe_hz"] / bound).between((3 / 12.5) ** 1.5, 1.5).all()
    others = pandas.read_csv("n.csv").query("estimator != 'joint'")
    assert (others["rms_fe_hz"] > 0.9 * others["cramer_rao_fe_hz"]).all()
    assert "Cramer-Rao" in capsys.readouterr().out
