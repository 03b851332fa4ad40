"""What blocks send as messages: dictionaries, and PDUs of JSON for stock message blocks."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pmt

from ..core.reports import UNCERTAINTIES, Reports
from ..core.status import status_names
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS, time_to_pmt
from ..core.untyped import Pmt
from .base import PmuBlock
from .report_sink import Description, ReportSink, stated_names

FORMAT_VERSION = 1  #: of the JSON

_PDUS = pmt.intern("pdus")


def json_pdu(time: int, fields: Mapping[str, object]) -> Pmt:
    """Return a PDU whose bytes are one line of JSON. `time` is in ns. With no clock it is null,
    and `elapsed_s` takes its place. So is any number that could not be measured."""
    when: dict[str, object] = {"time": None, "elapsed_s": time / NANOSECONDS}
    if time >= FIRST_REAL_TIME:
        when = {"time": f"{np.datetime64(time, 'ns')}Z"}
    whole = _without_nan({"version": FORMAT_VERSION, **when, **fields})
    line = f"{json.dumps(whole, separators=(',', ':'))}\n".encode()
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(line), list(line)))


def _without_nan(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Announcer:
    """Gives a block a message port for dictionaries, and "pdus" for the same as JSON."""

    def __init__(self, block: PmuBlock, port: str) -> None:
        self._owner, self._block, self._port = block, block.gateway, pmt.intern(port)
        for own in (self._port, _PDUS):
            block.message_port_register_out(own)

    def serve_pdu_ports(self) -> None:
        """Move any listener that takes PDUs to that port: a dictionary would end its thread."""
        for port, listener in self._owner._listeners():
            if pmt.eq(port, self._port) and "pdu" in pmt.symbol_to_string(pmt.cdr(listener)):
                self._block.message_port_unsub(port, listener)
                self._block.message_port_sub(_PDUS, listener)

    def send(self, start: int, fields: Mapping[str, object]) -> None:
        """Announce what began at `start`, in ns."""
        message = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("start"), time_to_pmt(start))
        self._block.message_port_pub(self._port, message)
        self._block.message_port_pub(_PDUS, json_pdu(start, fields))


class reports_to_pdu(ReportSink):
    """Sends each instant's reports from its "pdus" port, as a line of JSON.

    That has `version`, `time` and `channels`: a list, with the CSV's column names as keys, and
    `unit`. Behind a bank, `channels` is the size of its items, and each has its `harmonic`.
    """

    def __init__(self, channels: int = 1, *, names: Sequence[str] | None = None) -> None:
        super().__init__("pmu_reports_to_pdu", channels)
        self.message_port_register_out(_PDUS)
        self._names = names
        self._keys: list[dict[str, object]] = []

    def _describe(self, about: Description) -> None:
        super()._describe(about)
        count = self.channels // (about.harmonics or 1)
        names = stated_names(self._names, about.names, count)
        self._keys = [
            {"channel": name, "unit": unit} | ({"harmonic": h + 1} if about.harmonics else {})
            for name, unit in zip(names, about.units or [""] * count, strict=True)
            for h in range(about.harmonics or 1)
        ]

    def receive(self, reports: Reports) -> None:
        extras = [name for name in UNCERTAINTIES if getattr(reports, name) is not None]
        columns = {name: all_.tolist() for name, all_ in reports.columns(None, extras).items()}
        columns["status"] = [list(map(status_names, row)) for row in columns["status"]]
        for row, time in enumerate(reports.time.view(np.int64).tolist()):
            channels = [
                keys | {name: values[row][c] for name, values in columns.items()}
                for c, keys in enumerate(self._keys)
            ]
            self.message_port_pub(_PDUS, json_pdu(time, {"channels": channels}))
