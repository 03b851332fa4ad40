"""One job on one recording or many: where each one's results go, and how failures are told."""

import argparse
import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..core.errors import PmuError
from ..core.tables import printable
from ..outputs.timed_table import STANDARD_OUTPUT
from ..recordings.formats import files_of, header_of, recordings_in
from ..recordings.recording import naming
from ..recordings.stored import ReadOptions
from .reading import add_reading_options, read_options

_SOME_FAILED = 2


@dataclass(frozen=True)
class Task:
    """A recording, and the files to make of it."""

    path: Path
    output: Path | None = None
    plot: Path | None = None
    power: Path | None = None


#: A field of `Task`, and the option of that name -> the ending of its files in a folder.
_ENDINGS = {"output": ".csv", "plot": ".png", "power": ".power.csv"}

#: Does a task, and returns what to print.
Job = Callable[[Task, argparse.Namespace], str]


def add_batch_options(parser: argparse.ArgumentParser, *, outputs: bool = True) -> None:
    """The files, the options that read them, --jobs and, if `outputs`, -o and --plot."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, or a folder of them")
    if outputs:
        many = "; a folder for several recordings"
        parser.add_argument(
            "-o", "--output", metavar="CSV", help=f"write the reports (-: standard output){many}"
        )
        parser.add_argument("--plot", metavar="PNG", help=f"draw them (.png, .svg, .pdf){many}")
    parser.set_defaults(**dict.fromkeys(_ENDINGS))
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="recordings at a time (default: 1)"
    )
    add_reading_options(parser)


def run_batch(job: Job, args: argparse.Namespace) -> int:
    """Run `job` on every recording. One that fails is reported, and the rest go on."""
    if args.jobs < 1:
        raise PmuError(f"--jobs must be at least 1, not {args.jobs}")
    ReadOptions(**read_options(args))  # a bad option is told once
    tasks = _plan(args)
    screen = sys.stderr if STANDARD_OUTPUT in _results(args).values() else sys.stdout
    failures = 0
    for number, (done, text) in enumerate(_outcomes(job, tasks, args)):
        if done:
            shown = text.encode(screen.encoding or "utf-8", "backslashreplace")
            print("\n" * (number > 0) + shown.decode(screen.encoding or "utf-8"), file=screen)
            screen.flush()
        else:
            print(f"gr_pmu {args.command}: {text}", file=sys.stderr)
            failures += 1
    if failures and len(tasks) > 1:
        print(f"gr_pmu {args.command}: {failures} of {len(tasks)} failed", file=sys.stderr)
    return _SOME_FAILED if failures else 0


def _outcomes(job: Job, tasks: list[Task], args: argparse.Namespace) -> Iterator[tuple[bool, str]]:
    attempt = partial(_attempt, job, args)
    workers = min(args.jobs, len(tasks))
    if workers == 1:
        yield from map(attempt, tasks)
        return
    # A fork would copy GNU Radio's locks in whatever state they are.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(attempt, tasks)
    except BrokenProcessPool:
        raise PmuError("a worker was ended, perhaps for lack of memory: lower --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(job: Job, args: argparse.Namespace, task: Task) -> tuple[bool, str]:
    try:
        with naming(task.path):
            return True, job(task, args)
    except PmuError as error:
        return False, str(error)


def _results(args: argparse.Namespace) -> dict[str, str | None]:
    return {name: getattr(args, name) for name in _ENDINGS}


def _plan(args: argparse.Namespace) -> list[Task]:
    results = _results(args)
    given = [Path(name) for name in args.files]
    paths = _recordings(given, any_ending=args.format is not None)
    several = len(given) > 1 or given[0].is_dir()
    if several and STANDARD_OUTPUT in results.values():
        raise PmuError("several recordings cannot share standard output: give -o a folder")
    names = _result_names(paths)
    files = {name: _targets(path, names, _ENDINGS[name], several) for name, path in results.items()}
    if args.plot:
        from ..plots.style import check_plot_path

        check_plot_path(str(files["plot"][0]))
    targets = [target for listed in files.values() for target in listed if target]
    _refuse_overwriting(paths, targets)
    for folder in results.values():
        if folder and (several or folder.endswith(os.sep)):
            Path(folder).mkdir(parents=True, exist_ok=True)
    return [Task(*row) for row in zip(paths, *files.values(), strict=True)]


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


def _targets(given: str | None, names: list[str], ending: str, several: bool) -> list[Path | None]:
    if not given:
        return [None] * len(names)
    path = Path(given)
    if not (several or given.endswith(os.sep)):
        return [path]
    if not path.is_dir() and (
        path.exists() or path.suffix.lower() in (ending[ending.rindex(".") :], ".svg", ".pdf")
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
