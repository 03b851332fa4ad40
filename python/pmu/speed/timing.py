"""What every benchmark shares: its clock and its result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure. `target` is empty for a figure that is only context."""

    name: str
    value: float
    unit: str
    target: str = ""
    met: bool | None = None


def at_most(name: str, value: float, unit: str, limit: float | None) -> Row:
    """A figure with an upper limit, or with none."""
    if limit is None:
        return Row(name, value, unit)
    return Row(name, value, unit, f"<= {limit:g}", value <= limit)


def at_least(name: str, value: float, unit: str, limit: float | None) -> Row:
    """A figure with a lower limit, or with none."""
    if limit is None:
        return Row(name, value, unit)
    return Row(name, value, unit, f">= {limit:g}", value >= limit)


def cpu_times(*jobs: Callable[[], object], repeats: int = 15) -> list[float]:
    """The least CPU time of each job, in seconds. They take turns, so all meet the same load."""
    best = [math.inf] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best
