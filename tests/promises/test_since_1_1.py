"""Formats that no release has frozen yet."""

import json

import numpy as np
import pytest
from gnuradio import pmu


@pytest.mark.parametrize(
    ("conditions", "identity", "samples"),
    [
        ({"quick": True}, 2918140059, 0.80213),
        ({}, 1909234049, 0.46565),
        ({"quick": True, "pps": True, "phases": 3, "nominal_frequency": 60}, 1436632156, 0.13857),
    ],
)
def test_a_plan_is_made_again_as_it_was(conditions, identity, samples):
    """A plan's file holds its conditions alone, so a change here orphans users' recordings."""
    plan = pmu.make_plan(sample_rate=4000, **conditions)
    chunks = plan.chunks()
    first = np.concatenate([next(chunks)[0] for _ in range(8)])
    assert plan.identity == identity
    assert first[::997] @ np.cos(np.arange(len(first[::997]))) == pytest.approx(samples, abs=1e-4)


def test_a_calibration_file(tmp_path):
    curve = {"frequency_hz": [50, 250], "ratio": [0.5, 0.4], "phase_deg": [90, 0]}
    stored = {"format": "gr-pmu calibration", "format_version": 1, "about": {}}
    stored["channels"] = [{"name": "ch1", "number": 1, "unit": "V", **curve}]
    (tmp_path / "c.json").write_text(json.dumps(stored))
    (own,) = pmu.read_calibration(tmp_path / "c.json").curves
    assert own.curve.at([50, 250]) == pytest.approx([0.5j, 0.4]) and own.unit == "V"
