"""A recording to synchrophasors, frequency and ROCOF."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import PAGE, PICTURE, TABLE, Result
from ..core.reports import UNCERTAINTIES, Reports
from ..core.tables import printable
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Writer
from ..estimators.function import named
from ..estimators.reference import Reference
from ..estimators.table import (
    DEFAULT_ESTIMATOR,
    Choice,
    estimate,
    estimator_timing,
    row_of,
)
from ..events.event import Thresholds
from ..events.table import write_events, write_faults
from ..live.pulse_lock import Pulse
from ..outputs.power_file import PowerFile
from ..outputs.report_file import ReportFile
from ..outputs.table_file import Storing
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording
from ..wiring.calibration import Calibration
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring, find_circuits
from ..wiring.sequences import SEQUENCES, SIGNS
from . import fitting
from .channel_tables import levels_table, means_table
from .circuit_totals import NO_CIRCUIT, CircuitTotals
from .overview import Overview
from .page import PageMaker
from .prepared import prepare
from .ranking import rank_channels
from .results import result_files
from .run import Settings
from .search import Search
from .summary import Summary, closing_notes

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ALWAYS_SEARCHED = 20.0  # s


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
    calibration: Calibration | FilePath | None = None,
    pps_channel: Pulse | str | int | None = None,
    faults: FilePath | None = None,
    table: bool = False,
    **choice: "Unpack[Choice]",
) -> Summary:
    """What `gr_pmu measure` does: play a recording of any length, in constant memory.

    `output`, `power`, `events` and `faults` name CSV or Parquet files, `plot` a picture and `html`
    a page. `every`, such as "10min", sums the first two up by intervals. Events and faults are
    looked for if their files, the page or `thresholds` ask for them, and always in a recording of
    up to twenty seconds. The summary of that then has the values before, during and after the
    gravest; with `table`, every channel's means instead.

    `three_phase` finds the sets of
    phases and adds their symmetrical components. With that or `power`, each set of voltages is the
    `reference` for itself and its currents, unless that is "none", channel names parted by commas,
    or as for `estimate`. `progress` is told the share that is done. `choice` is the estimator and
    its options.

    `calibration` is a file of `calibrate`, or a certificate's table. `pps_channel` names the
    channel that holds a pulse-per-second, or is a `Pulse` with its edge and delay too.
    """
    prepared = prepare(recording, calibration, pps_channel, progress)
    recording = prepared.recording
    nominal, how = choose_nominal_frequency(recording)
    rate = nominal if reporting_rate is None else reporting_rate
    options: Choice = {"estimator": DEFAULT_ESTIMATOR, **choice}
    estimator = options["estimator"] = named(options["estimator"])
    if not _fits(recording, nominal, rate, options):
        raise fitting.too_short(recording, nominal, _suggestion(recording, nominal, options))
    is_asked = bool(events or html or thresholds)
    is_short = recording.duration <= _ALWAYS_SEARCHED
    is_searched = is_asked or is_short or bool(faults)
    wiring = find_circuits(recording) if three_phase or power or is_searched or plot else Wiring()
    if three_phase and not wiring.sets:
        raise PmuError(_no_sets(recording))
    if power and not wiring.circuits:
        raise PmuError(NO_CIRCUIT)
    has_bounds = bool(html) and row_of(estimator).gives_uncertainty
    settings = Settings(
        recording.channels,
        recording.sample_rate,
        nominal,
        rate,
        {**options, "uncertainty": True} if has_bounds else options,
        recording.full_scale,
        wiring,
        (wiring if three_phase or power else Wiring()).reference_for(
            recording.channels, reference, estimator
        ),
        SIGNS if three_phase else "",
        thresholds or Thresholds(),
    )
    names, units = _reported(settings)
    about = {
        "recording": printable(recording.path.name),
        "sample_rate": recording.sample_rate,
        "nominal_frequency": nominal,
        "reporting_rate": rate,
        "units": dict(zip(names, units, strict=True)),
        "reference": str(settings.reference),
        **options,
    }
    storing = Storing(recording.origin, every=every, settings=about | prepared.about)
    extras = UNCERTAINTIES if options.get("uncertainty") else ()
    notes = _method_notes(options)

    overview = Overview(len(names), None, parse_time(recording.origin), bool(plot) or is_short)
    totals = CircuitTotals(settings, bool(power))
    search = Search(recording, settings, is_asked or is_short, is_searched)
    page = PageMaker(recording, settings) if html else None
    results: list[Result] = [(output, TABLE), (power, TABLE), (events, TABLE), (faults, TABLE)]
    with result_files([*results, (html, PAGE), (plot, PICTURE)], prepared.files) as files:
        writers: list[Writer | None] = [
            overview,
            totals,
            ReportFile(files[output], names, storing, extras=extras) if output else None,
            PowerFile(files[power], wiring.circuits, storing) if power else None,
            *(page.writers if page else ()),
        ]
        search.play(prepared.source, writers)
        if not overview.count:
            raise PmuError("it is too short to give a report")
        found, told = search.events(), search.faults()
        files.write(faults, lambda path: write_faults(path, told, Storing(recording.origin)))
        files.write(events, lambda path: write_events(path, found, Storing(recording.origin)))
        if page:
            files.write(html, lambda path: page.write(path, found, told))
        files.write(plot, lambda path: notes.extend(_draw(path, recording, settings, overview)))

    if told and is_short and not table:
        levels = levels_table(told.gravest(1)[0], settings, overview, told.origin)
    else:
        levels = means_table(overview, names, units, table)
    if (found or told) and (table or not (told and is_short) or totals.lines()):
        notes.append("the means are over the whole recording, its events included")
    notes += found.notes if found or is_asked else found.notes[:-1]
    notes += wiring.notes if told and not (three_phase or power) else []
    lines = [
        f"{options['estimator']}, {nominal} Hz nominal ({how}), {rate} reports a second: "
        f"{overview.count} report{'s' * (overview.count > 1)}",
        levels,
        *totals.lines(),
    ]
    notes = closing_notes(recording, nominal, overview, totals.notes(overview) + notes)
    searched = found if found or is_asked else None, told if is_searched else None
    return Summary(recording, names, overview, notes, lines, files.written, *searched, table)


def _reported(settings: Settings) -> tuple[list[str], list[str]]:
    """The names and the units of the channels, and then of any sequences."""
    channels, sets = list(settings.channels), settings.wiring.sets
    for found in sets if settings.sequences else ():
        lead, unit = f"{found.name} " * (len(sets) > 1), channels[found.columns[0]].unit
        channels += [Channel(lead + name, unit) for name in SEQUENCES]
    return [channel.name for channel in channels], [channel.unit for channel in channels]


def _method_notes(options: Choice) -> list[str]:
    notes = []
    if window := options.get("rocof_window"):
        notes.append(f"ROCOF is the mean over {window:g} s, and lags by {window / 2:g} s")
    if options.get("uncertainty"):
        notes.append("the uncertainties cover estimation, not the transducers or the clock")
    return notes


def _draw(path: Path, recording: Recording, settings: Settings, overview: Overview) -> list[str]:
    """Gives the notes on what the plot leaves out."""
    from ..plots.reports import plot_reports

    assert overview.course
    ranking = rank_channels(recording, settings.wiring, overview.course, bool(settings.sequences))
    title = f"{recording.path.name}: {settings.name}, {settings.reporting_rate} reports a second"
    trigger = None if recording.trigger is None else recording.trigger + recording.offset
    plot_reports(path, overview.course, *_reported(settings), title, ranking.shown, trigger)
    return ranking.notes()


def _no_sets(recording: Recording) -> str:
    count, units = len(recording.channels), recording.units
    if count == 3:
        return f"--three-phase needs one unit, not {', '.join(units)}: give --channels"
    found = (
        f"needs 3 channels, not {count}"
        if count < 3
        else f"cannot tell which of the {count} channels are phases A, B and C"
    )
    return f"--three-phase {found}: choose each set's phases, in that order, with --channels"


def _fits(
    recording: Recording, nominal: int, rate: int, options: Choice, start: int | None = None
) -> bool:
    def trial(samples: np.ndarray, first: np.datetime64) -> Reports:
        return estimate(
            samples,
            recording.sample_rate,
            nominal_frequency=nominal,
            reporting_rate=rate,
            start_time=first,
            **options,
        )

    timing = estimator_timing(
        recording.sample_rate, nominal_frequency=nominal, reporting_rate=rate, **options
    )
    return fitting.gives_a_report(recording, timing, rate, trial, start)


def _suggestion(recording: Recording, nominal: int, options: Choice) -> str | None:
    """Options that give a report: the longest window first, on the coarsest grid."""
    chosen = options["estimator"]
    longest = min(options.get("cycles", 3), round(recording.duration * nominal))
    for name in dict.fromkeys([chosen, DEFAULT_ESTIMATOR, "i-ipdft"]):
        for cycles in range(longest, 1, -1) if name != "fir" else ():
            for rate in fitting.reporting_rates(recording, nominal):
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
