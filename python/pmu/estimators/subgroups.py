"""The harmonic and interharmonic subgroups of IEC 61000-4-7."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import check_nominal, real_number, whole_number
from ..core.columns import STATUS, VALID, Field, Schema, Values
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Labels, Reports, total_harmonic_distortion
from ..core.samples import Samples
from ..core.status import VOID, Status
from ..core.timebase import TimeLike
from ..core.waveforms import Waveforms
from ..design.bank import LOWEST_SHARE, MOST_HARMONICS
from .given import Given
from .meter import Meter
from .methods import Grid, joint
from .reference import Reference, channel_groups
from .stream import StreamSettings, run_method

if TYPE_CHECKING:
    from pandas import DataFrame

WINDOWS_A_SECOND = 5

_MINUTE = 60 * WINDOWS_A_SECOND
_UNSTEADY = int(VOID | Status.TRANSIENT | Status.NO_FUNDAMENTAL)


@dataclass(frozen=True, eq=False)
class Subgroups:
    """Windows along the first axis; then channels, if there are several. Values are RMS."""

    time: np.ndarray  #: of each window's middle
    harmonic: np.ndarray  #: the last axis is the order, from 0; NaN above the Nyquist frequency
    interharmonic: np.ndarray  #: the centred subgroup above each order
    rms: np.ndarray  #: of the whole window
    frequency: np.ndarray  #: Hz, of which the window is 10 or 12 cycles
    status: np.ndarray
    labels: Labels

    @staticmethod
    def of(reports: Reports) -> "Subgroups":
        """From what the method gives, whose values are along the last axis."""
        values = np.abs(reports.phasor)
        harmonic, between = np.split(values[..., :-1], 2, axis=-1)
        return Subgroups(
            reports.time,
            harmonic,
            between,
            values[..., -1],
            reports.frequency[..., 0],
            reports.status[..., 0],
            reports.labels,
        )

    @property
    def thd(self) -> np.ndarray:
        """In % of the first subgroup, up to the last that was measured."""
        return total_harmonic_distortion(self.harmonic[..., 1:])

    def columns(self) -> Values:
        """The values of `subgroup_schema`."""
        shared = {"thd_percent": self.thd, "frequency_hz": self.frequency, "status": self.status}
        values = {
            name: np.broadcast_to(column[..., None], self.harmonic.shape)
            for name, column in shared.items()
        }
        values |= {"subgroup": self.harmonic, "interharmonic_subgroup": self.interharmonic}
        values["valid"] = (values["status"] & VOID == 0) & np.isfinite(self.harmonic)
        width = math.prod(self.harmonic.shape[1:])
        return {name: column.reshape(len(self.time), width) for name, column in values.items()}

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the columns of `--subgroups`."""
        names = self.labels.names or [f"ch{n + 1}" for n in range(math.prod(self.rms.shape[1:]))]
        return subgroup_schema(names, self.harmonic.shape[-1] - 1).to_dataframe(
            self.time, self.columns(), self.labels.origin
        )


class DipFlags:
    """Flags the windows that lie in a dip or a swell as transient, as IEC 61000-4-30 asks.

    A dip in any of `voltages` flags all channels. With None, each channel is judged by itself.
    """

    def __init__(self, voltages: Sequence[int] | None) -> None:
        self._voltages = voltages
        self._state: np.ndarray | None = None  # each channel's level; windows on it, and off it

    def __call__(self, found: Subgroups) -> Subgroups:
        """The next windows."""
        rms, status = (
            v.reshape(len(found.time), math.prod(v.shape[1:])) for v in (found.rms, found.status)
        )
        judged = slice(None) if self._voltages is None else list(self._voltages)
        sizes, is_steady = rms[:, judged].astype(float), status[:, judged] & _UNSTEADY == 0
        if self._state is None:
            self._state = np.zeros((3, sizes.shape[1]))
        (level, on, off), is_off = self._state, np.zeros(sizes.shape, bool)
        for row, (size, steady) in enumerate(zip(sizes, is_steady, strict=True)):
            # A rise in the first second is the end of a dip, and a minute's change is a new level.
            is_new = steady & (
                (on == 0) | ((size > 1.1 * level) & (on < WINDOWS_A_SECOND)) | (off > _MINUTE)
            )
            level[is_new] = size[is_new]
            is_off[row] = (on > 0) & (abs(size - level) > 0.1 * level)
            is_on = steady & ~is_off[row]
            on += is_on
            off[:] = (off + 1) * is_off[row]
            level += np.where(is_on, (size - level) / _MINUTE, 0)
        is_off = is_off if self._voltages is None else is_off.any(axis=1, keepdims=True)
        flags = status | is_off * status.dtype.type(Status.TRANSIENT)
        return replace(found, status=flags.reshape(found.status.shape))


