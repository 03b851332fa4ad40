"""What each family is held to. These limits are the project's own: the standard has none."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import families, mixtures, onsets, shapes
from .families import Event, Scene

SAMPLE_RATES = (4000, 4800, 6400, 10_000, 12_800, 25_600, 50_000)  #: Hz

_WITH_LOW_RATES = (1000, 1920, *SAMPLE_RATES)
_LEAST_RATE = 3800  # Hz: below it, noise alone passes 50 mHz
_NEAR_CYCLES = 4
_EXCUSED = 1e-3  # s either side of an edge, where a report may describe the other side


@dataclass(frozen=True, eq=False)
class Errors:
    """The reports of a family's draws, end to end. A missing report counts as void."""

    draw: np.ndarray  #: its number
    snr: np.ndarray  #: dB
    since: np.ndarray  #: s from the nearest edge, negative before it; infinite with none
    cycle: np.ndarray  #: s
    live: np.ndarray  #: whether there is a signal to measure
    valid: np.ndarray
    transient: np.ndarray
    #: TVE in %, FE in Hz and RFE in Hz/s, of shape (3, reports); NaN where none is reported
    sizes: np.ndarray
    bounds: np.ndarray  #: likewise; all NaN from an estimator that gives none
    sample_rate: np.ndarray | float = math.inf  #: Hz

    @property
    def near(self) -> np.ndarray:
        """Whether a live report is within four cycles of an edge."""
        return self.live & (np.abs(self.since) <= _NEAR_CYCLES * self.cycle)


@dataclass(frozen=True)
class Criterion:
    """A figure and its limit. The figure is NaN where nothing can be judged."""

    name: str
    unit: str
    limit: float
    figure: Callable[[Errors], float]
    at_least: bool = False


@dataclass(frozen=True)
class Family:
    """A kind of signal, and what is asked of an estimator on it."""

    draw: Callable[[Scene], Event]
    criteria: tuple[Criterion, ...]
    sample_rates: tuple[float, ...] = SAMPLE_RATES


def _share(chosen: np.ndarray) -> float:
    return 100 * float(chosen.mean()) if chosen.size else math.nan


def _right_near_edges(e: Errors) -> float:
    right = e.valid & (e.sizes[0] <= 1) & (e.sizes[1] <= 0.05)
    return _share(right[e.near & (np.abs(e.since) >= _EXCUSED)])


def _worst(
    name: str, metric: int, limit: float, among: Callable[[Errors], np.ndarray]
) -> Criterion:
    def figure(e: Errors) -> float:
        return float(np.fmax.reduce(e.sizes[metric, e.valid & among(e)], initial=np.nan))

    title, unit = (("TVE", "%"), ("FE", "Hz"), ("RFE", "Hz/s"))[metric]
    return Criterion(f"worst {title} {name}", unit, limit, figure)


def _tone_error(snr: float, limit: float) -> Criterion:
    def figure(e: Errors) -> float:
        errors = np.where(e.valid, e.sizes[1], np.inf)[e.snr == snr]
        return float(np.fmax.reduce(errors, initial=np.nan))

    return Criterion(f"worst FE at {snr:g} dB", "Hz", limit, figure)


def _covered(e: Errors) -> float:
    if np.isnan(e.bounds).all():
        return math.nan
    pairs = zip(e.sizes, e.bounds, strict=True)
    return min(_share((size <= bound)[e.live & np.isfinite(size)]) for size, bound in pairs)


def _looseness(e: Errors) -> float:
    if np.isnan(e.bounds).all():
        return math.nan
    ratios = []
    for draw in np.unique(e.draw[e.valid]):
        own = e.valid & (e.draw == draw)
        rms = np.sqrt(np.nanmean(e.sizes[:, own] ** 2, axis=1))
        ratios.append(np.nanmedian(e.bounds[:, own], axis=1) / rms)
    return float(np.max(ratios))


