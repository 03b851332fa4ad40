"""The base of every Python block that takes in samples."""

import sys
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from ..core.checks import real_number
from ..core.environment import core
from ..core.errors import DeviceLost
from ..core.samples import Samples
from ..core.untyped import WORK_DONE
from .base import PmuBlock


class SampleBlock(PmuBlock):
    """Its samples come with their time, rate and breaks, which C++ has read from the tags.

    `rate_tags` and `delay` are as for `estimator_block`. A block that `is_relay` leaves a shift of
    the waveform to the blocks behind it.
    """

    def __init__(
        self,
        name: str,
        sample_rate: float,
        channels: int,
        outputs: Sequence[DTypeLike] = (),
        *,
        rate_tags: bool = True,
        delay: float = 0.0,
        is_complex: bool = False,
        is_relay: bool = False,
    ) -> None:
        super().__init__(name, [np.complex64 if is_complex else np.float32] * channels, outputs)
        self._input = core.SampleInput(
            self.gateway,
            channels,
            real_number("sample rate", sample_rate),
            bool(rate_tags),
            real_number("delay", delay),
            is_complex,
            is_relay,
        )
        self._tagged_ports.append(self._input)
        self._awaited = 1  #: samples that must come before the next call; 0 while output waits

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._input.forecast([0] * ninputs, self._awaited)

    def _next(self, most: int = sys.maxsize) -> Samples | None:
        """Return the next stretch, or None if more must come or the input has ended."""
        self._input.read()
        found = self._input.next(most)
        return found and Samples(*found)

    def _idle(self) -> int:
        """Return what `_do_work` returns with nothing to put out. Raise if its device is lost."""
        if self._input.is_over() and self._input.has_lost_device():
            raise DeviceLost.of(self._input.device())
        return WORK_DONE if self._input.is_over() else 0


class SampleSink(SampleBlock):
    """Gives `take` the first `limit` samples."""

    def __init__(
        self, sample_rate: float, channels: int, take: Callable[[Samples], None], limit: int
    ) -> None:
        super().__init__("pmu_sample_sink", sample_rate, channels)
        self.logs_errors = False
        self._take, self._left = take, limit

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if samples := self._next(self._left):
            self._left -= len(samples)
            self._take(samples)
        return WORK_DONE if self._input.is_over() or not self._left else 0
