"""A recording to synchrophasors, frequency and ROCOF."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.files import FilePath
from ..core.reports import UNCERTAINTIES
from ..core.tables import aligned, figure
from ..core.timebase import NANOSECONDS, parse_time
from ..estimators.reference import Reference
from ..estimators.table import (
    DEFAULT_ESTIMATOR,
    Choice,
    estimate,
    estimator_block,
    estimator_timing,
)
from ..outputs.power_file import PowerFile
from ..outputs.report_file import ReportFile
from ..outputs.table_file import Storing
from ..recordings.circuits import find_circuits
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording
from . import playback
from .events.event import Thresholds
from .findings import Findings
from .layout import Layout
from .overview import Overview
from .ranking import rank_channels
from .summary import Summary, closing_notes

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ALWAYS_SEARCHED = 10.0  # s
_HEADER = ("Channel", "Valid", "Mean RMS", "Mean Hz", "Lowest", "Highest", "Peak Hz/s", "Flags")


def measure(
    recording: Recording | FilePath,
    *,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    three_phase: bool = False,
    reporting_rate: int | None = None,
    progress: Callable[[float], None] | None = None,
    reference: str | Reference | None = None,
    power: FilePath | None = None,
    events: FilePath | None = None,
    html: FilePath | None = None,
    every: str | float | None = None,
    thresholds: Thresholds | None = None,
    **choice: "Unpack[Choice]",
) -> Summary:
    """What `gr_pmu measure` does: play a recording of any length, in constant memory.

    `output`, `power` and `events` name CSV or Parquet files, `plot` a picture and `html` a page.
    `every`, such as "10min", sums the first two up by intervals. Events are looked for if those
    two, or `thresholds`, ask for them, and always in a recording of up to ten seconds.

    `three_phase` finds the sets of
    phases and adds their symmetrical components. With that or `power`, each set of voltages is the
    `reference` for itself and its currents, unless that is "none", channel names parted by commas,
    or as for `estimate`. `progress` is told the share that is done. `choice` is the estimator and
    its options.
    """
    recording = playback.opened(recording)
    nominal, how = choose_nominal_frequency(recording)
    rate = nominal if reporting_rate is None else reporting_rate
    options: Choice = {"estimator": DEFAULT_ESTIMATOR, **choice}
    if not _fits(recording, nominal, rate, options):
        raise playback.too_short(recording, nominal, _cure(recording, nominal, options))
    layout = Layout(recording, three_phase, bool(power), reference, options["estimator"])
    estimator = estimator_block(
        recording.sample_rate,
        channels=len(recording.channels),
        nominal_frequency=nominal,
        reporting_rate=rate,
        full_scale=recording.full_scale,
        reference=layout.reference,
        **options,
    )
    notes: list[str] = []
    if window := options.get("rocof_window"):
        notes.append(f"ROCOF is the mean over {window:g} s, and lags by {window / 2:g} s")
    if options.get("uncertainty"):
        notes.append("the uncertainties cover estimation, not the transducers or the clock")

    extras = UNCERTAINTIES if options.get("uncertainty") else ()
    settings = {
        "recording": recording.path.name,
        "sample_rate": recording.sample_rate,
        "nominal_frequency": nominal,
        "reporting_rate": rate,
    }
    settings |= {
        "units": dict(zip(layout.names, layout.units, strict=True)),
        "reference": str(layout.reference),
        **options,
    }
    storing: Storing = {"start_time": recording.origin, "every": every, "settings": settings}
    overview = Overview(len(layout.names), None, parse_time(recording.origin), bool(plot))
    run = playback.Playback(recording)
    takers = run.estimate(estimator, extras=extras, derive=layout.derive)
    takers.append(overview.receive)
    run.stream(
        output,
        lambda path: ReportFile(
            path, len(layout.names), names=layout.names, extras=extras, **storing
        ),
        takers,
    )
    run.stream(power, lambda path: PowerFile(path, layout.wiring.circuits, **storing), takers)
    is_asked = bool(events or html or thresholds)
    is_searched = is_asked or recording.duration <= _ALWAYS_SEARCHED
    wiring = (
        find_circuits(recording)
        if (is_searched or plot) and not (three_phase or power)
        else layout.wiring
    )
    findings = (
        Findings(run, recording, wiring, events, html, thresholds, options) if is_searched else None
    )

    def draw(path: Path) -> None:
        from ..plots.reports import plot_reports

        assert overview.course
        ranking = rank_channels(recording, wiring, overview.course, three_phase)
        title = f"{recording.path.name}: {options['estimator']}, {rate} reports a second"
        trigger = None if recording.trigger is None else recording.trigger + recording.offset
        plot_reports(
            path, overview.course, layout.names, layout.units, title, ranking.shown, trigger
        )
        notes.extend(ranking.notes())

    run.afterwards(plot, draw)
    run.play(overview, progress)
    found = findings.events() if findings else None
    found = found if found or is_asked else None
    notes += ["the means are over the whole recording, its events included"] * bool(found)
    notes += found.notes if found is not None else []
    lines = [
        f"{options['estimator']}, {nominal} Hz nominal ({how}), {rate} reports a second: "
        f"{overview.count} report{'s' * (overview.count > 1)}",
        _table(overview, layout.names, layout.units),
        *layout.lines(),
    ]
    notes = closing_notes(recording, nominal, overview, layout.notes(overview) + notes)
    return Summary(recording, layout.names, overview, notes, lines, run.written, found)


def _fits(
    recording: Recording, nominal: int, rate: int, options: Choice, start: int | None = None
) -> bool:
    timing = estimator_timing(
        recording.sample_rate, nominal_frequency=nominal, reporting_rate=rate, **options
    )
    return playback.gives_a_report(
        recording, timing, rate, partial(estimate, nominal_frequency=nominal, **options), start
    )


def _cure(recording: Recording, nominal: int, options: Choice) -> str | None:
    """Options that give a report: the longest window first, on the coarsest grid."""
    chosen = options["estimator"]
    longest = min(options.get("cycles", 3), round(recording.duration * nominal))
    for name in dict.fromkeys([chosen, DEFAULT_ESTIMATOR, "i-ipdft"]):
        for cycles in range(longest, 1, -1) if name != "fir" else ():
            for rate in playback.reporting_rates(recording, nominal):
                trial: Choice = {"estimator": name, "cycles": cycles}
                if _fits(recording, nominal, rate, trial):
                    other = f"--estimator {name} " * (name != chosen)
                    unused = " in place of the fir options" * (chosen == "fir")
                    return f"{other}--cycles {cycles} --reporting-rate {rate}{unused}"
    # Exactly two cycles leave one place for the window, which a clock's instants may all miss.
    second = parse_time(recording.start_time) // NANOSECONDS * NANOSECONDS
    for shift in (0, round(0.5 * NANOSECONDS / recording.sample_rate)):
        if _fits(
            recording,
            nominal,
            nominal,
            {"estimator": DEFAULT_ESTIMATOR, "cycles": 2},
            second + shift,
        ):
            start = np.datetime64(second + shift, "ns")
            return (
                f"--estimator {DEFAULT_ESTIMATOR} --cycles 2 --reporting-rate {nominal} "
                f"--start-time {start}"
            )
    return None


def _table(overview: Overview, names: list[str], units: list[str]) -> str:
    frequencies = (overview.mean_frequency, overview.lowest_frequency, overview.highest_frequency)
    magnitudes = overview.mean_magnitude
    rows = [
        (
            name,
            str(overview.valid[column]),
            figure(magnitudes[column], ".6g", unit),
            *(figure(values[column], ".4f") for values in frequencies),
            figure(overview.largest_rocof[column], ".3f"),
            overview.flags(column),
        )
        for column, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    return aligned([_HEADER, *rows], right=range(1, 7))
