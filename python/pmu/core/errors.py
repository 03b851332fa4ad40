"""The errors that bad input raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class PmuError(ValueError):
    """Input or a setting that cannot be used. The message says why, and what to do."""


class DeviceLost(PmuError):
    """A live source has stopped giving samples. Starting again may cure it."""


class PmuWarning(UserWarning):
    """A setting that is probably not what was meant."""


@contextmanager
def unwarned() -> Iterator[None]:
    """For a trial of ours, whose settings are not the user's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PmuWarning)
        yield
