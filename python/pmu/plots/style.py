"""The look that all figures share, and how they are saved."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from ..core.errors import PmuError
from ..core.files import replacing

#: Okabe and Ito's palette, which colour-blind readers can tell apart; grey in place of yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
LIMIT_COLOUR = "#b00020"

_FORMATS = (".png", ".svg", ".pdf")

# For channel names in scripts that DejaVu Sans lacks.
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei")

_STYLE = {
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 130,
    "text.usetex": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook, whether or not pyplot has been loaded."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@contextmanager
def figure(width: float = 10, height: float = 7) -> Iterator[Figure]:
    """An empty figure, sized in inches. Draw it and save it inside the `with`."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    with matplotlib.rc_context({**_STYLE, "font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield _Figure(figsize=(width, height), constrained_layout=True)


@contextmanager
def saved_figure(
    path: str | os.PathLike[str] | None, width: float = 10, height: float = 7
) -> Iterator[Figure]:
    """A `figure` that replaces the file at `path` (if any) when the `with` ends well."""
    if path is None:
        with figure(width, height) as drawn:
            yield drawn
        return
    check_plot_path(path)
    with replacing(path) as temporary, figure(width, height) as drawn:
        yield drawn
        drawn.savefig(temporary)


def check_plot_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that does not tell the picture's format; call it before any long work."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise PmuError(f"cannot write a plot to {path}: end its name in {', '.join(_FORMATS)}")


def literal(text: str) -> str:
    """A user's text as a label: `$x$` is no mathematics, and `_x` stays in a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
