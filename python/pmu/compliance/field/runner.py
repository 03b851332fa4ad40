"""Draws the families' signals, and plays them to an estimator."""

import math
import zlib
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cache

import numpy as np

from ...core.checks import NOMINAL_FREQUENCIES, whole_number
from ...core.errors import PmuError
from ...core.status import Status
from ...core.timebase import NANOSECONDS
from ...estimators.table import DEFAULT_ESTIMATOR, ESTIMATORS
from ..foreign import Factory
from ..plan import Plan
from ..runner import make_subject
from ..subject import Subject, describe
from .criteria import FAMILIES, Errors
from .families import Draw, Scene
from .result import FieldResult, Finding

DRAWS = 100  #: of each family, by default

_OFF_NOMINAL = 0.4  # Hz
_BEFORE, _AFTER = 0.2, 0.3  # s that are judged before the first edge and after the last
_STEADY = 2.0  # s that are judged of a signal with no edge


def comply_field(
    estimator: str | Factory = DEFAULT_ESTIMATOR,
    *,
    families: str | Iterable[str] | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    nominal_frequency: float | None = None,
    sample_rate: float | None = None,
    reporting_rate: int | None = None,
    progress: Callable[[float], None] | None = None,
    **options: object,
) -> FieldResult:
    """Judge an estimator on faults, phase jumps, oscillations and noise, by our own limits.

    `estimator` and its `options` are as for `comply`. `families` are names from `FAMILIES`, by
    default all; each is drawn `draws` times from `seed`. The nominal frequency and the sample
    rate are drawn too, unless given.
    """
    names, count = _chosen(families), whole_number("draws", draws)
    if count < 1:
        raise PmuError(f"draws must be at least 1, not {draws}")
    nominals = NOMINAL_FREQUENCIES if nominal_frequency is None else (nominal_frequency,)
    rates_of = {
        n: FAMILIES[n].sample_rates if sample_rate is None else (sample_rate,) for n in names
    }
    rates = sorted({rate for own in rates_of.values() for rate in own})
    plans = {
        (nominal, rate): Plan(
            sample_rate=rate, nominal_frequency=nominal, reporting_rate=reporting_rate, seed=seed
        )
        for nominal in nominals
        for rate in rates
    }
    bounded = (
        isinstance(estimator, str)
        and estimator in ESTIMATORS
        and ESTIMATORS[estimator].gives_uncertainty
    )

    @cache
    def subject(plan: tuple[float, float]) -> Subject:
        return make_subject(
            plans[plan], estimator, **options, **({"uncertainty": True} if bounded else {})
        )

    errors: dict[str, Errors] = {}
    for name in names:
        parts, own = [], [plan for plan in plans if plan[1] in rates_of[name]]
        for number in range(count):
            random = np.random.default_rng([seed, zlib.crc32(name.encode()), number])
            parts.append(_play(subject(own[random.integers(len(own))]), name, number, random))
            if progress:
                progress((len(errors) + len(parts) / count) / len(names))
        errors[name] = Errors(
            *(np.concatenate([getattr(p, f.name) for p in parts], -1) for f in fields(Errors))
        )
    findings = tuple(
        Finding(name, c.name, c.figure(errors[name]), c.limit, c.unit, c.at_least)
        for name in names
        for c in FAMILIES[name].criteria
    )
    label = estimator if isinstance(estimator, str) else getattr(estimator, "__name__", "block")
    conditions = (
        f"{count} draws a family, seed {seed}, {' and '.join(f'{n:g}' for n in nominals)} Hz, "
        f"{' to '.join(dict.fromkeys(f'{r:g}' for r in (rates[0], rates[-1])))} samples/s, "
        + (f"{reporting_rate} reports/s" if reporting_rate else "a report a cycle")
    )
    return FieldResult(describe(label, options), conditions, findings, errors)


def _chosen(families: str | Iterable[str] | None) -> list[str]:
    names = (
        families.replace(",", " ").split() if isinstance(families, str) else list(families or ())
    )
    for name in names:
        if name not in FAMILIES:
            raise PmuError(f"there is no family {name!r}: choose from {', '.join(FAMILIES)}")
    return [name for name in FAMILIES if name in names or not names]


def _play(subject: Subject, family: str, number: int, random: np.random.Generator) -> Errors:
    plan = subject.plan
    nominal, rate = plan.nominal_frequency, plan.reporting_rate
    frequency = nominal + random.uniform(-_OFF_NOMINAL, _OFF_NOMINAL)
    onset = subject.lead + subject.tail + _BEFORE + random.uniform(0, 0.1)
    scene = Scene(random, nominal, plan.sample_rate, frequency, onset, dirty=number % 2 == 1)
    draw = Draw(scene, FAMILIES[family].draw(scene))
    edges = np.array(draw.event.edges)
    start = max(subject.lead, draw.event.judged_from or (edges[0] - _BEFORE if len(edges) else 0))
    stop = edges[-1] + _AFTER + subject.lead if len(edges) else start + _STEADY
    reports = subject.run(draw.samples(stop + subject.tail)[None], 0)

    due = np.arange(math.ceil(start * rate), math.floor(stop * rate))
    came = np.rint(reports.time.view(np.int64) / NANOSECONDS * rate)
    _, places, rows = np.intersect1d(due, came, return_indices=True)

    def spread(values: np.ndarray | None, absent: complex = math.nan) -> np.ndarray:
        whole = np.full(len(due), absent)
        if values is not None:
            whole[places] = values[rows]
        return whole

    time = due / rate
    truth = draw.truth(time)
    live = truth.phasor != 0
    per_cent = 100 / np.where(live, np.abs(truth.phasor), np.nan)
    sizes = [
        per_cent * (spread(reports.phasor, complex(math.nan)) - truth.phasor),
        spread(reports.frequency) - truth.frequency,
        spread(reports.rocof) - truth.rocof,
    ]
    bounds = [
        per_cent * spread(reports.phasor_uncertainty),
        spread(reports.frequency_uncertainty),
        spread(reports.rocof_uncertainty),
    ]
    since = time[:, None] - np.append(edges, -np.inf)
    return Errors(
        np.full(len(due), number),
        np.full(len(due), draw.snr),
        since[np.arange(len(due)), np.abs(since).argmin(axis=1)],
        np.full(len(due), 1 / nominal),
        live,
        spread(reports.valid, False),
        spread((reports.status & Status.TRANSIENT) != 0, False),
        np.abs(sizes),
        np.array(bounds),
        np.full(len(due), plan.sample_rate),
    )
