"""García-Veloso, Paolone and Maza-Ortega, "Attenuated Self-Interference Synchrophasor Estimation:
the SOGI Interpolated DFT"."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...core.stopwatch import cpu_times
from ..outcome import METRICS
from ..plan import Plan
from ..result import Result
from ..runner import comply
from ..signals import Signal, Tone
from ..subject import builtin_subject
from ..trace import Trace
from .table import (
    AS_GOOD,
    LEGEND,
    NOISE_LIMITED,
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

_RUNS = (("sogi-ipdft", 60), ("sogi-ipdft", 80), ("i-ipdft", 60), ("i-ipdft", 80))
_HEADER = ("Test", *(f"{name}, {snr} dB" for name, snr in _RUNS))


_STATIC: Published = {
    "tve": {
        "frequency": (0.018, 0.002, 0.024, 0.003),
        "harmonics 1 %": (0.019, 0.002, 0.022, 0.002),
        "harmonics 10 %": (0.019, 0.002, 0.023, 0.002),
        "out-of-band, 47.5 Hz": (0.019, 0.002, 0.045, 0.005),
        "out-of-band, 50 Hz": (0.018, 0.003, 0.028, 0.003),
        "out-of-band, 52.5 Hz": (0.026, 0.003, 0.029, 0.003),
    },
    "fe": {
        "frequency": (1.01, 0.10, 1.21, 0.14),
        "harmonics 1 %": (1.01, 0.10, 1.10, 0.11),
        "harmonics 10 %": (1.07, 0.11, 1.26, 0.13),
        "out-of-band, 47.5 Hz": (1.18, 0.13, 2.28, 0.23),
        "out-of-band, 50 Hz": (1.20, 0.19, 1.24, 0.12),
        "out-of-band, 52.5 Hz": (1.49, 0.15, 1.50, 0.15),
    },
    "rfe": {
        "frequency": (0.084, 0.008, 0.104, 0.011),
        "harmonics 1 %": (0.084, 0.008, 0.089, 0.009),
        "harmonics 10 %": (0.089, 0.009, 0.111, 0.011),
        "out-of-band, 47.5 Hz": (0.098, 0.010, 0.159, 0.016),
        "out-of-band, 50 Hz": (0.087, 0.011, 0.118, 0.012),
        "out-of-band, 52.5 Hz": (0.131, 0.013, 0.123, 0.012),
    },
}
_DYNAMIC: Published = {
    "tve": {
        "amplitude-modulation": (0.694, 0.692, 0.607, 0.604),
        "phase-modulation": (0.605, 0.602, 0.551, 0.547),
        "ramp": (0.049, 0.042, 0.043, 0.038),
    },
    "fe": {
        "amplitude-modulation": (26.73, 26.49, 1.20, 0.45),
        "phase-modulation": (19.89, 19.69, 17.94, 17.40),
        "ramp": (1.10, 0.11, 1.15, 0.15),
    },
    "rfe": {
        "amplitude-modulation": (0.797, 0.762, 0.092, 0.016),
        "phase-modulation": (0.900, 0.867, 0.862, 0.802),
        "ramp": (0.099, 0.010, 0.109, 0.011),
    },
}
_STEPS: Published = {
    "tve_response": {"magnitude-step": (30, 30, 28, 28), "phase-step": (36, 36, 34, 34)},
    "fe_response": {"magnitude-step": (56, 56, 46, 46), "phase-step": (58, 58, 48, 48)},
    "rfe_response": {"magnitude-step": (110, 82, 104, 68), "phase-step": (106, 88, 104, 72)},
    "delay": {"magnitude-step": (0, 0, 2, 2), "phase-step": (0, 0, 2, 2)},
    "overshoot": {
        "magnitude-step": (0.170, 0.139, 0.077, 0.008),
        "phase-step": (0.281, 0.260, 0.047, 0.005),
    },
}

_HALF_WINDOW = 0.03  # s
_STEP_REACH = 0.07  # s either side of the step: Table V's note on the RFE response
_DELAY_GRID = 2  # ms: Table V's times are whole steps of the interleaving

_PUBLISHED_ITERATIONS = {"sogi-ipdft": 35, "i-ipdft": 71}
_LADDER = (2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30, 35, 40, 45, 50, 60, 71, 85, 100)


def errors(seed: int, progress: Progress) -> Iterator[Table]:
    """Tables III, IV and V."""
    results = [
        comply(name, sample_rate=50e3, snr=snr, seed=seed) for name, snr in counted(_RUNS, progress)
    ]
    yield Table("Table III: static tests", _HEADER, _rows(_STATIC, results))
    yield Table("Table IV: dynamic tests", _HEADER, _rows(_DYNAMIC, results))
    yield Table("Table V: step tests", _HEADER, _rows(_STEPS, results), LEGEND)

    rows: list[list[Cell]] = []
    for test, published in _STATIC["tve"].items():
        found = (worst(map(_from_window_start, _traces(r, test)), "tve") for r in results)
        figures = (Figure(p, f, NOISE_LIMITED) for p, f in zip(published, found, strict=True))
        rows.append([f"{test}: TVE (%), from the start", *figures])
    test = "phase-modulation"
    found = (worst(map(_against_earlier_rocof, _traces(r, test)), "rfe") for r in results)
    figures = (Figure(p, f, AS_GOOD) for p, f in zip(_DYNAMIC["rfe"][test], found, strict=True))
    rows.append([f"{test}: RFE (Hz/s), 10 ms earlier", *figures])
    yield Table(
        "The same reports, read in two other ways",
        _HEADER,
        rows,
        "From the start: with the phase carried from the window's start by the estimated "
        "frequency. Earlier: against the true ROCOF of half a report before.",
    )


def iterations(seed: int, progress: Progress) -> Iterator[Table]:
    """Section III-C: the iterations and the time that the same out-of-band accuracy takes."""
    plan = Plan(sample_rate=50e3, snr=80, seed=seed, duration=0.5)
    signals = [
        Signal(frequency, tones=(Tone(interferer, 0.1),))
        for frequency in (47.5, 50, 52.5)
        for interferer in (*range(10, 26), *range(75, 101))
    ]
    runs = [(name, most) for name in _PUBLISHED_ITERATIONS for most in _LADDER]
    fe = {
        (name, most): worst(play(builtin_subject(plan, name, {"iterations": most}), signals), "fe")
        for name, most in counted(runs, progress)
    }
    # One stream of several signals, so that setting the estimator up counts for little.
    chunks = (c for s in signals[::5] for c in s.chunks(50e3, 0, 200_000, snr=80, seed=seed))
    samples = np.concatenate(list(chunks), axis=1)

    rows: list[list[Cell]] = []
    goals: dict[str, Mapping[str, int]] = {
        f"FE ≤ {target:g} mHz": {
            name: next((n for n in _LADDER if 1e3 * fe[name, n] <= target), _LADDER[-1])
            for name in _PUBLISHED_ITERATIONS
        }
        for target in (10, 1, 0.3)
    }
    goals["The paper's iterations"] = _PUBLISHED_ITERATIONS
    bare = {name: _cost(plan, name, 0, samples) for name in _PUBLISHED_ITERATIONS}
    for goal, counts in goals.items():
        for name, most in counts.items():
            cost = _cost(plan, name, most, samples)
            found = (f"{1e3 * fe[name, most]:.3g}", f"{cost:.2f}", f"{cost - bare[name]:.2f}")
            rows.append([goal, name, str(most), *found])
    yield Table(
        "Iterations and CPU time for the same worst out-of-band FE, at 50 kHz and 80 dB",
        ("Goal", "Estimator", "Iterations", "FE (mHz)", "µs a report", "Of that, iterating"),
        rows,
        "The paper counts operations: at its iterations, SOGI-IpDFT has 45 % of i-IpDFT's.",
    )


def _cost(plan: Plan, name: str, most: int, samples: np.ndarray) -> float:
    """The CPU time of a report, in µs."""
    run = builtin_subject(plan, name, {"iterations": most}).run
    return 1e6 * cpu_times(lambda: run(samples, 0))[0] / len(run(samples, 0))


def _rows(published: Published, results: list[Result]) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for metric, tests in published.items():
        shown = METRICS[metric]
        for test, figures in tests.items():
            row: list[Cell] = [f"{test}: {shown.title} ({shown.shown_unit})"]
            for run, result in enumerate(results):
                measured = shown.scale * _measured(result, test, metric)
                figure = at_two_noise_levels(figures, run, measured)
                row.append(figure._replace(slack=_DELAY_GRID if metric == "delay" else 0))
            rows.append(row)
    return rows


def _measured(result: Result, test: str, metric: str) -> float:
    if not test.endswith("step"):
        return worst(_traces(result, test), metric)
    upward = result["M", test].points[0]
    if metric != "rfe_response" or not upward.step:
        return upward.errors[metric]
    quiet = np.where(np.abs(upward.step.time) <= _STEP_REACH, upward.step.rfe, 0)
    threshold = result.plan.limits("M").step_thresholds["rfe"]
    return replace(upward.step, rfe=quiet).response_time("rfe", threshold)


def _traces(result: Result, test: str) -> list[Trace]:
    name, _, series = test.partition(", ")
    outcome = result["P" if name == "harmonics 1 %" else "M", name.split()[0]]
    return [p.trace for p in outcome.points if p.trace and p.series == series]


def _from_window_start(trace: Trace) -> Trace:
    """As if the phase were found at the window's start, and carried on by the found frequency."""
    return replace(trace, phasor=trace.phasor * np.exp(2j * np.pi * trace.fe * _HALF_WINDOW))


def _against_earlier_rocof(trace: Trace) -> Trace:
    now, before = (trace.signal.truth(trace.time - lag, 50).rocof for lag in (0, 0.01))
    return replace(trace, rfe=trace.rfe + now - before)
