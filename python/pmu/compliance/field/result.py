"""What the field tests found, and its text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.tables import aligned
from ..outcome import FAIL, NOT_RUN, PASS
from .criteria import Errors

PREAMBLE = (
    "These limits are gr-pmu's own. IEC/IEEE 60255-118-1 has no such tests, and excuses every "
    "report near a step."
)


class Finding(NamedTuple):
    """One criterion on one family."""

    family: str
    criterion: str
    value: float  #: NaN where nothing could be judged, as a bound that is not given
    limit: float
    unit: str
    at_least: bool

    @property
    def status(self) -> str:
        """One of "pass", "fail" and "not run"."""
        if math.isnan(self.value):
            return NOT_RUN
        kept = self.value >= self.limit if self.at_least else self.value <= self.limit
        return PASS if kept else FAIL


@dataclass(frozen=True, eq=False)
class FieldResult:
    """The verdict on one estimator. `result["sag"]` is a family's findings."""

    estimator: str
    conditions: str
    findings: tuple[Finding, ...]
    errors: Mapping[str, Errors] = field(default_factory=dict)  #: of every report; not stored

    def __getitem__(self, family: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.family == family]

    @property
    def failures(self) -> list[Finding]:
        """The findings that are beyond their limit."""
        return [finding for finding in self.findings if finding.status == FAIL]

    @property
    def passed(self) -> bool:
        """True if something was judged and nothing failed."""
        return not self.failures and any(finding.status == PASS for finding in self.findings)

    @property
    def verdict(self) -> str:
        """One sentence."""
        failed = ", ".join(dict.fromkeys(finding.family for finding in self.failures))
        word = "PASS" if self.passed else f"FAIL ({failed or 'nothing could be judged'})"
        return f"{self.estimator}: {word}."

    def __str__(self) -> str:
        return format_results([self])


def rows(results: Sequence[FieldResult]) -> list[tuple[str, ...]]:
    """A header, then each criterion's limit and every estimator's figure."""
    table = [("Family", "Criterion", "Limit", *(result.estimator for result in results))]
    for findings in zip(*(result.findings for result in results), strict=True):
        first = findings[0]
        limit = (">= " if first.at_least else "<= ") + _quantity(first.limit, first.unit)
        table.append((first.family, first.criterion, limit, *map(_cell, findings)))
    return table


def format_results(results: Sequence[FieldResult]) -> str:
    """The results of one set of conditions, side by side."""
    table = aligned(rows(results), right=range(2, 3 + len(results)))
    verdicts = "\n".join(result.verdict for result in results)
    return f"Field tests: {results[0].conditions}\n{PREAMBLE}\n\n{table}\n\n{verdicts}"


def _quantity(value: float, unit: str) -> str:
    if math.isinf(value):
        return "void"
    return f"{1e3 * value:.4g} mHz" if unit == "Hz" else f"{value:.4g} {unit}"


def _cell(finding: Finding) -> str:
    if finding.status == NOT_RUN:
        return NOT_RUN
    return "FAIL " * (finding.status == FAIL) + _quantity(finding.value, finding.unit)
