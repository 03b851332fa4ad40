"""The Calibration block."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ..blocks.relay import RelayBlock
from ..blocks.report_sink import Description, report_ports
from ..core.checks import check_nominal, per_channel, real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import claim
from ..core.reports import Reports
from ..core.status import Status
from ..recordings.calibration_file import as_calibration
from ..wiring.calibration import Calibration, calibrated, check_corrections
from ..wiring.channel import Channel


class calibration(RelayBlock):
    """A block for the phasor port: multiplies by `gain` and adds `phase`, in degrees.

    Each is one value, or one a channel. A negative gain undoes a reversed connection.

    With `file`, from `gr_pmu calibrate` or a certificate, each phasor is first divided by its
    channel's response at its frequency. A second input takes that from a block that is not ours.
    An empty name corrects nothing.
    `inputs` are the channels' numbers in that file, from 1. Behind a harmonic bank, give its
    `harmonics`.
    """

    def __init__(
        self,
        channels: int = 1,
        *,
        gain: float | Sequence[float] = 1.0,
        phase: float | Sequence[float] = 0.0,
        file: Calibration | FilePath | None = None,
        inputs: Sequence[int] = (),
        harmonics: int = 1,
        nominal_frequency: float = 50,
    ) -> None:
        self._count = whole_number("channels", channels)
        if self._count < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        self._harmonics = whole_number("harmonics", harmonics)
        if self._harmonics < 1:
            raise PmuError(f"harmonics must be at least 1, not {harmonics}")
        self._k, self._gain, self._phase = self._factors(gain, phase), gain, phase
        self._nominal, self._has_warned = check_nominal(nominal_frequency), False
        numbers = list(inputs) if inputs and file else range(1, self._count + 1)
        if len(numbers) != self._count:
            raise PmuError(f"{len(numbers)} inputs for {self._count} channel(s): give one each")
        self._channels = [Channel(f"channel {number}", number=number) for number in numbers]
        found = as_calibration(file)
        if found:
            self._channels = found.attached(self._channels, self._nominal)
        width = self._count * self._harmonics
        super().__init__(
            "pmu_calibration", width, 1 if file is None else 2, report_ports(width)[:1]
        )
        self._output = core.ReportOutput(self.gateway, [0], width, True)
        self._tagged_ports.append(self._output)
        self._described: tuple[Description | None, list[complex], Description | None] = (
            None,
            [],
            None,
        )
        claim(self, reads=found.files if found else ())

    def set_gain(self, gain: float | Sequence[float]) -> None:
        """From the next report on."""
        self._k, self._gain = self._factors(gain, self._phase), gain

    def set_phase(self, phase: float | Sequence[float]) -> None:
        """From the next report on."""
        self._k, self._phase = self._factors(self._gain, phase), phase

    def k(self) -> list[complex]:
        """Each channel's complex factor."""
        return list(self._k)

    def set_k(self, k: Sequence[complex]) -> None:
        """Set those directly."""
        self._k = per_channel("factors", k, len(self._k))

    def _convert(
        self, about: Description | None, reports: Reports, outputs: list[np.ndarray], done: int
    ) -> None:
        has_frequency = self._input.wires() > 1 or (about and about.nominal_frequency)
        if self._channels[0].curve and not has_frequency:
            raise PmuError("a curve needs the frequency: behind a block of your own, wire it too")
        reports, k = calibrated(reports, self._channels, self._nominal), self._k
        if (reports.status & Status.UNCALIBRATED).any() and not self._has_warned:
            self._has_warned = True
            self._warn("the curve does not reach some reports' frequency, so they are uncalibrated")
        values = {name: items for name, items in vars(reports).items() if items is not None}
        values["phasor"] = reports.phasor * np.array(k, np.complex64)
        if reports.phasor_uncertainty is not None:
            values["phasor_uncertainty"] = reports.phasor_uncertainty * np.abs(k)
        if about is not self._described[0] or k is not self._described[1]:
            self._described = about, k, about and self._in_new_units(about, k)
        self._output.write(self._described[2], reports.time.view(np.int64), values, done)

    def _in_new_units(self, about: Description, k: list[complex]) -> Description:
        made = about.copy()
        if len(about.units) == self._count:
            own = zip(about.units, self._channels, k[:: self._harmonics], strict=True)
            made.units = [
                core.rescaled(c.unit or unit, abs(f if c.unit else f * c.gain))
                for unit, c, f in own
            ]
        return made

    def _factors(
        self, gain: float | Sequence[float], phase: float | Sequence[float]
    ) -> list[complex]:
        gains = [real_number("gain", value) for value in per_channel("gains", gain, self._count)]
        phases = [real_number("phase", v) for v in per_channel("phases", phase, self._count)]
        check_corrections(gains, phases)
        factors = map(cmath.rect, gains, map(math.radians, phases))
        return [factor for factor in factors for _ in range(self._harmonics)]
