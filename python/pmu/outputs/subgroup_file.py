"""IEC 61000-4-7's subgroups of a stream: as a table, and as a block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..blocks.base import TimeTags, put_out, vector
from ..blocks.report_sink import stated_names
from ..blocks.sample_sink import SampleBlock
from ..core.checks import check_nominal, whole_number
from ..core.files import FilePath
from ..core.guard import claim
from ..design.bank import MOST_HARMONICS
from ..estimators.reference import Reference
from ..estimators.stream import StreamSettings
from ..estimators.subgroups import (
    WINDOWS_A_SECOND,
    SubgroupMeter,
    Subgroups,
    last_order,
    references_of,
    subgroup_schema,
)
from .table_file import Storing, TableFile


class SubgroupFile(TableFile[Subgroups]):
    """Writes one row for each window, channel and order up to `last`."""

    takes = Subgroups

    def __init__(self, path: FilePath, names: Sequence[str], last: int, storing: Storing) -> None:
        super().__init__(path, subgroup_schema(names, last), storing)

    def receive(self, windows: Subgroups, /) -> None:
        self.write(windows.time, windows.columns())


class subgroup_block(SampleBlock):
    """`estimate_subgroups` as a block with one input a channel, and five items a second out.

    Outputs: the harmonic and the interharmonic subgroups, each a vector of the first channel's
    orders 0 to `harmonics`, then the second's; and each channel's THD in %. `path` names a log of
    them, and `every` is as for `csv_sink`. `delay` and `rate_tags` are as for `estimator_block`.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        nominal_frequency: float = 50,
        harmonics: int = MOST_HARMONICS,
        reference: Reference | None = None,
        names: Sequence[str] | None = None,
        path: FilePath | None = None,
        every: str | float | None = None,
        delay: float = 0.0,
        rate_tags: bool = True,
    ) -> None:
        self._settings = StreamSettings(
            sample_rate, whole_number("channels", channels), reference=reference
        )
        self._nominal, self._harmonics = check_nominal(nominal_frequency), harmonics
        self._names, self._path, self._storing = names, path, Storing(flush=True, every=every)
        self._prepare(sample_rate, ())
        outputs = [vector(np.float32, channels * n) for n in (harmonics + 1, harmonics + 1, 1)]
        super().__init__(
            "pmu_subgroups", sample_rate, channels, outputs, delay=delay, rate_tags=rate_tags
        )
        self._has_begun, self._tags = False, TimeTags(self)
        self._waiting = [np.empty(0)]  # each output's items, and last their times
        claim(self, writes=path)

    def _prepare(self, sample_rate: float, names: Sequence[str]) -> None:
        """Make the meter and the log: at once, to refuse bad settings, and again for the stream."""
        settings = replace(self._settings, sample_rate=sample_rate)
        last, count = last_order(sample_rate, self._nominal, self._harmonics), settings.channels
        voltages = references_of(settings.reference, count)
        self._meter = SubgroupMeter(settings, self._nominal, last, voltages)
        names = stated_names(self._names, names, count)
        self._file = SubgroupFile(self._path, names, last, self._storing) if self._path else None

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not len(self._waiting[0]) and (samples := self._next()):
            if samples.stamp and not self._has_begun:
                self._has_begun = True
                self._prepare(samples.stamp.rate, [label.name for label in samples.labels])
            if parts := list(map(self._items, self._meter.subgroups(samples))):
                self._waiting = list(map(np.concatenate, zip(*parts, strict=True)))
        if not len(times := self._waiting[-1]):
            return self._idle()
        count = put_out(self._waiting, outputs)
        self._tags.add(times[:count], WINDOWS_A_SECOND, len(outputs))
        self._awaited = int(count == len(times))
        return count

    def _items(self, found: Subgroups) -> list[np.ndarray]:
        """Log these windows, and return them as the ports carry them."""
        if self._file:
            self._file.receive(found)
        absent = ((0, 0), (0, 0), (0, self._harmonics + 1 - found.harmonic.shape[-1]))
        orders = (
            np.pad(v, absent, constant_values=np.nan) for v in (found.harmonic, found.interharmonic)
        )
        return [*orders, found.thd, found.time]

    def _finish_run(self) -> None:
        if self._file:
            self._file.close()
