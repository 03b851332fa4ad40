"""Text with a row for each channel, turned to a row for each sample."""

import csv
import re
from pathlib import Path

from ...core.errors import PmuError
from ..scratch import Scratch
from .cells import CHUNK_BYTES

LARGEST = 1 << 25  # bytes; all of it is held while it is turned

_MOST_ROWS = 100
_FEWEST_SAMPLES = 16


def turn(path: Path, encoding: str, scratch: Scratch) -> bool:
    """Write the scratch .csv file if the file's rows are few and long."""
    with path.open(encoding=encoding, errors="replace") as file:
        text = file.read(CHUNK_BYTES).lstrip("\ufeff")
        lines = [line for line in text.splitlines() if line.strip(" \t,;\x1a")]
        longest = max(lines, key=len, default="").strip()
        mark = next((mark for mark in ";\t|" if mark in longest), None)
        mark = mark or (
            "," if longest.count(",") > len(re.findall(r"[^,] +", longest)) + 1 else None
        )
        cells = len(longest.split(mark))
        is_whole = len(text) < CHUNK_BYTES - 1
        if (
            len(lines) > _MOST_ROWS
            or cells < max(4 * len(lines), _FEWEST_SAMPLES)
            or not (is_whole or cells > 2048)
        ):
            return False
        if path.stat().st_size > LARGEST:
            raise PmuError(
                f"it has a row for each channel and is over {LARGEST >> 20} MiB: save it with "
                "one row for each sample"
            )
        lines = (text + file.read()).replace("\0", "?").splitlines()
    rows = [line.strip().rstrip(",;").split(mark) for line in lines if line.strip(" \t,;\x1a")]
    length = max(map(len, rows))
    long = [row for row in rows if len(row) > max(length // 8, 8)]
    if len(long) > _MOST_ROWS or min(map(len, long)) < length:
        raise PmuError("its rows are of different lengths: save it with one row for each sample")
    with scratch.file(".csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerows(row if mark else [" ".join(row)] for row in rows if len(row) < length)
        writer.writerows(
            [cell.strip(' "') for cell in column] for column in zip(*long, strict=True)
        )
    return True
