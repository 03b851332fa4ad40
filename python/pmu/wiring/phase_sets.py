"""Which channels of a recording are three phases of one thing."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..core.errors import unwarned
from ..core.reports import Reports
from ..core.waveforms import Waveforms
from ..estimators.table import estimate
from . import labels
from .channel import Channel

_GLANCE = 2.0  # s of signal that are looked at, once there is some
_LONGEST_SEARCH = 60  # glances
_TURN = np.exp(2j * np.pi / 3)


@dataclass(frozen=True)
class PhaseSet:
    """Three phases, or a single one."""

    columns: tuple[int, ...]  #: of A, B and C among the recording's channels
    name: str = ""  #: what its channels' names share
    line_to_line: bool = False


class Glance:
    """Each channel's reports over the first seconds that hold a signal. With no recording, as for
    a device, it knows nothing."""

    def __init__(self, recording: Waveforms | None) -> None:
        self._recording = recording
        self._reports: dict[int, Reports] = {}  # of the channels that have been asked about

    @cached_property
    def _measure(self) -> Callable[[int], Reports]:
        """It takes a column. Spare inputs are the slowest to measure, and are seldom needed."""
        recording = self._recording
        assert recording is not None
        nominal = recording.grid_frequency()

        @unwarned()
        def measure(column: int) -> Reports:
            if column not in self._reports:
                self._reports[column] = estimate(
                    samples[:, column], recording.sample_rate, nominal_frequency=nominal
                )
            return self._reports[column]

        for samples in islice(_stretches(recording), _LONGEST_SEARCH):
            self._reports = {}
            found = map(measure, range(samples.shape[1]))
            if any(reports.valid.any() or not len(reports) for reports in found):
                break
        return measure

    def balance(self, columns: Sequence[int]) -> bool | None:
        """Whether they are for a time much of a size and 120° apart; None if never all alive."""
        if self._recording is None:
            return None
        phasors = np.column_stack([self._measure(column).phasor for column in columns])
        phasors = phasors[np.isfinite(phasors).all(axis=1)]
        if not len(phasors):
            return None
        turning = np.abs(phasors @ _TURN ** np.outer(range(3), (1, 2))).max(axis=1)
        return bool(np.mean(turning**2 > 0.9 * 3 * (np.abs(phasors) ** 2).sum(axis=1)) > 0.1)

    def frequency(self, columns: Sequence[int]) -> float:
        """Their median; NaN if they have none."""
        if self._recording is None:
            return np.nan
        found = [self._measure(column).frequency for column in columns]
        return float(np.nanmedian(found)) if np.isfinite(found).any() else np.nan


def _stretches(recording: Waveforms) -> Iterator[np.ndarray]:
    size = max(min(round(_GLANCE * recording.sample_rate), (1 << 24) // len(recording.names)), 1)
    held: list[np.ndarray] = []
    for block in recording.blocks():
        held.append(block)
        if sum(map(len, held)) >= size:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)


def find_sets(channels: Sequence[Channel], glance: Glance) -> list[PhaseSet]:
    """By the names, then by the phase fields, then by the angles alone. In the file's order."""
    free = set(range(len(channels)))
    sets = []
    for search in (_by_name, _by_field, _by_angle):
        for found in search(channels, glance, free):
            if free.issuperset(found.columns) and not any(
                labels.is_derived(channels[c]) for c in found.columns
            ):
                free -= set(found.columns)
                sets.append(found)
    return sorted(sets, key=lambda found: min(found.columns))


def in_threes(channels: Sequence[Channel]) -> list[PhaseSet] | None:
    """The channels as they come; None unless each three are alike."""
    threes = [tuple(range(start, start + 3)) for start in range(0, len(channels), 3)]
    if len(channels) % 3 or not all(_alike(channels, three) for three in threes):
        return None
    named = {found.columns: found for found, _ in _spelt(channels)}
    return [named.get(three, PhaseSet(three)) for three in threes]


def by_names(channels: Sequence[Channel], found: PhaseSet) -> PhaseSet:
    """The same set in the order of its channels' names, where those tell the phases."""
    own = [channels[column] for column in found.columns]
    for named, _ in _spelt(own):
        return replace(
            found,
            columns=tuple(found.columns[c] for c in named.columns),
            line_to_line=named.line_to_line,
        )
    return found


def _alike(channels: Sequence[Channel], columns: Sequence[int]) -> bool:
    units = {channels[column].unit.lower() for column in columns} - {""}
    kinds = {labels.quantity(channels[column]).kind for column in columns} - {""}
    return len(units) <= 1 and (len(kinds) <= 1 or len(units) == 1)


def _spelt(channels: Sequence[Channel]) -> Iterator[tuple[PhaseSet, labels.Spelling]]:
    groups: dict[labels.Spelling, dict[int, int]] = defaultdict(dict)
    for column, channel in enumerate(channels):
        for spelling in labels.spellings(channel):
            groups[spelling._replace(phase=0)].setdefault(spelling.phase, column)
    for spelling in sorted(groups, key=lambda s: (not s.is_plain, s.rank)):
        columns = tuple(column for _, column in sorted(groups[spelling].items()))
        if len(columns) == 3 and _alike(channels, columns):
            name = labels.bare_name(channels[columns[0]])
            shared = name[: len(spelling.before)] + name[len(name) - len(spelling.after) :]
            yield (
                PhaseSet(columns, " ".join(shared.split()).strip("_- "), spelling.line_to_line),
                spelling,
            )


def _by_name(channels: Sequence[Channel], glance: Glance, _: set[int]) -> Iterator[PhaseSet]:
    for found, spelling in _spelt(channels):
        # V1, V2 and V3 may as well be three buses.
        numbered = labels.bare_name(channels[found.columns[0]])[len(spelling.before)].isdigit()
        is_current = labels.quantity(channels[found.columns[0]]).kind == labels.CURRENT
        if spelling.is_plain and (is_current or not numbered or spelling.before.endswith("l")):
            yield found  # with no need to measure
        elif (balance := glance.balance(found.columns)) or (spelling.is_plain and balance is None):
            yield found


def _by_field(channels: Sequence[Channel], _: Glance, free: set[int]) -> Iterator[PhaseSet]:
    begun: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for column in sorted(free):
        channel = channels[column]
        if (phase := labels.stated_phase(channel)) is not None:
            phases = begun[channel.unit, channel.circuit]
            if phase in phases:
                phases.clear()
            phases[phase] = column
            if len(phases) == 3:
                yield PhaseSet((phases[0], phases[1], phases[2]))
                phases.clear()


def _by_angle(channels: Sequence[Channel], glance: Glance, free: set[int]) -> Iterator[PhaseSet]:
    for stride in (1, 2):  # voltages and currents may alternate
        for first in range(len(channels)):
            columns = tuple(range(first, first + 3 * stride, stride))
            if free.issuperset(columns) and _alike(channels, columns) and glance.balance(columns):
                yield PhaseSet(columns)
    # Beside a balanced set, three that are left in its pattern are one that is loaded unevenly.
    if (
        not any(labels.quantity(channel).kind for channel in channels)
        and len(channels) == 6
        and sorted(free) in ([0, 1, 2], [3, 4, 5], [1, 3, 5])
        and _alike(channels, sorted(free))
    ):
        yield PhaseSet(tuple(sorted(free)))
