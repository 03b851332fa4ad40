"""Compliance tests as figures: each error against its limit."""

import io
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ..core.errors import PmuError
from ..core.files import FilePath
from ..design.limits import Limits
from ..plots.style import COLOURS, LIMIT_COLOUR, figure, literal, saved_figure
from .outcome import METRICS, Findings, Outcome

_SWEPT = {
    "frequency": "frequency (Hz)",
    "magnitude": "magnitude (% of rated)",
    "phase": "phase angle (deg)",
    "harmonics": "harmonic order",
    "out-of-band": "interferer (Hz)",
    "amplitude-modulation": "modulation frequency (Hz)",
    "phase-modulation": "modulation frequency (Hz)",
    "ramp": "time in the ramp (s)",
}
_STEPS = ("magnitude-step", "phase-step")
_ERRORS = ("tve", "fe", "rfe")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)))
_MARKERS = "os^Dvx+"
_LIMIT = {"color": LIMIT_COLOUR, "linestyle": (0, (8, 3)), "linewidth": 1.8}
_DECADES = 6  # shown under a limit, at most
_GAP = 5  # a sweep is broken where its step is this many times the usual one


def outcome_svg(results: Sequence[Findings], key: tuple[str, str]) -> bytes | None:
    """The figure of one class's test, with a style for each result; None if it has no curve."""
    if not _has_curves(results, key):
        return None
    with figure(11, 2.7) as drawn:
        _draw_test(drawn, results, key)
        if len(results) > 1:
            add_legend(drawn.axes[-1], [result.estimator for result in results])
        buffer = io.BytesIO()
        drawn.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def plot_results(results: Sequence[Findings], path: FilePath | None) -> Figure:
    """A row for each test. Where both classes were run it shows M, whose sweeps are the wider."""
    keys = [(o.performance_class, o.name) for o in results[0].outcomes]
    keys = [
        key for key in keys if key[0] == results[0].plan.classes[-1] and _has_curves(results, key)
    ]
    if not keys:
        raise PmuError("no test that was run has a curve to plot")
    with saved_figure(path, 10, 0.5 + 2.0 * len(keys)) as drawn:
        head, *rows = drawn.subfigures(len(keys) + 1, 1, height_ratios=[0.5, *[2.0] * len(keys)])
        head.legend(
            *_keys([r.estimator for r in results], "limit"),
            loc="center",
            ncol=min(len(results) + 1, 5),
        )
        for row, key in zip(rows, keys, strict=True):
            row.suptitle(f"Class {key[0]}: {key[1]}", x=0.01, ha="left", weight="bold", size=10)
            _draw_test(row, results, key)
    return drawn


def plot_noise(
    curves: Mapping[str, np.ndarray], bounds: Mapping[float, np.ndarray], path: FilePath | None
) -> Figure:
    """`curves` have rows of SNR, TVE, FE and RFE for each name; `bounds` of SNR and FE for each
    window."""
    with saved_figure(path, 10, 3.6) as drawn:
        head, row = drawn.subfigures(2, 1, height_ratios=[0.5, 3.1])
        panels = row.subplots(1, 3)
        styles = [
            {**_LIMIT, "linestyle": (0, (8, 2, *[1, 2] * place)), "linewidth": 1.0}
            for place in range(len(bounds))
        ]
        for place, (axes, metric) in enumerate(zip(panels, _ERRORS, strict=True), 1):
            for index, curve in enumerate(curves.values()):
                _draw_error(axes, curve[:, 0], curve[:, place], metric, index, dots=True)
            for bound, style in zip(bounds.values(), styles, strict=True) if metric == "fe" else ():
                axes.plot(bound[:, 0], METRICS[metric].scale * bound[:, 1], **style)
            _finish(axes, metric, None, "SNR (dB)")
            axes.set_title(f"RMS {METRICS[metric].title} ({METRICS[metric].shown_unit})")
        lines, names = _keys(list(curves), None)
        lines += [Line2D([], [], **style) for style in styles]
        names += [f"Cramér-Rao bound, {1e3 * window:.4g} ms window" for window in bounds]
        head.legend(lines, names, loc="center", ncol=min(len(names), 4), handlelength=4)
    return drawn


def add_legend(axes: Axes, names: Sequence[str]) -> None:
    """Beside the axes, so that it hides nothing."""
    axes.legend(*_keys(names, None), loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)


def _keys(names: Sequence[str], limit: str | None) -> tuple[list[Line2D], list[str]]:
    lines = [Line2D([], [], **_style(index, True)) for index in range(len(names))]
    lines += [Line2D([], [], **_LIMIT)] * bool(limit)
    return lines, [*map(literal, names), *[limit or ""] * bool(limit)]


