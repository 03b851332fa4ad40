"""A recording to the phasor of every harmonic, and its THD."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import PmuError, unwarned
from ..core.files import FilePath
from ..core.guard import PAGE, PICTURE, TABLE, Result
from ..core.reports import Reports, total_harmonic_distortion
from ..core.status import Status
from ..core.tables import aligned, figure, printable
from ..core.timebase import parse_time
from ..core.writer import Writer
from ..design.bank import LONGEST_TRACKED, MOST_HARMONICS, Bank, BankDesign, highest_harmonic
from ..estimators.harmonics import bank_method, checked_reference
from ..estimators.reference import Reference
from ..estimators.stream import StreamSettings, method_timing, run_method
from ..estimators.subgroups import last_order
from ..live.pulse_lock import Pulse
from ..outputs.power_file import HarmonicPowerFile
from ..outputs.report_file import ReportFile
from ..outputs.subgroup_file import SubgroupFile
from ..outputs.table_file import Storing
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording
from ..wiring.calibration import Calibration
from ..wiring.circuits import find_circuits
from . import fitting
from .circuit_totals import NO_CIRCUIT
from .overview import Overview
from .page import PageMaker
from .prepared import prepare
from .results import result_files
from .run import Settings
from .search import Search
from .summary import Summary, closing_notes

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A real signal has an offset, and harmonics above the last one measured. With these settings
# they leak about twenty times less than into the paper's three unweighted cycles.
CYCLES = 5
WEIGHTING = "hann"

_SUBGROUP_SPAN = 0.45  # s that are sure to hold one window
_LISTED = 5  # harmonics in a channel's summary
_HEADER = ("Channel", "Valid", "Fundamental", "Mean Hz", "THD", "Largest harmonics", "Flags")


def measure_harmonics(
    recording: Recording | FilePath,
    *,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    reporting_rate: int | None = None,
    progress: Callable[[float], None] | None = None,
    html: FilePath | None = None,
    every: str | float | None = None,
    subgroups: FilePath | None = None,
    power: FilePath | None = None,
    reference: str | Reference | None = None,
    calibration: Calibration | FilePath | None = None,
    pps_channel: Pulse | str | int | None = None,
    **design: "Unpack[BankDesign]",
) -> Summary:
    """What `gr_pmu harmonics` does. `design` is as for `estimate_harmonics`, the rest as for
    `measure`. What is not given is chosen to suit the recording, and `track` is on.

    `subgroups` names a file for IEC 61000-4-7's values, and `power` one for each harmonic's.
    """
    prepared = prepare(recording, calibration, pps_channel, progress)
    recording = prepared.recording
    nominal, how = choose_nominal_frequency(recording)
    notes: list[str] = []
    bank, rate = _plan(recording, nominal, design, reporting_rate, notes)
    wiring = find_circuits(recording)
    if power and not wiring.circuits:
        raise PmuError(NO_CIRCUIT)
    chosen = wiring.reference_for(recording.channels, reference)
    if chosen and reference is None and any(wiring.reference.values()):
        notes += [
            *wiring.notes,
            "currents are measured at their voltages' frequency: see --reference",
        ]
    checked_reference(chosen if reference else None, bank.track)
    last = last_order(recording.sample_rate, nominal)
    if subgroups and recording.duration < _SUBGROUP_SPAN:
        raise PmuError(f"it is too short for --subgroups: that needs {_SUBGROUP_SPAN} s")
    if subgroups and last < MOST_HARMONICS:
        notes.append(f"subgroups above {last} are absent: they are past the Nyquist frequency")

    def draw(path: Path) -> None:
        from ..plots.harmonics import plot_harmonics

        assert overview.course
        spectra = overview.rms_magnitude.reshape(-1, bank.harmonics)
        title = f"{recording.path.name}: {bank}"
        notes.extend(plot_harmonics(path, overview.course, spectra, recording.names, title)[1])

    settings = Settings(
        recording.channels,
        recording.sample_rate,
        nominal,
        rate,
        bank,
        recording.full_scale,
        wiring,
        chosen,
    )
    names, count = recording.names, bank.harmonics
    about = {"recording": printable(recording.path.name), "reporting_rate": rate, **asdict(bank)}
    storing = Storing(recording.origin, every=every, settings=about | prepared.about)
    overview = Overview(len(names), count, parse_time(recording.origin), bool(plot))
    search = Search(recording, settings, bool(html), bool(html))
    page = PageMaker(recording, settings) if html else None
    results: list[Result] = [(output, TABLE), (power, TABLE), (subgroups, TABLE)]
    with result_files([*results, (plot, PICTURE), (html, PAGE)], prepared.files) as files:
        writers: list[Writer | None] = [
            overview,
            ReportFile(files[output], names, storing, count) if output else None,
            HarmonicPowerFile(files[power], wiring.circuits, count, storing) if power else None,
            SubgroupFile(files[subgroups], names, last, storing) if subgroups else None,
            *(page.writers if page else ()),
        ]
        search.play(prepared.source, writers)
        if not overview.count:
            raise PmuError("it is too short to give a report")
        files.write(plot, draw)
        if page:
            found = search.events(), search.faults()
            spectra, rows = (
                overview.rms_magnitude.reshape(-1, count),
                _rows(overview, recording, count),
            )
            files.write(html, lambda path: page.write(path, *found, spectra, rows))

    strayed = overview.flagged[Status.OFF_PASSBAND].reshape(-1, bank.harmonics)
    if strayed.any():
        notes.append(
            f"in {strayed.max()} report(s) the frequency is so far from nominal that harmonics "
            f"from {strayed.any(axis=0).argmax() + 1} up, and THD, are not to be trusted "
            "(off_passband): fewer --cycles widen the filters, and --track moves them"
        )
    beyond = overview.flagged[Status.UNCALIBRATED].reshape(-1, bank.harmonics).any(axis=0)
    if beyond.any():
        notes.append(
            f"the calibration does not reach harmonic {beyond.argmax() + 1}, which gets the value "
            "at the curve's end (uncalibrated)"
        )
    lines = [
        str(bank),
        f"{nominal} Hz nominal ({how}), {rate} reports a second: {overview.count} "
        f"report{'s' * (overview.count > 1)}",
        aligned(_rows(overview, recording, bank.harmonics), right=range(1, 5)),
    ]
    notes = closing_notes(recording, nominal, overview, notes)
    return Summary(recording, recording.names, overview, notes, lines, files.written)


def _plan(
    recording: Recording, nominal: int, given: BankDesign, given_rate: int | None, notes: list[str]
) -> tuple[Bank, int]:
    """The bank and the reporting rate: as given, and for the rest as suits the recording."""
    design: BankDesign = {"cycles": CYCLES, "weighting": WEIGHTING, "dc": True, **given}
    highest = max(highest_harmonic(recording.sample_rate, nominal), 1)
    if given.get("harmonics", Bank.harmonics) > highest:
        design["harmonics"] = highest
        notes.append(
            f"harmonics above {highest} are left out: they are at or too near the Nyquist "
            f"frequency of {recording.sample_rate / 2:g} Hz, or above it"
        )

    def bank_of(cycles: float) -> Bank:
        order = sum(cycles >= needed for needed in (2, 3))
        chosen: BankDesign = {"order": order, **design, "cycles": cycles, "track": False}
        return Bank(recording.sample_rate, nominal, **chosen)

    bank = bank_of(design["cycles"])
    rate = nominal if given_rate is None else given_rate
    if _fits(recording, bank, rate):
        if given.get("track", True):
            tracking = (
                replace(bank, track=True)
                if given.get("track") or bank.cycles <= LONGEST_TRACKED
                else None
            )
            if tracking and _fits(recording, tracking, rate):
                bank = tracking
            else:
                notes.append(
                    "the filters stay on the nominal harmonics: the window is too long to track"
                )
        if bank.order < 2:
            notes.append(
                f"order {bank.order} measures no {'frequency or ' * (not bank.order)}ROCOF"
            )
        return bank, rate
    longest = min(int(design["cycles"]), round(recording.duration * nominal))
    for cycles in range(longest, max(given.get("order", 0), 1), -1):
        bank = bank_of(cycles)
        for rate in fitting.reporting_rates(recording, nominal):
            if not _fits(recording, bank, rate):
                continue
            if given_rate is None and not given.keys() & {"cycles", "order"}:
                bank = replace(bank, weighting=given.get("weighting", "rectangular"))
                return _steady(recording, bank, rate, notes), rate
            suggestion = f"--cycles {cycles} --reporting-rate {rate}"
            raise fitting.too_short(recording, nominal, suggestion)
    raise fitting.too_short(recording, nominal, "a lower --order" if given.get("order") else None)


def _fits(recording: Recording, bank: Bank, rate: int) -> bool:
    method, settings = bank_method(bank), StreamSettings(bank.sample_rate, 1, rate)

    def trial(samples: np.ndarray, first: np.datetime64) -> Reports:
        return run_method(method, samples, replace(settings, start_time=first), per_harmonic=True)

    return fitting.gives_a_report(recording, method_timing(method, settings), rate, trial)


@unwarned()
def _steady(recording: Recording, bank: Bank, rate: int, notes: list[str]) -> Bank:
    """For a capture of a few cycles: constant phasors, at multiples of its own frequency.

    Over so few cycles a dynamic model follows every glitch, and lets in the higher harmonics.
    """
    reports = run_method(
        bank_method(replace(bank, order=1)),
        recording.samples,
        StreamSettings(bank.sample_rate, 1, rate, np.datetime64(recording.first_time, "ns")),
        per_harmonic=True,
    )
    frequencies = reports.frequency[..., 0][reports.valid[..., 0]]
    if not frequencies.size:
        return bank
    frequency = float(np.median(frequencies))
    notes.append(
        f"it is too short for {CYCLES} cycles, so {bank.cycles:g} are taken as steady at "
        f"{frequency:.2f} Hz; --cycles and --order choose a dynamic model"
    )
    return replace(bank, order=0, tuning=frequency)


def _rows(overview: Overview, recording: Recording, harmonics: int) -> list[tuple[str, ...]]:
    spectra = overview.rms_magnitude.reshape(-1, harmonics)
    rows = []
    for index, (channel, spectrum) in enumerate(zip(recording.channels, spectra, strict=True)):
        column = index * harmonics
        shares = 100 * spectrum / spectrum[0]
        largest = 1 + np.argsort(-shares[1:])[:_LISTED]
        rows.append(
            (
                channel.name,
                str(overview.valid[column]),
                figure(spectrum[0], ".6g", channel.unit),
                figure(overview.mean_frequency[column], ".4f"),
                figure(float(total_harmonic_distortion(spectrum)), ".3f", "%"),
                ", ".join(f"h{h + 1} {shares[h]:.2f} %" for h in largest if shares[h] >= 0.005),
                overview.flags(column),
            )
        )
    return [_HEADER, *rows]
