"""Whether this computer's clock is kept right, as its kernel knows."""

import ctypes
import sys

_NEVER_SET = 16_000_000  # µs: the largest error of a clock that nothing steers


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("largest_error", ctypes.c_long),
        ("rest", ctypes.c_char * 256),
    )


def is_synchronised() -> bool:
    """False also where that cannot be asked. By the largest error, as systemd decides: chrony
    may leave the kernel's own flag unsynchronised."""
    if sys.platform != "linux":
        return False
    state = _Timex()
    return ctypes.CDLL(None).adjtimex(ctypes.byref(state)) >= 0 and state.largest_error < _NEVER_SET
