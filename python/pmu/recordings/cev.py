"""SEL's compressed event reports: rows of quoted names, each followed by its values."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS
from ..wiring.channel import Channel
from . import dates
from .numerals import number
from .stored import (
    Block,
    ReadOptions,
    Sampling,
    StatusChannel,
    Stored,
    check_channel_count,
    cut_short,
    status_channels,
)
from .text.cells import MAX_LINE, Dialect, Lines

LARGEST = 1 << 25  # bytes

_DIALECT = Dialect()
_CHECKSUM = re.compile(r'(.*,)"([0-9A-F]{4})"')
_TITLE = re.compile(r"(.*?) ?\((\w*)\)")
_FEWEST_A_CYCLE = 7.993  # that an estimator takes


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a report. Its samples follow the grid's frequency, and are stored over √2."""
    if path.stat().st_size > LARGEST:
        raise PmuError(f"it is over {LARGEST >> 20} MiB: it is no event report")
    lines = [
        line.strip("\x02\x03 ")[:MAX_LINE]
        for line in re.split(r"\r*\n|\r", path.read_bytes().decode("latin-1"))
    ]
    at = next((n for n, line in enumerate(lines) if '"TRIG"' in line), None)
    if at is None:
        raise PmuError(
            'it has no row of channel names with "TRIG": it is cut short or no event report'
        )
    facts = _facts([_DIALECT.split(line) for line in lines[:at] if line])
    titles = _DIALECT.split(lines[at])
    width = titles.index("TRIG") if "TRIG" in titles else 0
    end = next(
        (n for n in range(at + 1, len(lines)) if lines[n].startswith('"SETTINGS"')), len(lines)
    )
    places = [n for n in range(at + 1, end) if lines[n]]
    rows = Lines([lines[n] for n in places], [n + 1 for n in places])
    per_cycle = number(facts.get("SAM/CYC_A", "")) or 0
    analogue = [column for column in range(width) if titles[column] != "FREQ"]
    check_channel_count(len(analogue))
    if not 3 <= per_cycle <= 1e4 or len(places) < 2:
        raise PmuError(
            "it has no samples, or no SAM/CYC_A in its summary: it is cut short or damaged"
        )
    declared = per_cycle * (number(facts.get("NUM_OF_CYC", "")) or 0)
    if end == len(lines) and len(places) < declared - per_cycle < 1e12:
        raise cut_short(len(places), round(declared))
    cells = [_DIALECT.split(line) for line in rows.text]
    table = _DIALECT.table(rows, range(width), len(cells[0]), max(len(cells[0]), width + 1))
    tracked = (
        table[:, titles.index("FREQ")]
        if "FREQ" in titles[:width]
        else np.full(len(table), number(facts.get("FREQ", "")) or np.nan)
    )
    if not options.sample_rate and not (abs(tracked - 55) < 45).all():
        raise PmuError(
            "its FREQ, which sets the sample rate, is missing or no grid's: give --sample-rate"
        )
    rates = np.full(len(table), options.sample_rate) if options.sample_rate else per_cycle * tracked
    times = np.append(0, np.cumsum(1 / rates[1:]))
    notes = [
        "the values are multiplied by √2, since the relay stores them on an RMS scale",
        _filter_note(table[:, analogue], per_cycle),
        *_bad_checksums(lines[:end]),
    ]
    nominal = number(facts.get("NFREQ", ""))
    factor = 4 if rates.max() < _FEWEST_A_CYCLE * (nominal or 60) else 1
    if factor > 1:
        notes.append(
            f"its {per_cycle:g} samples a cycle are filled in to {4 * per_cycle:g}, as a sine"
        )
    values = _filled_in(np.sqrt(2) * table[:, analogue], per_cycle, factor)
    instants = np.interp(np.arange(len(values)) / factor, np.arange(len(times)), times)
    span = None if np.ptp(rates) == 0 else float(times[-1])

    def blocks(columns: list[int]) -> Iterator[Block]:
        yield None if span is None else instants, values[:, columns]

    marks = [row[width] for row in cells]
    trigger = next((float(times[marks.index(mark)]) for mark in ">*" if mark in marks), None)
    moment = _moment(facts)
    names = titles[width + 1].split() if len(titles) > width + 2 else []
    return Stored(
        "SEL event report",
        [
            Channel(m[1], m[2]) if (m := _TITLE.fullmatch(titles[c])) else Channel(titles[c])
            for c in analogue
        ],
        Sampling(float(f"{factor * rates.max():.9g}"), len(values), span),
        blocks,
        None if moment is None or trigger is None else moment - round(trigger * NANOSECONDS),
        nominal,
        {
            "station": facts.get("SID", ""),
            "device": facts.get("FID", "").removeprefix("FID="),
            "event": facts.get("EVENT", ""),
            "values": {"YES": "primary", "NO": "secondary"}.get(facts.get("PRIM_VAL", ""), ""),
            "time zone": "not stated: taken as UTC",
        },
        notes,
        trigger,
        lambda: _status(names, [row[width + 1] for row in cells], times) if names else [],
    )


