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
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording
from . import playback
from .layout import Layout
from .overview import Overview
from .summary import Summary, closing_notes, files_written

if TYPE_CHECKING:
    from typing_extensions import Unpack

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
    **choice: "Unpack[Choice]",
) -> Summary:
    """What `gr_pmu measure` does: play a recording of any length, in constant memory.

    `output` and `power` name CSV files, and `plot` a picture. `three_phase` finds the sets of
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
        full_scale=playback.full_scale(recording),
        reference=layout.reference,
        **options,
    )
    notes: list[str] = []
    if window := options.get("rocof_window"):
        notes.append(f"ROCOF is the mean over {window:g} s, and lags by {window / 2:g} s")
    if options.get("uncertainty"):
        notes.append("the uncertainties cover estimation, not the transducers or the clock")

    def draw(path: Path, overview: Overview) -> None:
        from ..plots.reports import plot_reports

        assert overview.course
        title = f"{recording.path.name}: {options['estimator']}, {rate} reports a second"
        notes.extend(plot_reports(path, overview.course, layout.names, layout.units, title))

    def power_file(path: FilePath) -> PowerFile:
        return PowerFile(path, layout.wiring.circuits, recording.start_time)

    overview = playback.play(
        recording,
        estimator,
        layout.names,
        draw,
        output=output,
        plot=plot,
        progress=progress,
        extras=UNCERTAINTIES if options.get("uncertainty") else (),
        derive=layout.derive,
        further=[(power, power_file)] if power else [],
    )
    lines = [
        f"{options['estimator']}, {nominal} Hz nominal ({how}), {rate} reports a second: "
        f"{overview.count} report{'s' * (overview.count > 1)}",
        _table(overview, layout.names, layout.units),
        *layout.lines(),
    ]
    notes = closing_notes(recording, nominal, overview, layout.notes(overview) + notes)
    return Summary(
        recording, layout.names, overview, notes, lines, files_written(output, power, plot)
    )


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
