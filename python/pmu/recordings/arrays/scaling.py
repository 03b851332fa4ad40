"""What an array's attributes say of its values: their gain, their offset, and which are none."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

# Under `plain` keys. These hold for any array: the CF conventions', BLOND's and NWB's.
_SURE = ("scalefactor", "calibrationfactor", "conversion", "addoffset")
# The others are also left beside values that were scaled before they were saved, as oscilloscopes
# do, so they hold for whole numbers only.
_GAINS = (
    *_SURE[:3],
    *("gain", "scale", "scaling", "scalingfactor", "slope", "multiplier", "lsb", "voltspercount"),
    *("yinc", "yincrement", "ymult", "ymultiplier", "yscale", "verticalgain", "vertgain"),
)
_ADDED = ("addoffset", "offset", "intercept", "yorg", "yorigin", "yzero", "yoffset")
_SUBTRACTED = ("verticaloffset", "vertoffset")  # LeCroy's
_ZEROS = ("yoff", "yref", "yreference")  # in counts
_FILLS = ("fillvalue", "missingvalue", "nodata", "nodatavalue", "missing", "badvalue")


@dataclass(frozen=True)
class Scaling:
    """value = (stored - zero) * gain + offset"""

    gain: float = 1.0
    offset: float = 0.0
    zero: float = 0.0
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)
    unapplied: str = ""  #: a factor that is stated, and taken to have been applied already
    is_unsigned: bool = False  #: netCDF 3 has only signed types
    second: str = ""  #: another factor beside the one that is applied

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        is_wrapped = self.is_unsigned and stored.dtype.kind == "i"
        values = (stored.astype(f"u{stored.itemsize}") if is_wrapped else stored).astype(float)
        if self.fills or np.isfinite(self.valid).any():
            fills = np.array(self.fills).astype(stored.dtype if stored.dtype.kind == "f" else float)
            is_bad = np.isin(stored, fills) | (values < self.valid[0]) | (values > self.valid[1])
            values[is_bad] = np.nan
        return (values - self.zero) * self.gain + self.offset

    def note(self, name: str) -> str:
        """What the user should know; empty if nothing."""
        if self.unapplied:
            return (
                f"{name} is not in whole counts, so its {self.unapplied} is not applied: "
                "--scale applies a factor"
            )
        steps = [f"less {self.zero:g}"] * bool(self.zero)
        steps += [f"multiplied by {self.gain:.7g}"] * (self.gain != 1)
        steps += [f"offset by {self.offset:.7g}"] * bool(self.offset)
        said = [f"is {' and '.join(steps)}, as the file states"] * bool(steps)
        said += [f"also has a {self.second}, which is not applied"] * bool(self.second)
        return f"{name} {', and '.join(said)}" if said else ""


def kind_of_factor(key: str) -> str:
    """Settings of one kind stand for each other. Empty for a key that is none."""
    return "gain" if key in _GAINS else "offset" if key in (*_ADDED, *_SUBTRACTED) else ""


def stated_scaling(
    stated: Mapping[str, object], parts: Iterable[np.ndarray], column: int = 0, columns: int = 1
) -> Scaling:
    """For one of an array's `columns`, of which `parts` are samples."""

    def first(keys: tuple[str, ...]) -> tuple[str, float]:
        for key in keys:
            values = _numbers(stated.get(key))
            if len(values) in (1, columns) and np.isfinite(value := values[column % len(values)]):
                return key, float(value)
        return "", 0.0

    bounds = _numbers(stated.get("validrange"))
    (low, least), (high, most) = first(("validmin",)), first(("validmax",))
    valid = (least if low else -np.inf, most if high else np.inf)
    valid = (bounds[0], bounds[1]) if len(bounds) == 2 else valid
    fills = tuple(value for key in _FILLS for value in _numbers(stated.get(key)))
    (gain_key, gain), (offset_key, offset) = first(_GAINS), first(_ADDED)
    is_sure = (gain_key or offset_key) in _SURE
    plain = Scaling(fills=fills, valid=valid)
    offset, zero = offset - first(_SUBTRACTED)[1], first(_ZEROS)[1]
    if not is_sure and (gain or offset or zero) and not _are_counts(plain, parts):
        return replace(plain, unapplied=f"{gain_key} of {gain:g}" * (gain not in (0, 1)))
    others = [first((key,)) for key in _GAINS if key != gain_key]
    second = next((f"{k} of {v:g}" for k, v in others if v not in (0, 1, gain)), "")
    is_unsigned = "true" in str(stated.get("unsigned")).lower()
    return Scaling(gain or 1.0, offset, zero, fills, valid, "", is_unsigned, second)


def _are_counts(plain: Scaling, parts: Iterable[np.ndarray]) -> bool:
    stored = np.concatenate(list(parts))
    values = np.nan_to_num(plain(stored))
    return stored.dtype.kind != "f" or bool(values.any() and not (values % 1).any())


def _numbers(value: object) -> np.ndarray:
    try:
        return np.empty(0) if value is None else np.asarray(value).astype(float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)
