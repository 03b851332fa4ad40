"""The columns of what is stored: one description for CSV, Parquet and pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .extras import needing
from .status import status_names
from .timebase import FIRST_REAL_TIME, NANOSECONDS

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = "time,elapsed_s,channel,magnitude,angle_deg,frequency_hz,rocof_hz_per_s,valid,status"

#: Optional field of `Reports` -> its column, which follows the fixed ones.
EXTRA_COLUMNS = {
    "interferer_frequency": "interferer_frequency_hz",
    "interferer_magnitude": "interferer_magnitude",
    "nrmse": "nrmse",
    "phasor_uncertainty": "phasor_uncertainty",
    "frequency_uncertainty": "frequency_uncertainty_hz",
    "rocof_uncertainty": "rocof_uncertainty_hz_per_s",
}

#: Column -> its values, of shape (instants, rows for each).
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """A column after `time` and `elapsed_s`."""

    name: str
    #: Such as ".6f" or ".8g"; or "whole", "flag", "verdict" (1, 0 or none), "text" or "status"
    form: str
    keys: Sequence[str] | Sequence[int] | None = None  #: where it is the same at every instant
    over_time: str = "mean"  #: or "rms", or "none" where an interval has no value
    has_extremes: bool = False  #: whether an interval gets its lowest and highest too
    is_double: bool = False  #: whether float32 would lose digits

    def coded(self, values: Values) -> tuple[np.ndarray, list[str]]:
        """Its values in a row; for text, as places in a list."""
        if self.keys is not None and self.form == "text":
            return np.arange(len(self.keys)), list(map(str, self.keys))
        flat = np.ravel(values[self.name] if self.keys is None else self.keys)
        if self.form not in ("text", "status"):
            return flat, []
        if self.form == "status" and not flat.any():
            return flat, [""]
        distinct, codes = np.unique(flat, return_inverse=True)
        return codes, list(map(status_names if self.form == "status" else str, distinct.tolist()))


VALID, STATUS = Field("valid", "flag"), Field("status", "status")


@dataclass(frozen=True)
class Schema:
    """A kind of table."""

    kind: str
    width: int  #: rows for each instant
    fields: Sequence[Field]

    def columns_of(self, rows: Sequence[Sequence[object]]) -> Values:
        """From rows that have a value for each field."""
        kinds = {"text": str, "flag": bool}
        return {
            field.name: np.array([row[place] for row in rows], kinds.get(field.form, float))
            for place, field in enumerate(self.fields)
        }

    def to_dataframe(
        self, time: np.ndarray, values: Values, origin: int | None = None
    ) -> "DataFrame":
        """The CSV's columns, with real types. `origin` is where `elapsed_s` counts from."""
        with needing("pandas", "a data frame"):
            import pandas
        nanoseconds = np.repeat(time.astype("datetime64[ns]").view(np.int64), self.width)
        dates = np.where(
            nanoseconds < FIRST_REAL_TIME, np.datetime64("NaT"), nanoseconds.view("M8[ns]")
        )
        if origin is None:
            origin = nanoseconds[0] if len(dates) and not np.isnat(dates[0]) else 0
        columns = {
            "time": pandas.to_datetime(dates, utc=True),
            "elapsed_s": (nanoseconds - origin) / NANOSECONDS,
        }
        for field in self.fields:
            flat, texts = field.coded(values)
            flat = np.resize(flat, len(dates))
            columns[field.name] = (
                np.array(texts, object)[flat] if field.form in ("text", "status") else flat
            )
        return pandas.DataFrame(columns)


def report_schema(names: Sequence[str], harmonics: int | None, extras: Sequence[str]) -> Schema:
    """A row for each channel, or for each of its harmonics."""
    count = harmonics or 1
    bank = [
        Field("harmonic", "whole", [*range(1, count + 1)] * len(names)),
        Field("thd_percent", ".7g", has_extremes=True),
    ]
    fields = [
        Field("channel", "text", [name for name in names for _ in range(count)]),
        Field("magnitude", ".8g", has_extremes=True),
        Field("angle_deg", ".5f", over_time="none"),
        Field("frequency_hz", ".6f", has_extremes=True),
        Field("rocof_hz_per_s", ".6f", has_extremes=True),
        VALID,
        STATUS,
        *(bank if harmonics else ()),
        *(Field(EXTRA_COLUMNS[name], ".7g") for name in extras),
    ]
    return Schema("reports", len(names) * count, fields)
