"""What was found out about a chain, and what was taken out before its reports were judged."""

import math
from dataclasses import dataclass

_COMPRESSED = 0.3  # %
_STEADY_FE = 5e-3  # Hz
_WEAK = 50  # dB, under which noise alone takes up much of the limits


@dataclass(frozen=True)
class Chain:
    """Of the first judged input. Its fields are those of `chain` in the JSON file."""

    delay_s: float  #: the recording's time of the signals' first sample
    clock_ppm: float  #: positive where the recorder's clock is fast
    gain: float  #: recorded samples over played ones, at the nominal frequency
    phase_deg: float  #: its lead there, without the delay
    wander_ppm: float  #: from the clock's slowest to its fastest
    snr_db: float  #: the rated level over noise, hum and distortion
    clipped_samples: int  #: at the converter's full scale
    compression_percent: float | None  #: the gain that is lost at twice the rated level
    sample_rate: float  #: the recorder's
    pulse_lag_s: (
        float | None
    )  #: of the signals behind the pulse; None where the marks gave the time
    calibration: str | None  #: the file that was applied
    made_up: int  #: points whose interferer or harmonic was brought back to its level

    def found(self, nominal_frequency: int) -> str:
        """In one line."""
        clipping = (
            f"{self.clipped_samples} samples clipped" if self.clipped_samples else "no clipping"
        )
        delay = round(self.delay_s, 6) + 0
        return (
            f"Found at {self.sample_rate:.10g} samples/s: delay {delay:.6f} s, clock "
            f"{self.clock_ppm:+.2f} ppm ({-1e-3 * self.clock_ppm * nominal_frequency:+.2f} mHz) "
            f"wandering by {self.wander_ppm:.2f} ppm, gain {self.gain:.5g}, phase "
            f"{self.phase_deg:+.3f} deg, noise {self.snr_db:.0f} dB down, "
            f"{'but distortion' if self.is_compressed and not self.clipped_samples else clipping}."
        )

    @property
    def is_compressed(self) -> bool:
        """Whether the largest signal comes back too small, by more than hum could make it."""
        return (self.compression_percent or 0) > _COMPRESSED + 50 * 10 ** (-self.snr_db / 20)

    def warnings(self) -> list[str]:
        """What the user should mend."""
        lines = []
        if self.clipped_samples:
            lines.append("The input is clipping: lower the level.")
        elif self.is_compressed:
            lines.append(
                f"The chain is clipping or compressing: at twice the rated level its gain is "
                f"{self.compression_percent:.2g} % lower. Lower the level, and turn effects off."
            )
        if self.snr_db < _WEAK:
            lines.append("The noise is high: raise the level, and look for hum.")
        return lines

    def lines(self, nominal_frequency: int) -> list[str]:
        """All that a report says of it."""
        scaled = (
            f"Calibrated by {self.calibration}: no gain or phase was fitted."
            if self.calibration
            else f"Taken out: that gain and phase, at {nominal_frequency} Hz alone."
        )
        timed = (
            "Taken out by the marks: the delay and the clock's error. So TVE is not against UTC, "
            "and FE leaves that error out"
            + ", which alone is over the steady limit: a PMU on this input needs a pulse"
            * (abs(1e-6 * self.clock_ppm * nominal_frequency) > _STEADY_FE)
            + "."
            if self.pulse_lag_s is None
            else "No time was fitted: it is the Clock's, from the pulse. The signals lag that by "
            f"{1e6 * self.pulse_lag_s:.2f} us, which counts in TVE."
        )
        made_up = (
            f"The chain weakened the interferer or harmonic of {self.made_up} point(s): what was "
            "missing has been added to the samples."
        )
        return [
            self.found(nominal_frequency),
            timed,
            scaled,
            *[made_up] * bool(self.made_up),
            *self.warnings(),
        ]


def decibels(ratio: float) -> float:
    """Of two RMS values."""
    return 20 * math.log10(ratio)
