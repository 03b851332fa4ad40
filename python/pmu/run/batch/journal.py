"""The records that a run has finished, so that it can be stopped and go on."""

import json
import re
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path

from ...core.files import writing
from ...events.event import Event, Events
from ...events.faults.fault import Fault, Faults
from ...recordings.formats import files_of
from .plan import Task
from .workers import Outcome

FORMAT_VERSION = 1

# A setting that was left out. Dropping those lets a later release add settings.
_UNSET = re.compile(r"\('\w+', None\)(, )?")


class Journal:
    """A line of JSON for each. One counts while the recording, the `settings` and the files that
    were made of them are as they were."""

    def __init__(self, path: Path, settings: str, needs_faults: bool = False) -> None:
        self._needs_faults = needs_faults
        self._path, self._settings = path, _plain(settings)
        self._known: dict[str, tuple[object, Outcome]] = {}
        self._last_writers: dict[str, str] = {}  # a result -> the key of the run that made it
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, KeyError, TypeError):  # the last may be cut short
                self._read(line)

    def recall(self, task: Task) -> Outcome | None:
        """What came of it, unless it has to be done."""
        key = self._key(task)
        if key not in self._known:
            return None
        noted, outcome = self._known[key]
        states = _states(list(task.files.values()))
        if noted is None:  # release 1.1 noted none
            noted = [state for state in states if self._last_writers[str(state[0])] == key]
        is_whole = len(states) == len(task.files) and states == noted
        return replace(outcome, path=task.path) if is_whole else None

    def note(self, task: Task, outcome: Outcome) -> None:
        """That it is finished. A failure is not noted, so it is tried again."""
        if outcome.has_failed:
            return
        entry = {
            "version": FORMAT_VERSION,
            "key": self._key(task),
            "text": outcome.text,
            "duration": outcome.duration,
            "origin": outcome.events.origin,
            "events": list(map(astuple, outcome.events)),
            "faults": [astuple(replace(f, levels=(), waves=())) for f in outcome.faults],
            "results": _states(list(task.files.values())),
        }
        with writing(self._path), self._path.open("a") as file:
            file.write(f"\n{json.dumps(entry)}")

    def _read(self, line: bytes) -> None:
        entry = json.loads(line)
        if entry["version"] != FORMAT_VERSION:
            return
        states, results, settings = json.loads(entry["key"])
        key = json.dumps([states, results, _plain(settings)])
        self._last_writers |= dict.fromkeys(results, key)
        if "results" not in entry and "('estimator', '" in settings:
            return  # release 1.1 did not note the options written after an estimator's name
        if self._needs_faults and "faults" not in entry:
            return
        faults = [Fault(*row) for row in entry.get("faults", ())]
        faults = [
            replace(f, contacts=tuple((n, on, at) for n, on, at in f.contacts)) for f in faults
        ]
        found = [Event(*row) for row in entry["events"]]
        found = [replace(e, channels=tuple(e.channels), began_on=tuple(e.began_on)) for e in found]
        events = Events(found, entry["origin"])
        outcome = Outcome(
            Path(),
            entry["text"],
            False,
            events,
            entry["duration"],
            True,
            Faults(faults, entry["origin"]),
        )
        self._known[key] = entry.get("results"), outcome

    def _key(self, task: Task) -> str:
        results = sorted(str(path.resolve()) for path in task.files.values())
        return json.dumps([_states(files_of(task.path)), results, self._settings])


def _plain(settings: str) -> str:
    return _UNSET.sub("", settings).replace(", ]", "]")


def _states(paths: list[Path]) -> list[list[str | int]]:
    found = ((path.resolve(), path.stat()) for path in paths if path.exists())
    return [[str(path), state.st_size, state.st_mtime_ns] for path, state in found]
