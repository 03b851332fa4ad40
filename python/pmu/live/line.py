"""A mapping from sample numbers to time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """Sample `index` was taken at `time`, in seconds from an origin near the stream's start."""

    index: float
    time: float
    rate: float  #: Hz

    def at(self, index: float) -> float:
        """The time of a sample."""
        return self.time + (index - self.index) / self.rate

    def shifted(self, seconds: float) -> "Line":
        """The line with every sample later by this much."""
        return Line(self.index, self.time + seconds, self.rate)
