"""The field bench itself: its truth, its judge and its files."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.compliance.field.families import Draw, Scene

OWN = f"{Path(__file__).parents[2] / 'examples' / 'own_estimator.py'}:make"


@pytest.mark.parametrize("family", sorted(set(compliance.FAMILIES) - {"noise"}))
def test_the_truth_is_what_a_long_dft_of_the_samples_gives(family):
    scene = Scene(np.random.default_rng(3), 50, 50_000, 50.0, 0.8, dirty=True)
    draw = Draw(scene, compliance.FAMILIES[family].draw(scene))
    samples, taper = draw.samples(3.6), np.hanning(30_001)[:-1]
    for first in (5000, 145_000):  # before every edge, and after
        time = (first + np.arange(30_000)) / 50_000
        found = np.sqrt(2) * np.average(
            samples[first : first + 30_000] * np.exp(-100j * np.pi * time), weights=taper
        )
        assert found == pytest.approx(np.average(draw.truth(time).phasor, weights=taper), abs=3e-3)


def test_the_same_seed_gives_the_same_figures_and_another_does_not():
    first, again, other = (pmu.comply_field(families="sag", draws=4, seed=s) for s in (1, 1, 2))
    assert first.findings == again.findings != other.findings


def test_estimators_are_set_side_by_side_in_text_json_and_html(tmp_path, capfd):
    files = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    chosen = ["--estimator", "joint", "i-ipdft", "--tests", "sag,mirrored-pair", "--draws", "4"]
    assert main(["comply", "--field", *chosen, *files]) == 1
    said = capfd.readouterr().out
    assert "gr-pmu's own" in said and "joint: PASS." in said and "i-ipdft: FAIL (sag, mirr" in said
    assert json.loads((tmp_path / "a.json").read_text())["format_version"] == 1
    joint, other = compliance.read_field_json(tmp_path / "a.json")
    assert (
        joint.passed and other["sag"][0].status == "fail" and other["sag"][-1].status == "not run"
    )
    assert (tmp_path / "a.html").read_text().count("<img") == 2


def test_a_users_own_block_is_judged():
    result = pmu.comply_field(
        OWN, families="phase-jump", draws=2, sample_rate=4800, nominal_frequency=50
    )
    assert 0 < result["phase-jump"][0].value < 99 and not result.passed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--field --tests ramp", "no family 'ramp'"),
        ("--field --draws 0", "at least 1"),
        ("--field --snr 60", "--snr has no effect"),
        ("--draws 5", "without --field"),
    ],
)
def test_bad_options_are_refused(capfd, arguments, words):
    assert main(["comply", *arguments.split()]) == 2
    assert words in capfd.readouterr().err
