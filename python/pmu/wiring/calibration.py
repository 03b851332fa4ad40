"""Each channel's gain and phase correction."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gnuradio import blocks, gr

from ..core.checks import per_channel, real_number, whole_number
from ..core.errors import PmuError
from ..core.reports import Reports
from .channel import Channel


def check_corrections(gains: Sequence[float], phases: Sequence[float]) -> None:
    """Refuse those that would turn every report into nonsense."""
    if bad := [gain for gain in gains if not 1e-30 < abs(gain) < 1e30]:
        raise PmuError(f"a gain must be a finite number other than 0, not {bad[0]}")
    if bad := [phase for phase in phases if not math.isfinite(phase)]:
        raise PmuError(f"a phase must be a finite number of degrees, not {bad[0]}")


def calibrated(reports: Reports, channels: Sequence[Channel]) -> Reports:
    """With each channel's gain and phase shift."""
    if all(channel.gain == 1 and not channel.phase_shift for channel in channels):
        return reports
    factors = np.array([cmath.rect(c.gain, math.radians(c.phase_shift)) for c in channels], "c8")
    bounds = reports.phasor_uncertainty
    return replace(
        reports,
        phasor=reports.phasor * factors,
        phasor_uncertainty=None if bounds is None else bounds * abs(factors),
    )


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
        check_corrections(gains, phases)
        return list(map(cmath.rect, gains, map(math.radians, phases)))
