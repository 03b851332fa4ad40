"""Seeded signals, and what the papers' estimators make of them."""

import numpy as np
from gnuradio import pmu

ESTIMATORS = {
    **{name: {"estimator": name} for name in ("ipdft", "e-ipdft", "i-ipdft")},
    **{name: {"estimator": name} for name in ("sogi-ipdft", "esogi-ipdft", "ht-ipdft")},
    "i-ipdft,cycles=2": {"estimator": "i-ipdft", "cycles": 2},
    "ht-ipdft,cycles=2": {"estimator": "ht-ipdft", "cycles": 2},
    **{f"fir,{d}": {"estimator": "fir", "design": d} for d in ("flat-top", "reference-m")},
    **{f"bank,{model}": {"model": model, "harmonics": 5} for model in ("sinc", "taylor")},
}

#: Name -> nominal frequency, sample rate, and the fundamental's envelope and added tone at t.
SIGNALS = {
    "steady": (50, 50_000, lambda t: np.exp(2j * np.pi * 1.3 * t), lambda t: 0),
    "interfered": (60, 4800, lambda t: np.exp(-2j * np.pi * t), lambda t: 0.1 * np.cos(150 * t)),
    "modulated": (50, 10_000, lambda t: np.exp(0.1j * np.sin(19 * t)), lambda t: 0.02),
    "step": (50, 12_800, lambda t: np.where(t < 1.353, 1, 0.9 * np.exp(0.15j)), lambda t: 0),
}


def values(estimator, signal):
    """Rows of the phasor's two parts, frequency and ROCOF, from 1.26 to 1.46 s."""
    nominal, rate, envelope, added = SIGNALS[signal]
    t = np.arange(round(1.7 * rate)) / rate
    turning = envelope(t) * np.exp(1j * (2 * np.pi * nominal * t + 0.4))
    noise = 1e-4 * np.random.RandomState(1).standard_normal(len(t))  # a stream that NumPy keeps
    samples = np.sqrt(2) * (turning.real + 0.05 * (turning**5).real + added(t)) + noise
    bank = estimator.startswith("bank")
    run = pmu.estimate_harmonics if bank else pmu.estimate
    reports = run(samples, rate, nominal_frequency=nominal, **ESTIMATORS[estimator])
    reports = reports[np.abs(reports.time.astype(np.int64) / 1e9 - 1.36) < 0.101]
    if bank:
        reports = reports.map(lambda field: field[:, [0, 4]].ravel())
    phasor = reports.phasor
    return np.column_stack([phasor.real, phasor.imag, reports.frequency, reports.rocof])
