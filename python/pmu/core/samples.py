"""Samples on their way from a source to what measures them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .untyped import Tag


@dataclass(frozen=True)
class Samples:
    """The next stretch of a source. Its arrays may be reused: copy what is to be kept."""

    channels: Sequence[np.ndarray]  #: float32, one for each
    first: int  #: samples before these, which is what the tags' offsets count
    tags: Sequence[Tag] = ()  #: of time, rate and the clock's quality
    is_lost: bool = False  #: whether they only stand for samples that were lost, and do not count

    def __len__(self) -> int:
        return len(self.channels[0])
