"""Frigo, Derviškadić and Paolone, "Reduced Leakage Synchrophasor Estimation: Hilbert Transform
Plus Interpolated DFT"."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...blocks.stages import hilbert_filter
from ..outcome import METRICS
from ..plan import Plan
from ..signals import Signal, Tone
from ..step import StepResponse
from ..subject import Subject, builtin_subject
from .table import (
    AS_GOOD,
    LEGEND,
    Cell,
    Figure,
    Progress,
    Published,
    Table,
    at_two_noise_levels,
    counted,
    play,
    worst,
)

# Table I, at 50 kHz: passband ripple in dB, and group delay at 50 Hz in ms.
_FILTERS = {"accurate": (8.37e-10, 4.6), "fast": (8.86e-6, 5.7)}

_RATES = (10e3, 50e3)
_RUNS = tuple(product(_RATES, (2, 3), (60, 80)))  # sample rate, cycles, SNR


_STATIC: Published = {
    "tve": {
        "frequency": (0.02, 0.003, 0.02, 0.002, 0.01, 0.001, 0.01, 0.001),
        "harmonics 1 %": (0.16, 0.154, 0.11, 0.090, 0.19, 0.187, 0.01, 0.001),
        "harmonics 10 %": (0.10, 0.090, 0.11, 0.090, 0.01, 0.007, 0.01, 0.001),
        "out-of-band, 47.5 Hz": (0.11, 0.091, 0.11, 0.087, 0.03, 0.025, 0.01, 0.008),
        "out-of-band, 50 Hz": (0.12, 0.092, 0.11, 0.091, 0.02, 0.020, 0.01, 0.007),
        "out-of-band, 52.5 Hz": (0.19, 0.165, 0.19, 0.163, 0.05, 0.022, 0.02, 0.009),
    },
    "fe": {
        "frequency": (4.06, 0.45, 2.74, 0.26, 1.97, 0.17, 1.04, 0.10),
        "harmonics 1 %": (86.5, 83.4, 2.17, 0.19, 84.7, 83.4, 1.03, 0.13),
        "harmonics 10 %": (3.90, 0.50, 1.68, 0.17, 2.60, 0.36, 1.07, 0.13),
        "out-of-band, 47.5 Hz": (8.23, 2.90, 2.55, 0.39, 5.78, 5.28, 1.25, 0.95),
        "out-of-band, 50 Hz": (7.96, 1.34, 3.19, 0.32, 6.10, 4.99, 1.37, 0.88),
        "out-of-band, 52.5 Hz": (8.24, 3.34, 3.90, 0.39, 6.08, 5.13, 1.41, 1.03),
    },
}
_DYNAMIC: Published = {
    "tve": {
        "amplitude-modulation": (0.42, 0.404, 0.31, 0.309, 0.37, 0.362, 0.30, 0.268),
        "phase-modulation": (0.93, 0.922, 0.82, 0.824, 0.49, 0.488, 0.37, 0.341),
        "ramp up": (0.05, 0.034, 0.03, 0.022, 0.03, 0.025, 0.03, 0.026),
        "ramp down": (0.05, 0.035, 0.05, 0.039, 0.03, 0.022, 0.03, 0.021),
    },
    "fe": {
        "amplitude-modulation": (13.2, 13.0, 13.5, 12.9, 11.1, 10.3, 10.7, 10.0),
        "phase-modulation": (20.1, 19.0, 19.6, 18.5, 15.7, 15.1, 15.2, 15.1),
        "ramp up": (5.44, 1.60, 3.05, 1.52, 2.87, 1.32, 2.01, 1.27),
        "ramp down": (5.32, 2.29, 3.48, 2.12, 3.73, 1.48, 2.01, 1.41),
    },
}
_STEPS: Published = {
    "tve_response": {
        "magnitude-step": (22.9, 22.9, 32.8, 32.5, 23.5, 23.5, 35.8, 35.8),
        "phase-step": (26.5, 26.4, 82.5, 82, 36.2, 36.1, 71.1, 71.1),
    },
    "fe_response": {
        "magnitude-step": (64.4, 63, 57.8, 57.1, 62, 61.2, 55.8, 55.8),
        "phase-step": (84.9, 84.5, 143.4, 140.7, 94.4, 94, 123.6, 120.7),
    },
}

_DEPTH = math.pi / 18  # of the phase modulation and the phase step
_FUNDAMENTALS = (47.5, 50, 52.5)
_INTERFERERS = (10, 15, 20, 25, 75, 80, 85, 90, 95)
_STEP_RATE = 2000  # reports a second, in place of interleaving
_FE_LIMIT = 0.01  # Hz, out of band

# Section V: (estimator, cycles) -> the interferers under which it is said to exceed the limit.
_SAID_TO_EXCEED = {
    ("e-ipdft", 2): _INTERFERERS,
    ("i-ipdft", 2): (10, 15, 20, 25, 75, 80),
    ("ht-ipdft", 2): (),
    ("e-ipdft", 3): _INTERFERERS,
    ("i-ipdft", 3): (),
    ("ht-ipdft", 3): (),
}


def filters(seed: int, progress: Progress) -> Iterator[Table]:
    """Table I. The paper gives it for 50 kHz only."""
    rows: list[list[Cell]] = []
    for rate, (design, published) in product(reversed(_RATES), _FILTERS.items()):
        block = hilbert_filter(rate, design=design)
        passband = np.abs([block.response(f) for f in np.linspace(25, 75, 501)])
        found = (float(np.abs(20 * np.log10(passband)).max()), 1e3 * block.group_delay(50))
        cells = [
            Figure(p, f, AS_GOOD) if rate == _RATES[-1] else f"{f:.3g}"
            for p, f in zip(published, found, strict=True)
        ]
        images = (20 * math.log10(abs(block.response(-f) / block.response(f))) for f in (10, 50))
        rows.append([f"{design}, {rate / 1e3:g} kHz", *cells, *(f"{i:.0f}" for i in images)])
    header = ("Filter", "Ripple (dB)", "Group delay (ms)", "Image, 10 Hz (dB)", "Image, 50 Hz (dB)")
    yield Table("Table I: the Hilbert filters", header, rows, LEGEND)


def errors(seed: int, progress: Progress) -> Iterator[Table]:
    """Tables III, IV and V, one for each sample rate."""
    found = [_measure(*run, seed) for run in counted(_RUNS, progress)]
    titles = ("Table III: static tests", "Table IV: dynamic tests", "Table V: step tests")
    for title, published in zip(titles, (_STATIC, _DYNAMIC, _STEPS), strict=True):
        for rate in _RATES:
            runs = [index for index, run in enumerate(_RUNS) if run[0] == rate]
            rows: list[list[Cell]] = []
            for metric, tests in published.items():
                shown = METRICS[metric]
                for test, figures in tests.items():
                    cells = (
                        at_two_noise_levels(figures, r, shown.scale * found[r][test, metric])
                        for r in runs
                    )
                    rows.append([f"{test}: {shown.title} ({shown.shown_unit})", *cells])
            header = ("Test", *(f"{_RUNS[run][1]} cycles, {_RUNS[run][2]} dB" for run in runs))
            last = published is _STEPS and rate == _RATES[-1]
            yield Table(f"{title} at {rate / 1e3:g} kHz", header, rows, LEGEND if last else "")


def interference(seed: int, progress: Progress) -> Iterator[Table]:
    """Section V. Its Figure 16 has no table, so the text's verdicts stand for it."""
    plan = Plan(sample_rate=50e3, snr=80, seed=seed)
    rows: list[list[Cell]] = [[f"{interferer} Hz"] for interferer in _INTERFERERS]
    for (name, cycles), exceeding in counted(list(_SAID_TO_EXCEED.items()), progress):
        subject = builtin_subject(plan, name, {"cycles": cycles})
        for row, interferer in zip(rows, _INTERFERERS, strict=True):
            signals = (Signal(f, tones=(Tone(interferer, 0.1),)) for f in _FUNDAMENTALS)
            traces = play(subject, signals)
            fe, said = worst(traces, "fe"), interferer in exceeding
            shown = "void" if math.isnan(fe) else f"{1e3 * fe:.{4 if fe >= 0.1 else 3}g}"
            mark = " †" if said == (fe <= _FE_LIMIT) else ""
            row.append(f"{'over' if said else 'within'} / {shown}{mark}")
    yield Table(
        "Worst FE (mHz) under a 10 % interferer, at 50 kHz and 80 dB",
        ("Interferer", *(f"{name}, {cycles} cycles" for name, cycles in _SAID_TO_EXCEED)),
        rows,
        "The paper's verdict against the limit of 10 mHz / measured; † where they disagree.",
    )


