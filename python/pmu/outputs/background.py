"""A writer in a thread of its own, so that a slow disk does not hold up a live stream."""

import queue
import threading

from ..core.writer import Item, Writer

_MOST_WAITING = 30_000  # items: ten minutes of reports. Beyond that the stream has to wait.


class Background(Writer[Item]):
    """What `writer` raises comes out of a later `receive`, or of `close`."""

    def __init__(self, writer: Writer[Item]) -> None:
        self.takes, self._writer = writer.takes, writer
        self._items: queue.Queue[Item | None] = queue.Queue(_MOST_WAITING)
        self._error: Exception | None = None
        self._thread: threading.Thread | None = None

    def receive(self, item: Item, /) -> None:
        if self._error:
            raise self._error
        if not self._thread:
            self._thread = threading.Thread(target=self._write, name="pmu writer", daemon=True)
            self._thread.start()
        self._items.put(item)

    def close(self) -> None:
        if self._thread:
            self._items.put(None)
            self._thread.join()
            self._thread = None
        self._writer.close()
        if self._error:
            raise self._error

    @property
    def dropped(self) -> int:
        return self._writer.dropped

    def tally(self) -> str:
        return self._writer.tally()

    def _write(self) -> None:
        while (item := self._items.get()) is not None:
            try:
                if not self._error:
                    self._writer.receive(item)
            except Exception as error:
                self._error = error
