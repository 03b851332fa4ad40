"""A calibration as our JSON file, or as a table typed from a certificate."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, cast

import numpy as np

from ..core.documents import read_document, write_document
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.tables import printable
from ..wiring.calibration import Calibration, ChannelCurve
from ..wiring.curve import Curve
from .recording import naming
from .text.headed import HeadedTable, read_headed, words

FORMAT = "gr-pmu calibration", 1

_COLUMNS = (
    "frequency_hz; ratio, ratio_db or ratio_error_percent; and phase_deg, phase_min or phase_crad"
)
_HERTZ = {"hz": 1.0, "khz": 1e3}
_SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "ppm": 1e-6}
_DEGREES = {
    **dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes", "arcmin", "'", "′"), 1 / 60),
    **{prefix + "rad": math.degrees(size) for prefix, size in (("", 1), ("c", 1e-2), ("m", 1e-3))},
}


class _StoredCurve(TypedDict):
    name: str
    number: int
    unit: str
    frequency_hz: Sequence[float]
    ratio: Sequence[float]
    phase_deg: Sequence[float]


def as_calibration(given: Calibration | FilePath | None) -> Calibration | None:
    """Read it if it is a file's name. An empty name is none."""
    if isinstance(given, Calibration):
        return given
    return read_calibration(given) if given else None


def write_calibration(path: FilePath, calibration: Calibration) -> None:
    """As JSON."""
    channels: list[_StoredCurve] = [
        {
            "name": own.name,
            "number": own.number,
            "unit": own.unit,
            "frequency_hz": own.curve.frequency,
            "ratio": own.curve.ratio,
            "phase_deg": own.curve.phase,
        }
        for own in calibration.curves
    ]
    content = {"about": calibration.about, "channels": channels}
    write_document(path, FORMAT, content)


def read_calibration(path: FilePath) -> Calibration:
    """A file of `gr_pmu calibrate`, or a table of ratio and phase against frequency."""
    with naming(path):
        content = Path(path).read_bytes()
    if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        found = _from_json(path)
    else:
        with naming(path):
            found = _from_table(Path(path))
    return replace(found, path=Path(path), digest=hashlib.sha256(content).hexdigest())


def _from_json(path: FilePath) -> Calibration:
    with read_document(path, FORMAT, "a calibration", "gr_pmu calibrate") as document:
        curves = []
        for own in cast(list[_StoredCurve], document["channels"]):
            columns = own["frequency_hz"], own["ratio"], own["phase_deg"]
            curve = Curve(*(tuple(map(float, column)) for column in columns))
            curves.append(
                ChannelCurve(curve, str(own["name"]), int(own["number"]), printable(own["unit"]))
            )
        about = dict(cast(Mapping[str, object], document["about"]))
        return Calibration(tuple(curves), about)


def _role(heading: str) -> str | None:
    said = set(words(heading))
    for role, names in {
        "": {"uncertainty", "limit", "tolerance"},
        "phase": {"phase", "angle", "displacement"},
        "ratio": {"ratio", "gain", "rcf"},
        "frequency": {"frequency", "freq", "f", "hz", "khz"},
        "channel": {"channel"},
    }.items():
        if said & names:
            return role or None
    return None


def _from_table(path: Path) -> Calibration:
    parts = list(read_headed(path, lambda cells: {"frequency", "ratio"} <= set(map(_role, cells))))
    if len(parts) != 1:
        raise PmuError(
            f"it is no calibration: give a file of gr_pmu calibrate, or a table of {_COLUMNS}"
        )
    table = parts[0]
    roles = list(map(_role, table.header))
    for role in ("frequency", "ratio", "phase"):
        if roles.count(role) != 1:
            raise PmuError(f"it has {roles.count(role)} columns of {role}: give {_COLUMNS}")
    columns = np.array([_values(table, roles.index(r), r) for r in ("frequency", "ratio", "phase")])
    names = table.texts(roles.index("channel")) if "channel" in roles else [""] * len(table.rows)
    if any(names) and not all(names):
        raise table.complaint(names.index(""), roles.index("channel"), "names no channel")
    curves = []
    for name in dict.fromkeys(names):
        own = columns[:, np.array(names) == name]
        curve = Curve(*map(tuple, own[:, own[0].argsort()].tolist()))
        curves.append(ChannelCurve(curve, *(("", int(name)) if name.isdecimal() else (name, 0))))
    return Calibration(tuple(curves))


def _values(table: HeadedTable, column: int, role: str) -> np.ndarray:
    """In Hz, as a plain ratio, or in degrees."""
    values, said = table.numbers(column), words(table.header[column])
    heading = printable(table.header[column])
    if not np.isfinite(values).all():
        raise table.complaint(int(np.isfinite(values).argmin()), column, "is not a number")

    def unit(sizes: Mapping[str, float]) -> float | None:
        return next((sizes[word] for word in said if word in sizes), None)

    is_correction = bool({"correction", "rcf"} & set(said))
    if role == "frequency":
        for row, text in enumerate(table.texts(column) if unit(_HERTZ) != 1e3 else ()):
            if re.fullmatch(r"[1-9][.,]\d{3}", text) and values[row] < values[:row].max(initial=0):
                raise table.complaint(row, column, "could be thousands: write those with no mark")
        return values * (unit(_HERTZ) or 1)
    if role == "phase":
        if (degrees := unit(_DEGREES)) is None:
            raise PmuError(
                f"{heading!r} states no unit: call it phase_deg, phase_min or phase_crad"
            )
        return values * degrees * (-1 if is_correction else 1)
    if ("error" in said) != bool(share := unit(_SHARES)):
        raise PmuError(f"{heading!r} could mean two things: call it ratio, or ratio_error_percent")
    with np.errstate(all="ignore"):
        ratio = 1 + values * share if share else 10 ** (values / 20) if "db" in said else values
        return 1 / ratio if is_correction else ratio
