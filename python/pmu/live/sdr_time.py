"""How well an SDR's own time follows its pulse, by asking the device."""

import math
import threading
import time
from collections.abc import Callable

from ..core.timebase import NANOSECONDS
from ..core.untyped import Block

_INTERVAL = 0.5  # s between looks
_LONGEST_SILENCE = 2.5  # s without a new pulse, or without an answer

# A sensor -> the setting, and those of its values under which the sensor must say "true".
_LOCKS = {
    "gps_locked": ("time_source", ("gpsdo",)),
    "ref_locked": ("clock_source", ("gpsdo", "external")),
}


def _is_false(block: Block, name: str) -> bool:
    if name not in block.list_sensors():
        return False
    value = block.read_sensor(name)
    if value == "":  # always, from GNU Radio 3.10.5; SoapyUHD gives it with the description too
        value = block.get_sensor_info(name).value
    return str(value).lower() not in ("true", "1")


def unlocked(block: Block) -> list[str]:
    """The lock sensors that should be true, and are not."""
    return [
        name
        for name, (setting, values) in _LOCKS.items()
        if getattr(block, f"get_{setting}")() in values and _is_false(block, name)
    ]


class SdrTime:
    """Looks at a Soapy source in a thread of its own, since a sensor may take a second.

    `is_host_right` tells whether the system clock may confirm the number of the second.
    """

    def __init__(self, block: Block, is_host_right: Callable[[], bool]) -> None:
        self._block, self._is_host_right = block, is_host_right
        self._stopped = threading.Event()
        self._pulse: int | None = None  # the device's time of the last one
        self._seen = time.monotonic()  # when that was new
        self._error = math.inf
        self.doubt = ""  #: why the error is infinite
        threading.Thread(target=self._watch, daemon=True).start()

    def error(self) -> float:
        """A bound in seconds, against the pulse; infinite where there is none."""
        return self._error if time.monotonic() - self._seen < _LONGEST_SILENCE else math.inf

    def close(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.is_set():
            try:
                self._look()
            except (RuntimeError, ValueError) as error:
                self._error, self.doubt = math.inf, f"the SDR cannot be asked its time: {error}"
            self._stopped.wait(_INTERVAL)

    def _look(self) -> None:
        block = self._block
        if not block.has_hardware_time("PPS"):
            self._error, self.doubt = math.inf, "the SDR has no pulse input"
            return
        before, self._pulse = self._pulse, block.get_hardware_time("PPS")
        assert self._pulse is not None
        lead = (block.get_hardware_time("") - time.time_ns()) / NANOSECONDS
        doubts = [f"the SDR's sensor {name} is false" for name in unlocked(block)]
        if abs(lead) > 0.5 or not self._is_host_right():
            doubts.append("no synchronised system clock confirms the SDR's second")
        if before not in (None, self._pulse):
            assert before is not None
            off, drift = _off_the_second(self._pulse), _off_the_second(self._pulse - before)
            self._seen, self._error = time.monotonic(), off + _LONGEST_SILENCE * drift
        elif before is not None and time.monotonic() - self._seen > _LONGEST_SILENCE:
            doubts.append("the SDR has no pulse")
        self.doubt = "; ".join(doubts)
        self._error = math.inf if doubts else self._error


def _off_the_second(nanoseconds: int) -> float:
    return abs((nanoseconds + NANOSECONDS // 2) % NANOSECONDS - NANOSECONDS // 2) / NANOSECONDS
