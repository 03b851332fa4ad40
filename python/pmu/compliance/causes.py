"""The plain causes of a failure, read from the signs of the errors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .schedule import Schedule
from .trace import Trace

# The least that is named: about a third of the tightest limit.
_LEAST_RATIO, _LEAST_ANGLE = 3e-3, 3e-3  # share, and rad
_LEAST_FREQUENCY, _LEAST_LAG = 1.5e-3, 3e-3  # Hz, and s
_ALIKE = 0.3  # of an error, within which most points must share it
_KNOWN_RATIOS = {
    math.sqrt(2): "they are peak values, in place of RMS",
    1 / math.sqrt(2): "they have been divided by the root of 2 twice",
    math.sqrt(3): "they are line-to-line values",
    1e3: "the unit is a thousand times too small",
    1e-3: "they are in kV or kA",
}
_LEAST_ROCOF = 0.1  # share
_KNOWN_ROCOFS = {-1: "it has the opposite sign", math.tau: "it is in radians, not in cycles"}
LONGEST_LAG = 0.19  #: s: the angles at a few frequencies tell a shorter one, and exactly
_LEAST_MATCH = 0.7  # correlation of the reports with the plan, to call them shifted
_ANOTHER_RUN = 0.8  # of the best match


def plain_causes(traces: Sequence[Trace], nominal_frequency: int, turn: complex = 1) -> list[str]:
    """A sentence for each error that one channel's points have in common. `turn` is what its
    phasors were multiplied by, to stand for phase A's."""
    usable = [t for t in traces if len(t.time) > 1 and np.isfinite(t.phasor + t.fe).all()]
    steady = [trace for trace in usable if trace.signal.is_steady]
    steady = [trace for trace in steady if not trace.signal.tones] or steady
    ramps = [trace for trace in usable if trace.signal.ramp_rate]
    with np.errstate(all="ignore"):
        late = list(_late_phasors(steady, nominal_frequency))
        return [
            *_ratio(steady or usable),
            *(late or _angle(steady or usable, nominal_frequency, turn)),
            *_frequency(steady, nominal_frequency),
            *_lag(ramps),
            *_rocof_ratio(ramps),
        ]


def _shared(errors: Sequence[float] | np.ndarray, least: float) -> float | None:
    """The error, if most points have it."""
    if not len(errors):
        return None
    usual = float(np.median(errors))
    scatter = np.percentile(np.abs(np.subtract(errors, usual)), 75)
    return usual if abs(usual) > least and scatter < _ALIKE * abs(usual) else None


def _ratio(traces: Sequence[Trace]) -> Iterator[str]:
    errors = [np.log(np.median(np.abs(t.phasor / t.true_phasor))) for t in traces]
    if error := _shared(errors, _LEAST_RATIO):
        ratio = math.exp(error)
        known = (text for own, text in _KNOWN_RATIOS.items() if abs(ratio / own - 1) < 0.01)
        cause = next(known, f"a ratio error of {100 * (ratio - 1):+.3g} %")
        yield f"The magnitudes are scaled by {ratio:.5g}: {cause}."


def _late_phasors(traces: Sequence[Trace], nominal_frequency: int) -> Iterator[str]:
    """Whole cycles do not show at the nominal frequency, but turn the angles beside it."""
    offsets = np.array([trace.signal.frequency - nominal_frequency for trace in traces])
    turns = np.array([np.mean(t.phasor / t.true_phasor / abs(t.phasor)) for t in traces])
    if len(set(offsets)) < 3:
        return
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG, 1e-4)
    undone = turns / np.abs(turns) * np.exp(2j * np.pi * lags[:, None] * offsets)
    best = int(np.abs(undone.sum(axis=1)).argmax())
    lag, left = lags[best], np.abs(np.angle(undone[best] / undone[best].mean())).max()
    if abs(lag) > _LEAST_LAG and left < 0.1 * min(math.tau * abs(lag) * np.ptp(offsets), 1):
        yield (
            f"The phasors are dated {1e3 * abs(lag):.3g} ms {'late' if lag > 0 else 'early'}: a "
            "report's time is that of the middle of its window."
        )


def _angle(traces: Sequence[Trace], nominal_frequency: int, turn: complex) -> Iterator[str]:
    if not traces:
        return
    told, true = (
        np.angle(np.concatenate([getattr(t, n) for t in traces]) / turn)
        for n in ("phasor", "true_phasor")
    )

    def misfit(angles: np.ndarray) -> float:
        return float(np.percentile(np.abs(np.angle(np.exp(1j * (angles - true)))), 90))

    for cause, undone in {
        "radians, where degrees are expected": np.degrees(told),
        "of the opposite sign": -told,
    }.items():
        if misfit(undone) < 0.05 < misfit(told) / 3:
            yield f"The angles are {cause}."
            return
    turns = np.array([np.mean(t.phasor / t.true_phasor) for t in traces])
    middle = np.angle(np.sum(turns / np.abs(turns)))
    angle = _shared(middle + np.angle(turns * np.exp(-1j * middle)), _LEAST_ANGLE)
    if not angle:
        return
    degrees = math.degrees(angle)
    lead = f"The angles are all {abs(degrees):.3g} deg {'ahead' if angle > 0 else 'behind'}"
    if abs(abs(degrees) - 90) < 1:
        yield f"{lead}: they are against a sine, where the standard has a cosine."
    elif abs(abs(degrees) - 180) < 1:
        yield f"{lead}: the polarity is reversed."
    elif abs(abs(degrees) - 120) < 1:
        yield f"{lead}: this is another phase, so the channels are swapped."
    else:
        offset = 1e6 * angle / (2 * math.pi * nominal_frequency)
        yield (
            f"{lead}: a time offset of {abs(offset):.1f} us, with the clock "
            f"{'late' if angle > 0 else 'early'}; or a transformer that shifts the phase."
        )


