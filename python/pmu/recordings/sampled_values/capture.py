"""A pcap or pcapng capture of sampled values, as a recording."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.captures import CUT_NOTE, chunks
from ...core.environment import core
from ...core.errors import PmuError
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..stored import Block, ReadOptions, Sampling, Stored, check_filler, spans
from .streams import Subscription, describe, subscribe


def read(path: Path, options: ReadOptions) -> Stored:
    """Open one stream. Lost samples are NaN, and listed as gaps."""
    survey, reader = core.SvSurvey(), core.CaptureReader()
    for chunk in chunks(path):
        survey.feed(reader, chunk)
    if not survey.streams():
        raise PmuError(
            f"none of its {survey.packets} packets holds sampled values: for C37.118, use "
            "gr_pmu listen"
        )
    chosen = subscribe(survey.streams(), options)
    receiver, rate = chosen.receiver(), chosen.rate
    first = end = present = 0
    gaps: list[tuple[float, float]] = []
    adrift: list[tuple[float, float]] = []
    clocks = set()
    for index, synch, values in _runs(path, receiver):
        first, end = (first, end) if present else (index, index)
        span = ((index - first) / rate, (index + len(values) - first) / rate)
        gaps += [((end - first) / rate, span[0])] * (index > end)
        if not chosen.is_synchronised(synch):
            is_joined = adrift and adrift[-1][1] == (end - first) / rate
            adrift.append((adrift.pop()[0] if is_joined else span[0], span[1]))
        end, present = index + len(values), present + len(values)
        clocks.add(synch)
    check_filler(Sampling(rate, present, (end - first) / rate))

    def blocks(columns: list[int]) -> Iterator[Block]:
        done = first
        for index, _, values in _runs(path, chosen.receiver()):
            for _, count in spans(index - done, len(columns)):
                yield None, np.full((count, len(columns)), np.nan, np.float32)
            yield None, values[:, columns]
            done = index + len(values)

    frames, damaged, repeated, changed = receiver.counts()
    start = (first * NANOSECONDS + rate // 2) // rate
    details = {
        "stream": describe(chosen.stream),
        "frames": f"{frames}, and {damaged} damaged; {repeated} samples came again or too late",
        "smpSynch": ", ".join(map(str, sorted(clocks))),
        "timed by": "its sample counts; only the second is the capture's own",
    }
    notes = [*chosen.notes, *_clock_notes(chosen, clocks), *[CUT_NOTE] * reader.is_cut]
    notes += [f"{end - first - present} samples were lost, in {len(gaps)} gap(s)"] * bool(gaps)
    notes += [
        f"its data set changes (confRev): {changed} samples of other sets are left out"
    ] * bool(changed)
    return Stored(
        "sampled values",
        chosen.channels,
        Sampling(rate, end - first),
        blocks,
        start,
        details=details,
        notes=notes
        + ["the capture's clock was not set, so the dates mean nothing"]
        * (start < FIRST_REAL_TIME),
        gaps=gaps,
        unsynchronised=adrift,
    )


def _runs(path: Path, receiver: core.SvReceiver) -> Iterator[tuple[int, int, np.ndarray]]:
    reader = core.CaptureReader()
    for chunk in chunks(path):
        receiver.feed(reader, chunk)
        yield from receiver.runs()
    receiver.finish()
    yield from receiver.runs()


def _clock_notes(chosen: Subscription, clocks: set[int]) -> Iterator[str]:
    if 0 in clocks:
        yield "where its smpSynch is 0 it has no clock, and the reports are unsynchronised"
    if any(synch and not chosen.is_synchronised(synch) for synch in clocks):
        yield (
            "its smpSynch names a local clock, so the reports are unsynchronised: "
            "--trust-clock vouches for it"
        )
