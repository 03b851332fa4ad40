"""Samples on their way from a source to what measures them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .untyped import Tag

if TYPE_CHECKING:
    from ._core import ChannelLabel, Stamp


@dataclass(frozen=True)
class Samples:
    """The next stretch of a source. Its arrays may be reused: copy what is to be kept."""

    channels: Sequence[np.ndarray]  #: one for each
    #: The first sample's time, rate and clock: at the start, and wherever one of them has changed
    stamp: "Stamp | None" = None
    labels: Sequence["ChannelLabel"] = ()  #: with a stamp, what the stream says of each channel
    tags: Sequence[Tag] = ()  #: those that are not ours, with offsets from the first sample
    is_lost: bool = False  #: whether they only stand for samples that were lost, and do not count

    def __len__(self) -> int:
        return len(self.channels[0])
