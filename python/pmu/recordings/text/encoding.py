"""Which encoding a text file is in."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)

# Everyday hanzi and the symbol rows of GB 2312. Cyrillic small letters and Latin accented ones
# pair into its rare characters, or leave a byte over.
_COMMON_GBK = re.compile(rb"(?:[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe])+")
_HIGH_RUN = re.compile(rb"([A-Za-z]?)([\x80-\xff]+)(?=([A-Za-z]?))")
_LATIN_SYMBOLS = b"\xa0\xb0\xb1\xb2\xb5\xba"


def detect_encoding(head: bytes, given: str | None = None) -> tuple[str, bool]:
    """The encoding of a file that begins with `head`, and whether that is a guess.

    A byte-order mark stays in the decoded text.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, False
    if given:
        return given, False
    for name, zeros in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if zeros.count(0) > 0.6 * len(zeros) > 0 and head[:400].count(0) < 1.1 * len(zeros):
            return name, False
    if _decodes(head, "utf-8"):
        return "utf-8", False
    return _code_page(head), True


def _decodes(head: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(head: bytes) -> str:
    """Judges by the shape of the words: statistical detectors need more text than a header has."""
    runs = _HIGH_RUN.findall(head[: 1 << 16])
    high = b"".join(run for _, run, _ in runs)
    common = sum(len(m[0]) for _, run, _ in runs if (m := _COMMON_GBK.match(run)))
    if common >= 0.7 * len(high) and _decodes(head, "gbk"):
        return "gbk"
    accents = sum(
        len(run)
        for before, run, after in runs
        if len(run) <= 2 and (before or after or not run.strip(_LATIN_SYMBOLS))
    )
    lone = sum(len(run) == 1 and not (before or after) for before, run, after in runs)
    if accents and accents >= 0.6 * (len(high) - lone):  # a letter by itself tells nothing
        return "cp1252"
    only_dos = sum(0x80 <= byte <= 0xAF for byte in high)
    only_windows = sum(0xC0 <= byte <= 0xDF or byte >= 0xF2 for byte in high)
    return "cp866" if only_dos > only_windows else "cp1251"


def guess_note(encoding: str) -> str:
    """What to tell the user of a guessed encoding."""
    return f"text was read as {encoding}, a guess: if names look wrong, give --encoding"
