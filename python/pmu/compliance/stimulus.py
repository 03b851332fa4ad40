"""How a plan's signals are played: how large, when, and with what beside them."""

import math
from dataclasses import asdict, dataclass

from ..core.checks import real_number
from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS, TimeLike, parse_time
from ..design.limits import MAGNITUDE_RANGE

#: The largest sample of any plan, over the rated RMS value.
CREST = math.sqrt(2) * MAGNITUDE_RANGE[1]

_SOUND_LEVEL = 0.3  # of full scale
_SOUND_PEAK = 0.98  # of full scale
_NOISE_PEAK = 6  # standard deviations


@dataclass(frozen=True)
class Stimulus:
    """With the defaults, the signals are as a simulation wants them."""

    level: float = 1.0  #: the RMS of the samples at rated magnitude
    rated: float = 1.0  #: what that stands for, in `unit`
    unit: str = ""
    marks: bool = False  #: whether there are timing marks and soundings, to follow a real chain by
    pps: bool = False  #: whether a last channel has a pulse on each second
    start: int = 0  #: the UTC second of the first sample
    current: float | None = None  #: A that `level` stands for on further channels, one a phase

    def __post_init__(self) -> None:
        sizes = {"level": self.level, "rated value": self.rated, "current": self.current}
        for name, value in sizes.items():
            if value is not None and not 1e-9 < real_number(name, value) < 1e9:
                raise PmuError(f"the {name} must be a number above 0, not {value}")
        if self.pps and not self.marks:
            raise PmuError("a pulse tells only the fraction of the second: it needs the marks too")
        if not isinstance(self.start, int) or not 0 <= self.start < 2**33:
            raise PmuError(f"the start must be a whole second from 1970, not {self.start!r}")

    def settings(self) -> dict[str, object]:
        """The keywords that make it again."""
        return asdict(self)


def start_second(start_time: TimeLike | None) -> int:
    """Since 1970."""
    second, rest = divmod(parse_time(start_time), NANOSECONDS)
    if rest:
        raise PmuError(f"the signals start on a whole second, so not at {start_time}")
    return second


def sound_level(level: float | None, rated: float | None, snr: float | None) -> float:
    """A level at which every sample is within a sound card's full scale."""
    noise = 0 if snr is None else MAGNITUDE_RANGE[1] * _NOISE_PEAK * 10 ** (-snr / 20)
    highest = _SOUND_PEAK / (CREST + noise)
    if level is not None and real_number("level", level) > highest:
        raise PmuError(
            f"at a level of {level:g} the magnitude test would pass full scale: give at most "
            f"{math.floor(1000 * highest) / 1000:g}"
        )
    return min(_SOUND_LEVEL, highest, rated or math.inf) if level is None else level
