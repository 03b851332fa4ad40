"""The look that all figures share, and how they are saved."""

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from ..core.files import replacing
from ..core.guard import PICTURE, check_ending
from ..core.tables import encodable

#: Okabe and Ito's palette, which colour-blind readers can tell apart; grey in place of yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
LIMIT_COLOUR = "#b00020"

# Matplotlib's settings and its fonts are shared by all threads.
_DRAWING = threading.RLock()
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}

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
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "savefig.dpi": 130,
    "svg.hashsalt": "gr-pmu",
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
    with (
        _DRAWING,
        matplotlib.rc_context({**_STYLE, "font.family": fonts}),
        warnings.catch_warnings(),
    ):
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
    check_ending(path, PICTURE)
    with replacing(path) as temporary, figure(width, height) as drawn:
        yield drawn
        drawn.savefig(temporary, metadata=_UNDATED.get(temporary.suffix.lower()))


def literal(text: str) -> str:
    """A user's text as a label: `$x$` is no mathematics, and `_x` stays in a legend."""
    return (" " if text.startswith("_") else "") + encodable(text).replace("$", r"\$")