def _frequency(traces: Sequence[Trace], nominal_frequency: int) -> Iterator[str]:
    error = _shared([float(np.mean(trace.fe)) for trace in traces], _LEAST_FREQUENCY)
    if error and abs(error + nominal_frequency) < 0.1:
        yield "The frequencies are deviations from nominal, where whole values are expected."
    elif error and abs(error) < 0.1:
        turned = [np.unwrap(np.angle(t.phasor / t.true_phasor)) / math.tau for t in traces]
        slopes = [np.polyfit(t.time, own, 1)[0] for t, own in zip(traces, turned, strict=True)]
        cause = (
            f"the sample clock is {-1e6 * error / nominal_frequency:+.0f} ppm off, which also "
            "turns the angles"
            if abs(np.median(slopes) / error - 1) < _ALIKE
            else "a bias that the angles do not share"
        )
        yield f"The frequencies are all {1e3 * error:+.3g} mHz off: {cause}."


def _lag(ramps: Sequence[Trace]) -> Iterator[str]:
    """A constant error cancels between the rising and the falling ramp."""
    rates = np.array([trace.signal.ramp_rate for trace in ramps])
    errors = np.array([np.mean(trace.fe) for trace in ramps])
    if len(set(np.sign(rates))) == 2 and (
        lag := _shared((errors.mean() - errors) / rates, _LEAST_LAG)
    ):
        yield (
            f"The frequency is dated {1e3 * abs(lag):.3g} ms {'late' if lag > 0 else 'early'}: on "
            "the ramps it is that of another instant than its report's."
        )


def _rocof_ratio(ramps: Sequence[Trace]) -> Iterator[str]:
    errors = [float(np.median(trace.rfe)) / trace.signal.ramp_rate for trace in ramps]
    if error := _shared(errors, _LEAST_ROCOF):
        ratio = 1 + error
        known = (f": {text}" for own, text in _KNOWN_ROCOFS.items() if abs(ratio / own - 1) < 0.02)
        yield f"On the ramps, ROCOF is scaled by {ratio:.3g}{next(known, '')}."


def shift_of(schedule: Schedule, reports: Reports) -> float | None:
    """The s to take off one channel's times, for its magnitudes and frequencies to follow the
    plan's from 1970; of several runs, the least. None if they do at no shift."""
    plan, rate = schedule.plan, schedule.plan.reporting_rate
    reports = reports[np.isfinite(reports.phasor + reports.frequency)]
    if len(reports) < rate:
        return None
    nanoseconds = reports.time.view(np.int64)
    first = int(np.median(nanoseconds)) // NANOSECONDS - 2 * schedule.duration - 600
    places = np.rint((nanoseconds - first * NANOSECONDS) / NANOSECONDS * rate).astype(int)
    size = 1 << ((5 * schedule.duration + 1200) * rate).bit_length()
    inside = (places >= 0) & (places < size - schedule.duration * rate)

    def features(phasor: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        level = np.abs(phasor) / (np.nanmedian(np.abs(phasor)) or 1) - 1
        return np.nan_to_num(
            np.clip(frequency - plan.nominal_frequency, -6, 6) + 5j * np.clip(level, -1, 1)
        )

    instants = np.arange(schedule.duration * rate) * NANOSECONDS // rate
    truth = schedule.truth((instants + schedule.stimulus.start * NANOSECONDS).view("M8[ns]"))
    due, told = features(truth.phasor, truth.frequency), np.zeros(size, complex)
    told[places[inside]] = features(reports.phasor, reports.frequency)[inside]
    match = np.fft.ifft(np.fft.fft(told) * np.fft.fft(due, size).conj()).real
    lags = np.arange(size)
    shifts = first + (lags - size * (lags > size - len(due))) / rate
    least = shifts[np.where(match >= _ANOTHER_RUN * match.max(), abs(shifts), np.inf).argmin()]
    best = int(np.where(abs(shifts - least) < schedule.duration / 2, match, -np.inf).argmax())
    if (
        not match[best]
        > _LEAST_MATCH * np.linalg.norm(due) * np.linalg.norm(np.roll(told, -best)[: len(due)])
        > 0
    ):
        return None
    return float(shifts[best])
