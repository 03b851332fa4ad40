"""IEC 61000-4-7's subgroups of a stream: as a table, and as a block."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..blocks.report_sink import connect_reports
from ..blocks.watch import first_failure
from ..blocks.writer_sink import WriterSink
from ..core.checks import channel_names, whole_number
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.writer import Writer
from ..design.bank import MOST_HARMONICS
from ..estimators.reference import Reference
from ..estimators.stream import MethodBlock, StreamSettings
from ..estimators.subgroups import (
    WINDOWS_A_SECOND,
    DipFlags,
    Subgroups,
    by_channel,
    last_order,
    references_of,
    subgroup_schema,
    subgroups_method,
)
from .table_file import Storing, TableFile


class SubgroupFile(TableFile[Subgroups]):
    """Writes one row for each window, channel and order up to `last`."""

    takes = Subgroups

    def __init__(self, path: FilePath, names: Sequence[str], last: int, storing: Storing) -> None:
        super().__init__(path, subgroup_schema(names, last), storing)

    def receive(self, windows: Subgroups, /) -> None:
        self.write(windows.time, windows.columns())


class _Decoding(Writer[Reports]):
    """For the estimator block's ports, which hold all the values of a window in a row."""

    def __init__(self, file: SubgroupFile | None, channels: int, flagged: DipFlags) -> None:
        self._file, self._channels, self._flagged = file, channels, flagged

    def receive(self, found: Reports, /) -> None:
        if self._file:
            self._file.receive(self._flagged(by_channel(found, self._channels)))

    def close(self) -> None:
        if self._file:
            self._file.close()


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
        method = subgroups_method(int(nominal_frequency), last)
        settings = StreamSettings(sample_rate, count, WINDOWS_A_SECOND, reference=reference)
        self._estimator = estimator = MethodBlock(lambda _: method, {}, settings)
        storing = Storing(flush=True, every=every)
        file = SubgroupFile(path, channel_names(names, count), last, storing) if path else None
        log = _Decoding(file, count, DipFlags(references_of(reference, count)))
        self._sink = WriterSink("pmu_subgroup_log", log, count * method.harmonics, path=path)
        self._splitter = _Splitter(count, last, harmonics)
        sizes = [gr.sizeof_float * count * orders for orders in (harmonics + 1, harmonics + 1, 1)]
        gr.hier_block2.__init__(
            self,
            "pmu_subgroups",
            gr.io_signature(count, count, gr.sizeof_float),
            gr.io_signaturev(3, 3, sizes),
        )
        for channel in range(count):
            self.connect((self, channel), (estimator, channel))
        connect_reports(self, estimator, self._sink)
        self.connect(estimator, self._splitter)
        for port in range(3):
            self.connect((self._splitter, port), (self, port))

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return first_failure([self._sink, self._estimator])
