"""When a COMTRADE record's samples were taken: by its rates, or failing those by its stamps."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...core.errors import PmuError
from ..stamps import StampSurvey, smoothed
from ..stored import Sampling, cut_short
from .config import Config
from .data import BinaryData, TextData

Data = TextData | BinaryData

#: Starts a pass: gives a function that returns the times of the next so many samples.
Times = Callable[[], Callable[[int], np.ndarray]]

_WRAP = 2.0**32


def sample_times(config: Config, data: Data, rate: float | None) -> tuple[Sampling, Times | None]:
    """The sampling, and the samples' times where it is uneven. A given `rate` overrides all."""
    segments = _segments(config, data.count)
    count = segments[-1][1]
    rates = {rate for rate, _ in segments}
    if rate is not None or (len(rates) == 1 and 0 not in rates):
        return Sampling(rate or rates.pop(), count), None
    if 0 in rates:
        return _by_stamps(config, data, count)
    config.details["stored rates"] = f"{min(rates):.7g} to {max(rates):.7g} Hz"
    return _by_rates(config, data, segments)


def _segments(config: Config, present: int) -> list[tuple[float, int]]:
    """Each rate that has samples, and the number of its last one."""
    ends = [last for _, last in config.rates]
    if len(ends) > 1 and max(ends) < present - 1 and sum(ends) in (present, present - 1):
        ends = list(itertools.accumulate(ends))  # this recorder wrote each segment's length
    segments, declared = [], 0
    for (rate, _), end in zip(config.rates, ends, strict=True):
        if 0 < end < declared:
            raise PmuError(f"its configuration has a rate that ends at {end}, after {declared}")
        if end > declared:
            segments.append((rate, end))
            declared = end
    if present < declared:
        raise cut_short(present, declared)
    if not present:
        raise PmuError("its data holds no samples")
    if not segments:
        return [(config.rates[0][0] if config.rates else 0.0, present)]
    if present == declared + 1:  # numbered from 0
        segments[-1] = (segments[-1][0], present)
    elif present > declared:
        config.notes.append(f"its data runs on after the {declared} declared samples: left out")
    return segments


def _by_rates(
    config: Config, data: Data, segments: list[tuple[float, int]]
) -> tuple[Sampling, Times]:
    periods = 1 / np.array([rate for rate, _ in segments])
    knots = np.array([0, *(end - 1 for _, end in segments)])
    if _rate_changes_late(config, data, knots, periods):
        knots[1:-1] += 1
    instants = np.append(0, np.cumsum(np.diff(knots) * periods))

    def times() -> Callable[[int], np.ndarray]:
        done = 0

        def following(count: int) -> np.ndarray:
            nonlocal done
            done += count
            return np.interp(np.arange(done - count, done), knots, instants)

        return following

    return Sampling(max(rate for rate, _ in segments), segments[-1][1], instants[-1]), times


def _rate_changes_late(config: Config, data: Data, knots: np.ndarray, periods: np.ndarray) -> bool:
    """Whether the step from one segment into the next is still at the earlier rate.

    Recorders differ in this. The stamps at the largest change of rate tell; without them, the
    step belongs to the later rate.
    """
    change = int(np.abs(np.diff(periods)).argmax())
    last = np.empty(0)
    for stamps in data.stamps(int(knots[change + 1]) + 2):
        last = np.append(last, stamps)[-2:]
    step = (last[-1] - last[0]) * config.stamp_unit
    earlier, later = periods[change : change + 2]
    return bool(abs(step - earlier) < 0.25 * abs(later - earlier) - abs(config.stamp_unit))


def _by_stamps(config: Config, data: Data, count: int) -> tuple[Sampling, Times | None]:
    def seconds() -> Iterator[np.ndarray]:
        previous, elapsed = None, 0.0
        for stamps in data.stamps(count):
            steps = np.diff(stamps, prepend=stamps[0] if previous is None else previous)
            steps[(steps < -0.9 * _WRAP) & (steps > -_WRAP)] += _WRAP
            since_first = elapsed + np.cumsum(steps)
            previous, elapsed = stamps[-1], since_first[-1]
            yield since_first * config.stamp_unit

    survey = StampSurvey()
    for block in seconds():
        first = survey.count + 1
        survey.add(block, range(first, first + len(block)), config.stamp_unit)
    sampling = survey.sampling()
    config.details["timed by"] = "its time stamps"

    def times() -> Callable[[int], np.ndarray]:
        blocks = seconds()
        return lambda _: smoothed(next(blocks), survey.resolution)

    return sampling, None if sampling.span is None else times
