"""The time that jobs take, side by side."""

import math
import time
from collections.abc import Callable


def cpu_times(*jobs: Callable[[], object], repeats: int = 15) -> list[float]:
    """The least CPU time of each job, in seconds. They take turns, so all meet the same load."""
    best = [math.inf] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best
