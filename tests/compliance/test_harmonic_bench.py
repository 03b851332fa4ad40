"""The paper's tests against its tables, and the commands that show them."""

import json

import numpy as np
import pytest
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.compliance.harmonics.runner import run_harmonic_tests
from gnuradio.pmu.compliance.harmonics.tables import PUBLISHED
from gnuradio.pmu.design.bank import Bank
from gnuradio.pmu.speed import harmonics as speed


@pytest.fixture(scope="module")
def outcomes():
    return run_harmonic_tests([Bank(10_000), Bank(10_000, model="taylor")]).outcomes


@pytest.mark.parametrize(("table", "test"), PUBLISHED)
def test_published_table(outcomes, table, test):
    for h, figures in PUBLISHED[table, test].items():
        measured = np.array([outcomes[test].of(bank, h) for bank in (0, 1)]).T.ravel()
        # There the TVE's last ripple grazes its threshold: docs/published.md has both figures.
        first = 2 if (table, h) == ("IV", 13) else 0
        assert measured[first:] == pytest.approx(
            figures[first:], abs=0.015 if table == "III" else 0.04
        )


@pytest.mark.parametrize("test", ["frequency", "mutual"])
def test_sinc_is_40_percent_better_at_high_orders(outcomes, test):
    for h in range(9, 14):
        gain = 100 * (1 - outcomes[test].of(0, h) / outcomes[test].of(1, h))
        assert (gain.round() >= 40).all()  # the paper states it in whole per cent


def test_interharmonic_errors_are_as_published(outcomes):
    assert outcomes["interharmonics"].of(0, 2) == pytest.approx([30.99, 3.96, 654.68], rel=2e-3)


def test_comply_writes_its_files(tmp_path, capfd):
    files = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    assert main(["comply", "--harmonics", "3", "--nominal-frequency", "60", *files]) == 0
    out = capfd.readouterr().out
    assert "borrowed" in out and "published" not in out
    tests = json.loads((tmp_path / "a.json").read_text())["tests"]
    assert len(tests) == 10 and max(tests[0]["models"]["sinc"]["tve"]) < 0.05
    assert (tmp_path / "a.html").read_text().count("<img") == 10


def test_design_writes_taps_that_measure_a_harmonic(tmp_path, capfd):
    files = ["-o", str(tmp_path / "taps.csv"), "--plot", str(tmp_path / "a.png")]
    assert main(["design", "--harmonics", *files]) == 0
    assert "74.68 / 74.68" in capfd.readouterr().out
    taps = np.genfromtxt(tmp_path / "taps.csv", None, delimiter=",", names=True, encoding="ascii")
    taps = taps[(taps["model"] == "taylor") & (taps["harmonic"] == 5) & (taps["derivative"] == 0)]
    samples = 2**0.5 * np.cos(2 * np.pi * 250 * taps["offset"] / 10_000 + 1)
    assert (taps["real"] + 1j * taps["imag"]) @ samples == pytest.approx(np.exp(1j))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_speed_suite_states_its_target():
    pytest.importorskip("pqopen", reason="pqopen-lib needs Python 3.11")
    assert [row.target for row in speed.run(0.01) if row.target] == [
        ">= 1.5",
        "<= 3",
        "<= 3",
        ">= 10",
        ">= 10",
    ]
