"""Which recordings there are, and where each one's results go."""

import os
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import PmuError
from ...core.files import STANDARD_OUTPUT, FilePath
from ...core.guard import PAGE, PICTURE, check_ending, format_of, refuse_overwriting
from ...core.guard import TABLE as TABLE_FORMATS
from ...core.tables import printable
from ...outputs.table_file import is_result
from ...recordings.formats import files_of, header_of, recordings_in
from ...wiring.calibration import Calibration

#: A keyword that names a result -> the ending of its files in a folder.
ENDINGS = {
    "output": ".csv",
    "plot": ".png",
    "power": ".power.csv",
    "events": ".events.csv",
    "html": ".html",
    "faults": ".faults.csv",
    "subgroups": ".subgroups.csv",
}
_FORMATS = {"plot": PICTURE, "html": PAGE}
TABLE = "records.csv"  #: of all the records, in a folder of results
FAULT_TABLE = "faults.csv"


@dataclass(frozen=True)
class Task:
    """A recording, and the files to make of it."""

    path: Path
    files: dict[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """`table` is that of all the records with their events, where there is to be one."""

    tasks: list[Task]
    table: Path | None
    fault_table: Path | None = None  #: likewise with their faults

    @property
    def tables(self) -> list[Path]:
        """Those that there are. The journal lies beside the first."""
        return [path for path in (self.table, self.fault_table) if path]


def make_plan(
    files: Sequence[FilePath],
    results: Mapping[str, FilePath | None],
    any_ending: bool,
    needs_table: bool,
    parquet: bool,
    calibration: Calibration | None = None,
) -> Plan:
    """For several recordings each of `results` is a folder, but for the tables of them all."""
    wanted = {name: os.fspath(path) for name, path in results.items() if path}
    given = [Path(name) for name in files]
    several = len(given) > 1 or given[0].is_dir() or needs_table
    if several and STANDARD_OUTPUT in wanted.values():
        raise PmuError("several recordings cannot share standard output: give -o a folder")
    table = fault_table = None
    if several and "faults" in wanted:
        is_file = format_of(wanted["faults"]) in TABLE_FORMATS
        fault_table = (
            Path(wanted.pop("faults")) if is_file else Path(wanted["faults"]) / FAULT_TABLE
        )
    if several and format_of(wanted.get("events", "")) in TABLE_FORMATS:
        table = Path(wanted.pop("events"))
    elif several and ("events" in wanted or (needs_table and not fault_table)):
        if not wanted:
            raise PmuError("give --events a file for the table of all records, or -o a folder")
        table = Path(wanted.get("events") or next(iter(wanted.values()))) / TABLE
    paths = _recordings(given, any_ending, several)
    names = _result_names(paths)
    endings = {
        name: ENDINGS[name].replace(".csv", ".parquet" if parquet else ".csv") for name in wanted
    }
    targets = {name: _targets(path, names, endings[name], several) for name, path in wanted.items()}
    refuse_overwriting(
        [
            *(target for listed in targets.values() for target in listed),
            *filter(None, [table, fault_table]),
        ],
        [file for path in paths for file in files_of(path)]
        + (calibration.files if calibration else []),
    )
    for name, listed in targets.items():
        check_ending(listed[0], _FORMATS.get(name, TABLE_FORMATS))
    for folder in wanted.values():
        if several or folder.endswith(os.sep):
            Path(folder).mkdir(parents=True, exist_ok=True)
    tasks = [
        Task(path, {name: listed[n] for name, listed in targets.items()})
        for n, path in enumerate(paths)
    ]
    return Plan(tasks, table, fault_table)


def journal_of(table: Path) -> Path:
    """Where the records that are finished are noted."""
    return table.with_name(f".{table.name}.journal")


def _recordings(given: list[Path], any_ending: bool, several: bool) -> list[Path]:
    """Each recording once, though a pattern such as * names both files of a pair."""
    found: dict[str, Path] = {}
    for path in given:
        for recording in recordings_in(path, any_ending) if path.is_dir() else [path]:
            if not (several and is_result(recording)):
                found.setdefault(os.path.realpath(header_of(recording)), recording)
    if not found:
        raise PmuError(f"{printable(str(given[0]))}: no recordings in this folder")
    return list(found.values())


def _result_names(paths: list[Path]) -> list[str]:
    """Each file's stem; where those clash, its whole name; where those do, as many of its folders
    as tell it from the others. None depends on the order in which the files were given."""
    wholes = [Path(os.path.abspath(path)).parts[1:] for path in paths]
    names = [path.stem for path in paths]
    for depth in range(1, max(map(len, wholes)) + 2):
        uses = Counter(name.casefold() for name in names)
        if len(uses) == len(names):
            return names
        names = [
            name if uses[name.casefold()] == 1 else ".".join(parts[-depth:])
            for name, parts in zip(names, wholes, strict=True)
        ]
    return [  # they differ only in their letters' case, which the results' disk may not tell
        name
        if uses[name.casefold()] == 1
        else f"{name}.{zlib.crc32(os.fsencode(Path(*parts))):08x}"
        for name, parts in zip(names, wholes, strict=True)
    ]


def _targets(given: str, names: list[str], ending: str, several: bool) -> list[Path]:
    path = Path(given)
    if not (several or given.endswith(os.sep)):
        return [path]
    if not path.is_dir() and (path.exists() or (format_of(path) and not given.endswith(os.sep))):
        raise PmuError(f"{given} must be a folder: each recording gets a file of its own there")
    return [path / (name + ending) for name in names]
