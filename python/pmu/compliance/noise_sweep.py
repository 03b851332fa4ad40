"""An estimator's steady errors against the noise, beside the least that are possible."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import PmuError
from ..core.extras import needing
from ..core.files import FilePath
from ..core.tables import aligned, figure
from ..estimators.table import DEFAULT_ESTIMATOR
from .foreign import Factory
from .json_file import FORMAT, content_of
from .markup import image, table
from .output import BenchReport
from .result import Result
from .runner import comply
from .tables import Cells, as_csv, as_latex

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

COLUMNS = (
    "estimator",
    "snr_db",
    "rms_tve_percent",
    "rms_fe_hz",
    "rms_rfe_hz_per_s",
    "cramer_rao_fe_hz",
)

_HEADER = (
    "Estimator",
    "SNR",
    "RMS TVE",
    "RMS FE",
    "RMS RFE",
    "Cramer-Rao FE",
    "FE over it",
    "Void",
)


@dataclass(frozen=True)
class NoiseSweep:
    """A result for each estimator and SNR. The figures are over the frequency test's reports."""

    results: tuple[Result, ...]

    def __add__(self, other: "NoiseSweep") -> "NoiseSweep":
        return NoiseSweep(self.results + other.results)

    def __str__(self) -> str:
        return f"{self._conditions()}\n\n{aligned(self._shown(), right=range(1, 8))}"

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the CSV's columns."""
        with needing("pandas", "a data frame"):
            import pandas
        return pandas.DataFrame(self._rows(), columns=COLUMNS)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Saved as PDF, SVG or PNG if there is a path."""
        from .figures import plot_noise

        curves: dict[str, list[Cells]] = {}
        bounds: dict[float, dict[float, float]] = {}
        for result, row in zip(self.results, self._rows(), strict=True):
            curves.setdefault(result.estimator, []).append(row[1:5])
            if result.noise and math.isfinite(window := result.noise.window):
                bounds.setdefault(round(window, 4), {})[float(row[1])] = float(row[5])
        return plot_noise(
            {name: np.array(sorted(rows)) for name, rows in curves.items()},  # type: ignore[type-var]
            {window: np.array(sorted(own.items())) for window, own in bounds.items()},
            path,
        )

    def report(self) -> BenchReport:
        """It has no verdict of its own. The JSON file has each result's."""
        return BenchReport(
            FORMAT,
            "Error against noise",
            True,
            self.__str__,
            lambda: content_of(self.results),
            self._body,
            lambda: as_csv([COLUMNS, *self._rows()]),
            lambda: as_latex(self._shown(), range(1, 8), self._conditions()),
            self.plot,
        )

    def _conditions(self) -> str:
        plan = self.results[0].plan
        return str(plan).replace(f"SNR {plan.snr:g} dB, ", "")

    def _rows(self) -> Iterator[Cells]:
        for result in self.results:
            errors = _errors(result)
            valid = errors[:, np.isfinite(errors).all(axis=0)]
            rms = np.sqrt(np.mean(valid**2, axis=1)) if valid.size else np.full(3, np.nan)
            bound = result.noise.cramer_rao_bound if result.noise else math.nan
            yield result.estimator, result.plan.snr or 0, *rms.tolist(), bound

    def _shown(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [_HEADER]
        for result, (_, *numbers) in zip(self.results, self._rows(), strict=True):
            snr, tve, fe, rfe, bound = map(float, numbers)
            void = 100 * np.mean(~np.isfinite(_errors(result)).all(axis=0))
            figures = [(tve, "%"), (1e3 * fe, "mHz"), (rfe, "Hz/s"), (1e3 * bound, "mHz")]
            figures += [(fe / bound, ""), (void, "%")]
            rows.append(
                (result.estimator, f"{snr:g} dB", *(figure(v, ".3g", u) for v, u in figures))
            )
        return rows

    def _body(self) -> Iterator[str]:
        yield f"<h1>Error against noise</h1>\n<p>{escape(self._conditions())}</p>"
        yield from table(self._shown(), range(1, 8))
        self.plot().savefig(picture := io.BytesIO(), format="png", dpi=130)
        yield image("Error against noise", picture.getvalue(), "png")


def comply_noise(
    estimator: str | Factory = DEFAULT_ESTIMATOR,
    *,
    snr: Sequence[float],
    progress: Callable[[float], None] | None = None,
    **settings: object,
) -> NoiseSweep:
    """`comply` at each of these SNRs, by default with the frequency test alone."""
    settings = {"tests": "frequency,latency", **settings}  # a block's latency gives its window
    results: list[Result] = []

    def tell(share: float) -> None:
        if progress:
            progress((len(results) + share) / len(snr))

    for level in snr:
        results.append(comply(estimator, snr=level, progress=tell, **settings))  # type: ignore[arg-type]
        if "frequency" not in results[-1].plan.tests:
            raise PmuError("the errors against noise are those of the frequency test: add it")
    return NoiseSweep(tuple(results))


def _errors(result: Result) -> np.ndarray:
    """TVE, FE and RFE of every report."""
    points = result[result.plan.classes[-1], "frequency"].points
    return np.hstack([[p.trace.tve, p.trace.fe, p.trace.rfe] for p in points if p.trace])
