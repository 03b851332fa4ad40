"""The block that writes reports to a CSV file."""

import os
from collections.abc import Sequence

from ..core.timebase import TimeLike
from .csv_file import CsvFile
from .file_sink import FileSink


class csv_sink(FileSink):
    """Writes one row for each report and channel; `path` "-" is standard output.

    `start_time`, the time of the first sample, is where `elapsed_s` counts from. Without it, a
    stream dated 1970 has no clock and its `time` is left empty, and any other stream counts from
    its first report. `harmonics` is for the reports of a bank, and gives a row to each harmonic.
    `extras` names keys of `EXTRA_COLUMNS` that arrive on further ports. `flush` hands rows to the
    system as they come, for live logging.

    The file is not touched until the first report arrives. A failed write ends the block and is
    kept in `error`.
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
    ) -> None:
        file = CsvFile(
            path,
            channels,
            names=names,
            start_time=start_time,
            harmonics=harmonics,
            extras=extras,
            flush=flush,
        )
        super().__init__("csv_sink", file, channels * (harmonics or 1), extras)
