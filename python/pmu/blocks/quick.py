"""A Python block that costs less to call."""

import ctypes
import sys
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np
from gnuradio import gr

_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory = ctypes.c_char * (sys.maxsize >> 1)


def _at(port: object) -> bytearray:
    return cast(bytearray, _Memory.from_address(_pointer(port, None)))


class QuickBlock(gr.sync_block):
    """For a block with no history. GNU Radio defines a class for each port in each call, which is
    most of what a live stream would cost."""

    @cached_property
    def _port_types(self) -> list[list[np.dtype]]:
        return [
            list(ports.port_types(ports.gr_io_signature().max_streams()))
            for ports in (self.in_sig(), self.out_sig())
        ]

    def handle_general_work(
        self, count: int, _available: Sequence[int], *buffers: Sequence[object]
    ) -> int:
        done: int = self.work(
            *(
                [
                    np.frombuffer(_at(port), kind, count)
                    for port, kind in zip(ports, kinds, strict=False)
                ]
                for ports, kinds in zip(buffers, self._port_types, strict=True)
            )
        )
        self.consume_items(done)
        return done
