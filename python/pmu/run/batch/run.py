"""Runs a plan, and writes the table of all its records."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ...core.columns import Field
from ...core.errors import PmuError
from ...core.files import FilePath, remove_leftovers, replacing
from ...core.guard import TABLE, check_results
from ...core.timebase import FIRST_REAL_TIME
from ...estimators.function import named
from ...events.event import SCHEMA, Event, Thresholds, event_columns
from ...events.faults import fault
from ...outputs.table_file import Storing, TableFile
from ...recordings.calibration_file import as_calibration
from ...recordings.recording import Recording, open_recording
from ...recordings.stored import ReadKeywords, ReadOptions
from ..measure import measure
from ..summary import NOTHING_VALID, Summary
from .journal import Journal
from .plan import ENDINGS, Plan, Task, journal_of, make_plan
from .workers import Job, Outcome, here, on_cluster

_WHENCE = [Field("record", "text"), Field("error", "text")]


def run_plan(
    job: Job, plan: Plan, settings: str, jobs: int = 1, cluster: str | None = None
) -> Iterator[Outcome]:
    """Each recording's outcome. `settings` is whatever, if changed, calls for doing one again."""
    if jobs < 1:
        raise PmuError(f"--jobs must be at least 1, not {jobs}")
    if cluster and jobs > 1:
        raise PmuError("--jobs is for this machine: a cluster's own workers set how many run")
    journal, outcomes = None, {}
    if plan.tables:
        check_results([(table, TABLE) for table in plan.tables])
        journal = Journal(journal_of(plan.tables[0]), settings, bool(plan.fault_table))
        outcomes = {task.path: known for task in plan.tasks if (known := journal.recall(task))}
        yield from outcomes.values()
    left = [task for task in plan.tasks if task.path not in outcomes]
    for task, outcome in (
        on_cluster(job, left, cluster) if cluster and left else here(job, left, jobs)
    ):
        if journal:
            journal.note(task, outcome)
            outcomes[task.path] = outcome
        yield outcome
    if plan.tables:
        for path in plan.tasks[0].files.values():  # a worker may have been killed
            remove_leftovers(path.resolve())
        ordered = [outcomes[task.path] for task in plan.tasks]
        for table, has_faults in ((plan.table, False), (plan.fault_table, True)):
            if table:
                with replacing(table) as temporary:
                    _write_table(temporary, ordered, has_faults)


def _write_table(path: Path, outcomes: list[Outcome], has_faults: bool) -> None:
    """A record with no event or fault has a row of kind `none`, and a bad one `error`."""
    name, own = ("fault records", fault.SCHEMA) if has_faults else ("records", SCHEMA)
    schema = replace(own, kind=name, fields=[*own.fields, *_WHENCE])
    table: TableFile[Event] = TableFile(path, schema, Storing())
    for outcome in outcomes:
        origin, kind = outcome.events.origin, "error" if outcome.has_failed else "none"
        events = outcome.events or [Event(origin, outcome.duration, kind, (), np.nan, "")]
        remark = f"cannot tell: {NOTHING_VALID}" * (f"Note: {NOTHING_VALID}" in outcome.text)
        faults = outcome.faults or [fault.Fault(origin, outcome.duration, "", kind, remark=remark)]
        time, values = fault.fault_columns(faults) if has_faults else event_columns(events)
        texts = {"record": str(outcome.path), "error": outcome.text * outcome.has_failed}
        table.count_from(origin if origin >= FIRST_REAL_TIME else None)
        table.write(
            time, {**values, **{name: np.full(len(time), text) for name, text in texts.items()}}
        )
    table.close(even_empty=True)


def outcome_of(task: Task, summary: Summary) -> Outcome:
    """What a job gives back."""
    outcome = Outcome(task.path, str(summary), duration=summary.recording.duration)
    outcome = outcome if summary.faults is None else replace(outcome, faults=summary.faults)
    return outcome if summary.events is None else replace(outcome, events=summary.events)


@dataclass(frozen=True)
class _Measuring:
    run: Callable[..., Summary]
    reading: ReadKeywords
    options: dict[str, object]

    def __call__(self, task: Task) -> Outcome:
        recording: Recording = open_recording(task.path, **self.reading)
        return outcome_of(task, self.run(recording, **task.files, **self.options))


def measure_many(
    files: FilePath | Sequence[FilePath],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    parquet: bool = False,
    reading: ReadKeywords | None = None,
    **options: object,
) -> list[Outcome]:
    """What `gr_pmu measure` does with several recordings or folders.

    `reading` is for `open_recording` and `options` for `measure`, whose results name folders here.
    `events` and `faults` each name one table of all the records, and a run that has one resumes
    where it stopped. `cluster` is the address of a Dask scheduler.
    """
    reading = reading or {}
    results = {name: str(options.pop(name) or "") for name in ENDINGS if name in options}
    given = [files] if isinstance(files, str | PathLike) else files
    if curves := as_calibration(cast(FilePath | None, options.get("calibration"))):
        options["calibration"] = curves  # its content is a setting
    plan = make_plan(
        given, results, ReadOptions(**reading).format is not None, bool(cluster), parquet, curves
    )
    if "estimator" in options:  # a function's source is a setting
        options["estimator"] = named(cast(str, options["estimator"]))
    if plan.tables:
        options["thresholds"] = options.get("thresholds") or Thresholds()
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # every tap counts
        settings = repr([sorted(reading.items()), sorted(options.items())])
    outcomes = run_plan(_Measuring(measure, reading, options), plan, settings, jobs, cluster)
    return sorted(outcomes, key=lambda outcome: outcome.path)
