"""A run of reports as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from .status import VOID

#: The fields that `uncertainty=True` adds, in the order of a block's ports.
UNCERTAINTIES = ("phasor_uncertainty", "frequency_uncertainty", "rocof_uncertainty")


@dataclass(frozen=True, eq=False)
class Reports:
    """Reports along the first axis; then channels, then harmonics, where there are any.

    What could not be measured is NaN. The fields after `status` are None unless they were asked for
    or the estimator finds them.
    """

    time: np.ndarray  #: datetime64[ns], UTC
    phasor: np.ndarray  #: complex RMS
    frequency: np.ndarray  #: Hz
    rocof: np.ndarray  #: Hz/s
    status: np.ndarray  #: Status flags
    interferer_frequency: np.ndarray | None = None  #: Hz
    interferer_magnitude: np.ndarray | None = None  #: RMS
    nrmse: np.ndarray | None = None  #: RMS residual over the fundamental's peak
    #: 99 % bounds on the error of estimation. The transducer and the clock add their own.
    phasor_uncertainty: np.ndarray | None = None  #: a radius, in the phasor's unit
    frequency_uncertainty: np.ndarray | None = None  #: Hz
    rocof_uncertainty: np.ndarray | None = None  #: Hz/s

    @property
    def valid(self) -> np.ndarray:
        """True where no flag voids the report."""
        return (self.status & VOID) == 0

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Reports":
        """The reports that a slice or a mask of the first axis picks."""
        return replace(self.map(lambda values: values[rows]), time=self.time[rows])

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Reports":
        """The reports with `change` applied to every field but the time."""
        return replace(self, **{name: change(getattr(self, name)) for name in self._measured()})

    def channels(self, columns: Sequence[int]) -> "Reports":
        """The reports of these channels, in this order."""
        return self.map(lambda values: values[:, list(columns)])

    def beside(self, other: "Reports") -> "Reports":
        """These channels and then the other's, for the same instants, in this one's types."""
        joined = {}
        for name in self._measured():
            own, theirs = getattr(self, name), getattr(other, name)
            theirs = np.full(other.status.shape, np.nan) if theirs is None else theirs
            joined[name] = np.concatenate([own, theirs], axis=1, dtype=own.dtype)
        return replace(self, **joined)

    def _measured(self) -> list[str]:
        return [f.name for f in fields(self)[1:] if getattr(self, f.name) is not None]

    @staticmethod
    def concatenate(parts: Sequence["Reports"]) -> "Reports":
        """One run from several, in order. There must be at least one."""
        names = ["time", *parts[0]._measured()]
        return Reports(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})