def references_of(reference: Reference | None, channels: int) -> list[int] | None:
    """The voltages for `DipFlags`, where nothing else tells them."""
    return [column for own, _ in channel_groups(reference, channels) for column in own] or None


def subgroup_schema(names: Sequence[str], last: int) -> Schema:
    """A row for each channel and order. Over an interval, IEC 61000-4-30 takes the RMS."""
    fields = [
        Field("channel", "text", [name for name in names for _ in range(last + 1)]),
        Field("harmonic", "whole", [*range(last + 1)] * len(names)),
        Field("subgroup", ".7g", over_time="rms", has_extremes=True),
        Field("interharmonic_subgroup", ".7g", over_time="rms"),
        Field("thd_percent", ".7g", over_time="rms", has_extremes=True),
        Field("frequency_hz", ".6f"),
    ]
    return Schema("subgroups", len(names) * (last + 1), [*fields, VALID, STATUS])


def last_order(
    sample_rate: float, nominal_frequency: float, harmonics: int = MOST_HARMONICS
) -> int:
    """`harmonics`, or the last order whose subgroup lies under the Nyquist frequency."""
    if not 1 <= whole_number("harmonics", harmonics) <= MOST_HARMONICS:
        raise PmuError(f"harmonics must be from 1 to {MOST_HARMONICS}, not {harmonics}")
    room = (real_number("sample rate", sample_rate) / 2 - WINDOWS_A_SECOND) / check_nominal(
        nominal_frequency
    )
    return int(max(min(harmonics, np.ceil(np.nan_to_num(room)) - 1), 1))


@lru_cache(maxsize=4)
def subgroups_method(nominal_frequency: int, last: int) -> core.Method:
    """It gives 2 `last` + 3 values."""
    cycles = math.ceil(nominal_frequency / WINDOWS_A_SECOND / LOWEST_SHARE)
    return core.subgroups_method(joint(Grid(0, nominal_frequency, WINDOWS_A_SECOND), cycles), last)


def estimate_subgroups(
    samples: ArrayLike | Waveforms,
    sample_rate: float | None = None,
    *,
    nominal_frequency: float | None = None,
    harmonics: int = MOST_HARMONICS,
    start_time: TimeLike | None = None,
    full_scale: float | None = None,
    reference: Reference | None = None,
    threads: int | None = 1,
) -> Subgroups:
    """The subgroups and THD of 10 cycles of the actual frequency, or 12 on a 60 Hz grid, round
    every fifth of a second. The arguments are as for `estimate_harmonics`."""
    given = Given(samples, sample_rate, nominal_frequency, start_time, full_scale)
    last = last_order(given.sample_rate, given.nominal_frequency, harmonics)
    method = subgroups_method(int(given.nominal_frequency), last)
    settings = given.settings(WINDOWS_A_SECOND, reference)
    reports = run_method(method, given.samples, settings, per_harmonic=True, threads=threads)
    found = Subgroups.of(given.labelled(reports, method))
    return DipFlags(references_of(reference, math.prod(found.rms.shape[1:])))(found)


class SubgroupMeter(Meter):
    """`estimate_subgroups` of a stream, up to order `last`."""

    def __init__(
        self,
        settings: StreamSettings,
        nominal_frequency: int,
        last: int,
        voltages: Sequence[int] | None,
    ) -> None:
        self._flagged = DipFlags(voltages)
        method, self._channels = subgroups_method(nominal_frequency, last), settings.channels
        super().__init__(lambda _: method, replace(settings, reporting_rate=WINDOWS_A_SECOND))

    def subgroups(self, samples: Samples) -> Iterator[Subgroups]:
        """The windows that these samples complete."""
        for found in self.measure(samples):  # the kernel gives all channels' values in one row
            by_channel = found.map(lambda values: values.reshape(len(values), self._channels, -1))
            yield self._flagged(Subgroups.of(by_channel))
