"""A stored plan gives the signals that it gave."""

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
