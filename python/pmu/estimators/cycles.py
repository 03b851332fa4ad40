"""The RMS of each cycle, every half cycle, as IEC 61000-4-30 takes it for dips and swells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.environment import core
from ..core.samples import Samples
from .meter import Meter
from .stream import StreamSettings


@dataclass(frozen=True, eq=False)
class Cycles:
    """Half cycles along the first axis, then channels. NaN where samples are missing."""

    time: np.ndarray
    rms: np.ndarray
    phasor: np.ndarray  #: of the same cycle's fundamental

    def __getitem__(self, rows: slice) -> "Cycles":
        return Cycles(self.time[rows], self.rms[rows], self.phasor[rows])

    @staticmethod
    def concatenate(parts: Sequence["Cycles"]) -> "Cycles":
        """One run from several, in order."""
        return Cycles(
            *(np.concatenate([getattr(p, n) for p in parts]) for n in ("time", "rms", "phasor"))
        )


class CycleMeter(Meter):
    """For the channels in `columns`."""

    def __init__(self, sample_rate: float, nominal_frequency: int, columns: Sequence[int]) -> None:
        method = core.cycle_rms_method(nominal_frequency)
        settings = StreamSettings(sample_rate, len(columns), 2 * nominal_frequency)
        super().__init__(lambda _: method, settings, columns)

    def cycles(self, samples: Samples) -> Iterator[Cycles]:
        """Those that these samples complete."""
        for found in self.measure(samples):  # the kernel gives two values for each channel
            yield Cycles(found.time, np.abs(found.phasor[:, 1::2]), found.phasor[:, ::2])
