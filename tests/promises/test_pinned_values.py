"""The papers' estimators give release 1.0's values, to the rounding of float32."""

import json
from pathlib import Path

import numpy as np
import pinned
import pytest

VALUES = json.loads((Path(__file__).parent / "release-1.0/values.json").read_text())

# What sums in float32 leave open between instruction sets: of the phasor, in Hz, and in Hz/s.
ROUNDING = np.array([2e-6, 2e-6, 3e-5, 3e-3])


@pytest.mark.parametrize("signal", pinned.SIGNALS)
@pytest.mark.parametrize("estimator", pinned.ESTIMATORS)
def test_the_values_have_not_moved(estimator, signal):
    expected = np.array(VALUES[f"{estimator} on {signal}"])
    assert np.isfinite(expected).mean() > 0.9
    found = pinned.values(estimator, signal)
    np.testing.assert_allclose(found / ROUNDING, expected / ROUNDING, rtol=0, atol=1)
