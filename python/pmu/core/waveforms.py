"""What the lower rooms know of a recording."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np


class Waveforms(Protocol):
    """See `Recording`."""

    sample_rate: float
    nominal_frequency: float | None
    is_nominal_given: bool
    notes: list[str]
    origin: np.datetime64 | None
    trigger: float | None
    gaps: list[tuple[float, float]]
    unsynchronised: list[tuple[float, float]]

    @property
    def names(self) -> list[str]: ...
    @property
    def units(self) -> list[str]: ...
    @property
    def samples(self) -> np.ndarray: ...
    @property
    def offset(self) -> float: ...
    @property
    def first_time(self) -> int: ...
    @property
    def full_scale(self) -> float | None: ...
    def blocks(self) -> Iterator[np.ndarray]: ...
    def grid_frequency(self) -> int: ...
