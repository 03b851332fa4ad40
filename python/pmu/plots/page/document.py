"""Charts and events, written as a page that needs nothing beside it."""

import base64
import html
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np

from ..envelope import Lines


@dataclass
class Line:
    """One series of a chart."""

    name: str
    values: np.ndarray
    colour: int  #: a place in the palette
    is_shown: bool = True
    bound: np.ndarray | None = None  #: shaded either side
    shifts: np.ndarray | None = None  #: of a thinned line: from the axis to each value's own time
    #: Of a line of angles: the magnitudes at the same times, for the phasor diagram
    sizes: np.ndarray | None = None
    scale: str = ""  #: arrows that have the same are drawn to one scale
    is_dashed: bool = False


@dataclass
class Chart:
    """Lines against time; or of `style` "status", or "bars" against a harmonic's number."""

    title: str
    unit: str
    axis: np.ndarray
    lines: list[Line]
    style: str = "lines"
    offset: float = 0  #: what was taken off the values, so that float32 holds them
    is_folded: bool = False
    note: str = ""


@dataclass(frozen=True)
class Mark:
    """An event, or a disturbance whose `size` is all that is to be said of it."""

    start: float
    duration: float
    kind: str
    channels: str
    size: str
    has_ended: bool = True
    owner: int | None = None  #: the place of an event's disturbance


@dataclass(frozen=True)
class Page:
    """Times are in s from `origin`, which is in ns since 1970, or None with no clock."""

    title: str
    about: str
    span: tuple[float, float]
    origin: int | None
    trigger: float | None
    charts: list[Chart]
    marks: list[Mark] | None  #: None where events were not looked for
    notes: list[str]
    faults: Sequence[Mark] = ()
    opening: int | None = None  #: the place of the one that is shown first
    table: Sequence[Sequence[str]] = ()  #: with its header; it follows the first chart


def write_page(path: Path, page: Page) -> None:
    """Every name reaches the page as data, which its script sets as text."""
    axes = {id(chart.axis): chart.axis for chart in page.charts}
    data = {
        "about": page.about,
        "span": page.span,
        "origin": None if page.origin is None else divmod(page.origin, 1_000_000),  # ms and ns
        "trigger": page.trigger,
        "events": None if page.marks is None else [asdict(mark) for mark in page.marks],
        "faults": [asdict(mark) for mark in page.faults],
        "opening": page.opening,
        "table": page.table,
        "notes": page.notes,
        "axes": [_packed(axis, "<f8") for axis in axes.values()],
        "charts": [
            vars(chart)
            | {"axis": list(axes).index(id(chart.axis)), "lines": list(map(_line, chart.lines))}
            for chart in page.charts
        ],
    }
    licence, own = (
        _part("uplot/LICENSE"),
        "\n".join(map(_part, ("series.js", "phasors.js", "page.js"))),
    )
    text = _part("page.html").format(
        title=html.escape(page.title),
        style=_part("uplot/uPlot.min.css") + _part("page.css"),
        data=json.dumps(data).replace("<", "\\u003c"),
        script=f"/* uPlot: {licence} */\n{_part('uplot/uPlot.iife.min.js')}\n{own}",
    )
    path.write_text(text, "utf-8", "replace")


def _part(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _packed(values: np.ndarray, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _line(line: Line) -> dict[str, object]:
    packed = {k: _packed(v) for k, v in vars(line).items() if isinstance(v, np.ndarray)}
    return vars(line) | packed | {"is_shown": bool(line.is_shown)}


def line_of(name: str, source: Lines, column: int, colour: int, is_shown: bool = True) -> Line:
    """One column."""
    shifts = None if source.shifts is None else source.shifts[:, column]
    return Line(name, source.values[:, column], colour, is_shown, shifts=shifts)
