"""The errors that bad input raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class PmuError(ValueError):
    """Input or a setting that cannot be used. The message says why, and what to do."""


class DeviceLost(PmuError):
    """A live source has stopped giving samples. Starting again may cure it."""

    @staticmethod
    def of(device: str) -> "DeviceLost":
        """The error for a device, such as "sound card", whose samples have ended."""
        return DeviceLost(f"the {device} has stopped: is it still plugged in?")


class WriteError(PmuError, OSError):
    """A result that cannot be stored: no fault of the input."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(f"cannot write {path}: {reason}")
        self.path, self.reason = path, reason

    def __reduce__(self) -> tuple[type, tuple[object, str]]:
        return WriteError, (self.path, self.reason)


class PmuWarning(UserWarning):
    """A setting that is probably not what was meant."""


@contextmanager
def unwarned() -> Iterator[None]:
    """For a trial of ours, whose settings are not the user's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PmuWarning)
        yield
