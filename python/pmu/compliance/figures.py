"""One compliance test as a figure: each error against its limit."""

import io
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from ..plots.style import COLOURS, LIMIT_COLOUR, figure, literal
from .outcome import METRICS, Outcome
from .result import Result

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
_DECADES = 6  # shown under a limit, at most
_GAP = 5  # a sweep is broken where its step is this many times the usual one


def outcome_svg(results: Sequence[Result], key: tuple[str, str]) -> bytes | None:
    """The figure of one class's test, with a colour for each result; None if it has no curve."""
    outcomes = [result[key] for result in results]
    performance_class, test = key
    points = [point for outcome in outcomes for point in outcome.measured]
    curves = any(point.step or point.trace for point in points)
    if not (curves or (points and test in _SWEPT and test != "ramp")):
        return None
    with figure(11, 2.7) as drawn:
        if test in _STEPS:
            thresholds = results[0].plan.limits(performance_class).step_thresholds
            _draw_steps(drawn.subplots(1, 4), outcomes, thresholds)
        else:
            for axes, metric in zip(drawn.subplots(1, 3), _ERRORS, strict=True):
                for index, outcome in enumerate(outcomes):
                    for x, y in _curves(outcome, metric):
                        _draw_error(axes, x, y, metric, index, dots=test != "ramp")
                _finish(axes, metric, outcomes[0].limits.get(metric), _SWEPT[test])
        if len(results) > 1:
            first = drawn.axes[0]
            lines = [first.plot([], [], color=_colour(i))[0] for i in range(len(results))]
            first.legend(lines, [literal(result.estimator) for result in results], fontsize=7)
        buffer = io.BytesIO()
        drawn.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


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


def _draw_steps(row: Sequence[Axes], outcomes: list[Outcome], limits: Mapping[str, float]) -> None:
    reach = outcomes[0].limits["rfe_response"]
    for index, outcome in enumerate(outcomes):
        for step in (point.step for point in outcome.points if point.step):
            near = np.abs(step.time) <= reach
            time = 1e3 * step.time[near]
            row[0].plot(time, 100 * step.progress[near], color=_colour(index))
            for axes, metric in zip(row[1:], _ERRORS, strict=True):
                _draw_error(axes, time, getattr(step, metric)[near], metric, index, dots=False)
    overshoot, label = outcomes[0].limits["overshoot"], "time since the step (ms)"
    for level in (-overshoot, 100 + overshoot):
        row[0].axhline(level, color=LIMIT_COLOUR, linestyle="--")
    row[0].set(title="Response (% of the step)", xlabel=label)
    for axes, metric in zip(row[1:], _ERRORS, strict=True):
        _finish(axes, metric, limits[metric], label)


def _draw_error(
    axes: Axes, x: np.ndarray, error: np.ndarray, metric: str, index: int, dots: bool
) -> None:
    shown = np.maximum(METRICS[metric].scale * error, 1e-12)  # a zero has no place on the scale
    axes.plot(x, shown, color=_colour(index), marker="." if dots else "", markersize=3)


def _finish(axes: Axes, metric: str, limit: float | None, label: str) -> None:
    shown = METRICS[metric]
    levels = np.concatenate([[], *(line.get_ydata() for line in axes.lines)])
    levels = levels[np.isfinite(levels)]
    if limit:
        axes.axhline(shown.scale * limit, color=LIMIT_COLOUR, linestyle="--")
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


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]
