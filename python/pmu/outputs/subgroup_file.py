"""IEC 61000-4-7's subgroups of a stream: as a table, and as a block."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from gnuradio import gr

from ..blocks.taps import Tap
from ..core.checks import channel_names, whole_number
from ..core.files import FilePath
from ..core.reports import Reports
from ..design.bank import MOST_HARMONICS
from ..estimators.reference import Reference
from ..estimators.stream import MethodBlock
from ..estimators.subgroups import (
    WINDOWS_A_SECOND,
    Subgroups,
    last_order,
    subgroup_schema,
    subgroups_method,
)
from .table_file import Storing, TableFile

if TYPE_CHECKING:
    from typing_extensions import Unpack


def subgroup_estimator(
    sample_rate: float,
    channels: int,
    nominal_frequency: int,
    last: int,
    reference: Reference | None,
    full_scale: float | None = None,
) -> MethodBlock:
    """Its reports are for `by_channel`."""
    method = subgroups_method(nominal_frequency, last)
    return MethodBlock(
        lambda _: method,
        {},
        sample_rate,
        channels=channels,
        reporting_rate=WINDOWS_A_SECOND,
        reference=reference,
        full_scale=full_scale,
    )


def by_channel(reports: Reports, channels: int) -> Subgroups:
    """From the reports of a `subgroup_estimator`."""
    return Subgroups.of(reports.map(lambda values: values.reshape(len(reports), channels, -1)))


class SubgroupFile(TableFile):
    """Takes the reports of a `subgroup_estimator`."""

    def __init__(
        self, path: FilePath, names: Sequence[str], last: int, **storing: "Unpack[Storing]"
    ) -> None:
        super().__init__(path, subgroup_schema(names, last), **storing)
        self._channels = len(names)

    def receive(self, reports: Reports) -> None:
        """Write the next windows."""
        self.write(reports.time, by_channel(reports, self._channels).columns())


class _Splitter(gr.sync_block):
    def __init__(self, channels: int, last: int, harmonics: int) -> None:
        orders = (np.float32, channels * (harmonics + 1))
        thd = np.float32 if channels == 1 else (np.float32, channels)
        gr.sync_block.__init__(
            self,
            "pmu_split_subgroups",
            [(np.complex64, channels * (2 * last + 3))],
            [orders, orders, thd],
        )
        self._channels, self._last = channels, last

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = len(output_items[0])
        values = input_items[0][:count]
        found = by_channel(Reports(np.empty(count), values, values, values, values), self._channels)
        for out, orders in zip(output_items, (found.harmonic, found.interharmonic), strict=False):
            out[:] = np.nan
            out.reshape(count, self._channels, -1)[..., : self._last + 1] = orders
        output_items[2][:] = found.thd.reshape(output_items[2].shape)
        return count


class subgroup_block(gr.hier_block2):
    """`estimate_subgroups` as a block with one input a channel, and five items a second out.

    Outputs: the harmonic and the interharmonic subgroups, each a vector of the first channel's
    orders 0 to `harmonics`, then the second's; and each channel's THD in %. `path` names a log of
    them, and `every` is as for `csv_sink`.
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
    ) -> None:
        count, last = (
            whole_number("channels", channels),
            last_order(sample_rate, nominal_frequency, harmonics),
        )
        estimator = subgroup_estimator(sample_rate, count, int(nominal_frequency), last, reference)
        file = (
            SubgroupFile(path, channel_names(names, count), last, flush=True, every=every)
            if path
            else None
        )
        self._tap = Tap(
            estimator,
            range(count),
            count * (2 * last + 3),
            file.receive if file else lambda _: None,
            finish=file.close if file else None,
        )
        self._splitter = _Splitter(count, last, harmonics)
        sizes = [gr.sizeof_float * count * orders for orders in (harmonics + 1, harmonics + 1, 1)]
        gr.hier_block2.__init__(
            self,
            "pmu_subgroups",
            gr.io_signature(count, count, gr.sizeof_float),
            gr.io_signaturev(3, 3, sizes),
        )
        self._tap.wire(self, [(self, channel) for channel in range(count)])
        self.connect(estimator, self._splitter)
        for port in range(3):
            self.connect((self._splitter, port), (self, port))

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return self._tap.failure()
