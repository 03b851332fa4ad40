"""A disturbance recorder: COMTRADE files of the waveforms round each trigger."""

import math
import queue
import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from ..core.checks import real_number
from ..core.errors import PmuError
from ..core.files import FilePath, reason_of, writing
from ..core.guard import check_results
from ..core.notices import say
from ..core.samples import Samples
from ..core.timebase import NANOSECONDS
from ..core.writer import Writer
from ..outputs.comtrade_file import Dialect, Record, write_comtrade
from ..wiring.channel import Channel
from .tape import Tape

_OWN_NAME = re.compile(r"(pmu_\d{8}T\d{6}\.\d{3}Z(?:-\d+)?)\.(?:cfg|dat)")
_LATE = 3  # s by which an event's start may be told late
_LATEST = 6  # s that are held for a trigger that is later still
_EXTENSION = 20  # s by which further triggers may lengthen a record
_MOST_WAITING = 1 << 28  # bytes of samples, for a disk that has stalled
_PIECE = 1 << 13  # samples that are converted at a time, so that the stream gets its turn


@dataclass(frozen=True)
class Keeping:
    """Where the records go, and how much is kept."""

    folder: FilePath
    before: float = 0.5  #: s
    after: float = 2.0  #: s
    quota: float = 1000  #: MB

    def __post_init__(self) -> None:
        for name, least, most in (("before", 0, 60), ("after", 0.01, 600)):
            time = real_number(f"the time {name}", getattr(self, name))
            if not least <= time <= most:
                raise PmuError(
                    f"the time {name} a trigger must be from {least} to {most} s, not {time}"
                )
        if not 0 < real_number("the quota", self.quota) < math.inf:
            raise PmuError(f"the quota is in MB, and must be above 0, not {self.quota}")


@dataclass
class _Cut:
    """Places on the tape."""

    start: int
    trigger: int
    stop: int


