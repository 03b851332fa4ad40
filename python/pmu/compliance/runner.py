"""Runs a plan's tests on an estimator."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from inspect import signature
from typing import cast

from ..estimators.function import FunctionName, is_plain, named
from ..estimators.table import DEFAULT_ESTIMATOR
from .cases import Case, all_cases
from .foreign import Factory, block_subject
from .plan import Conditions, Plan
from .referee import Referee, latency_point
from .result import Result
from .subject import Subject, builtin_subject, describe
from .trace import Trace

#: An estimator as `make_subject` takes it, and its options.
Chosen = tuple[str | Factory, dict[str, object]]

_MOST_THREADS = 8  # each holds a test point's samples


def comply(
    estimator: str | Factory = DEFAULT_ESTIMATOR,
    *,
    progress: Callable[[float], None] | None = None,
    label: str | None = None,
    **settings: object,
) -> Result:
    """Run the tests of IEC/IEEE 60255-118-1 on an estimator.

    `estimator` is a name from `ESTIMATORS`, a plain function as for `estimate`, a function that
    makes a block, or "module:function" for either. `label` is its name in tables and plots.
    Keywords of `Plan` set the conditions; the others are the estimator's options. `progress` is
    called with the share of the work done.
    """
    conditions = {key: settings.pop(key) for key in signature(Plan).parameters if key in settings}
    subject = make_subject(Plan(**cast(Conditions, conditions)), estimator, **settings)
    return run_tests(replace(subject, label=label or subject.label), progress)


def make_subject(
    plan: Plan, estimator: str | Factory = DEFAULT_ESTIMATOR, /, **options: object
) -> Subject:
    """Set an estimator up for a plan: to run its tests, or to play it signals of one's own."""
    name = named(estimator)
    if isinstance(name, FunctionName) and not is_plain(name.function):
        return block_subject(plan, describe(name, options), name.function, options)
    return builtin_subject(plan, name, options)


def run_tests(subject: Subject, progress: Callable[[float], None] | None = None) -> Result:
    """Run every test of the subject's plan."""
    plan = subject.plan
    cases = all_cases(plan)

    def measure(case: Case) -> list[Trace]:
        return [subject.trace(signal, case.start, case.stop) for signal in case.signals]

    referee = Referee(plan)
    runs, done = sum(len(case.signals) for case in cases), 0
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        measured = pool.map(measure, cases) if subject.thread_safe else map(measure, cases)
        for case, found in zip(cases, measured, strict=True):
            referee.traces[case] = found
            done += len(found)
            if progress and runs:
                progress(done / runs)
    finally:
        pool.shutdown(cancel_futures=True)

    window = subject.window
    if "latency" in plan.tests:
        seconds = subject.latency()
        referee.latency = latency_point("samples consumed", seconds)
        window = window or 2 * seconds  # the longest centred window that the latency allows
    return referee.result(subject.label, window)
