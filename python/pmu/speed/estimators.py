"""Each estimator on an array, against the time that it takes to read the samples once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.stopwatch import cpu_times
from ..estimators.table import ESTIMATORS, estimate
from . import baselines
from .signals import SAMPLE_RATE, mains, scaled_size
from .timing import Row, at_most

# Estimator -> the most time that it may take: in units of numpy.sum's, and with an interferer in
# units of its own without one.
_CLEAN = {"i-ipdft": 2, "joint": 3, "fir": 2, "sogi-ipdft": 4, "ht-ipdft": 15}
_INTERFERED = {"i-ipdft": 5, "esogi-ipdft": 5, "sogi-ipdft": 4, "joint": 2}

_UNIT = "x the sum's time"


def run(scale: float) -> list[Row]:
    samples = mains(scaled_size(scale))
    (reading,) = cpu_times(samples.sum)
    rows = [Row("numpy.sum", len(samples) / reading / 1e6, "Msamples/s")]
    rows += [at_most(name, _ratio(samples, name), _UNIT, _CLEAN.get(name)) for name in ESTIMATORS]
    for name, baseline in (
        ("NumPy block DFT", baselines.block_dft),
        ("freq_xlating_fir_filter_fcf", baselines.xlating_filter),
    ):
        reading, theirs = cpu_times(samples.sum, baseline(samples), repeats=3)
        rows.append(Row(f"baseline: {name}", theirs / reading, _UNIT))

    plain, hilbert = cpu_times(_job(samples, "i-ipdft"), _job(samples, "ht-ipdft"))
    rows.append(at_most("ht-ipdft", hilbert / plain, "x i-ipdft's time", 5))
    interfered = mains(len(samples), interferer=0.1)
    for name in (name for name, row in ESTIMATORS.items() if row.finds_interferer):
        alone, beside = cpu_times(_job(samples, name), _job(interfered, name))
        limit = _INTERFERED.get(name)
        rows.append(
            at_most(f"{name}, 10 % interferer", beside / alone, "x its time without", limit)
        )
    return rows


def _job(samples: np.ndarray, estimator: str) -> Callable[[], object]:
    return partial(estimate, samples, SAMPLE_RATE, estimator=estimator)


def _ratio(samples: np.ndarray, estimator: str) -> float:
    reading, measuring = cpu_times(samples.sum, _job(samples, estimator))
    return measuring / reading
