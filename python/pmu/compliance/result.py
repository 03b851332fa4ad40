"""The result of a compliance run, as users get it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import real_number
from ..core.errors import PmuError
from ..core.extras import needing
from ..core.files import FilePath
from .outcome import Findings, Outcome
from .tables import POINT_COLUMNS, point_rows
from .text import comparison_text, format_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Result(Findings):
    """The verdict on one estimator. `result["M", "ramp"]` is one test's `Outcome`."""

    def __str__(self) -> str:
        return format_result(self)

    def finished(self, label: str | None, uncertainty: float | Sequence[float] = ()) -> "Result":
        """Under another name, and with the stimulus's uncertainty."""
        doubts = stimulus_uncertainty(uncertainty)
        outcomes = tuple(self._doubted(outcome, doubts) for outcome in self.outcomes)
        return replace(self, estimator=label or self.estimator, outcomes=outcomes)

    def _doubted(self, outcome: Outcome, doubts: dict[str, float]) -> Outcome:
        """A response time is open if it passes at one end of its threshold's range alone."""
        thresholds = self.plan.limits(outcome.performance_class).step_thresholds
        steps, own = [point.step for point in outcome.points if point.step], dict(doubts)
        for metric, doubt in doubts.items():
            if steps and (limit := outcome.limits.get(f"{metric}_response")):
                ends = thresholds[metric] - doubt, thresholds[metric] + doubt
                longest = [max(step.response_time(metric, end) for step in steps) for end in ends]
                if longest[0] > limit >= longest[1]:
                    own[f"{metric}_response"] = math.inf
        return replace(outcome, uncertainty=own)

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with a row for each point and metric."""
        with needing("pandas", "a data frame"):
            import pandas
        return pandas.DataFrame(point_rows(self), columns=POINT_COLUMNS)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Every test's errors against its limits, saved as PDF, SVG or PNG if there is a path."""
        from .figures import plot_results

        return plot_results([self], path)


def stimulus_uncertainty(given: float | Sequence[float]) -> dict[str, float]:
    """By metric."""
    values = [real_number("uncertainty", value) for value in np.ravel(given)]
    if len(values) > 3 or not all(0 <= value < math.inf for value in values):
        raise PmuError(
            "the stimulus's uncertainty is TVE in %, and perhaps FE in Hz and RFE in Hz/s"
        )
    return dict(zip(("tve", "fe", "rfe"), values, strict=False))


def as_results(results: Result | Sequence[Result]) -> list[Result]:
    """One result or several, as a list that is not empty."""
    found = [results] if isinstance(results, Result) else list(results)
    if not found:
        raise PmuError("there is no result to show: give at least one")
    return found


def side_by_side(results: Result | Sequence[Result]) -> list[Result]:
    """`as_results`, for a table or a page that states the conditions once."""
    found = as_results(results)
    for result in found:
        if result.plan.settings() != found[0].plan.settings():
            raise PmuError(
                f"{found[0].estimator} and {result.estimator} were run under different "
                "conditions: compare results of one plan"
            )
    return found


def format_comparison(results: Sequence[Result]) -> str:
    """Several estimators, run under one plan, side by side."""
    return comparison_text(side_by_side(results))
