"""`gr_pmu harmonics`: a recording to the phasor of every harmonic, and its THD."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..compliance.text import aligned
from ..design.bank import Bank, highest_harmonic
from ..harmonics import bank_method, total_harmonic_distortion
from ..io.nominal import choose_nominal_frequency
from ..io.recording import Recording
from ..status import Status
from ..stream import method_block, method_timing, run_method
from . import playback
from .bank_options import add_bank_options, bank_options, count
from .batch import Task, add_batch_options, run_batch
from .options import add_grid_options
from .overview import Overview
from .reading import open_input
from .summary import closing, figure, heading

# A real signal has an offset, and harmonics above the last one measured. With these settings
# they leak about twenty times less than into the paper's three unweighted cycles.
_CYCLES = 5
_WEIGHTING = "hann"

_LISTED = 5  # harmonics in a channel's summary
_HEADER = ("Channel", "Valid", "Fundamental", "Mean Hz", "THD", "Largest harmonics", "Flags")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser)
    add_grid_options(parser)
    group = parser.add_argument_group("the harmonic bank")
    group.add_argument(
        "--harmonics",
        type=count,
        default=Bank.harmonics,
        metavar="N",
        help=f"the last harmonic to measure (default: {Bank.harmonics})",
    )
    group.add_argument(
        "--cycles", type=float, metavar="N", help=f"window in nominal cycles (default: {_CYCLES})"
    )
    add_bank_options(group, Bank.model, _WEIGHTING, dc=True)


def run(args: argparse.Namespace) -> int:
    return run_batch(measure_harmonics, args)


def measure_harmonics(task: Task, args: argparse.Namespace) -> str:
    """Measure one recording, and return its summary."""
    playback.quieten_gnu_radio()
    recording = open_input(task.path, args)
    nominal, how = choose_nominal_frequency(recording)
    notes: list[str] = []
    bank, rate = _plan(recording, nominal, args, notes)
    settings = playback.stream_settings(recording)
    block = method_block(bank_method(bank), bank.sample_rate, reporting_rate=rate, **settings)

    def draw(path: Path, overview: Overview) -> None:
        from ..plots.harmonics import plot_harmonics

        assert overview.course
        spectra = overview.rms_magnitude.reshape(-1, bank.harmonics)
        title = f"{task.path.name}: {bank}"
        notes.extend(plot_harmonics(path, overview.course, spectra, recording.names, title))

    overview = playback.play(
        task, recording, block, recording.names, draw, harmonics=bank.harmonics
    )
    strayed = overview.flagged[Status.OFF_PASSBAND].reshape(-1, bank.harmonics)
    if strayed.any():
        notes.append(
            f"in {strayed.max()} report(s) the frequency is so far from nominal that harmonics "
            f"from {strayed.any(axis=0).argmax() + 1} up, and THD, are not to be trusted "
            "(off_passband): fewer --cycles widen the filters"
        )
    return "\n".join(
        [
            heading(recording),
            str(bank),
            f"{nominal} Hz nominal ({how}), {rate} reports a second: {overview.count} "
            f"report{'s' * (overview.count > 1)}",
            _table(overview, recording, bank.harmonics),
            *closing(task, recording, nominal, overview, notes),
        ]
    )


def _plan(
    recording: Recording, nominal: int, args: argparse.Namespace, notes: list[str]
) -> tuple[Bank, int]:
    """The bank and the reporting rate: as given, and for the rest as suits the recording."""
    design = {"cycles": _CYCLES, "weighting": _WEIGHTING, "dc": True, **bank_options(args)}
    highest = max(highest_harmonic(recording.sample_rate, nominal), 1)
    if args.harmonics > highest:
        design["harmonics"] = highest
        notes.append(
            f"harmonics above {highest} are left out: they are at or too near the Nyquist "
            f"frequency of {recording.sample_rate / 2:g} Hz, or above it"
        )

    def bank_of(cycles: float) -> Bank:
        order = sum(cycles >= needed for needed in (2, 3))
        return Bank(recording.sample_rate, nominal, **{"order": order, **design, "cycles": cycles})

    bank = bank_of(design["cycles"])
    rate = nominal if args.reporting_rate is None else args.reporting_rate
    if _fits(recording, bank, rate):
        if bank.order < 2:
            notes.append(
                f"order {bank.order} measures no {'frequency or ' * (not bank.order)}ROCOF"
            )
        return bank, rate
    longest = min(int(design["cycles"]), round(recording.duration * nominal))
    for cycles in range(longest, max(args.order or 0, 1), -1):
        bank = bank_of(cycles)
        for rate in playback.reporting_rates(recording, nominal):
            if not _fits(recording, bank, rate):
                continue
            if (args.cycles, args.order, args.reporting_rate) == (None, None, None):
                bank = replace(bank, weighting=args.weighting or "rectangular")
                return _steady(recording, bank, rate, notes), rate
            cure = f"--cycles {cycles} --reporting-rate {rate}"
            raise playback.too_short(recording, nominal, cure)
    raise playback.too_short(recording, nominal, "a lower --order" if args.order else None)


def _fits(recording: Recording, bank: Bank, rate: int) -> bool:
    method = bank_method(bank)
    timing = method_timing(method, bank.sample_rate, rate)
    return playback.gives_a_report(
        recording, timing, rate, partial(run_method, method, per_harmonic=True)
    )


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
        start_time=recording.start_time,
    )
    frequencies = reports.frequency[..., 0][reports.valid[..., 0]]
    if not frequencies.size:
        return bank
    frequency = float(np.median(frequencies))
    notes.append(
        f"it is too short for {_CYCLES} cycles, so {bank.cycles:g} are taken as steady at "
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
