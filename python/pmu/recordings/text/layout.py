"""Where the samples lie in a CSV or text file, and what its header says of them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise

from ...core.errors import PmuError
from .. import dates
from ..numerals import number
from ..stored import MAX_CHANNELS
from ..tables.table import plain
from .cells import MISSING, Dialect, Lines, shown

_SAMPLED_CELLS = 4000  # of the rows by which a table is judged
_MOST_COLUMNS = 2 * MAX_CHANNELS
_FIRST_RUN = 3  # rows of samples in a row that end the header
_BESIDE = 40  # rows that may have settings beside their samples

_UNIT = (
    r"[kKmMuµμnp]?(?:V|A|W|VA|s|Hz|В|А)(?:rms|pk)?|кВ|кА|(?i:(?:milli|micro|nano|kilo)?"
    r"(?:volts?|amps?|amperes?|watts?|seconds?|secs?)|[mun]sec|p\.?u\.?|counts?|sequence|counter)"
)
_UNIT_CELL = re.compile(rf"[(\[]?(?:in )?({_UNIT})[)\]]?")
_UNIT_AFTER_NAME = re.compile(rf"(.*\S)\s*(?:[(\[](?:in )?({_UNIT})[)\]]|(?:/| in ) ?({_UNIT}))")
_NODE = re.compile(r"[vV]\(\w*[^V\W]\)|[iI]\(\w*[^A\W]\)")  # a simulator's v(s) is not in seconds
_SPOILT = re.compile(
    r"#[A-Z/0]+[!?]|(?:[a-z]+ )?(?!\d+$)[-－]?[\d.,．]+|[a-z]+ (?:0|\d{3,})|[０-９]+"
)
_NAMES_KEY = re.compile(r"(?:trace|channel|signal|ch)?names?")
_ASSIGNMENT = re.compile(r"([^=:]+)[=:]\s*(.+)")
_SOURCE_ROWS = ("source", "channel", "x", "xaxis", "")


class Kind(Enum):
    """What a cell holds."""

    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    DATE_AND_CLOCK = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Field:
    """A column that holds numbers or times."""

    index: int
    kind: Kind
    name: str
    unit: str


@dataclass(frozen=True)
class Layout:
    """A table's shape. `head` is its first rows of samples."""

    dialect: Dialect
    width: int  #: cells in a usual row
    columns: list[Field]
    settings: dict[str, list[str]]  #: the header's `plain` keys -> the cells after each
    head: Lines
    words: list[str]  #: the columns of text, which are left out

    def is_short(self, line: str) -> bool:
        """Whether a line ends before the last column."""
        return len(self.dialect.split(line)) <= self.columns[-1].index

    def is_row(self, line: str) -> bool:
        """Whether each column of a line holds its kind of value, or a missing one."""
        cells = self.dialect.split(line)
        return not self.is_short(line) and all(
            _kind(cells[c.index], self.dialect) is not Kind.TEXT for c in self.columns
        )


def find_layout(lines: Lines, decimal: str | None) -> Layout:
    """The layout of a file that begins with `lines`. `decimal` is "point", "comma" or None."""
    if lines.text[-1].count(",") + lines.text[-1].count(";") > _MOST_COLUMNS:
        raise PmuError(
            f"its rows have over {_MOST_COLUMNS} fields: save it with one row for each sample"
        )
    sample = _sample(lines.text)
    dialect = _dialect(sample, lines.text, decimal)
    rows = [dialect.split(line) for line in sample]
    width = _commonest(map(len, rows))
    usual = [row for row in rows if len(row) == width]
    kinds = {
        index: kind
        for index in range(min(width, _MOST_COLUMNS))
        if (kind := _column_kind([row[index] for row in usual], dialect)) is not None
    }
    is_indented = 0 not in kinds and 1 in kinds and not any(row[0] for row in usual)
    first = _first_sample(lines.text, dialect, kinds, is_indented)
    header = [dialect.split(line.lstrip("#%/ ")) for line in lines.text[:first]]
    beside = [_beside(dialect.split(line), kinds) for line in lines.text[first : first + _BESIDE]]
    if dialect.delimiter is None:
        header = [_words(line.lstrip("#%/ "), width) for line in lines.text[:first]]
    elif dialect == Dialect(","):
        _refuse_split_decimals(header, usual)
    names, units, labelled = _labels(header, kinds)
    if any(row and _NAMES_KEY.fullmatch(plain(row[0])) for row in header[:-1]) and is_indented:
        names, units, labelled = {}, {}, 0  # every row of the header is a setting
    titles = dict(enumerate(header[-labelled])) if labelled else {}
    words = [
        f"column {i + 1}{f' ({titles[i]})' if titles.get(i) else ''}, "
        + ("text" if any(row[i] for row in usual) else "empty")
        for i in range(min(width, _MOST_COLUMNS))
        if i not in kinds and any(row[i] for row in usual) + bool(titles.get(i) and i > min(kinds))
    ]
    columns = [Field(i, kind, names.get(i, ""), units.get(i, "")) for i, kind in kinds.items()]
    settings = _settings([*header, *beside], header[len(header) - labelled :])
    return Layout(
        dialect, width, columns, settings, Lines(lines.text[first:], lines.numbers[first:]), words
    )


