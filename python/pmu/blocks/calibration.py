"""Each channel's gain and phase correction."""

import cmath
import math
from collections.abc import Sequence

from gnuradio import blocks

from ..core.checks import per_channel, real_number, whole_number
from ..core.errors import PmuError
from ..core.untyped import Block


def calibration(
    channels: int = 1, *, gain: float | Sequence[float] = 1.0, phase: float | Sequence[float] = 0.0
) -> Block:
    """A block for the phasor port: multiplies by `gain` and adds `phase`, in degrees.

    Each is one value, or one a channel. A negative gain undoes a reversed connection.
    """
    count = whole_number("channels", channels)
    if count < 1:
        raise PmuError(f"channels must be at least 1, not {channels}")
    gains = [real_number("gain", value) for value in per_channel("gains", gain, count)]
    phases = [real_number("phase", value) for value in per_channel("phases", phase, count)]
    if not all(1e-30 < abs(value) < 1e30 for value in gains):
        raise PmuError(f"a gain must be a finite number other than 0, not {gain}")
    if not all(map(math.isfinite, phases)):
        raise PmuError(f"a phase must be a finite number of degrees, not {phase}")
    return blocks.multiply_const_vcc(list(map(cmath.rect, gains, map(math.radians, phases))))
