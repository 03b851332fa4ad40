"""Each channel's gain and phase correction."""

import cmath
import math
from collections.abc import Sequence

from gnuradio import blocks, gr

from ..core.checks import per_channel, real_number, whole_number
from ..core.errors import PmuError


class calibration(gr.hier_block2):
    """A block for the phasor port: multiplies by `gain` and adds `phase`, in degrees.

    Each is one value, or one a channel. A negative gain undoes a reversed connection.
    """

    def __init__(
        self,
        channels: int = 1,
        *,
        gain: float | Sequence[float] = 1.0,
        phase: float | Sequence[float] = 0.0,
    ) -> None:
        self._count = whole_number("channels", channels)
        if self._count < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        self._multiply = blocks.multiply_const_vcc(self._factors(gain, phase))
        self._gain, self._phase = gain, phase
        port = gr.io_signature(1, 1, self._count * gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "pmu_calibration", port, port)
        self.connect(self, self._multiply, self)

    def set_gain(self, gain: float | Sequence[float]) -> None:
        """From the next report on."""
        self.set_k(self._factors(gain, self._phase))
        self._gain = gain

    def set_phase(self, phase: float | Sequence[float]) -> None:
        """From the next report on."""
        self.set_k(self._factors(self._gain, phase))
        self._phase = phase

    def k(self) -> list[complex]:
        """Each channel's complex factor."""
        return list(self._multiply.k())

    def set_k(self, k: Sequence[complex]) -> None:
        """Set those directly."""
        self._multiply.set_k(list(k))

    def _factors(
        self, gain: float | Sequence[float], phase: float | Sequence[float]
    ) -> list[complex]:
        gains = [real_number("gain", value) for value in per_channel("gains", gain, self._count)]
        phases = [real_number("phase", v) for v in per_channel("phases", phase, self._count)]
        if not all(1e-30 < abs(value) < 1e30 for value in gains):
            raise PmuError(f"a gain must be a finite number other than 0, not {gain}")
        if not all(map(math.isfinite, phases)):
            raise PmuError(f"a phase must be a finite number of degrees, not {phase}")
        return list(map(cmath.rect, gains, map(math.radians, phases)))
