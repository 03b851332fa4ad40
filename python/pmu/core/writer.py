"""What takes a run's results."""

from collections.abc import Callable
from typing import Generic, TypeVar

from .reports import Reports

Item = TypeVar("Item")


class Writer(Generic[Item]):
    """It gets every item of the type that it `takes`, in order."""

    takes: type = Reports

    def receive(self, item: Item, /) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Store what is held back. Further items are added to what has been stored."""

    @property
    def dropped(self) -> int:
        """The rows or points that it has failed to store."""
        return 0

    def tally(self) -> str:
        """Its part of the closing line; empty if it has nothing to say."""
        return ""


class Callback(Writer[Item]):
    """A function as a writer."""

    def __init__(self, takes: type[Item], function: Callable[[Item], object]) -> None:
        self.takes, self._function = takes, function

    def receive(self, item: Item, /) -> None:
        self._function(item)
