"""What a phasor filter is designed for."""

import math
from dataclasses import dataclass

from .limits import LOWEST_RATE, Limits, limits_for

PAPER_SAMPLES = 16  #: a cycle: the sample rate of the standard's model and of the published filters


@dataclass(frozen=True)
class Setting:
    """A sample rate, a nominal frequency and a reporting rate."""

    sample_rate: float
    nominal_frequency: int
    reporting_rate: int

    @property
    def rate(self) -> int:
        """The reporting rate, held to the range in which the standard asks for filtering."""
        return min(max(self.reporting_rate, LOWEST_RATE), 2 * self.nominal_frequency)

    @property
    def limits(self) -> Limits:
        """Those of class M."""
        return limits_for("M", self.nominal_frequency, self.rate)

    @property
    def step(self) -> int:
        """Samples between the phases that give the frequency; twice as many give ROCOF.

        It is the same time at every sample rate: a shorter one would only magnify noise.
        """
        return max(1, round(self.sample_rate / (PAPER_SAMPLES * self.nominal_frequency)))

    @property
    def longest(self) -> int:
        """The most taps that the latency of class M allows."""
        reach = self.limits.tests["latency"]["latency"] * self.sample_rate
        # A report between two samples waits for up to half a sample more.
        between = 0.0 if (self.sample_rate / self.rate).is_integer() else 0.5
        return 2 * (math.floor(reach - between + 1e-9) - 2 * self.step) + 1

    def length(self, periods: float) -> int:
        """The odd number of taps that spans so many reporting periods, if the latency allows."""
        half = math.ceil(periods * self.sample_rate / (2 * self.rate) - 1e-9)
        return min(2 * half + 1, self.longest)
