"""Does the tasks here, in processes of this machine, or on Dask's workers."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import PmuError
from ...core.extras import needing
from ...core.notices import say
from ...core.tables import printable
from ...events.event import Events
from ...events.faults.fault import Faults
from ...recordings.recording import naming
from .plan import Task

if TYPE_CHECKING:
    from distributed import Future, as_completed

_PATIENCE = 10  # s for the scheduler to answer
_REMINDER = 60  # s


@dataclass(frozen=True)
class Outcome:
    """What came of one recording."""

    path: Path
    text: str  #: its summary, or what is wrong with it
    has_failed: bool = False
    events: Events = field(default_factory=Events)
    duration: float = float("nan")  #: s of signal
    was_done_before: bool = False
    faults: Faults = field(default_factory=Faults)


Job = Callable[[Task], Outcome]


def _attempt(job: Job, task: Task) -> Outcome:
    try:
        with naming(task.path):
            return job(task)
    except PmuError as error:
        return Outcome(task.path, str(error), True)


def here(job: Job, tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Outcome]]:
    """In the tasks' order, `jobs` at a time."""
    attempt = partial(_attempt, job)
    if min(jobs, len(tasks)) <= 1:
        yield from zip(tasks, map(attempt, tasks), strict=True)
        return
    # A fork would copy GNU Radio's locks in whatever state they are.
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), multiprocessing.get_context("spawn"))
    try:
        yield from zip(tasks, pool.map(attempt, tasks), strict=True)
    except BrokenProcessPool:
        raise PmuError("a worker was ended, perhaps for lack of memory: lower --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _watching(
    finished: "as_completed", has_workers: Callable[[], bool], address: str
) -> Iterator["Future"]:
    """The futures as they finish. It says so while nobody is there to do them."""
    look, reminder = 0.0, 0.0
    while not finished.is_empty():
        if finished.has_ready():
            yield next(finished)
            continue
        if (now := time.monotonic()) >= look:
            look = now + 1
            with suppress(OSError):  # a lost scheduler cancels the futures
                if now >= reminder and not has_workers():
                    reminder = now + _REMINDER
                    address = printable(address)
                    say(f"the cluster has no workers: waiting for `dask worker {address}`")
        time.sleep(0.01)


def on_cluster(job: Job, tasks: Sequence[Task], address: str) -> Iterator[tuple[Task, Outcome]]:
    """As they finish. Dask gives a lost worker's tasks to the others."""
    with needing("distributed", "--cluster"):
        from distributed import Client, KilledWorker, as_completed
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise PmuError(
            f"no Dask scheduler answers at {printable(address)}: start one with `dask scheduler`"
        ) from None
    with client:
        placed = [
            Task(t.path.absolute(), {name: p.absolute() for name, p in t.files.items()})
            for t in tasks
        ]
        futures = client.map(partial(_attempt, job), placed, pure=False, key="gr-pmu")
        waiting = dict(zip(futures, tasks, strict=True))
        finished = as_completed(futures, loop=client.loop)
        del futures  # a result is kept on its worker for as long as its future is here
        for future in _watching(finished, lambda: bool(client.nthreads()), address):
            task = waiting.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(
                    task.path,
                    f"{printable(str(task.path))}: every worker that tried it was ended",
                    True,
                )
            except CancelledError:
                raise PmuError("the scheduler was lost: run this again to go on") from None
            except Exception as error:
                reason = printable(f"{task.path}: a worker failed with {error!r}")
                outcome = Outcome(task.path, reason, True)
            text = outcome.text
            for path in (task.path, *task.files.values()):
                text = text.replace(str(path.absolute()), str(path))
            yield task, replace(outcome, path=task.path, text=text)
