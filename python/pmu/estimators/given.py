"""What an estimator is given: an array with its rate, or a recording that knows its own."""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Labels, Reports
from ..core.status import Status
from ..core.timebase import NANOSECONDS, TimeLike, optional_time, parse_time
from ..core.waveforms import Waveforms
from .reference import Reference
from .stream import StreamSettings, method_timing


class Given:
    """The arguments of `estimate`, with what was left out taken from a recording."""

    def __init__(
        self,
        samples: ArrayLike | Waveforms,
        sample_rate: float | None,
        nominal_frequency: float | None,
        start_time: TimeLike | None,
        full_scale: float | None,
    ) -> None:
        self.recording = known = (
            cast(Waveforms, samples) if hasattr(samples, "grid_frequency") else None
        )
        if nominal_frequency is None:
            nominal_frequency = 50 if known is None else known.grid_frequency()
        self.nominal_frequency = nominal_frequency
        self.start_time, self.full_scale = start_time, full_scale
        if known is None:
            if sample_rate is None:
                raise PmuError("give the sample rate, or a recording in place of the samples")
            self.samples, self.sample_rate = cast(ArrayLike, samples), sample_rate
            return
        self.samples, self.sample_rate = known.samples, sample_rate or known.sample_rate
        self.full_scale = known.full_scale if full_scale is None else full_scale
        if start_time is None:
            self.start_time = np.datetime64(known.first_time, "ns")

    def settings(self, reporting_rate: float | None, reference: Reference | None) -> StreamSettings:
        """For `run_method`."""
        return StreamSettings(
            self.sample_rate,
            reporting_rate=reporting_rate,
            start_time=self.start_time,
            full_scale=self.full_scale,
            reference=reference,
        )

    def labelled(
        self, reports: Reports, method: core.Method, has_harmonics: bool = False
    ) -> Reports:
        """The reports with their labels, and with the flags that the recording calls for."""
        known, first = self.recording, optional_time(self.start_time)
        if known is None:
            return replace(reports, labels=Labels(origin=first, has_harmonics=has_harmonics))
        seconds = (reports.time.view(np.int64) - parse_time(self.start_time)) / NANOSECONDS
        for flag, spans in (
            (Status.GAP, known.gaps),
            (Status.UNSYNCHRONISED, known.unsynchronised),
        ):
            needs = method_timing(method, StreamSettings(self.sample_rate))
            for start, stop in spans:
                reach = np.searchsorted(
                    seconds, [start - needs.after, stop + needs.before + needs.settling]
                )
                status = reports.status[slice(*reach)]
                if flag == Status.GAP:  # the reader filled it with missing samples
                    status[status & Status.BAD_SAMPLES != 0] ^= Status.BAD_SAMPLES | flag
                else:
                    status |= flag.value
        origin = (first or 0) - round(known.offset * NANOSECONDS)
        trigger = None if known.trigger is None else known.trigger + known.offset
        return replace(
            reports, labels=Labels(known.names, known.units, origin, has_harmonics, trigger)
        )
