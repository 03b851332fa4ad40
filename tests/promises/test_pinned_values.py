"""The papers' estimators give each release's values, to the rounding of float32."""

import json
from pathlib import Path

import numpy as np
import pinned
import pytest

RELEASES = [json.loads(p.read_text()) for p in Path(__file__).parent.glob("release-*/values.json")]

# What sums in float32 leave open between instruction sets: of the phasor, in Hz, and in Hz/s.
ROUNDING = np.array([2e-6, 2e-6, 3e-5, 3e-3])


@pytest.mark.parametrize("signal", pinned.SIGNALS)
@pytest.mark.parametrize("estimator", pinned.ESTIMATORS)
def test_the_values_have_not_moved(estimator, signal):
    found = pinned.values(estimator, signal)
    for values in RELEASES:
        expected = np.array(values[f"{estimator} on {signal}"])
        assert np.isfinite(expected).mean() > 0.9
        np.testing.assert_allclose(found / ROUNDING, expected / ROUNDING, rtol=0, atol=1)
