"""A recording to the phasor of every harmonic, and its THD."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import PmuError, unwarned
from ..core.files import FilePath
from ..core.reports import total_harmonic_distortion
from ..core.status import Status
from ..core.tables import aligned, figure
from ..core.timebase import parse_time
from ..design.bank import LONGEST_TRACKED, MOST_HARMONICS, Bank, BankDesign, highest_harmonic
from ..estimators.harmonics import bank_method, checked_reference
from ..estimators.reference import Reference
from ..estimators.stream import MethodBlock, method_timing, run_method
from ..estimators.subgroups import last_order
from ..outputs.power_file import HarmonicPowerFile
from ..outputs.report_file import ReportFile
from ..outputs.subgroup_file import SubgroupFile, subgroup_estimator
from ..outputs.table_file import Storing
from ..recordings.circuits import find_circuits
from ..recordings.nominal import choose_nominal_frequency
from ..recordings.recording import Recording
from . import playback
from .findings import Findings
from .layout import NO_CIRCUIT, chosen_reference
from .overview import Overview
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
    **design: "Unpack[BankDesign]",
) -> Summary:
    """What `gr_pmu harmonics` does. `design` is as for `estimate_harmonics`, the rest as for
    `measure`. What is not given is chosen to suit the recording, and `track` is on.

    `subgroups` names a file for IEC 61000-4-7's values, and `power` one for each harmonic's.
    """
    recording = playback.opened(recording)
    nominal, how = choose_nominal_frequency(recording)
    notes: list[str] = []
    bank, rate = _plan(recording, nominal, design, reporting_rate, notes)
    wiring = find_circuits(recording)
    if power and not wiring.circuits:
        raise PmuError(NO_CIRCUIT)
    chosen = chosen_reference(recording, wiring, reference)
    if chosen and reference is None and any(wiring.reference.values()):
        notes += [
            *wiring.notes,
            "currents are measured at their voltages' frequency: see --reference",
        ]
    block = MethodBlock(
        lambda _: bank_method(bank),
        {},
        bank.sample_rate,
        channels=len(recording.channels),
        reporting_rate=rate,
        full_scale=recording.full_scale,
        reference=chosen if bank.track else checked_reference(chosen if reference else None, False),
    )

    def draw(path: Path) -> None:
        from ..plots.harmonics import plot_harmonics

        assert overview.course
        spectra = overview.rms_magnitude.reshape(-1, bank.harmonics)
        title = f"{recording.path.name}: {bank}"
        notes.extend(plot_harmonics(path, overview.course, spectra, recording.names, title)[1])

    names = recording.names
    settings = {"recording": recording.path.name, "reporting_rate": rate, **asdict(bank)}
    storing: Storing = {"start_time": recording.origin, "every": every, "settings": settings}
    overview = Overview(len(names), bank.harmonics, parse_time(recording.origin), bool(plot))
    run = playback.Playback(recording)
    takers = run.estimate(block, bank.harmonics)
    takers.append(overview.receive)
    run.stream(
        output,
        lambda path: ReportFile(path, len(names), names=names, harmonics=bank.harmonics, **storing),
        takers,
    )
    run.stream(
        power,
        lambda path: HarmonicPowerFile(path, wiring.circuits, bank.harmonics, **storing),
        takers,
    )
    if subgroups:
        last = last_order(recording.sample_rate, nominal)
        grouper = subgroup_estimator(
            recording.sample_rate, len(names), nominal, last, chosen, recording.full_scale
        )
        run.stream(
            subgroups,
            lambda path: SubgroupFile(path, names, last, **storing),
            run.estimate(grouper, 2 * last + 3),
        )
        notes += [f"subgroups above {last} are absent: they are past the Nyquist frequency"] * (
            last < MOST_HARMONICS
        )
        if recording.duration < _SUBGROUP_SPAN:
            raise PmuError(f"it is too short for --subgroups: that needs {_SUBGROUP_SPAN} s")
    run.afterwards(plot, draw)
    if html:
        Findings(run, recording, wiring, None, html, None, {"estimator": "joint"})
    run.play(overview, progress)
    strayed = overview.flagged[Status.OFF_PASSBAND].reshape(-1, bank.harmonics)
    if strayed.any():
        notes.append(
            f"in {strayed.max()} report(s) the frequency is so far from nominal that harmonics "
            f"from {strayed.any(axis=0).argmax() + 1} up, and THD, are not to be trusted "
            "(off_passband): fewer --cycles widen the filters, and --track moves them"
        )
    lines = [
        str(bank),
        f"{nominal} Hz nominal ({how}), {rate} reports a second: {overview.count} "
        f"report{'s' * (overview.count > 1)}",
        _table(overview, recording, bank.harmonics),
    ]
    notes = closing_notes(recording, nominal, overview, notes)
    return Summary(recording, recording.names, overview, notes, lines, run.written)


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
        for rate in playback.reporting_rates(recording, nominal):
            if not _fits(recording, bank, rate):
                continue
            if given_rate is None and not given.keys() & {"cycles", "order"}:
                bank = replace(bank, weighting=given.get("weighting", "rectangular"))
                return _steady(recording, bank, rate, notes), rate
            cure = f"--cycles {cycles} --reporting-rate {rate}"
            raise playback.too_short(recording, nominal, cure)
    raise playback.too_short(recording, nominal, "a lower --order" if given.get("order") else None)


def _fits(recording: Recording, bank: Bank, rate: int) -> bool:
    method = bank_method(bank)
    timing = method_timing(method, bank.sample_rate, reporting_rate=rate)
    return playback.gives_a_report(
        recording, timing, rate, partial(run_method, method, per_harmonic=True)
    )


@unwarned()
def _steady(recording: Recording, bank: Bank, rate: int, notes: list[str]) -> Bank:
    """For a capture of a few cycles: constant phasors, at multiples of its own frequency.

    Over so few cycles a dynamic model follows every glitch, and lets in the higher harmonics.
    """
    reports = run_method(
        bank_method(replace(bank, order=1)),
        recording.samples,
        bank.sample_rate,
        per_harmonic=True,
        reporting_rate=rate,
        start_time=np.datetime64(recording.first_time, "ns"),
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


def _table(overview: Overview, recording: Recording, harmonics: int) -> str:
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
    return aligned([_HEADER, *rows], right=range(1, 5))
