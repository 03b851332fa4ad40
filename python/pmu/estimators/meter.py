"""A method driven from Python, a stretch of samples at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..core.environment import core
from ..core.reports import Labels, Reports
from ..core.samples import Samples
from .stream import Design, StreamSettings


class Meter:
    """What `MethodBlock` would put out, bit for bit. It measures the channels in `columns`, or
    else all."""

    def __init__(
        self, design: Design, settings: StreamSettings, columns: Sequence[int] | None = None
    ) -> None:
        design = lru_cache(maxsize=1)(design)
        self._feed = core.Feed(design, settings.for_kernel(design(settings.sample_rate)))
        self._columns = range(settings.channels) if columns is None else columns
        self._labels = Labels()

    def measure(self, samples: Samples) -> Iterator[Reports]:
        """The reports that these complete, of shape (reports, channels times harmonics). A change
        in the clock's error begins a new batch."""
        channels = [samples.channels[column] for column in self._columns]
        fields = self._feed.take(channels, samples.stamp)
        if fields is None:
            return
        time, errors = fields.pop("time").view("datetime64[ns]"), fields.pop("time_error")
        changes = np.flatnonzero(np.diff(errors.view(np.int64))) + 1 if len(time) > 1 else ()
        for start, stop in pairwise([0, *changes, len(time)]):
            error: float | None = errors.item(start)
            if math.isnan(errors[start]):  # no bound, or none any more
                error = None if self._labels.time_error is None else math.inf
            if error != self._labels.time_error:
                self._labels = Labels(time_error=error)
            part = {name: all_[start:stop] for name, all_ in fields.items()}
            yield Reports(time[start:stop], **part, labels=self._labels)
