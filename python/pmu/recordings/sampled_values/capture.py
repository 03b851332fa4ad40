"""A pcap or pcapng capture of sampled values, as a recording."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.captures import CUT_NOTE, chunks, link_note
from ...core.environment import core
from ...core.errors import PmuError
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..stored import Block, ReadOptions, Sampling, Stored, check_filler, spans
from .streams import Subscription, count_notes, describe, subscribe


def read(path: Path, options: ReadOptions) -> Stored:
    """Open one stream. Lost samples are NaN, and listed as gaps."""
    survey, reader = core.SvSurvey(), core.CaptureReader()
    for chunk in chunks(path):
        survey.feed(reader, chunk)
    if not survey.streams():
        if survey.damaged:
            raise PmuError(
                f"its {survey.damaged} frames of sampled values are cut short, damaged or encrypted"
            )
        raise PmuError(
            f"none of its {survey.packets} packets holds sampled values"
            f"{link_note(reader.unknown_link)}: for C37.118, use gr_pmu listen"
        )
    chosen = subscribe(survey.streams(), options)
    receiver, rate = chosen.receiver(), chosen.pace.rate
    first = end = present = 0
    gaps: list[tuple[float, float]] = []
    clocks: list[tuple[float, int, int]] = []  # from when each smpSynch and shift holds
    for index, synch, shift, values in _runs(path, receiver):
        first, end = (first, end) if present else (index, index)
        gaps += [((end - first) / rate, (index - first) / rate)] * (index > end)
        if not clocks or clocks[-1][1:] != (synch, shift):
            clocks.append(((index - first) / rate, synch, shift))
        end, present = index + len(values), present + len(values)
    check_filler(Sampling(rate, present, (end - first) / rate))
    shift, adrift = _dating(chosen, clocks, (end - first) / rate, receiver.counts.is_host_set)

    def blocks(columns: list[int]) -> Iterator[Block]:
        done = first
        for index, _, _, values in _runs(path, chosen.receiver()):
            for _, count in spans(index - done, len(columns)):
                yield None, np.full((count, len(columns)), np.nan, np.float32)
            yield None, values[:, columns]
            done = index + len(values)

    counts, synchs = receiver.counts, {synch for _, synch, _ in clocks}
    start = max((first * NANOSECONDS + rate // 2) // rate + shift * NANOSECONDS, 0)
    details = {
        "stream": describe(chosen.stream),
        "frames": f"{counts.frames}, and {counts.damaged} damaged; "
        f"{counts.repeated} samples came again or too late",
        "smpSynch": ", ".join(map(str, sorted(synchs))),
        "timed by": "its sample counts; the second is from "
        + ("its refrTm" if chosen.pace.is_timed else "the capture's clock"),
    }
    notes = [*chosen.notes, *count_notes(counts), *[CUT_NOTE] * reader.is_cut]
    notes += [] if counts.runs_freely else _clock_notes(chosen, synchs)
    if chosen.pace.is_timed and len({shift for _, _, shift in clocks}) > 1:
        notes.append(
            "its refrTm jumps: the capture is dated by its last synchronised stretch, and what "
            "disagrees is unsynchronised"
        )
    notes += [f"{counts.spoilt} values are left out for their quality"] * bool(counts.spoilt)
    notes += [f"{end - first - present} samples were lost, in {len(gaps)} gap(s)"] * bool(gaps)
    notes += [
        f"its data set (confRev) or rate changes: {counts.changed} later samples are left out"
    ] * bool(counts.changed)
    return Stored(
        "sampled values",
        chosen.values.channels,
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


def _dating(
    chosen: Subscription, clocks: list[tuple[float, int, int]], duration: float, is_host_set: bool
) -> tuple[int, list[tuple[float, float]]]:
    """The seconds to add to the start, and the spans that are unsynchronised."""
    if is_host_set or not clocks:  # nothing tells which of its two clocks was right
        return 0, [(0, duration)]
    stops = [*(start for start, _, _ in clocks[1:]), duration]
    spans = list(zip(clocks, stops, strict=True))
    ranks = [
        (stop - start > 0.02, chosen.is_synchronised(synch), start, shift)
        for (start, synch, shift), stop in spans
    ]
    best = max(ranks)[-1]
    adrift: list[tuple[float, float]] = []
    for (start, synch, shift), stop in spans:
        if shift != best or not chosen.is_synchronised(synch):
            adrift.append((adrift.pop()[0] if adrift and adrift[-1][1] == start else start, stop))
    return best, adrift


def _runs(path: Path, receiver: core.SvReceiver) -> Iterator[tuple[int, int, int, np.ndarray]]:
    reader = core.CaptureReader()
    for chunk in chunks(path):
        receiver.feed(reader, chunk)
        yield from receiver.runs()
    receiver.finish()
    yield from receiver.runs()


def _clock_notes(chosen: Subscription, clocks: set[int]) -> Iterator[str]:
    if 0 in clocks:
        yield (
            "where its smpSynch or refrTm's quality says that it has no clock, or refrTm puts "
            "count 0 off the second, the reports are unsynchronised"
        )
    if any(synch and not chosen.is_synchronised(synch) for synch in clocks):
        yield (
            "its smpSynch names a local clock, so the reports are unsynchronised: "
            "--trust-clock vouches for it"
        )
