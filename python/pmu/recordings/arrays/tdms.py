"""LabVIEW's .tdms, through npTDMS."""

from __future__ import annotations

import logging
import re
import weakref
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ...core.errors import PmuError
from ...core.extras import needing
from ...core.tables import listed, printable
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..scratch import check_expansion
from ..stored import ReadOptions, Stored, library_errors
from ..tables.roles import SECONDS, time_unit
from ..tables.timing import stored_table
from .placing import Timing
from .variables import Variable, array_table

if TYPE_CHECKING:
    from nptdms import TdmsChannel

_EPOCH = -2_082_844_800  # LabVIEW's, 1904, in s since 1970

_MOST_SCATTER = 0.02  # s, of blocks that a program stamps by the computer's clock
_SCALE = re.compile(r"NI_Scal")
_SCALE_TYPE = re.compile(r"NI_Scale\[\d+\]_Scale_Type")

Starts = dict[str, list[tuple[int, int]]]  #: by path: each block's first sample, and its ns


def read(path: Path, options: ReadOptions) -> Stored:
    """Open the groups that `member` names, or else the first and those recorded beside it."""
    with needing("nptdms", "TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager
        from nptdms.scaling import get_scaling

    log_manager.set_level(logging.CRITICAL)
    with library_errors("a TDMS file"):
        handle = path.open("rb")  # by its path, the library would trust an index beside it
        starts = _block_starts(handle)
        handle.seek(0)
        file = TdmsFile.open(handle)
        weakref.finalize(file, handle.close)
        groups = {g.name: [c for c in g.channels() if len(c)] for g in file.groups()}
        groups = {name: channels for name, channels in groups.items() if channels}
        names = _chosen(groups, options.member, starts)
        channels = [c for name in names for c in groups[name]]
        check_expansion(sum(map(len, channels)), path.stat().st_size)
        lead = max(groups[names[0]], key=len)
        origin = starts.get(lead.path, [(0, 0)])[0][1]
        alike = [c for c in channels if _rate(c) == _rate(lead)]
        timings = {c.path: _timing(c, starts.get(c.path, []), origin) for c in channels}
        # A logger that is stopped may leave its channels a block apart.
        longest = max(map(len, alike))
        length = min(len(c) for c in alike if len(c) >= 0.9 * longest)

        def part(
            channel: TdmsChannel, index: tuple[slice | int, ...], _keeps: object = file
        ) -> np.ndarray:
            return np.asarray(channel[index[0]])

        is_timed = [c for c in channels if c in alike or (_rate(c) and _rate(lead))]
        variables = [
            Variable(
                f"{c.group_name}/" * (len(names) > 1) + c.name,
                (min(len(c), length) if c in alike else len(c),),
                c.dtype,
                partial(part, c),
                {**_by_users(c.properties), "unit": c.properties.get("unit_string", "")},
                timing=timings[c.path],
            )
            for c in is_timed
        ]
        stated = {**file.properties, **file[names[0]].properties}
        levels = {
            c.name: (c.properties, file[c.group_name].properties, file.properties) for c in is_timed
        }
        scaled = [n for n, own in levels.items() if any(map(_SCALE.match, chain(*own)))]
        table = array_table("TDMS", variables, stated, replace(options, member=None), not scaled)
        table.notes += [
            f"{printable(name)} has a kind of scale that cannot be applied, so its values are raw: "
            "give --scale"
            for name in scaled
            if not get_scaling(*levels[name])
            and all(own.get("NI_Scaling_Status") != "scaled" for own in levels[name])
            and any(_SCALE_TYPE.fullmatch(key) for key in chain(*levels[name]))
        ]
        table.notes += _drift_notes(lead, starts.get(lead.path, []), timings[lead.path], options)
        table.left_out += [f"{c.name}, at another rate" for c in channels if c not in is_timed]
        table.left_out += [f"group {other} (see --member)" for other in groups.keys() - set(names)]
        table.notes += [f"its channels differ in length, and are cut to {length}"] * (
            length < longest
        )
        table.notes += [
            "its last block was not finished"
        ] * file.file_status.incomplete_final_segment
        table.start = origin if origin > FIRST_REAL_TIME else None
    return stored_table(table, options)


def _by_users(properties: Mapping[str, object]) -> dict[str, object]:
    """Those that LabVIEW does not write itself."""
    return {key: value for key, value in properties.items() if not key.startswith(("wf_", "NI_"))}


def _seconds(properties: Mapping[str, object]) -> float:
    """In the unit of the increment and the offset."""
    return SECONDS[time_unit(str(properties.get("wf_xunit_string", ""))) or "s"]


def _drift_notes(
    channel: TdmsChannel, blocks: list[tuple[int, int]], timing: Timing | None, options: ReadOptions
) -> list[str]:
    """Where the stamps of blocks that follow each other keep another pace than the rate."""
    if not timing or options.sample_rate:
        return []
    own = [block for block in blocks if timing.runs[-1][0] <= block[0] < len(channel)]
    if len(own) < 3:
        return []
    counts, times = (np.array(own) - own[0]).T / np.array([[timing.rate], [NANOSECONDS]])
    line = np.polyfit(counts, times - counts, 1)
    drift, scatter = line[0] * counts[-1], np.ptp(times - counts - np.polyval(line, counts))
    if abs(drift) < max(3 * scatter, 0.5 / timing.rate):
        return []
    return [
        f"its blocks' stamps move {1e3 * drift:+.3g} ms from its rate, which rules: if they are "
        f"the truer, give --sample-rate {timing.rate / (1 + line[0]):.9g}"
    ]


def _block_starts(handle: BinaryIO) -> Starts:
    """The library keeps only the last value of a property, so look on as it reads them."""
    from nptdms.reader import TdmsReader

    starts: Starts = {}
    known: dict[str, dict[str, object]] = {}

    class Reader(TdmsReader):  # type: ignore[misc]
        def _update_object_metadata(self, *arguments: object) -> None:
            self.before = {path: one.num_values for path, one in self.object_metadata.items()}
            super()._update_object_metadata(*arguments)

        def _update_object_properties(
            self, properties: dict[str, object] | None, *rest: object
        ) -> None:
            super()._update_object_properties(properties, *rest)
            for path in properties or ():
                stated = self.object_metadata[path].properties
                time = round(NANOSECONDS * _seconds(stated) * stated.get("wf_start_offset", 0))
                if (stamp := stated.get("wf_start_time")) is not None and stamp.seconds:
                    time += (int(stamp.seconds) + _EPOCH) * NANOSECONDS
                    time += (int(stamp.second_fractions) * NANOSECONDS + (1 << 63)) >> 64
                blocks, first = starts.setdefault(path, []), self.before.get(path, 0)
                for key, value in known.get(path, {}).items() if first else ():
                    if stated[key] != value:
                        raise PmuError(
                            f"the {'rate' if key == 'wf_increment' else 'scale'} of "
                            f"{printable(path)} changes at sample {first + 1}: save each part in a "
                            "file of its own"
                        )
                known[path] = {
                    key: value
                    for key, value in stated.items()
                    if key == "wf_increment" or (key.startswith("NI_Scale[") and value == value)
                }
                if blocks and blocks[-1][0] == first:
                    blocks.pop()
                if not blocks or blocks[-1][1] != time:
                    blocks.append((first, time))

    Reader(handle).read_metadata()
    return starts


def _rate(channel: TdmsChannel) -> float | None:
    step = channel.properties.get("wf_increment", 1)  # LabVIEW writes 1 for none
    step *= _seconds(channel.properties)
    return float(f"{1 / step:.12g}") if 0 < step < 1 else None


def _timing(channel: TdmsChannel, blocks: list[tuple[int, int]], origin: int) -> Timing | None:
    """A channel with no date of its own, or the only one with a date, starts with the rest."""
    if not (rate := _rate(channel)):
        return None
    blocks = [block for block in blocks if block[0] < len(channel)] or [(0, origin)]
    if (blocks[0][1] > FIRST_REAL_TIME) != (origin > FIRST_REAL_TIME):
        origin = blocks[0][1]
    runs = [(0, (blocks[0][1] - origin) / NANOSECONDS - blocks[0][0] / rate)]
    lateness = [(time - origin) / NANOSECONDS - first / rate for first, time in blocks]
    steps = np.diff(lateness)
    # A loss only ever makes a block late, so an early one shows how the stamps scatter.
    scatter = min(3 * max(-steps.min(initial=0), 0), _MOST_SCATTER)
    for (first, time), step in zip(blocks[1:], steps, strict=True):
        if abs(step) > max(scatter, 0.5 / rate):
            runs.append((first, (time - origin) / NANOSECONDS))
    return Timing(rate, tuple(runs))


def _chosen(groups: dict[str, list[TdmsChannel]], member: str | None, starts: Starts) -> list[str]:
    if member or not groups:
        names = [member] if member in groups else [n.strip() for n in (member or "").split(",")]
        if missing := [name for name in names if name not in groups]:
            raise PmuError(
                f"it has no samples in a group {missing[0]!r}: choose from "
                f"{listed(list(groups)) or 'none'}"
            )
        return [name for name in dict.fromkeys(names) if name]

    def extent(name: str) -> tuple[float, float, float]:
        lead = max(groups[name], key=len)
        rate = _rate(lead) or 0.0
        start = starts.get(lead.path, [(0, 0)])[0][1] / NANOSECONDS
        return rate, start, len(lead) / (rate or 1)

    first, *others = groups
    rate, start, duration = extent(first)
    taken = {channel.name for channel in groups[first]}

    def is_beside(name: str) -> bool:
        """With no dates, the same names are another run of the same channels."""
        its_rate, its_start, its_duration = extent(name)
        is_dated = start * NANOSECONDS > FIRST_REAL_TIME
        is_new = is_dated or not taken & {channel.name for channel in groups[name]}
        apart = abs(its_start - start) + abs(its_duration - duration)
        return is_new and 0 < its_rate <= rate and apart < 0.5 * duration

    return [first, *filter(is_beside, others)]