def _has_curves(results: Sequence[Findings], key: tuple[str, str]) -> bool:
    points = [point for result in results for point in result[key].measured]
    return any(p.step or p.trace for p in points) or bool(
        points and key[1] in _SWEPT and key[1] != "ramp"
    )


def _draw_test(drawn: FigureBase, results: Sequence[Findings], key: tuple[str, str]) -> None:
    outcomes, (performance_class, test) = [result[key] for result in results], key
    if test in _STEPS:
        _draw_steps(drawn.subplots(1, 4), outcomes, results[0].plan.limits(performance_class))
        return
    for axes, metric in zip(drawn.subplots(1, 3), _ERRORS, strict=True):
        for index, outcome in enumerate(outcomes):
            for x, y in _curves(outcome, metric):
                _draw_error(axes, x, y, metric, index, dots=test != "ramp")
        _finish(axes, metric, outcomes[0].limits.get(metric), _SWEPT[test])


def _curves(outcome: Outcome, metric: str) -> list[tuple[np.ndarray, np.ndarray]]:
    if outcome.name == "ramp":
        traces = [point.trace for point in outcome.points if point.trace]
        return [(trace.time, np.abs(getattr(trace, metric))) for trace in traces]
    curves: list[tuple[np.ndarray, np.ndarray]] = []
    for _, points in groupby(outcome.measured, lambda point: point.series):
        x, y = np.array([(point.value, point.errors[metric]) for point in points]).T
        steps = np.diff(x)
        breaks = np.flatnonzero(steps > _GAP * np.median(steps if len(steps) else 0)) + 1
        curves += zip(np.split(x, breaks), np.split(y, breaks), strict=True)
    return curves


def _draw_steps(row: Sequence[Axes], outcomes: list[Outcome], limits: Limits) -> None:
    reach = limits.tests[outcomes[0].name]["rfe_response"]
    for index, outcome in enumerate(outcomes):
        for step in (point.step for point in outcome.points if point.step):
            near = np.abs(step.time) <= reach
            time = 1e3 * step.time[near]
            row[0].plot(
                time, 100 * step.progress[near], markevery=0.15, **_style(index, len(outcomes) > 1)
            )
            for axes, metric in zip(row[1:], _ERRORS, strict=True):
                _draw_error(
                    axes, time, getattr(step, metric)[near], metric, index, dots=len(outcomes) > 1
                )
    overshoot, label = outcomes[0].limits["overshoot"], "time since the step (ms)"
    for level in (-overshoot, 100 + overshoot):
        row[0].axhline(level, **_LIMIT)
    row[0].set(title="Response (% of the step)", xlabel=label)
    for axes, metric in zip(row[1:], _ERRORS, strict=True):
        _finish(axes, metric, limits.step_thresholds[metric], label)


def _draw_error(
    axes: Axes, x: np.ndarray, error: np.ndarray, metric: str, index: int, dots: bool
) -> None:
    shown = np.maximum(METRICS[metric].scale * error, 1e-12)  # a zero has no place on the scale
    axes.plot(x, shown, markevery=len(x) // 12 + 1, **_style(index, dots))


def _finish(axes: Axes, metric: str, limit: float | None, label: str) -> None:
    shown = METRICS[metric]
    levels = np.concatenate([[], *(line.get_ydata() for line in axes.lines)])
    levels = levels[np.isfinite(levels)]
    if limit:
        axes.axhline(shown.scale * limit, **_LIMIT)
        levels = np.append(levels, shown.scale * limit)
    if len(levels):
        top = 1.3 * 10 ** np.ceil(np.log10(1.1 * levels.max()))
        lowest = max(levels.min(), (shown.scale * limit if limit else top) / 10**_DECADES)
        bottom = 10 ** np.floor(np.log10(lowest)) / 1.2
        for line in axes.lines:  # what lies under the scale is drawn along its foot
            line.set_ydata(np.maximum(line.get_ydata(), 1.2 * bottom))
        axes.set(yscale="log", ylim=(bottom, top))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
    title = f"{shown.title} ({shown.shown_unit}){'' if limit else ', no limit'}"
    axes.set(title=title, xlabel=label)


def _style(index: int, dots: bool) -> dict[str, object]:
    """Each differs in more than its colour, so that they can be told apart in grey."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)] if dots else "",
        "markersize": 3.5,
        "markerfacecolor": "white",
    }
