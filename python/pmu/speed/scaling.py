"""How the cost grows with channels and with length, and what threads give."""

import os
import time
from functools import partial

import numpy as np

from ..core.stopwatch import cpu_times
from ..estimators.table import DEFAULT_ESTIMATOR, estimate
from .signals import SAMPLE_RATE, mains, scaled_size
from .timing import Row, at_most

_CHANNELS = 256
_LONGER = 4  # than the usual size: each channel has 6 s, over which its start-up is spread


def run(scale: float) -> list[Row]:
    return [*_lengths(scale), _reference(scale)]


def _reference(scale: float) -> Row:
    six = np.tile(mains(scaled_size(scale / 6)), (6, 1)).T
    alone, led = cpu_times(
        *(partial(estimate, six, SAMPLE_RATE, reference=r) for r in (None, [0, 1, 2]))
    )
    return at_most("joint, six channels with a reference", led / alone, "x the time without", 1.2)


def _lengths(scale: float) -> list[Row]:
    length = max(_LONGER * scaled_size(scale) // _CHANNELS, SAMPLE_RATE // 2)
    single = mains(_CHANNELS * length)
    apart = single.reshape(_CHANNELS, length).T
    interleaved = np.ascontiguousarray(apart)
    rows = []
    for name in ("i-ipdft", DEFAULT_ESTIMATOR):
        jobs = (
            partial(estimate, samples, SAMPLE_RATE, estimator=name)
            for samples in (single, apart, interleaved, single[: len(single) // 10])
        )
        one, columns, mixed, tenth = cpu_times(*jobs, repeats=5)
        many = f"{name}: {_CHANNELS} channels"
        rows += [
            at_most(f"{many}, each contiguous", columns / one, "x one channel's cost", 1.25),
            at_most(f"{many}, interleaved", mixed / one, "x one channel's cost", 1.6),
            Row(f"{name}: ten times the samples", one / tenth, "x the time"),
            Row(f"{name}: one core in real time", len(single) / SAMPLE_RATE / one, "channels"),
        ]
    alone, shared = (min(_wall_time(apart, n) for _ in range(5)) for n in (1, None))
    return [*rows, Row(f"{os.cpu_count()} threads", alone / shared, "x one thread's speed")]


def _wall_time(samples: np.ndarray, threads: int | None) -> float:
    start = time.perf_counter()
    estimate(samples, SAMPLE_RATE, threads=threads)
    return time.perf_counter() - start
