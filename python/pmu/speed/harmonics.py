"""The harmonic bank beside a NumPy matrix product of the same filters."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.stopwatch import cpu_times
from ..design.bank import Bank
from ..estimators.harmonics import estimate_harmonics
from ..estimators.subgroups import estimate_subgroups
from .peer import pqopen_subgroups
from .signals import socket
from .timing import Row, at_least, at_most

_SAMPLE_RATE = 10_000
_SECONDS = 200
_PEER_RATE = 12_800


def run(scale: float) -> list[Row]:
    bank = Bank(_SAMPLE_RATE)
    time = np.arange(max(int(_SECONDS * scale), 2) * _SAMPLE_RATE) / _SAMPLE_RATE
    waves = (np.cos(2 * np.pi * 50.02 * h * time) / h**2 for h in range(1, bank.harmonics + 1))
    samples = np.asarray(sum(waves), np.float32)

    # The baseline is handed its windows ready cut, and stops at the filters' outputs.
    filters = np.concatenate([bank.rows.real, bank.rows.imag]).reshape(-1, bank.length)
    matrix = np.ascontiguousarray(filters.T, np.float32)
    overlapping = sliding_window_view(samples, bank.length)[:: _SAMPLE_RATE // 50]
    windows = np.ascontiguousarray(overlapping)
    product = np.empty((len(windows), len(filters)), np.float32)

    ours, theirs, cutting = cpu_times(
        lambda: estimate_harmonics(samples, _SAMPLE_RATE),
        lambda: np.matmul(windows, matrix, out=product),
        lambda: np.copyto(windows, overlapping),
        repeats=40,
    )
    return [
        Row("13 harmonics at 10 kHz", len(samples) / ours / 1e6, "Msamples/s"),
        Row(
            "NumPy float32 product on contiguous windows", len(samples) / theirs / 1e6, "Msamples/s"
        ),
        at_least("the bank's speed over NumPy's", theirs / ours, "x", 1.5),
        Row("the same, if NumPy has to cut its windows", (theirs + cutting) / ours, "x"),
        *_tracking(scale),
    ]


def _tracking(scale: float) -> list[Row]:
    samples = socket(max(int(20 * scale), 2), _PEER_RATE, 6)
    bank = partial(estimate_harmonics, samples, _PEER_RATE, cycles=5, weighting="hann", dc=True)
    rows = []
    for count in (13, 50):
        fixed, tracking = cpu_times(
            *(partial(bank, harmonics=count, track=on) for on in (False, True))
        )
        rows.append(
            at_most(f"tracking {count} harmonics", tracking / fixed, "x the fixed bank's time", 3)
        )
    if find_spec("pqopen"):
        theirs, *ours = cpu_times(
            partial(pqopen_subgroups, samples, _PEER_RATE),
            partial(bank, harmonics=50, track=True),
            partial(estimate_subgroups, samples, _PEER_RATE),
            repeats=3,
        )
        for name, own in zip(("tracking", "subgroups"), ours, strict=True):
            rows.append(
                at_least(
                    f"{name}, six channels to the 50th", theirs / own, "x pqopen-lib's speed", 10
                )
            )
    return rows
