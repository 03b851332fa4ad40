"""A table of reports as `Reports`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.columns import EXTRA_COLUMNS
from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.reports import Labels, Reports
from ...core.status import VOID, Status
from ..recording import naming
from .columns import NO_TIME, Columns, read_columns

_PREFIXED = {"kv": "kV", "ka": "kA", "ma": "mA", "v": "V", "a": "A"}
_SPARSEST = 200  # places in the arrays for each row of the table


def read_reports(path: FilePath, *, date_order: str | None = None) -> Reports:
    """Any table of reports that gr-pmu has written, or one like it, of shape (reports, channels)
    or (reports, channels, harmonics).

    Another tool's may have the columns in any case and order, any separator, and times as dates or
    as seconds. A row that a channel lacks is void, as a `gap`. A table of intervals has no angles:
    its phasors are the mean magnitudes.
    """
    with naming(path):
        columns, units = read_columns(Path(path), date_order)
        rows, names, stated = _one_row_each(columns)
        reports = _spread(rows, len(names))
    known = [str((units | stated).get(name, "")) for name in names]
    labels = replace(reports.labels, names=names, units=known)
    return replace(reports, labels=replace(labels, has_angles="valid_share" not in rows))


def _one_row_each(columns: Columns) -> tuple[dict[str, np.ndarray], list[str], dict[str, str]]:
    """By role, with a row for each channel, which is a place among the names; and their units."""
    for heading in [h for h in columns if h.role == "angle" and not h.unit.startswith("rad")]:
        columns[heading] = np.radians(columns[heading].astype(float))
    magnitudes = {h.channel: _PREFIXED.get(h.unit, "") for h in columns if h.role == "magnitude"}
    by_role = {(h.role, h.channel.lower()): values for h, values in columns.items()}
    if ("channel", "") in by_role and len(magnitudes) == 1:
        rows = {role: values for (role, _), values in by_role.items()}
        places = {name: place for place, name in enumerate(dict.fromkeys(rows["channel"]))}
        rows["channel"] = np.fromiter(map(places.get, rows["channel"]), int)
        names = [name or "ch1" for name in places]
        return rows, names, {name: unit for name in names for unit in magnitudes.values() if unit}
    rows = {}
    for role in dict.fromkeys(role for role, _ in by_role if role != "channel"):
        own = [by_role.get((role, n.lower()), by_role.get((role, ""))) for n in magnitudes]
        if lacking := [
            name for name, values in zip(magnitudes, own, strict=True) if values is None
        ]:
            raise PmuError(f"it has no column for the {role} of {lacking[0] or 'its channel'}")
        rows[role] = np.concatenate([values for values in own if values is not None])
    rows["channel"] = np.repeat(np.arange(len(magnitudes)), len(rows["angle"]) // len(magnitudes))
    units = {name or "ch1": unit for name, unit in magnitudes.items()}
    return rows, list(units), units


def _spread(rows: dict[str, np.ndarray], channels: int) -> Reports:
    count = len(rows["channel"])
    dated, elapsed = (rows.get(role, np.full(count, NO_TIME)) for role in ("time", "elapsed"))
    time = np.where(dated == NO_TIME, elapsed, dated)
    if (time == NO_TIME).any():
        raise PmuError(f"row {int((time == NO_TIME).argmax()) + 1} has no time")
    orders = rows.get("harmonic", np.ones(count))
    if not ((orders >= 1) & (orders <= 1000) & (orders % 1 == 0)).all():
        raise PmuError("its harmonics are not numbered from 1")
    harmonics = int(orders.max())
    width, column = channels * harmonics, rows["channel"] * harmonics + orders.astype(int) - 1

    # A time that a column has twice gets two rows, so that the repetition can be seen.
    order = np.lexsort((column, time))
    is_new = np.r_[True, np.diff(time[order]) != 0]
    is_first = is_new | np.r_[True, np.diff(column[order]) != 0]
    turn = np.arange(count) - np.maximum.accumulate(np.arange(count) * is_first)
    turns = np.maximum.reduceat(turn, np.flatnonzero(is_new)) + 1
    row = np.empty(count, int)
    row[order] = (np.cumsum(turns) - turns)[np.cumsum(is_new) - 1] + turn
    times = np.repeat(time[order][is_new], turns)
    if len(times) * width > _SPARSEST * count:
        raise PmuError("its channels do not share their times: is its channel column right?")
    shape = (len(times), channels, *[harmonics] * ("harmonic" in rows))

    def spread(values: np.ndarray, absent: complex = np.nan) -> np.ndarray:
        whole = np.full((len(times), width), absent, values.dtype)
        whole[row, column] = values
        return whole.reshape(shape)

    with np.errstate(invalid="ignore"):
        angle = 0.0 * column if "valid_share" in rows else rows["angle"]
        phasor = rows["magnitude"] * np.exp(1j * angle)
    phasor[~np.isfinite(phasor)] = np.nan
    status = rows.get("status", np.zeros(count)).astype(np.int32)
    is_valid = rows.get("valid", status & VOID == 0).astype(bool) & np.isfinite(phasor)
    status[is_valid] &= ~VOID  # an interval has every flag of its reports
    status[~is_valid & (status & VOID == 0)] |= Status.BAD_SAMPLES.value
    unknown = np.full(count, np.nan)
    values = {role: spread(rows.get(role, unknown)) for role in ("frequency", "rocof")}
    values |= {name: spread(rows[name]) for name in EXTRA_COLUMNS if name in rows}
    values |= {"phasor": spread(phasor), "status": spread(status, Status.GAP.value)}
    has_both = NO_TIME not in (dated[0], elapsed[0])
    origin = int(dated[0] - elapsed[0]) if has_both else None
    labels = Labels(origin=origin, has_harmonics="harmonic" in rows)
    return replace(Reports.of(times.view("M8[ns]"), values), labels=labels)