def _filter_note(values: np.ndarray, per_cycle: float) -> str:
    """No field says whether the relay's cosine filter was applied, but it leaves no harmonics."""
    late = "holds the fundamental alone, about half a cycle late"
    size = round(per_cycle)
    if size <= 4 or len(values) < 3 * size:
        return f"a filtered report {late}"
    cycles = np.nan_to_num(values[: len(values) // size * size]).reshape(-1, size, values.shape[1])
    spectra = abs(np.fft.rfft(cycles, axis=1))
    harmonics = np.sqrt(np.sum(spectra[:, 2:] ** 2, axis=1))
    # Rounding and a change of level look like harmonics too, but do not repeat from cycle to cycle.
    changes = np.linalg.norm(np.diff(cycles, axis=0), axis=1) * np.sqrt(size / 2)
    step = np.array([np.diff(np.unique(column)).min(initial=np.inf) for column in values.T])
    floor = np.maximum(0.01 * spectra[1:, 1], 3 * changes) + step * size / 2
    if (np.sum(harmonics[1:] > floor, axis=0) >= 2).any():
        return "it holds harmonics, so it is an unfiltered report, with no delay"
    return f"it shows no harmonics: unless it was asked for unfiltered, it {late}"


def _facts(rows: list[list[str]]) -> dict[str, str]:
    """Each name above its value."""
    facts: dict[str, str] = {}
    for titles, values in pairwise(rows):
        names = [title.strip("_ ").upper() for title in titles]
        if {"FID", "MONTH", "SAM/CYC_A"} & set(names):
            facts = dict(zip(names, values, strict=False)) | facts
    return facts


def _moment(facts: dict[str, str]) -> int | None:
    """The trigger's time."""
    year, month, day, *clock, milli = (
        facts.get(key, "") for key in ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC", "MSEC")
    )
    midnight, since = (
        dates.midnight(f"{day}/{month}/{year}", "dmy"),
        dates.time_of_day(":".join(clock)),
    )
    fraction = number(milli) or 0
    if not midnight or since is None or not 0 <= fraction < 1000:
        return None
    return midnight + since + round(1e6 * fraction)


def _bad_checksums(lines: list[str]) -> list[str]:
    found = ((n, _CHECKSUM.fullmatch(line)) for n, line in enumerate(lines, 1))
    bad = [n for n, m in found if m and sum(m[1].encode("latin-1")) & 0xFFFF != int(m[2], 16)]
    return [
        f"{len(bad)} line(s) fail their checksum, from line {n}: edited or damaged" for n in bad[:1]
    ]


def _filled_in(values: np.ndarray, per_cycle: float, factor: int) -> np.ndarray:
    """With the points of the fundamental that passes through each two neighbours."""
    step = 2 * np.pi / per_cycle
    share = (np.arange(factor) / factor)[:, None]
    between = values[:-1, None] * np.sin((1 - share) * step) + values[1:, None] * np.sin(
        share * step
    )
    return (
        values
        if factor == 1
        else np.concatenate([between.reshape(-1, values.shape[1]) / np.sin(step), values[-1:]])
    )


def _status(names: list[str], words: list[str], times: np.ndarray) -> list[StatusChannel]:
    """The first name is the highest bit. A row that is left empty has not changed."""
    rows, last = [], "0" * len(max(words, key=len))
    for word in words:
        last = word or last
        if not re.fullmatch(r"[0-9a-fA-F]+", last) or 4 * len(last) < len(names):
            raise PmuError("its status bits are damaged")
        packed = np.frombuffer(bytes.fromhex(last + "0" * (len(last) % 2)), np.uint8)
        rows.append(np.unpackbits(packed, count=len(names)).view(bool))
    return [
        channel
        for channel in status_channels(names, [(times, np.array(rows))])
        if channel.name != "*"
    ]
