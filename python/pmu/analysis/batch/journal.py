"""The records that a run has finished, so that it can be stopped and go on."""

import json
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path

from ...recordings.formats import files_of
from ..events.event import Event, Events
from .plan import Task
from .workers import Outcome

FORMAT_VERSION = 1


class Journal:
    """A line of JSON for each. One counts while its files and the `settings` are as they were."""

    def __init__(self, path: Path, settings: str) -> None:
        self._path, self._settings = path, settings
        self._known: dict[str, Outcome] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, KeyError, TypeError):  # the last may be cut short
                entry = json.loads(line)
                if entry["version"] == FORMAT_VERSION:
                    found = [Event(*row) for row in entry["events"]]
                    found = [
                        replace(e, channels=tuple(e.channels), began_on=tuple(e.began_on))
                        for e in found
                    ]
                    events = Events(found, entry["origin"])
                    self._known[entry["key"]] = Outcome(
                        Path(), entry["text"], False, events, entry["duration"], True
                    )

    def recall(self, task: Task) -> Outcome | None:
        """What came of it, unless it has to be done."""
        known = self._known.get(self._key(task))
        is_there = all(path.exists() for path in task.files.values())
        return replace(known, path=task.path) if known and is_there else None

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
        }
        with self._path.open("a") as file:
            file.write(f"\n{json.dumps(entry)}")

    def _key(self, task: Task) -> str:
        files = [path for path in files_of(task.path) if path.exists()]
        states = [
            (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in files
        ]
        results = sorted(str(path.resolve()) for path in task.files.values())
        return json.dumps([states, results, self._settings])
