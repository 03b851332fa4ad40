"""A stream's sample rate, and what its count and its times are good for."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...core.environment import core
from ...core.errors import PmuError
from ..nominal import grid_of

_RATES = (4000, 4800, 5760, 12_800, 14_400, 15_360)  # of 9-2LE and IEC 61869-9
_WHOLE = 1 << 16  # the range of a count that runs freely
_FEWEST = 400  # samples a second
_NEAR = 0.03  # the share by which a pace may miss a rate


@dataclass(frozen=True)
class Pace:
    """See `pace_of`."""

    rate: int
    range: int  #: of the count
    is_paced: bool  #: whether frames come in real time
    is_timed: bool  #: whether refrTm keeps step with the samples


def pace_of(
    stream: core.SvStream, first: np.ndarray, given: float | None, notes: list[str]
) -> Pace:
    """The rate is what is given; else what is stated; else the count's range; else a guess from
    refrTm, the pace of arrival or the waveform in `first`."""
    arriving, timed = (stream.counted / s if s > 0 else 0 for s in (stream.elapsed, stream.timed))
    stated = {0: [50 * stream.stated_rate, 60 * stream.stated_rate], 1: [stream.stated_rate]}.get(
        stream.rate_mode, []
    )
    stated = [rate for rate in stated if rate >= _FEWEST]
    wraps_at = _range(stream, stated, timed or arriving)
    if given and (given % 1 or (wraps_at in _RATES and given < wraps_at)):
        raise PmuError(f"its count runs to {stream.highest}, so --sample-rate cannot be {given:g}")
    rate = int(given or 0)
    if not rate and len(stated) == 1:
        rate = stated[0]
    elif not rate and _FEWEST <= wraps_at < _WHOLE and (wraps_at in stated or not stated):
        rate = wraps_at - (wraps_at - 1 in _RATES)  # some count from 1
    elif not rate:
        rate = _guess(
            stated or list(_RATES), stream.highest * (not wraps_at), timed, arriving, first, notes
        )
    is_paced = abs(arriving / rate - 1) < 3 * _NEAR
    if arriving and not is_paced and stream.elapsed > 0.1:
        notes.append(f"its samples came at {arriving:.0f} a second, not in real time")
    if given and stated and rate not in stated:
        notes.append(f"its smpRate says {' or '.join(map(str, stated))} Hz, which is overruled")
    span = wraps_at or (
        rate if stream.highest < rate else _WHOLE if stream.highest < _WHOLE else _WHOLE**2
    )
    is_timed = abs(timed / rate - 1) < _NEAR
    if stream.last_time and not is_timed:
        notes.append("its refrTm does not keep step with its samples, and is not used")
    return Pace(rate, span, is_paced, is_timed)


def _range(stream: core.SvStream, stated: list[int], pace: float) -> int:
    """Where the count was seen to wrap; 0 if it was not."""
    ranges: Counter[int] = Counter()
    for last, times in stream.wraps.items():
        # The last frames before a single wrap may have been lost.
        above = [rate for rate in (*stated, *_RATES, _WHOLE) if 0.9 * rate < last < rate][:1]
        is_reordered = above and above[0] - last < 32 and last != stream.highest
        is_exact = (times > 1 and not is_reordered) or (
            above
            and abs(pace - last - 1) < min(abs(pace - above[0]), _NEAR * last)
            and above[0] - last > 0.01 * last
        )
        ranges[last + 1 if is_exact or not above else above[0]] += times
    return next((span for span, _ in ranges.most_common() if span > stream.highest >= 7), 0)


def _guess(
    rates: list[int],
    highest: int,
    timed: float,
    arriving: float,
    first: np.ndarray,
    notes: list[str],
) -> int:
    def keeping(pace: float) -> list[int]:
        return [rate for rate in rates if abs(pace / rate - 1) < _NEAR]

    if found := keeping(timed):
        return found[0]
    fitting = [rate for rate in rates if rate > highest and grid_of(first, rate, 2.5)]
    if found := keeping(arriving) or fitting:
        how = "the pace of its frames" if keeping(arriving) else "its waveform"
        others = " or ".join(str(rate) for rate in fitting if rate != found[0])
        notes.append(
            f"the rate of {found[0]} Hz is a guess from {how}"
            + f", and {others} Hz would fit the waveform too" * bool(others)
            + ": --sample-rate gives the true one"
        )
        return found[0]
    raise PmuError(
        "neither its counts nor the pace of its frames tell the rate: give --sample-rate"
    )