def _measure(rate: float, cycles: int, snr: int, seed: int) -> dict[tuple[str, str], float]:
    def subject(reporting_rate: int) -> Subject:
        plan = Plan(sample_rate=rate, reporting_rate=reporting_rate, snr=snr, seed=seed)
        return builtin_subject(plan, "ht-ipdft", {"cycles": cycles})

    usual = subject(50)
    found: dict[tuple[str, str], float] = {}
    excluded = usual.plan.limits("M").ramp_exclusion
    for test, signals in _signals().items():
        span = (excluded, 10 - excluded) if test.startswith("ramp") else ()
        traces = play(usual, signals, *span)
        found |= {(test, metric): worst(traces, metric) for metric in ("tve", "fe")}

    steps = {
        "magnitude-step": Signal(50, magnitude_step=0.1),
        "phase-step": Signal(50, phase_step=_DEPTH),
    }
    for test, signal in steps.items():
        trace = subject(_STEP_RATE).trace(signal, -0.5, 0.5)
        for metric in ("tve", "fe"):
            threshold = usual.plan.limits("M").step_thresholds[metric]
            time = (
                math.nan
                if trace.fault
                else StepResponse.merge([trace]).response_time(metric, threshold)
            )
            found[test, f"{metric}_response"] = time
    return found


def _signals() -> dict[str, list[Signal]]:
    """The paper's signals. It turns every harmonic's phase; here only the two nearest turn."""
    tones = [Tone(50 * h, 1, turn * math.pi / 10) for h in (2, 3) for turn in range(11)]
    tones += [Tone(50 * h, 1) for h in range(4, 51)]
    modulated = [Signal(50, modulation_frequency=rate) for rate in (0.1, 1, 2, 3, 4, 4.9, 5)]
    return {
        "frequency": [Signal(frequency) for frequency in range(45, 56)],
        **{
            f"harmonics {level} %": [
                Signal(50, tones=(t._replace(level=level / 100),)) for t in tones
            ]
            for level in (1, 10)
        },
        **{
            f"out-of-band, {f:g} Hz": [Signal(f, tones=(Tone(i, 0.1),)) for i in _INTERFERERS]
            for f in _FUNDAMENTALS
        },
        "amplitude-modulation": [replace(s, amplitude_modulation=0.1) for s in modulated],
        "phase-modulation": [replace(s, phase_modulation=_DEPTH) for s in modulated],
        "ramp up": [Signal(45, ramp_rate=1, ramp_duration=10)],
        "ramp down": [Signal(55, ramp_rate=-1, ramp_duration=10)],
    }
