"""Puts reports on a plan's clock by their own values, for a device that knows no UTC."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import PmuError
from ...core.reports import Reports
from ...core.timebase import NANOSECONDS
from ..causes import shift_of
from ..schedule import Schedule
from ..whole_stream import refereed

_WORST_MISFIT = 0.1  # rad: ten times what passes


@dataclass(frozen=True)
class Fit:
    """How a device's clock stands to the plan's."""

    second: int  #: a whole one near the device's time of the signals' first sample
    delay: float  #: s from there to that
    drift: float  #: positive where the device's clock is fast
    angle: float  #: rad

    def applied(self, reports: Reports, nominal_frequency: int) -> Reports:
        """With the signals' first sample at 1970."""
        since = (reports.time.view(np.int64) - self.second * NANOSECONDS) / NANOSECONDS - self.delay
        turn = np.exp(1j * (math.tau * nominal_frequency * self.drift * since - self.angle))
        time = np.rint(since * (1 - self.drift) * NANOSECONDS).astype(np.int64).view("M8[ns]")
        return replace(reports, time=time, phasor=(reports.phasor.T * turn).T)


def fit_clock(schedule: Schedule, reports: Reports) -> Fit:
    """From one channel, as phase A. The course of its frequency and magnitude gives the time to a
    report, and then the angles of the steady points give the rest."""
    if (shift := shift_of(schedule, reports)) is None:
        raise PmuError(
            "its reports do not follow this plan at any time: they are of another plan, or the "
            "plan needs a frequency or magnitude test to align by"
        )
    fit, nominal = Fit(math.floor(shift), shift % 1, 0.0, 0.0), schedule.plan.nominal_frequency
    for _ in range(2):
        referee = refereed(schedule, fit.applied(reports, nominal), on_grid=False)
        points = []
        for piece in schedule.pieces:
            if piece.case and piece.signal.is_steady:
                (trace,) = referee.traces[piece.case]
                if len(trace.time) > 2 and np.isfinite(trace.phasor).all():
                    angles = np.unwrap(np.angle(trace.phasor / trace.true_phasor))
                    slope = np.polyfit(trace.time, angles, 1)[0]
                    time = piece.origin + trace.time.mean()
                    points.append((piece.signal.frequency, time, angles.mean(), slope))
        if len(points) < 3:
            raise PmuError("too few of its steady points are whole to align it by")
        frequency, time, angle, slope = np.array(points).T
        turns = -math.tau * frequency * time
        drift = -np.median(slope / frequency) / math.tau
        terms = np.column_stack([np.ones(len(time)), -math.tau * (frequency - nominal), turns])
        left = np.unwrap(angle - drift * turns)
        found = np.linalg.lstsq(terms, left, None)[0]
        if np.median(np.abs(left - terms @ found)) > _WORST_MISFIT:
            raise PmuError(
                "its magnitudes and frequencies follow the plan, and its angles do not: are they "
                "of the opposite sign, or radians under a heading that does not say so?"
            )
        drift += found[2]
        # A later delay moves the point about which the drift turns the angles.
        constant = fit.angle + found[0] - math.tau * nominal * fit.drift * found[1]
        fit = Fit(fit.second, fit.delay + found[1], fit.drift + drift, constant)
    return fit
