"""Figures as columns of text."""

import math
import re
from collections.abc import Sequence


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = (), gap: str = "  ") -> str:
    """Rows as columns of text; those in `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        gap.join(
            cell.rjust(width) if column in right else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def figure(value: float, form: str, unit: str = "") -> str:
    """A number with its unit; a dash for what was not measured."""
    return "-" if math.isnan(value) else f"{value:{form}} {unit}".rstrip()


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in encodable(text)).strip()


def listed(names: Sequence[str], mark: str = ", ", most: int = 12) -> str:
    """Some names, for a message."""
    return printable(mark.join([*names[:most], *["..."] * (len(names) > most)]))


def encodable(text: str) -> str:
    """With an escape such as \\xe9 for each byte of a file's name that is not UTF-8."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:x}", text)