def _beside(row: list[str], kinds: dict[int, Kind]) -> list[str]:
    """A setting that stands beside the samples. Each channel may repeat it, with its own value."""
    cells = [cell for index, cell in enumerate(row) if cell and index not in kinds]
    return cells[:1] + [cell for cell in cells if cell != cells[0]]


def _sample(text: list[str]) -> list[str]:
    """Lines from the later part of the head, which a header does not reach."""
    cells = len(re.split(r"[,;\t|]| +", text[-1]))
    count = min(max(_SAMPLED_CELLS // cells, 9), 200)
    later = text[len(text) // 2 :]
    return later[:: max(len(later) // count, 1)]


def _commonest(values: Iterable[int]) -> int:
    return Counter(values).most_common(1)[0][0]


def _kind(cell: str, dialect: Dialect) -> Kind:
    if number(cell, dialect.decimal_comma) is not None:
        return Kind.NUMBER
    if cell.lower() in MISSING:
        return Kind.EMPTY
    for pattern, kind in (
        (dates.DATE_AND_CLOCK, Kind.DATE_AND_CLOCK),
        (dates.CLOCK, Kind.CLOCK),
        (dates.DATE, Kind.DATE),
    ):
        if pattern.fullmatch(cell):
            return kind
    return Kind.TEXT


def _column_kind(cells: list[str], dialect: Dialect) -> Kind | None:
    """What most cells that are not empty hold; None for text, or for nothing at all."""
    kinds = Counter(_kind(cell, dialect) for cell in cells)
    del kinds[Kind.EMPTY]
    if not kinds:
        return Kind.NUMBER if any(cell.lower() == "nan" for cell in cells) else None
    kind = kinds.most_common(1)[0][0]
    return None if kind is Kind.TEXT else kind


def _dialect(sample: list[str], text: list[str], decimal: str | None) -> Dialect:
    """The one in which most cells are numbers or times."""

    def score(dialect: Dialect) -> float:
        kinds = Counter(_kind(cell, dialect) for line in sample for cell in dialect.split(line))
        filled = kinds.total() - kinds[Kind.EMPTY]
        return 1 - kinds[Kind.TEXT] / filled if kinds[Kind.NUMBER] else 0.0

    commas = {None: (False, True), "point": (False,), "comma": (True,)}[decimal]
    usual = [mark for mark in ";\t|," if 2 * sum(mark in line for line in sample) >= len(sample)]
    scores = {Dialect(mark, c): 0.0 for mark in (*usual, None) for c in commas}
    if decimal == "comma" and '"' not in sample[0]:
        scores.pop(Dialect(",", True), None)
    scores = {dialect: score(dialect) for dialect in scores}
    best = max(scores, key=lambda dialect: scores[dialect])
    if not scores[best]:
        mark = f" with a decimal {decimal}" if decimal else ""
        raise PmuError(
            f"it is not a table of numbers{mark}: one of its lines reads {shown(sample[0])}"
        )
    if best == Dialect(",") and scores.get(Dialect(None, True)) == scores[best]:
        return _comma_or_decimal(sample, text)
    return best


def _comma_or_decimal(sample: list[str], text: list[str]) -> Dialect:
    """Lines such as 12,345 are two whole numbers, or one with a decimal comma."""
    if any(re.search(r",0\d", line) for line in sample):
        return Dialect(None, True)
    pairs = [line.split(",") for line in sample]
    for part in zip(*pairs, strict=False) if len(sample) > 8 else ():
        values = [number(cell) or 0 for cell in part]
        if all(a < b for a, b in pairwise(values)):  # a time beside its sample
            return Dialect(",")
    titles = [line for line in text[:_BESIDE] if number(line, True) is None]
    if titles and titles[-1].count(",") == 1:
        return Dialect(",")
    raise PmuError(
        f"lines such as {shown(sample[0])} may hold one number or two: give --decimal comma for "
        "one, or --decimal point for two"
    )


def _refuse_split_decimals(header: list[list[str]], rows: list[list[str]]) -> None:
    cells = [cell for row in rows for cell in row if cell]
    if any("." in cell for cell in cells):
        return
    named = len(list(filter(None, header[-1]))) if header else 0
    padded = any(re.match(r"0\d", cell) for cell in cells) and "0" in {c.lstrip("-") for c in cells}
    if padded or (named > 1 and 2 * named == len(cells) / len(rows)):
        raise PmuError(
            f"commas part both its fields and its decimals, as in {shown(','.join(rows[0]))}: "
            "export it with semicolons between the fields, or with decimal points"
        )


def _first_sample(
    text: list[str], dialect: Dialect, kinds: dict[int, Kind], is_indented: bool
) -> int:
    def holds_samples(line: str) -> bool:
        cells = dialect.split(line)
        if len(cells) <= max(kinds) or (is_indented and cells[0]):
            return False
        found = {index: _kind(cells[index], dialect) for index in kinds}
        return Kind.NUMBER in found.values() and all(
            found[index] in (kind, Kind.EMPTY) for index, kind in kinds.items()
        )

    run = 0
    for index, line in enumerate(text if Kind.NUMBER in kinds.values() else []):
        run = run + 1 if holds_samples(line) else 0
        if run == _FIRST_RUN:
            first = index + 1 - run
            while (
                first
                and not is_indented
                and _begins_alike(text[first - 1], text[first], dialect, min(kinds))
            ):
                first -= 1  # a row with a bad value is no header
            first -= first > 0 and _is_spoilt(text[first - 1], dialect, kinds)
            return first + _is_numbered_header(text[first : first + 2], dialect)
    raise PmuError(f"it has no {_FIRST_RUN} rows of numbers in a row: it is too short, or no table")


def _begins_alike(line: str, sample: str, dialect: Dialect, column: int) -> bool:
    """Whether a line is as wide as a row of samples, and begins with the same sort of value."""
    ours, theirs = dialect.split(line), dialect.split(sample)
    if len(ours) != len(theirs) or len(ours) == column + 1:
        return False
    kind = _kind(ours[column], dialect)
    counts = ours[column].isdecimal() and ours[column] != "0" and not theirs[column].isdecimal()
    return kind is not Kind.EMPTY and kind is _kind(theirs[column], dialect) and not counts


def _is_spoilt(line: str, dialect: Dialect, kinds: dict[int, Kind]) -> bool:
    """Whether the line above the samples is a sample whose first cell is bad."""
    cells = dialect.split(line)
    if not (0 in kinds and 0 < max(kinds) < len(cells) and _SPOILT.fullmatch(cells[0])):
        return False
    return all(_kind(cells[i], dialect) is Kind.NUMBER and cells[i] != str(i) for i in kinds if i)


def _is_numbered_header(lines: list[str], dialect: Dialect) -> bool:
    """Whether the first line is 0,1,2 above decimals, as pandas titles unnamed columns."""
    cells = [cell for cell in dialect.split(lines[0]) if cell]
    whole = all(cell.lstrip("-").isdecimal() for cell in dialect.split(lines[1]) if cell)
    return len(cells) > 1 and cells == [str(n) for n in range(len(cells))] and not whole


def _words(line: str, width: int) -> list[str]:
    """The cells of a header line over columns parted by blanks, where titles have blanks too."""
    for pattern in (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"\s*[,;]\s*"):
        cells = re.split(pattern, line.strip())
        if len(cells) == width:
            return [cell.strip('"') for cell in cells]
    return [line.strip()]


def _labels(
    header: list[list[str]], kinds: dict[int, Kind]
) -> tuple[dict[int, str], dict[int, str], int]:
    """The columns' names and units, and how many of the header's last rows give them."""

    def over_columns(row: list[str]) -> dict[int, str]:
        cells = ["" if cell in ("-", "[-]") else cell for cell in row]  # a dash is no unit
        return {index: cells[index] for index in kinds} if len(row) > max(kinds) else {}

    def is_setting(cells: dict[int, str]) -> bool:
        first, *others = cells.values()
        numeric = any(number(cell) is not None or ":" in cell for cell in others)
        if not others and _ASSIGNMENT.fullmatch(first):
            return True
        return numeric and plain(first) not in _SOURCE_ROWS and not plain(first).startswith("time")

    above, last = (over_columns(row) for row in [[], [], *header][-2:])
    if not last or is_setting(last):
        return {}, {}, 0
    units = {i: match[1] for i, cell in last.items() if (match := _UNIT_CELL.fullmatch(cell))}
    titled = bool(above) and not is_setting(above) and any(list(above.values())[-1:])
    filled = sum(map(bool, last.values()))
    if titled and 2 * len(units) >= filled and not _all_letters(last):
        names, rows = above, 2
    elif len(units) == filled and all(len(unit) > 2 for unit in units.values()):
        names, rows = {}, 1
    else:
        names, units, rows = last, {}, 1
    for index, name in names.items():
        names[index], unit = name_and_unit(name)
        units[index] = unit or units.get(index, "")
    return names, units, rows


def name_and_unit(title: str) -> tuple[str, str]:
    """The parts of a title such as "Va (kV)"."""
    title = title.replace("（", "(").replace("）", ")")
    match = len(title) < 200 and not _NODE.fullmatch(title) and _UNIT_AFTER_NAME.fullmatch(title)
    return (match[1], match[2] or match[3]) if match else (title, "")


def _all_letters(cells: dict[int, str]) -> bool:
    """Whether a row such as t,V,A names its columns, though V and A are units too."""
    first, *others = cells.values()
    titled = plain(first).startswith("t") or not set(others) <= {"V", "A", ""}
    return titled and not _UNIT_CELL.fullmatch(first) and all(len(cell) < 2 for cell in others)


def _settings(rows: list[list[str]], labels: list[list[str]]) -> dict[str, list[str]]:
    """Settings as `key,value`, as `key = value`, and as a title with its value below it."""
    settings: dict[str, list[str]] = {}
    for row in rows:
        for cell in row:
            if match := _ASSIGNMENT.fullmatch(cell):
                settings.setdefault(plain(match[1]), [match[2]])
        if any(row[1:]) and not any(row is label for label in labels):
            settings.setdefault(plain(row[0]), [cell for cell in row[1:] if cell])
    if len(labels) == 2:
        for title, value in zip(*labels, strict=False):
            if number(value.replace(",", ".")) is not None:
                settings[plain(title)] = [value]
    return settings


def with_stated_labels(fields: list[Field], settings: dict[str, list[str]]) -> list[Field]:
    """Where the last columns have no title or unit of their own, the settings may give them."""

    def setting(key: str) -> list[str]:
        cells = next((cells for name, cells in settings.items() if re.fullmatch(key, name)), [])
        cells = [cell.rpartition(":")[2].strip() for cell in cells]
        skipped = fields[-1].index + 1 - len(cells)
        if cells and skipped <= 1 and (skipped >= 0 or fields[0].index):
            return [
                ([""] * bool(skipped or fields[0].index) + cells)[field.index] for field in fields
            ]
        if len(cells) in (len(fields), len(fields) - 1):
            return [""] * (len(fields) - len(cells)) + cells
        return (
            [cell for own in cells for cell in ("", own)]
            if 2 * len(cells) == len(fields)
            else [""] * len(fields)
        )

    sources = [name if re.search(r"\d|(?i:^ch|^math)", name) else "" for name in setting("source")]
    names = [a or b for a, b in zip(setting(_NAMES_KEY.pattern), sources, strict=True)]
    units = setting("verticalunits|vunit|yunitlabel|units?")
    return [
        replace(f, name=name or f.name if f.name in ("", "Value") else f.name, unit=f.unit or unit)
        for f, name, unit in zip(fields, names, units, strict=True)
    ]
