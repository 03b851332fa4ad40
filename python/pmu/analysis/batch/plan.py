"""Which recordings there are, and where each one's results go."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.tables import printable
from ...outputs.csv_table import STANDARD_OUTPUT
from ...recordings.formats import files_of, header_of, recordings_in

#: A keyword that names a result -> the ending of its files in a folder.
ENDINGS = {
    "output": ".csv",
    "plot": ".png",
    "power": ".power.csv",
    "events": ".events.csv",
    "html": ".html",
    "subgroups": ".subgroups.csv",
}
TABLE = "records.csv"  #: of all the records, in a folder of results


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


def make_plan(
    files: Sequence[FilePath],
    results: Mapping[str, FilePath | None],
    any_ending: bool,
    needs_table: bool,
    parquet: bool,
) -> Plan:
    """For several recordings each of `results` is a folder, but for the events' table."""
    wanted = {name: os.fspath(path) for name, path in results.items() if path}
    given = [Path(name) for name in files]
    several = len(given) > 1 or given[0].is_dir() or needs_table
    if several and STANDARD_OUTPUT in wanted.values():
        raise PmuError("several recordings cannot share standard output: give -o a folder")
    table = None
    if several and Path(wanted.get("events", "")).suffix.lower() in (".csv", ".parquet"):
        table = Path(wanted.pop("events"))
    elif several and ("events" in wanted or needs_table):
        if not wanted:
            raise PmuError("give --events a file for the table of all records, or -o a folder")
        table = Path(wanted.get("events") or next(iter(wanted.values()))) / TABLE
    paths = [
        path for path in _recordings(given, any_ending) if not (table and _is_table(path, table))
    ]
    names = _result_names(paths)
    endings = {
        name: ENDINGS[name].replace(".csv", ".parquet" if parquet else ".csv") for name in wanted
    }
    targets = {name: _targets(path, names, endings[name], several) for name, path in wanted.items()}
    if "plot" in targets:
        from ...plots.style import check_plot_path

        check_plot_path(str(targets["plot"][0]))
    _refuse_overwriting(
        paths, [*(t for listed in targets.values() for t in listed), *filter(None, [table])]
    )
    for folder in wanted.values():
        if several or folder.endswith(os.sep):
            Path(folder).mkdir(parents=True, exist_ok=True)
    tasks = [
        Task(path, {name: listed[n] for name, listed in targets.items()})
        for n, path in enumerate(paths)
    ]
    return Plan(tasks, table)


def journal_of(table: Path) -> Path:
    """Where the records that are finished are noted."""
    return table.with_name(f".{table.name}.journal")


def _is_table(path: Path, table: Path) -> bool:
    """Whether it is what an earlier run wrote among the recordings."""
    return (
        path.name == table.name and journal_of(table).exists() and path.resolve() == table.resolve()
    )


def _recordings(given: list[Path], any_ending: bool) -> list[Path]:
    """Each recording once, though a pattern such as * names both files of a pair."""
    found: dict[str, Path] = {}
    for path in given:
        for recording in recordings_in(path, any_ending) if path.is_dir() else [path]:
            found.setdefault(os.path.realpath(header_of(recording)), recording)
    if not found:
        raise PmuError(f"{printable(str(given[0]))}: no recordings in this folder")
    return list(found.values())


def _result_names(paths: list[Path]) -> list[str]:
    """Each file's stem; where those clash, its whole name; where those do, a number as well."""
    stems = Counter(path.stem.casefold() for path in paths)
    names = [path.stem if stems[path.stem.casefold()] == 1 else path.name for path in paths]
    uses = Counter(name.casefold() for name in names)
    return [n if uses[n.casefold()] == 1 else f"{n}.{i}" for i, n in enumerate(names, 1)]


def _targets(given: str, names: list[str], ending: str, several: bool) -> list[Path]:
    path = Path(given)
    if not (several or given.endswith(os.sep)):
        return [path]
    if not path.is_dir() and (
        path.exists()
        or path.suffix.lower() in (ending[ending.rindex(".") :], ".svg", ".pdf", ".parquet")
    ):
        raise PmuError(f"{given} must be a folder: each recording gets a file of its own there")
    return [path / (name + ending) for name in names]


def _refuse_overwriting(paths: list[Path], targets: list[Path]) -> None:
    def identity(path: Path) -> object:
        return path.stat()[1:3] if path.exists() else os.path.realpath(path)

    taken = {identity(file): "a recording" for path in paths for file in files_of(path)}
    for target in targets:
        if identity(target) in taken:
            raise PmuError(
                f"writing {target} would overwrite {taken[identity(target)]}: choose another name"
            )
        taken[identity(target)] = "another result"
