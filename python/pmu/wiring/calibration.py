"""Each channel's correction: one gain and phase, or a curve."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import Status
from ..core.tables import listed, printable
from . import labels
from .channel import Channel
from .curve import Curve

_NOTABLE_PPM = 10


def check_corrections(gains: Sequence[float], phases: Sequence[float]) -> None:
    """Refuse those that would turn every report into nonsense."""
    if bad := [gain for gain in gains if not 1e-30 < abs(gain) < 1e30]:
        raise PmuError(f"a gain must be a finite number other than 0, not {bad[0]}")
    if bad := [phase for phase in phases if not math.isfinite(phase)]:
        raise PmuError(f"a phase must be a finite number of degrees, not {bad[0]}")


@dataclass(frozen=True)
class ChannelCurve:
    """It is for the channel of that name, or else of that number; with neither, for any."""

    curve: Curve
    name: str = ""
    number: int = 0
    unit: str = ""  #: of what went in; empty where the channel keeps its own


@dataclass(frozen=True)
class Calibration:
    """What `gr_pmu calibrate` has measured, or a certificate states."""

    curves: tuple[ChannelCurve, ...]
    about: Mapping[str, object] = field(default_factory=dict)  #: how it was measured
    path: Path | None = None  #: that it was read from
    digest: str = ""  #: SHA-256 of that file

    def __str__(self) -> str:
        """What a result records of it."""
        if self.path is None:
            return "a calibration that is in no file"
        return f"{printable(self.path.name)} (SHA-256 {self.digest[:12]})"

    @property
    def files(self) -> list[Path]:
        """Those that no result may overwrite."""
        return [self.path] if self.path else []

    def clock_notes(self, nominal_frequency: int) -> list[str]:
        """On the error of the clock that it was recorded by, where that matters."""
        chain = self.about.get("chain")
        ppm = chain.get("clock_ppm") if isinstance(chain, dict) else None
        if not isinstance(ppm, float) or not abs(ppm) >= _NOTABLE_PPM:
            return []
        return [
            f"the calibration does not correct the clock, which was {ppm:+.1f} ppm off the "
            f"player's: that moves the frequency by {-1e-3 * ppm * nominal_frequency:+.1f} mHz"
        ]

    def curve_of(self, channel: Channel) -> ChannelCurve:
        """Raises if there is none."""
        for own in (
            *(c for c in self.curves if c.name.casefold() == channel.name.casefold()),
            *(c for c in self.curves if c.number == channel.number),
            *(c for c in self.curves if not (c.name or c.number)),
        ):
            return own
        known = listed([c.name or str(c.number) for c in self.curves])
        raise PmuError(
            f"{printable(str(self.path or 'the calibration'))} has no curve for {channel.name}, "
            f"only for {known}: calibrate that channel too, leave it out with --channels, or give "
            "a curve its name in that file"
        )

    def attached(self, channels: Sequence[Channel], nominal_frequency: int) -> list[Channel]:
        """The channels with their curves. The ratio at the nominal frequency goes into the gain,
        which serves where no frequency is measured."""
        found = []
        for place, channel in enumerate(channels, 1):
            own = self.curve_of(replace(channel, number=channel.number or place))
            curve = own.curve
            ratio = float(abs(curve.at(nominal_frequency)))
            # A loop that was played volts also calibrates the input for a current clamp.
            is_current = labels.quantity(channel).kind == labels.CURRENT
            unit = channel.unit if (is_current and own.unit == "V") or not own.unit else own.unit
            found.append(
                replace(
                    channel, unit=unit, gain=channel.gain / ratio, curve=curve.scaled(1 / ratio)
                )
            )
        return found


def corrections(
    channels: Sequence[Channel], frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For frequencies of shape (instants, channels, any): the factor for a phasor at each, and
    the flags that go with it."""
    factors = np.empty(frequency.shape, complex)
    flags = np.zeros(frequency.shape, np.int32)
    for column, channel in enumerate(channels):
        factors[:, column] = cmath.rect(channel.gain, math.radians(channel.phase_shift))
        if channel.curve:
            factors[:, column] /= channel.curve.at(frequency[:, column])
            flags[:, column] = Status.UNCALIBRATED.value * ~channel.curve.covers(
                frequency[:, column]
            )
    return factors.astype(np.complex64), flags


def multiples(fundamental: np.ndarray, orders: np.ndarray, nominal_frequency: float) -> np.ndarray:
    """Along a new last axis; of the nominal frequency where none was measured."""
    return np.where(np.isfinite(fundamental), fundamental, nominal_frequency)[..., None] * orders


def needs_correction(channels: Sequence[Channel]) -> bool:
    """Whether `corrections` would change anything."""
    return any(c.gain != 1 or c.phase_shift or c.curve for c in channels)


def calibrated(reports: Reports, channels: Sequence[Channel], nominal_frequency: float) -> Reports:
    """Corrected. The reports' columns are the channels, or each channel's harmonics in turn."""
    if not needs_correction(channels):
        return reports
    shape = reports.phasor.shape
    count = math.prod(shape[1:]) // len(channels)
    fundamental = reports.frequency.reshape(len(reports), len(channels), count)[..., 0]
    frequency = multiples(fundamental, np.arange(1.0, count + 1), nominal_frequency)
    factors, flags = (values.reshape(shape) for values in corrections(channels, frequency))
    bounds = reports.phasor_uncertainty
    return replace(
        reports,
        phasor=reports.phasor * factors,
        status=reports.status | flags,
        phasor_uncertainty=None if bounds is None else bounds * abs(factors),
    )
