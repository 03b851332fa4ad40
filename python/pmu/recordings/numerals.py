"""A number as it is written in a file."""

import re

_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " "})
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|inf(?:inity)?)", re.I | re.A
)


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """The number in a cell; None if it is text or empty."""
    cell = cell.translate(_PLAIN).strip()
    if decimal_comma:
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None
