"""LabVIEW's .tdms, through npTDMS."""

import logging
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ...core.extras import needing
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME
from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.timing import stored_table
from .variables import Variable, array_table


def read(path: Path, options: ReadOptions) -> Stored:
    """Open the first group that has samples, or the one that `member` names."""
    with needing("nptdms", "TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    with library_errors("a TDMS file"):
        handle = path.open("rb")  # by its path, the library would trust an index beside it
        file = TdmsFile.open(handle)
        weakref.finalize(file, handle.close)
        groups = {g.name: [c for c in g.channels() if len(c)] for g in file.groups()}
        groups = {name: channels for name, channels in groups.items() if channels}
        name = options.member or next(iter(groups), "")
        if name not in groups:
            raise PmuError(
                f"it has no samples in a group {name!r}: choose from "
                f"{listed(list(groups)) or 'none'}"
            )
        channels = groups.pop(name)
        check_expansion(sum(map(len, channels)), path.stat().st_size)
        stated = max(channels, key=len).properties
        alike = [
            c for c in channels if c.properties.get("wf_increment") == stated.get("wf_increment")
        ]
        # A logger that is stopped may leave its channels a block apart.
        longest = max(map(len, alike))
        length = min(len(c) for c in alike if len(c) >= 0.9 * longest)

        def part(
            channel: "TdmsFile", index: tuple[slice | int, ...], _keeps: object = file
        ) -> np.ndarray:
            return np.asarray(channel[index[0]])

        variables = [
            Variable(
                c.name,
                (min(len(c), length),),
                c.dtype,
                partial(part, c),
                {"unit": c.properties.get("unit_string", "")},
            )
            for c in alike
        ]
        table = array_table(
            "TDMS",
            variables,
            {**file.properties, **file[name].properties},
            replace(options, member=None),
        )
        table.left_out += [f"{c.name}, at another rate" for c in channels if c not in alike]
        table.left_out += [f"group {other}" for other in groups]
        table.notes += [f"its channels differ in length, and are cut to {length}"] * (
            length < longest
        )
        table.notes += [
            "its last block was not finished"
        ] * file.file_status.incomplete_final_segment
        if 0 < (step := stated.get("wf_increment", 1)) < 1:  # LabVIEW writes 1 for none
            table.rate = float(f"{1 / step:.12g}")
        if (start := stated.get("wf_start_time")) is not None and start > np.datetime64(
            FIRST_REAL_TIME, "ns"
        ).astype("M8[s]"):
            table.start = int(np.datetime64(start, "ns").astype(np.int64)) + round(
                1e9 * stated.get("wf_start_offset", 0)
            )
    return stored_table(table, options)
