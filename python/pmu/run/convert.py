"""Any recording to COMTRADE."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import check_results, refuse_overwriting
from ..core.timebase import FIRST_REAL_TIME
from ..outputs.comtrade_file import Dialect, Record, comtrade_files, write_comtrade
from ..recordings.recording import Recording, opened

_QUALITIES = tuple("0123456789ABF")


def write_recording(
    path: FilePath,
    recording: Recording | FilePath,
    *,
    revision: int = 2013,
    data: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """What `gr_pmu convert` does: write a .cfg with its .dat, or a .cff. Gives those files.

    `revision` is 1999 or 2013. `data` is "ascii", "binary" (16 bits), "binary32" or "float32"; by
    default, the widest integers that the revision has.
    """
    dialect, paths, own = Dialect(revision, data), comtrade_files(path), opened(recording)
    refuse_overwriting(paths, own.files)
    check_results([(path, ("COMTRADE",))])
    done = 0

    def blocks() -> Iterator[np.ndarray]:
        nonlocal done
        for block in own.blocks():
            yield block
            done += len(block)
            if progress:
                progress(done / own.length / 2)

    nominal = own.nominal_frequency
    with suppress(PmuError):
        nominal = nominal or own.grid_frequency()
    stated = own.details.get("clock quality code", "").upper()
    is_adrift = own.unsynchronised or own.first_time < FIRST_REAL_TIME
    record = Record(
        own.channels,
        own.sample_rate,
        own.length,
        blocks,
        nominal or 50,
        own.first_time,
        own.trigger or 0,
        own.status_channels,
        stated if stated in _QUALITIES else "F" if is_adrift else "0",
        own.details.get("station", own.path.stem),
        own.details.get("device", "gr-pmu"),
    )
    write_comtrade(path, record, dialect)
    return paths