def _wild_draws(e: Errors) -> float:
    judged = e.live & (e.sample_rate >= _LEAST_RATE)
    wild = e.draw[judged & ~(e.sizes[1] <= 0.05)]
    return _share(np.isin(np.unique(e.draw[judged]), wild))


def _unwarned(e: Errors) -> float:
    """Beside an edge, the other side's value is no error."""
    wrong = (e.sizes[0] > 1) & ~(e.sizes[0] <= 3 * e.bounds[0]) & ~e.transient
    return _share(wrong[e.valid & (np.abs(e.since) >= _EXCUSED)])


def _through_edges(rfe: float = 2) -> tuple[Criterion, ...]:
    return (
        Criterion("within 1 % and 50 mHz near an edge", "%", 99, _right_near_edges, True),
        _worst("of a valid report", 1, 0.1, lambda e: e.valid),
        _worst("of a valid report", 2, rfe, lambda e: e.valid),
    )


_FLAGGED = tuple(
    _worst("with no transient flag", metric, limit, lambda e: ~e.transient)
    for metric, limit in enumerate((1.5, 0.1, 3))
)
_TONES = (_tone_error(80, 2e-3), _tone_error(60, 10e-3))
_HONEST = Criterion("errors within their bound", "%", 95, _covered, True)
_CALM = Criterion("flagged transient", "%", 1, lambda e: _share(e.transient))
_TIGHT = Criterion("median bound over RMS error", "x", 5, _looseness)
_WILD = Criterion("draws with an FE over 50 mHz", "%", 3, _wild_draws)
_WARNED = Criterion("over 1 % and thrice the bound, with no flag", "%", 0.1, _unwarned)

FAMILIES = {
    "phase-jump": Family(families.phase_jump, (*_through_edges(), *_FLAGGED, _HONEST)),
    "sag": Family(families.sag, (*_through_edges(), *_FLAGGED, _HONEST)),
    "fault-current": Family(families.fault_current, (*_through_edges(), _HONEST)),
    "reclosing": Family(families.reclosing, (*_through_edges(), _HONEST)),
    "jump-and-ramp": Family(families.jump_and_ramp, (*_through_edges(rfe=4), _HONEST)),
    "mirrored-pair": Family(families.mirrored_pair, (*_TONES, _HONEST)),
    "several-tones": Family(families.several_tones, (*_TONES, _HONEST)),
    "ringing-sag": Family(families.ringing_sag, (_HONEST,)),
    "filtered-sag": Family(families.filtered_sag, (_HONEST,)),
    "inrush": Family(families.inrush, (_HONEST,)),
    "pulsed-current": Family(families.pulsed_current, (_HONEST,)),
    "flicker": Family(families.flicker, (_HONEST,)),
    "eight-bits": Family(families.eight_bits, (_HONEST,)),
    "noise": Family(families.noise, (_CALM, _HONEST, _TIGHT)),
    "swing": Family(
        mixtures.swing, (_worst("of a valid report", 1, 0.05, lambda e: e.valid), _HONEST)
    ),
    "mixture": Family(mixtures.mixture, (_WILD, _HONEST), _WITH_LOW_RATES),
    "far-from-sine": Family(
        shapes.far_from_sine,
        (_worst("with no transient flag", 0, 1, lambda e: ~e.transient), _CALM, _HONEST),
        (3840, *SAMPLE_RATES[:-1], 48_000),
    ),
    "ramp-onset": Family(onsets.ramp_onset, (*_FLAGGED[:2], _HONEST)),
    "swing-onset": Family(onsets.swing_onset, (*_FLAGGED[:2], _HONEST)),
    "tone-onset": Family(onsets.tone_onset, (*_FLAGGED[:2], _HONEST)),
    "small-step": Family(onsets.small_step, (*_FLAGGED[:2], _HONEST)),
    "mixture-with-edge": Family(mixtures.mixture_with_edge, (_WARNED,), _WITH_LOW_RATES),
    "random-modulation": Family(mixtures.random_modulation, (_WARNED,)),
    "close-edges": Family(mixtures.close_edges, (_WARNED,)),
}
