"""Duda and Zieliński, "FIR filters compliant with the IEEE standard for M class PMU", 2016."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...design.classic import flat_top_coefficients
from ...design.fir import design_fir
from ...design.limits import limits_for
from ..plan import Plan
from ..signals import Signal, Tone
from ..subject import builtin_subject
from ..trace import Trace
from .table import FIVE_PERCENT, Cell, Figure, Progress, Table, counted, worst

# Tables 1 and 2: (order, length) -> coefficients.
_COEFFICIENTS = {
    (4, 199): "1.005050505051 2.006242473998 1.853902546302 1.176285932351 0.323575354997",
    (5, 207): "1.004854368932 2.007611297343 1.917918999420 1.451047039136 0.666862839032 "
    "0.130977870905",
    (4, 101): "1.010000000000 2.016122461957 1.863032315327 1.182078693510 0.325168840140",
    (4, 405): "1.002475247525 2.001101845739 1.849152261195 1.173271915521 0.322746252540",
}

# Table 3: each error over its limit.
_DESIGNS = ("reference-m", "blackman", "minimax", "hann", "flat-top-4", "flat-top", "rife-vincent")
_ERRORS = {
    ("S1", "tve"): (0.15, 0.93, 0.60, 0.9954, 0.64, 0.44, 0.95),
    ("S2", "tve"): (2.5e-2, 4.4e-4, 2.0e-4, 5.0e-4, 2.4e-4, 7.1e-6, 6.1e-6),
    ("S3", "tve"): (3.9e-2, 2.2e-4, 2.2e-4, 4.3e-4, 4.3e-5, 9.2e-7, 3.3e-6),
    ("S4", "tve"): (0.32, 0.031, 0.42, 0.59, 0.040, 0.034, 0.062),
    ("S5", "tve"): (4.6e-2, 1.4e-3, 5.3e-4, 7.3e-3, 9.6e-3, 1.0e-2, 6.4e-3),
    ("S6", "tve"): (0.31, 0.031, 0.42, 0.59, 0.040, 0.034, 0.062),
    ("S1", "fe"): (11.36, 4.1e-2, 4.1e-2, 7.6e-2, 1.2e-2, 2.8e-4, 6.2e-4),
    ("S2", "fe"): (1.18, 2.9e-3, 8.0e-3, 1.2e-2, 2.5e-3, 1.8e-4, 2.8e-4),
    ("S3", "fe"): (1.20, 6.5e-3, 6.0e-3, 1.2e-2, 1.3e-3, 2.7e-5, 9.6e-5),
    ("S4", "fe"): (13.92, 0.92, 0.60, 0.47, 0.99, 0.89, 0.97),
    ("S5", "fe"): (4.05, 0.068, 0.032, 0.26, 0.32, 0.32, 0.21),
    ("S6", "fe"): (13.33, 0.93, 0.60, 0.48, 0.99, 0.89, 0.97),
    ("D1", "tve"): (0.013, 0.034, 0.022, 0.037, 0.024, 0.016, 0.035),
    ("D2", "tve"): (0.017, 0.034, 0.027, 0.034, 0.026, 0.018, 0.035),
    ("D3", "tve"): (0.13, 0.81, 0.61, 0.9967, 0.54, 0.37, 0.82),
    ("D4", "tve"): (0.13, 0.81, 0.61, 0.9967, 0.54, 0.37, 0.82),
    ("D1", "fe"): (0.12, 7.4e-4, 7.8e-4, 1.4e-3, 1.4e-4, 3.1e-6, 1.1e-5),
    ("D2", "fe"): (0.11, 1.6e-2, 9.3e-3, 1.3e-2, 1.1e-2, 7.8e-3, 1.6e-2),
    ("D3", "fe"): (5.70, 2.4e-2, 2.6e-2, 4.5e-2, 1.0e-2, 3.4e-3, 3.7e-3),
    ("D4", "fe"): (5.70, 2.4e-2, 2.6e-2, 4.5e-2, 1.0e-2, 3.4e-3, 3.7e-3),
    ("D1", "rfe"): (0.20, 2.5e-4, 1.8e-4, 3.0e-4, 1.5e-4, 3.1e-6, 1.6e-6),
    ("D2", "rfe"): (0.24, 1.1e-2, 6.8e-3, 6.6e-3, 7.3e-3, 4.9e-3, 1.1e-2),
    ("D3", "rfe"): (171.19, 0.54, 0.62, 0.99, 0.15, 3.6e-3, 8.3e-3),
    ("D4", "rfe"): (171.19, 0.54, 0.62, 0.99, 0.15, 3.6e-3, 8.3e-3),
}

# Table 4, "Max error": design -> length -> error over its limit.
_MAX_ERRORS = {
    "reference-m": {143: 171.19},
    "blackman": {197: 0.9276, 199: 0.8571, 207: 0.6083, 211: 0.5619, 213: 0.5346, 219: 0.4196},
    "minimax": {197: 0.6160, 199: 0.5855, 207: 0.4285, 211: 0.3628, 213: 0.3297, 219: 0.2409},
    "hann": {199: 0.9967, 207: 0.9794, 211: 0.9446, 213: 0.9452, 219: 0.9233},
    "flat-top-4": {199: 0.9937, 207: 0.7909, 211: 0.8788, 213: 0.9255},
    "flat-top": {207: 0.8905, 211: 0.4868, 213: 0.5131, 219: 0.5989},
    "rife-vincent": {213: 0.9724, 219: 0.7071},
}

_Player = Callable[[Signal, float, float], Trace]  # judges a signal from a start to a stop

_SAMPLE_RATE = 800
_DURATION = 10  # s
_LIMITS = limits_for("M", 50, 50)
_LEGEND = "Published / measured; † marks a difference of more than 5 %."


def coefficients(seed: int, progress: Progress) -> Iterator[Table]:
    """Tables 1 and 2."""
    rows: list[list[Cell]] = []
    for (order, length), text in _COEFFICIENTS.items():
        pairs = zip(map(float, text.split()), flat_top_coefficients(order, length), strict=True)
        for m, (published, found) in enumerate(pairs):
            figure = Figure(published, found, (1, 1), slack=1e-9, digits=13)
            rows.append([f"M = {order}, L = {length}, a[{m}]", figure, f"{found - published:.0e}"])
    header = ("Coefficient", "Published / designed", "Difference")
    yield Table("Tables 1 and 2: the flat-top coefficients", header, rows)


def errors(seed: int, progress: Progress) -> Iterator[Table]:
    """Table 3; then each figure that differs, again without the stream's float32 samples."""
    rows: list[list[Cell]] = [[f"{test} {metric.upper()}"] for test, metric in _ERRORS]
    again: list[list[Cell]] = []
    for column, design in enumerate(counted(_DESIGNS, progress)):
        taps = design_fir(design, _SAMPLE_RATE).taps
        ratios = _ratios(_estimator(taps))
        for row, (key, published) in zip(rows, _ERRORS.items(), strict=True):
            figure = Figure(published[column], ratios[key], FIVE_PERCENT)
            row.append(figure)
            if not figure.agrees:
                exact = _ratios(partial(_in_float64, taps), key[0])[key]
                again.append([f"{row[0]}, {design}", figure, figure._replace(measured=exact)])
    yield Table("Table 3: each error over its limit", ("Test", *_DESIGNS), rows, _LEGEND)
    header = ("Figure", "float32 samples", "float64 samples")
    yield Table("The marked figures again, from the same taps in NumPy", header, again)


