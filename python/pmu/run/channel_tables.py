"""A recording's channels in a summary: their means, or their values round a disturbance."""

from collections.abc import Sequence

import numpy as np

from ..core.tables import aligned, figure, listed
from ..core.timebase import NANOSECONDS
from ..events.faults.fault import Fault
from ..wiring import labels
from .overview import Overview
from .run import Settings

_HEADER = ("Channel", "Valid", "Mean RMS", "Mean Hz", "Lowest", "Highest", "Peak Hz/s", "Flags")
_MOST_MEANS, _MOST_LEVELS = 18, 10  # rows
_MOST = 0.75  # of the valid reports, under which the summary says how many gave its frequencies
_LEAST, _LEAST_OF_KIND = 0.01, 2e-6  # of the largest in the same unit, and in any


def means_table(
    overview: Overview, names: Sequence[str], units: Sequence[str], is_whole: bool
) -> str:
    """Over the whole recording. Of many channels only the live ones, unless `is_whole`."""
    frequencies = (overview.mean_frequency, overview.lowest_frequency, overview.highest_frequency)
    magnitudes, columns = overview.mean_magnitude, list(range(len(names)))
    dead: list[int] = []
    if len(columns) > _MOST_MEANS and not is_whole:
        dead = [c for c in columns if overview.valid[c] < 0.1 * overview.count]
    alive = [c for c in columns if c not in dead]
    shown = alive if is_whole else alive[:_MOST_MEANS]
    rows = [
        (
            names[column],
            str(overview.valid[column]),
            figure(magnitudes[column], ".6g", units[column]),
            *(figure(values[column], ".4f") for values in frequencies),
            figure(overview.largest_rocof[column], ".3f"),
            overview.flags(column),
        )
        for column in shown
    ]
    table = aligned([_HEADER, *rows], right=range(1, 7))
    few = [
        f"{names[c]} {overview.frequency_count[c]} of {overview.valid[c]}"
        for c in shown
        if 0 < overview.frequency_count[c] < _MOST * overview.valid[c]
    ]
    lines = [table]
    if few:
        lines.append(
            "The frequencies leave out transient reports, and so rest on only some of the valid "
            f"ones: {listed(few, most=_MOST_MEANS)}"
        )
    return "\n".join(lines + _rest(names, alive[len(shown) :], dead))


def levels_table(fault: Fault, settings: Settings, overview: Overview, origin: int) -> str:
    """The fundamental's RMS before, during and after it, a set of phases to a row."""
    channels, levels = settings.channels, np.array(fault.levels)
    peaks, units = np.nan_to_num(levels).max(axis=0), np.array([c.unit for c in channels])
    kinds = np.array([settings.wiring.kind_of(c, one) for c, one in enumerate(channels)])
    plain = peaks * [labels.quantity(one).factor for one in channels]
    is_alive = [
        bool(fault.waves[c] and kinds[c] and not labels.is_derived(one))
        and peaks[c] > _LEAST * peaks[(units == one.unit) & (kinds == kinds[c])].max()
        and plain[c] > _LEAST_OF_KIND * plain[kinds == kinds[c]].max()
        for c, one in enumerate(channels)
    ]
    sets = sorted(
        settings.wiring.sets,
        key=lambda s: (s.name != fault.circuit, kinds[s.columns[0]] != labels.VOLTAGE),
    )
    groups = [found.columns for found in sets]
    groups += [(c,) for c in range(len(channels)) if not any(c in three for three in groups)]
    alive = [group for group in groups if any(is_alive[c] for c in group)]
    shown = sorted(alive[:_MOST_LEVELS])
    rows = [
        (
            ", ".join(channels[c].name for c in group),
            channels[group[0]].unit,
            *(
                "  ".join(_figures(values[list(group)], peaks[list(group)].max()))
                for values in levels
            ),
        )
        for group in shown
    ]
    voltages = [g[0] for g in alive if kinds[g[0]] == labels.VOLTAGE] or [g[0] for g in alive]
    if overview.course and voltages:
        start = (fault.start - origin) / NANOSECONDS
        time, values = overview.course.line("frequency", voltages[0])
        end = start + fault.duration
        spans = (start - 1, start - 0.03), (start, end), (end + 0.06, end + 0.55)
        known = [values[(time > a) & (time < b) & np.isfinite(values)] for a, b in spans]
        medians = (figure(np.median(own) if len(own) else np.nan, ".3f") for own in known)
        rows.append((f"Frequency of {channels[voltages[0]].name}", "Hz", *medians))
    table = aligned([("Channels", "Unit", "Before", "During", "After"), *rows], gap="   ")
    others = [c for group in alive[_MOST_LEVELS:] for c in group]
    dead = [c for group in groups if group not in alive for c in group]
    return "\n".join([table, *_rest([c.name for c in channels], others, dead)])


def _figures(values: np.ndarray, largest: float) -> list[str]:
    """To four digits of the largest."""
    decimals = max(3 - int(np.floor(np.log10(largest))), 0)
    width = len(f"{largest:.{decimals}f}")
    return [figure(value, f".{decimals}f").rjust(width) for value in values]


def _rest(names: Sequence[str], others: list[int], dead: list[int]) -> list[str]:
    lines = [f"and {len(others)} more channels: --table prints them all"] * bool(others)
    return lines + [
        f"No waveform in {len(dead)}: {listed([names[c] for c in dead], most=8)}"
    ] * bool(dead)
