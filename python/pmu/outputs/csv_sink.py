"""The block that writes reports to a CSV file."""

import os
from collections.abc import Sequence

from ..blocks.writer_sink import WriterSink
from ..core.timebase import TimeLike
from .report_file import ReportFile
from .table_file import Storing


class csv_sink(WriterSink):
    """Writes one row for each report and channel; `path` "-" is standard output.

    `start_time`, the time of the first sample, is where `elapsed_s` counts from. Without it, a
    stream dated 1970 has no clock and its `time` is left empty, and any other stream counts from
    its first report. Behind a bank, `harmonics` times `channels` is the size of its items, and
    each harmonic has a row. The stream gives the `names`, and a column for each bound. `extras`
    names other optional fields of `Reports` to be written, such as "nrmse".

    The file is not touched until the first report arrives. It is then replaced, and a failed write
    ends the block and is kept in `error`. With `flush` it is a log instead: rows go to the system
    as they come, an existing file is put aside under a dated name, and while the disk is full rows
    are only counted in `dropped`. `rotate`, such as "1h", also starts a new log on those
    boundaries of the reports' time.

    `every`, such as "10min", writes one row for each such interval and channel. A `path` that ends
    in .parquet gives that format.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        channels: int = 1,
        *,
        names: Sequence[str] | None = None,
        start_time: TimeLike | None = None,
        harmonics: int | None = None,
        extras: Sequence[str] = (),
        flush: bool = False,
        rotate: str | float | None = None,
        every: str | float | None = None,
    ) -> None:
        storing = Storing(start_time, flush, rotate, every)

        def make(
            names: list[str], _units: Sequence[str], harmonics: int | None, extras: Sequence[str]
        ) -> ReportFile:
            file = ReportFile(path, names, storing, harmonics, extras)
            self._log = file.log
            return file

        super().__init__(
            "pmu_csv_sink",
            make,
            channels,
            names=names,
            harmonics=harmonics,
            extras=extras,
            path=path,
        )

    @property
    def dropped(self) -> int:
        """Rows that a log could not write."""
        return self._log.dropped if self._log else 0

    def reopen(self) -> None:
        """Have a log open its path again, as after another program has moved the file."""
        if self._log:
            self._log.reopen()
