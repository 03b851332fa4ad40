"""A schedule as the file that lies beside its signals, and as a message between blocks."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import cast

from ..core.documents import read_document, write_document
from ..core.files import FilePath
from .plan import Conditions, Plan
from .schedule import Schedule
from .stimulus import Stimulus

FORMAT = "gr-pmu test plan", 1


def plan_path(signals: FilePath) -> Path:
    """Of the plan that goes with a file of signals."""
    return Path(signals).with_suffix(".plan.json")


def write_plan(path: FilePath, schedule: Schedule) -> None:
    """`points` is for other tools: we make it again from the rest."""
    points = [
        {"label": case.label, "judged_s": [round(origin + s, 9) for s in (case.start, case.stop)]}
        for case, _, origin, _, _ in schedule.pieces
        if case
    ]
    content = {
        "conditions": schedule.plan.settings(),
        "stimulus": schedule.stimulus.settings(),
        "duration_s": schedule.duration,
        "identity": schedule.identity,
        "points": points,
    }
    write_document(path, FORMAT, content)


def read_plan(path: FilePath) -> Schedule:
    """A file of `write_plan`."""
    with read_document(path, FORMAT, "a test plan", "gr_pmu signals") as document:
        parts = (cast(Mapping[str, object], document[key]) for key in ("conditions", "stimulus"))
        schedule = from_keywords({key: value for part in parts for key, value in part.items()})
        if schedule.identity != document["identity"]:
            raise ValueError("its conditions have been changed since its signals were made")
        return schedule


def as_schedule(plan: Schedule | FilePath) -> tuple[Schedule, list[Path]]:
    """And the files that it was read from."""
    return (plan, []) if isinstance(plan, Schedule) else (read_plan(plan), [Path(plan)])


def keywords_of(schedule: Schedule) -> dict[str, object]:
    """Those of the plan, and those of the stimulus that are not its defaults."""
    usual = Stimulus().settings()
    own = {key: value for key, value in schedule.stimulus.settings().items() if value != usual[key]}
    return {**schedule.plan.settings(), **own}


def from_keywords(keywords: Mapping[str, object]) -> Schedule:
    """The reverse of `keywords_of`."""
    rest = dict(keywords)
    own = {field.name: rest.pop(field.name) for field in fields(Stimulus) if field.name in rest}
    return Schedule(Plan(**cast(Conditions, rest)), Stimulus(**own))  # type: ignore[arg-type]
