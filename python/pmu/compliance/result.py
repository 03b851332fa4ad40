"""The result of a compliance run, as users get it."""

from collections.abc import Sequence

from ..core.errors import PmuError
from .outcome import Findings
from .text import comparison_text, format_result


class Result(Findings):
    """The verdict on one estimator. `result["M", "ramp"]` is one test's `Outcome`."""

    def __str__(self) -> str:
        return format_result(self)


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
