"""Magnitude, angle, frequency and ROCOF against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..core.files import FilePath
from .course import Course
from .style import COLOURS, literal, saved_figure

_MOST_UNITS = 3
_NEGLIGIBLE = 1e-3  # of the largest magnitude in a panel


def plot_reports(
    path: FilePath | None,
    course: Course,
    names: Sequence[str],
    units: Sequence[str],
    title: str,
    shown: Sequence[int],
    trigger: float | None = None,
) -> Figure:
    """Draw these columns, and save the figure if there is a path."""
    panels = list(dict.fromkeys(units[c] for c in shown))[:_MOST_UNITS] or [""]
    shown = [c for c in shown if units[c] in panels][: len(COLOURS)]
    voltages = [c for c in shown if units[c].upper().endswith(("V", "VOLT", "VOLTS"))]
    with saved_figure(path, 10, 5.8 + 1.7 * len(panels)) as figure:
        axes = figure.subplots(len(panels) + 3, sharex=True)
        angle, frequency, rocof = axes[-3:]
        for column, colour in zip(shown, COLOURS, strict=False):
            draw_line(axes[panels.index(units[column])], *course.line("magnitude", column), colour)
            peers = [c for c in shown if units[c] == units[column]]
            draw_line(angle, *_unjoined(course.time, _telling_angle(course, column, peers)), colour)
            if column in voltages or not voltages:  # a small current's would hide the grid's
                draw_line(frequency, *course.line("frequency", column), colour)
                draw_line(rocof, *course.line("rocof", column), colour)
        for column, colour in zip(shown, COLOURS, strict=False):
            draw_band(
                axes[panels.index(units[column])],
                course.time,
                course.band("magnitude", column),
                colour,
            )
            if column in voltages or not voltages:
                draw_band(frequency, course.time, course.band("frequency", column), colour)
                draw_band(rocof, course.time, course.band("rocof", column), colour)
        labels = [f"Magnitude ({literal(unit) + ' ' if unit else ''}RMS)" for unit in panels]
        labels += ["Angle (°)", "Frequency (Hz)", "ROCOF (Hz/s)"]
        for panel, label in zip(axes, labels, strict=True):
            panel.set_ylabel(label)
        angle.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
        set_time_axis(rocof, course)
        if trigger is not None:
            for panel in axes:
                panel.axvline(trigger, color="#555555", lw=0.8, ls="--")
            angle.annotate(
                " trigger", (trigger, 1), xycoords=("data", "axes fraction"), color="#555555"
            )
        figure.align_ylabels()
        axes[0].set_title(literal(title))
        if shown:
            keys = [Line2D([], [], color=colour, lw=2) for colour in COLOURS[: len(shown)]]
            labels = [literal(names[c][:40]) for c in shown]
            axes[0].legend(keys, labels, loc="upper left", bbox_to_anchor=(1, 1))
        else:
            axes[0].text(0.5, 0.5, "No valid report", ha="center", transform=axes[0].transAxes)
    return figure


def draw_line(
    axes: Axes, time: np.ndarray, values: np.ndarray, colour: str | tuple[float, ...]
) -> None:
    """A line, and a dot for each value that has no neighbour to be joined to."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(time, values, color=colour, lw=0.9, marker=".", markersize=5, markevery=alone)


def draw_band(
    axes: Axes, time: np.ndarray, band: tuple[np.ndarray, np.ndarray] | None, colour: str
) -> None:
    """Shade the uncertainty round lines that are drawn. It widens their scale, but only so far."""
    if band is None:
        return
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    widths = band[1] - band[0]
    if np.isfinite(widths).any():
        low, high = np.nanmin(drawn), np.nanmax(drawn)
        margin = max(0.15 * (high - low), float(np.nanmedian(widths)))
        axes.fill_between(time, *band, color=colour, alpha=0.15, lw=0)
        axes.set_ylim(low - margin, high + margin)


def set_time_axis(axes: Axes, course: Course) -> None:
    """Span the whole run, so that void reports at its ends show as a gap."""
    axes.set_xlabel("Time since the first sample (s)")
    if len(course.time) > 1:
        axes.set_xlim(course.time[0], course.time[-1])


def left_out(shown: int, live: int) -> list[str]:
    """The note for a plot that has no room for every channel."""
    note = f"the plot shows {shown} of the {live} live channels: --channels chooses others"
    return [note] if shown < live else []


def _telling_angle(course: Course, column: int, peers: Sequence[int]) -> np.ndarray:
    """A column's angle, but not where it is that of noise, as a balanced set's negative is."""
    magnitude = course.magnitude
    largest = np.fmax.reduce(magnitude[:, peers], axis=1)
    return np.where(magnitude[:, column] < _NEGLIGIBLE * largest, np.nan, course.angle[:, column])


def _unjoined(time: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An angle's line, broken where it wraps."""
    wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1
    return np.insert(time, wraps, time[wraps]), np.insert(angle, wraps, np.nan)