class Recorder(Writer[Samples]):
    """Files are written in a thread of their own. One that cannot be is counted as dropped."""

    takes = Samples

    def __init__(
        self,
        keeping: Keeping,
        channels: Sequence[Channel],
        sample_rate: float,
        nominal_frequency: int,
        station: str = "gr-pmu",
    ) -> None:
        self._keeping, self._folder = keeping, Path(keeping.folder)
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
        check_results([(self._folder / "pmu.cfg", ("COMTRADE",))])
        self._channels, self._nominal, self._station = channels, nominal_frequency, station
        self._tape = Tape(len(channels), sample_rate)
        self._triggers: list[int] = []
        self._cuts: list[_Cut] = []  # that wait for their samples
        self._stored = range(0)  # the places of the last that did not
        self._jobs: queue.SimpleQueue[Record | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._handed = self._done = 0  # bytes; each is counted by one thread
        self._refused = self._failed = 0  # records, likewise
        self._is_failing = False
        self.written: int = 0  #: records

    def receive(self, samples: Samples, /) -> None:
        tape = self._tape
        tape.add(samples)
        self._place_triggers()
        rate = tape.anchor(tape.end).rate
        while self._cuts and self._cuts[0].stop + _LATE * rate < tape.end:
            self._store(self._cuts.pop(0))
        oldest = tape.end - len(samples) - round((self._keeping.before + _LATEST) * rate)
        tape.forget(min([oldest, *(cut.start for cut in self._cuts)]))

    def trigger(self, time: int | None = None) -> None:
        """At a time in ns, or now. One that is no longer held counts as the oldest that is."""
        if time is None:
            self._cut_round(self._tape.end)
        else:
            self._triggers.append(time)

    def _place_triggers(self) -> None:
        """Once the samples that gave rise to them are on the tape."""
        for time in self._triggers:
            self._cut_round(max(self._tape.place_of(time), self._tape.start))
        self._triggers.clear()

    def _cut_round(self, place: int) -> None:
        tape, keeping = self._tape, self._keeping
        rate = tape.anchor(tape.end).rate
        if place > tape.end + _LATEST * rate:  # it is of another clock
            place = tape.end
        if place in self._stored and place + keeping.after * rate <= self._stored.stop:
            return
        new = _Cut(
            max(place - round(keeping.before * rate), tape.start),
            place,
            place + round(keeping.after * rate),
        )
        longest = (keeping.before + keeping.after + _EXTENSION) * rate
        for cut in self._cuts:
            start, stop = min(cut.start, new.start), max(cut.stop, new.stop)
            if cut.start <= place <= cut.stop and stop - start <= longest:
                cut.start, cut.trigger, cut.stop = start, min(cut.trigger, place), stop
                return
        self._cuts = sorted([*self._cuts, new], key=lambda cut: cut.stop)

    def close(self) -> None:
        self._place_triggers()
        while self._cuts:
            self._store(self._cuts.pop(0))
        if self._thread:
            self._jobs.put(None)
            self._thread.join()
            self._thread = None
        self._check_folder()

    def _check_folder(self) -> None:
        if self.written and not self._folder.is_dir():
            say(f"{self._folder} has been removed, and {self.written} record(s) with it")
            self._failed, self.written = self._failed + self.written, 0

    @property
    def dropped(self) -> int:
        return self._refused + self._failed

    def tally(self) -> str:
        lost = f", {self.dropped} could not be" * bool(self.dropped)
        return f"{self.written} record{'s' * (self.written != 1)} written in {self._folder}{lost}"

    def _store(self, cut: _Cut) -> None:
        """Up to where the time jumps, on either side of the trigger."""
        tape = self._tape
        start = max([cut.start, *(place for place in tape.breaks if place <= cut.trigger)])
        stop = min([cut.stop, tape.end, *(place for place in tape.breaks if place > cut.trigger)])
        if stop <= start:
            return
        self._stored = range(start, stop)
        samples, first, last = tape.read(start, stop).T, tape.anchor(start), tape.anchor(stop - 1)
        if self._handed - self._done > _MOST_WAITING:
            self._refused += 1
            return
        gains = np.array([channel.gain for channel in self._channels])
        span = (last.time - first.time) / NANOSECONDS
        is_steered = abs(span * first.rate - (stop - 1 - start)) > 0.01
        rate = (stop - 1 - start) / span if is_steered else first.rate
        record = Record(
            self._channels,
            rate,
            len(samples),
            lambda: (samples[at : at + _PIECE] * gains for at in range(0, len(samples), _PIECE)),
            self._nominal,
            first.time,
            (min(cut.trigger, stop - 1) - start) / rate,
            quality="0" if first.is_synchronised and last.is_synchronised else "F",
            station=self._station,
        )
        if not self._thread:
            self._thread = threading.Thread(target=self._write, name="pmu recorder", daemon=True)
            self._thread.start()
        self._handed += samples.nbytes
        self._jobs.put(record)

    def _write(self) -> None:
        while record := self._jobs.get():
            try:
                self._check_folder()
                self._folder.mkdir(parents=True, exist_ok=True)
                write_comtrade(path := self._new_path(record), record, Dialect())
                self.written, self._is_failing = self.written + 1, False
                self._keep_quota(path.stem)
            except (OSError, PmuError) as error:
                if not self._is_failing:
                    why = reason_of(error) if isinstance(error, OSError) else error
                    say(f"a record could not be written in {self._folder}: {why}")
                self._failed, self._is_failing = self._failed + 1, True
            self._done += 4 * record.length * len(record.channels)

    def _new_path(self, record: Record) -> Path:
        time = np.datetime64(record.start + round(record.trigger * NANOSECONDS), "ns")
        stem = "pmu_" + re.sub("[-:]", "", np.datetime_as_string(time, "ms")) + "Z"
        names = (stem + f"-{n}" * (n > 1) for n in count(1))
        free = (
            n
            for n in names
            if not any((self._folder / f"{n}.{e}").exists() for e in ("cfg", "dat"))
        )
        return self._folder / f"{next(free)}.cfg"

    def _keep_quota(self, newest: str) -> None:
        """Only files that are named as ours count, and the newest stays."""
        records: dict[str, tuple[int, int]] = {}  # when each was written, and its bytes
        with suppress(OSError):
            for path in self._folder.iterdir():
                if found := _OWN_NAME.fullmatch(path.name):
                    state, (time, size) = path.lstat(), records.get(found[1], (0, 0))
                    records[found[1]] = max(time, state.st_mtime_ns), size + state.st_size
            total = sum(size for _, size in records.values())
            for stem in sorted(
                records.keys() - {newest}, key=lambda stem: (records[stem][0], stem)
            ):
                if total <= self._keeping.quota * 1e6:
                    break
                for ending in ("cfg", "dat"):
                    (self._folder / f"{stem}.{ending}").unlink(missing_ok=True)
                total -= records[stem][1]
