"""A run of reports as arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from . import hooks
from .columns import EXTRA_COLUMNS, Values, report_schema
from .files import FilePath
from .status import VOID
from .timebase import FIRST_REAL_TIME

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

#: The fields that `uncertainty=True` adds, in the order of a block's ports.
UNCERTAINTIES = ("phasor_uncertainty", "frequency_uncertainty", "rocof_uncertainty")


@dataclass(frozen=True)
class Labels:
    """What is known of where reports came from."""

    names: Sequence[str] = ()  #: of the channels
    units: Sequence[str] = ()
    origin: int | None = None  #: the first sample's time in ns, from which `elapsed_s` counts
    has_harmonics: bool = False  #: whether the last axis is the harmonic
    trigger: float | None = None  #: s from the origin
    time_error: float | None = None  #: the clock's bound on it, in s
    stream: int = 0  #: which of a source's streams, where it has several
    stations: Sequence[str] = ()  #: each channel's, where they are another PMU's
    has_angles: bool = True  #: False for the means of intervals, whose phasors are magnitudes
    arrivals: Sequence[float] = ()  #: s of UTC, for one batch of another PMU's frames


@dataclass(frozen=True, eq=False, repr=False)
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
    labels: Labels = field(default_factory=Labels)

    @staticmethod
    def of(time: np.ndarray, values: Mapping[str, np.ndarray]) -> "Reports":
        """From the fields by their names."""
        return Reports(time, **values, labels=Labels())

    @property
    def valid(self) -> np.ndarray:
        """True where no flag voids the report."""
        return (self.status & VOID) == 0

    @property
    def origin(self) -> int:
        """The ns from which `elapsed_s` counts: the first sample's, or else the first report's."""
        first = int(self.time.view(np.int64)[0]) if len(self) else 0
        return (
            first * (first >= FIRST_REAL_TIME) if self.labels.origin is None else self.labels.origin
        )

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Reports":
        """The reports that a slice or a mask of the first axis picks."""
        return replace(self.map(lambda values: values[rows]), time=self.time[rows])

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Reports":
        """The reports with `change` applied to every field but the time."""
        changed = {name: change(getattr(self, name)) for name in self._measured()}
        labels = self.labels
        if labels.has_harmonics and changed["status"].shape[1:] != self.status.shape[1:]:
            labels = replace(
                labels, has_harmonics=changed["status"].shape[-1:] == self.status.shape[-1:]
            )
        return replace(self, **changed, labels=labels)

    def channels(self, columns: Sequence[int]) -> "Reports":
        """The reports of these channels, in this order."""
        names, units = (
            [own[c] for c in columns if own] for own in (self.labels.names, self.labels.units)
        )
        labels = replace(self.labels, names=names, units=units)
        return replace(self.map(lambda values: values[:, list(columns)]), labels=labels)

    def beside(self, other: "Reports") -> "Reports":
        """These channels and then the other's, for the same instants, in this one's types."""
        joined = {}
        for name in self._measured():
            own, theirs = getattr(self, name), getattr(other, name)
            theirs = np.full(other.status.shape, np.nan) if theirs is None else theirs
            joined[name] = np.concatenate([own, theirs], axis=1, dtype=own.dtype)
        return replace(self, **joined)

    @property
    def names(self) -> list[str]:
        """Of the channels: a recording's, or else ch1, ch2 and so on."""
        count = int(np.prod(self.status.shape[1:])) // (self._harmonics or 1)
        known = self.labels.names
        return list(known) if len(known) == count else [f"ch{n + 1}" for n in range(count)]

    def columns(self, harmonics: int | None = None, extras: Sequence[str] = ()) -> Values:
        """The values of a report table's columns."""
        shape = (len(self), int(np.prod(self.status.shape[1:])))
        phasor = self.phasor.astype(complex).reshape(shape)
        values = {
            "magnitude": np.abs(phasor),
            "angle_deg": np.angle(phasor, deg=True) * (1 if self.labels.has_angles else np.nan),
            "frequency_hz": self.frequency,
            "rocof_hz_per_s": self.rocof,
            "valid": self.valid,
            "status": self.status,
            **{EXTRA_COLUMNS[name]: getattr(self, name) for name in extras},
        }
        if harmonics:
            thd = total_harmonic_distortion(values["magnitude"].reshape(-1, harmonics))
            values["thd_percent"] = np.repeat(thd, harmonics)
        return {name: column.reshape(shape) for name, column in values.items()}

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the CSV's columns: one row for each report and channel."""
        extras = [name for name in self._measured() if name in ("nrmse", *UNCERTAINTIES)]
        schema = report_schema(self.names, self._harmonics, extras)
        return schema.to_dataframe(
            self.time, self.columns(self._harmonics, extras), self.labels.origin
        )

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw them as `gr_pmu measure --plot` does. A notebook shows the figure that is
        returned."""
        return cast("Figure", hooks.plot_reports(self, path))

    def __repr__(self) -> str:
        if not self.status.size:
            return "<Reports: none>"
        seconds = (self.time[-1] - self.time[0]) / np.timedelta64(1, "s")
        names = ", ".join(self.names[:6]) + ", ..." * (len(self.names) > 6)
        harmonics = f", {self._harmonics} harmonics" * bool(self._harmonics)
        return (
            f"<Reports: {len(self)} over {seconds:g} s of {names}{harmonics}, "
            f"{100 * self.valid.mean():.4g} % valid>"
        )

    @property
    def _harmonics(self) -> int | None:
        is_bank = self.status.ndim == 3 or (self.labels.has_harmonics and self.status.ndim == 2)
        return self.status.shape[-1] if is_bank else None

    def _measured(self) -> list[str]:
        return [f.name for f in fields(self)[1:-1] if getattr(self, f.name) is not None]

    @staticmethod
    def concatenate(parts: Sequence["Reports"]) -> "Reports":
        """One run from several, in order. There must be at least one."""
        names = ["time", *parts[0]._measured()]
        joined = {n: np.concatenate([getattr(part, n) for part in parts]) for n in names}
        return Reports(**joined, labels=parts[0].labels)


def total_harmonic_distortion(phasors: Reports | ArrayLike) -> np.ndarray:
    """THD in % of the fundamental, from reports, phasors or magnitudes; the harmonic is last.

    A harmonic that is absent, being too near the Nyquist frequency, is left out.
    """
    magnitudes = np.abs(
        phasors.phasor if isinstance(phasors, Reports) else np.asarray(phasors)
    ).astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * np.sqrt(np.nansum(magnitudes[..., 1:] ** 2, axis=-1)) / magnitudes[..., 0]
