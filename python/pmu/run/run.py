"""The one way from a source to its writers."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..core.notices import say
from ..core.reports import Reports
from ..core.samples import Samples
from ..core.timebase import TimeLike
from ..core.writer import Writer
from ..design.bank import Bank
from ..estimators.function import named
from ..estimators.harmonics import bank_method
from ..estimators.meter import Meter
from ..estimators.reference import Reference
from ..estimators.stream import StreamSettings
from ..estimators.subgroups import SubgroupMeter, Subgroups, last_order
from ..estimators.table import Choice, estimator_meter
from ..events.event import Event, Onset, Thresholds
from ..events.faults.fault import Fault
from ..events.faults.finder import FaultFinder
from ..events.finder import EventFinder, declared_levels, groups_of
from ..wiring.calibration import calibrated, corrections, multiples, needs_correction
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring
from ..wiring.sequences import with_sequences

Send = Callable[[object], None]


class Source(Protocol):
    """It gives `Samples`; or, if it is another PMU, `Reports`."""

    def play(self, send: Send, /) -> None:
        """Call `send` with each item in turn, until there are no more."""


@dataclass(frozen=True)
class Settings:
    """What the samples are, and how they are measured."""

    channels: Sequence[Channel]
    sample_rate: float
    nominal_frequency: int
    reporting_rate: int
    method: Choice | Bank = field(default_factory=Choice)
    full_scale: float | None = None
    wiring: Wiring = field(default_factory=Wiring)
    reference: Reference | None = None
    sequences: str = ""  #: those of "+-0" that follow the channels, for each of the wiring's sets
    thresholds: Thresholds = field(default_factory=Thresholds)

    def stream(self) -> StreamSettings:
        """For a meter on all the channels."""
        return StreamSettings(
            self.sample_rate,
            len(self.channels),
            self.reporting_rate,
            full_scale=self.full_scale,
            reference=self.reference,
            declared_voltage=declared_levels(
                groups_of(self.channels, self.wiring), self.thresholds, len(self.channels)
            ),
        )

    def meter(self, start_time: TimeLike | None = None) -> Meter:
        """The one that gives the reports. `start_time` is for samples that have no tags."""
        method, stream = self.method, replace(self.stream(), start_time=start_time)
        if not isinstance(method, Bank):
            return estimator_meter(method, self.nominal_frequency, stream)
        stream = stream if method.track else replace(stream, reference=None)
        return Meter(lambda _: bank_method(method), stream)

    def finished(self, reports: Reports) -> Reports:
        """The meter's reports, calibrated, and with the sequences after them."""
        reports = calibrated(reports, self.channels, self.nominal_frequency)
        columns = [column for found in self.wiring.sets for column in found.columns]
        return with_sequences(reports, self.sequences, columns) if self.sequences else reports

    def corrected(self, windows: Subgroups) -> Subgroups:
        """Calibrated. The offset has no frequency, and gets the fundamental's ratio."""
        if not needs_correction(self.channels):
            return windows
        orders = np.arange(windows.harmonic.shape[-1], dtype=float)
        (whole, flags), (between, _) = (
            corrections(self.channels, multiples(windows.frequency, own, self.nominal_frequency))
            for own in (np.maximum(orders, 1), orders + 0.5)
        )
        return replace(
            windows,
            harmonic=windows.harmonic * abs(whole),
            interharmonic=windows.interharmonic * abs(between),
            rms=windows.rms * abs(whole[..., 1]),
            status=windows.status | flags.max(axis=-1),
        )

    @property
    def name(self) -> str:
        """Of the method."""
        method = self.method
        return (
            "harmonic bank" if isinstance(method, Bank) else named(method.get("estimator", "joint"))
        )

    @property
    def suits_events(self) -> bool:
        """Whether the reports are those that the event finder would make for itself."""
        return (
            not isinstance(self.method, Bank)
            and self.name == "joint"
            and self.method.keys() <= {"estimator", "uncertainty"}
            and self.reporting_rate == self.nominal_frequency
            and not self.reference
        )


class Run:
    """Each writer gets the items that it takes, in the order of the list. What no writer takes is
    not measured. `settings` is None for a source of reports."""

    def __init__(self, settings: Settings | None, writers: Iterable[Writer | None]) -> None:
        self.writers = [writer for writer in writers if writer]
        self._receivers: dict[type, list[Callable[..., None]]] = defaultdict(list)
        for writer in self.writers:
            self._receivers[writer.takes].append(writer.receive)
        self._settings = settings
        self._meter: Meter | None = None
        self._subgroups: SubgroupMeter | None = None
        self._finder: EventFinder | None = None
        self._finders: list[EventFinder | FaultFinder] = []
        self._shares_reports = False
        self._warnings: list[str] = []
        if settings:
            self._make_meters(settings)

    def play(self, source: Source) -> None:
        """To the source's end. Every writer is closed, whatever happens."""
        with ExitStack() as ending:
            for writer in reversed(self.writers):
                ending.callback(writer.close)
            for finder in reversed(self._finders):
                ending.callback(finder.finish)
            source.play(self._send)

    @property
    def notes(self) -> list[str]:
        """On what the search for events could not judge."""
        return [*self._warnings, *(self._finder.notes if self._finder else ())]

    def _make_meters(self, settings: Settings) -> None:
        rate, nominal = settings.sample_rate, settings.nominal_frequency
        if Reports in self._receivers:
            self._meter = settings.meter()
        if Subgroups in self._receivers:
            groups = groups_of(settings.channels, settings.wiring)
            voltages = [column for group in groups if group.is_voltage for column in group.columns]
            self._subgroups = SubgroupMeter(
                settings.stream(), nominal, last_order(rate, nominal), voltages
            )
        if Event in self._receivers or Onset in self._receivers:
            self._shares_reports = bool(self._meter) and settings.suits_events
            groups = groups_of(settings.channels, settings.wiring)
            self._finder = EventFinder(
                rate,
                nominal,
                groups,
                settings.thresholds,
                self._send,
                self._shares_reports,
                self._send if Onset in self._receivers else None,
                self._warn,
            )
            self._finders.append(self._finder)
        if Fault in self._receivers:
            finder = FaultFinder(
                rate, nominal, settings.channels, settings.wiring, self._send, self._warn
            )
            self._finders.append(finder)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            say(text)

    def _send(self, item: object) -> None:
        if isinstance(item, Samples) and self._settings and not item.is_lost:
            self._measure(item, self._settings)
        for receive in self._receivers.get(type(item), ()):
            receive(item)

    def _measure(self, samples: Samples, settings: Settings) -> None:
        for reports in self._meter.measure(samples) if self._meter else ():
            self._send(settings.finished(reports))
            if self._finder and self._shares_reports:
                self._finder.take_reports(reports)
        for windows in self._subgroups.subgroups(samples) if self._subgroups else ():
            self._send(settings.corrected(windows))
        for finder in self._finders:
            finder.take_samples(samples)