def lengths(seed: int, progress: Progress) -> Iterator[Table]:
    """Table 4's "Max error"."""
    filters = [(design, length) for design, row in _MAX_ERRORS.items() for length in row]
    cells: dict[tuple[str, int], Cell] = {}
    for design, length in counted(filters, progress):
        ratios = _ratios(_estimator(design_fir(design, _SAMPLE_RATE, length=length).taps))
        measured = float(np.max(list(ratios.values())))
        cells[design, length] = Figure(
            _MAX_ERRORS[design][length], measured, FIVE_PERCENT, digits=4
        )
    rows: list[list[Cell]] = [
        [str(length), *(cells.get((design, length), "") for design in _DESIGNS)]
        for length in sorted({length for _, length in filters})
    ]
    yield Table("Table 4: the largest error over its limit", ("Taps", *_DESIGNS), rows, _LEGEND)


def _estimator(taps: np.ndarray) -> _Player:
    """The `fir` estimator. Given taps, it takes the paper's differences (7) and (8)."""
    return builtin_subject(Plan(sample_rate=_SAMPLE_RATE), "fir", {"taps": taps}).trace


def _in_float64(taps: np.ndarray, signal: Signal, start: float, stop: float) -> Trace:
    """Demodulation, the filter and equations (7) and (8), written out."""
    time = np.arange(round(start * 50), round(stop * 50)) / 50
    reach = len(taps) // 2 + 2
    around = np.arange(-reach, reach + 1) / _SAMPLE_RATE
    mixed = signal.waveform(time[:, None] + around) * np.exp(-2j * np.pi * 50 * around)
    output = np.sqrt(2) * sliding_window_view(mixed, len(taps), axis=1) @ taps
    turns = np.angle(output / output[:, 2:3]) / (2 * np.pi)
    frequency = 50 + (turns[:, 3] - turns[:, 1]) * _SAMPLE_RATE / 2
    rocof = (turns[:, 4] + turns[:, 0]) * _SAMPLE_RATE**2 / 4
    truth = signal.truth(time, 50)
    fe, rfe = frequency - truth.frequency, rocof - truth.rocof
    return Trace(signal, time, output[:, 2], truth.phasor, fe, rfe, None)


