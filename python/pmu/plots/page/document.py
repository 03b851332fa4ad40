"""Charts and events, written as a page that needs nothing beside it."""

import base64
import html
import json
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np


@dataclass
class Line:
    """One series of a chart."""

    name: str
    values: np.ndarray
    colour: int  #: a place in the palette
    is_shown: bool = True
    role: str = ""  #: "magnitude" or "angle" of the phasor diagram's arrow with this name
    unit: str = ""
    bound: np.ndarray | None = None  #: shaded either side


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


@dataclass(frozen=True)
class Mark:
    """An event."""

    start: float
    duration: float
    kind: str
    channels: str
    size: str
    has_ended: bool = True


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


def write_page(path: Path, page: Page) -> None:
    """Every name reaches the page as data, which its script sets as text."""
    axes = {id(chart.axis): chart.axis for chart in page.charts}
    data = {
        "about": page.about,
        "span": page.span,
        "origin": None if page.origin is None else page.origin / 1e6,
        "trigger": page.trigger,
        "events": None if page.marks is None else [asdict(mark) for mark in page.marks],
        "notes": page.notes,
        "axes": [_packed(axis, "<f8") for axis in axes.values()],
        "charts": [
            vars(chart)
            | {"axis": list(axes).index(id(chart.axis)), "lines": list(map(_line, chart.lines))}
            for chart in page.charts
        ],
    }
    licence = _part("uplot/LICENSE")
    text = _part("page.html").format(
        title=html.escape(page.title),
        style=_part("uplot/uPlot.min.css") + _part("page.css"),
        data=json.dumps(data).replace("<", "\\u003c"),
        script=f"/* uPlot: {licence} */\n{_part('uplot/uPlot.iife.min.js')}\n{_part('page.js')}",
    )
    path.write_text(text, "utf-8", "replace")


def _part(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _packed(values: np.ndarray, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _line(line: Line) -> dict[str, object]:
    bound = None if line.bound is None else _packed(line.bound)
    return vars(line) | {
        "values": _packed(line.values),
        "bound": bound,
        "is_shown": bool(line.is_shown),
    }
