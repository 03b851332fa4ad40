"""A recording's harmonics: their spectrum, and each one against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..core.files import FilePath
from ..core.reports import total_harmonic_distortion
from .course import Course
from .reports import draw_line, left_out, set_time_axis
from .style import COLOURS, literal, saved_figure

_MOST_CHANNELS = 4
_NAMED = COLOURS[:7]  # for the largest harmonics
_FAINT = "#c4c4c4"


def plot_harmonics(
    path: FilePath | None, course: Course, spectra: np.ndarray, names: Sequence[str], title: str
) -> tuple[Figure, list[str]]:
    """A row for each of the first live channels. Also gives notes on what was left out.

    `spectra` is the RMS magnitude over the run, of shape (channels, harmonics).
    """
    live = np.flatnonzero(spectra[:, 0] > 0)
    shown, count = live[:_MOST_CHANNELS], spectra.shape[1]
    rows = max(len(shown), 1)
    with saved_figure(path, 11, 0.6 + 3 * rows) as figure:
        figure.suptitle(literal(title), x=0.01, ha="left", fontsize=10)
        axes = figure.subplots(
            rows, 2, squeeze=False, sharey="row", gridspec_kw={"width_ratios": (2, 3)}
        )
        if not len(shown):
            axes[0, 0].set_title("No valid report")
        for channel, (bars, lines) in zip(shown, axes, strict=False):
            scale = 100 / spectra[channel, 0]
            shares = scale * spectra[channel]
            ranked = np.argsort(-shares).tolist()
            colours = dict(zip(sorted(ranked[: len(_NAMED)]), _NAMED, strict=False))
            bars.bar(
                range(1, count + 1), shares, color=[colours.get(h, _FAINT) for h in range(count)]
            )
            for h in reversed(ranked):
                time, magnitude = course.line("magnitude", channel * count + h)
                draw_line(lines, time, scale * magnitude, colours.get(h, _FAINT))
            floor = 10 ** np.floor(np.log10(max(shares.min(), 1e-3) / 2))
            bars.set(yscale="log", ylim=(floor, 2 * shares.max()), xlim=(0.3, count + 0.7))
            bars.set(xlabel="Harmonic", ylabel="% of the fundamental")
            bars.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            bars.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
            thd = total_harmonic_distortion(shares)
            bars.set_title(f"{literal(names[channel][:40])}: THD {thd:.3g} %")
            lines.set_title("Each harmonic, in the colour of its bar")
            set_time_axis(lines, course)
    return figure, left_out(len(shown), len(live))