def _ratios(trace: _Player, only: str | None = None) -> dict[tuple[str, str], float]:
    """The worst errors over their limits in the paper's tests, or in `only` one of them."""
    ratios = {}
    for name, (test, signals) in _tests().items():
        if only in (None, name):
            excluded = _LIMITS.ramp_exclusion if test == "ramp" else 0
            traces = [trace(signal, excluded, _DURATION - excluded) for signal in signals]
            for metric, limit in _LIMITS.tests[test].items():
                ratios[name, metric] = worst(traces, metric) / limit
    return {key: ratio for key, ratio in ratios.items() if key in _ERRORS}


def _tests() -> dict[str, tuple[str, list[Signal]]]:
    """The paper's name for a test -> the standard's test that has its limits, and its signals."""
    modulated = [Signal(50, modulation_frequency=rate) for rate in np.arange(1, 51) / 10]
    return {
        "S1": ("frequency", [Signal(frequency) for frequency in np.linspace(45, 55, 101)]),
        "S2": ("harmonics", [Signal(50, tones=(Tone(100, 0.1),))]),
        "S3": ("harmonics", [Signal(50, tones=(Tone(150, 0.1),))]),
        "S4": ("out-of-band", _interfered(47.5)),
        "S5": ("out-of-band", _interfered(50)),
        "S6": ("out-of-band", _interfered(52.5)),
        "D1": ("amplitude-modulation", [replace(s, amplitude_modulation=0.1) for s in modulated]),
        "D2": ("phase-modulation", [replace(s, phase_modulation=0.1) for s in modulated]),
        "D3": ("ramp", [Signal(45, ramp_rate=1, ramp_duration=_DURATION)]),
        "D4": ("ramp", [Signal(55, ramp_rate=-1, ramp_duration=_DURATION)]),
    }


def _interfered(frequency: float) -> list[Signal]:
    """The paper's band: 25 Hz or more from the fundamental, where the standard says nominal."""
    interferers = (*np.arange(frequency - 25, 9.9, -1), *np.arange(frequency + 25, 100.1))
    return [Signal(frequency, tones=(Tone(interferer, 0.1),)) for interferer in interferers]
