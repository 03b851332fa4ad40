"""Sends line protocol to InfluxDB, or to what speaks it, from a thread of its own."""

import base64
import http.client
import os
import re
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from urllib.parse import parse_qsl, urlencode, urlsplit

from ..core.errors import PmuError
from ..core.notices import say

TOKEN_VARIABLE = "INFLUX_TOKEN"
QUEUE = 200_000  #: lines; about 30 MB, and eight minutes of eight channels at 50 a second

_BATCH = 5000  # lines
_PERIOD = 0.5  # s between batches that are not full
_LONGEST_PAUSE = 5.0  # s between tries
_LONGEST_ASKED = 600.0  # s, of a pause that the database asks for
_TIMEOUT = 5.0  # s for one request, and for the last lines when it stops
_REFUSED = (400, 413, 422)  # the lines themselves are at fault, so trying again cannot help


class Endpoint:
    """Where lines go. It follows no redirection and uses no proxy, so the token goes only there."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            raise PmuError(
                "the database's address cannot be read: give http://HOST:PORT/NAME"
            ) from None
        query = dict(parse_qsl(parts.query))
        if "@" in parts.netloc or query.keys() & {"p", "password", "token"}:
            raise PmuError(
                f"keep secrets out of the address: set {TOKEN_VARIABLE} to the token, "
                "or to USER:PASSWORD"
            )
        if (
            parts.scheme not in ("http", "https")
            or not self._host
            or not url.isascii()
            or " " in url
        ):
            raise PmuError("the database's address must be like http://127.0.0.1:8086/pmu")
        path = parts.path.rstrip("/")
        if not path.endswith("/write"):  # the short form, which names a database of version 1
            path, query = "/write", {"db": path.lstrip("/") or "pmu"} | query
        query.pop("precision", None)  # the times are in nanoseconds, which is the default
        self._path, self._query, self._secure = path, query, parts.scheme == "https"
        self.name = f"{parts.scheme}://{parts.netloc}"
        self._token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise PmuError(f"{TOKEN_VARIABLE} holds characters that no token has")
        self._login = f"Token {self._token}"
        if ":" in self._token and "/api/v2/" not in path:  # InfluxDB before 1.8 knows no other
            self._login = f"Basic {base64.b64encode(self._token.encode()).decode()}"
        self.asked_pause = 0.0  #: s, by the last answer's Retry-After

    def write(self, body: bytes) -> tuple[int, str]:
        """The status and the complaint; 0 for no answer. A missing database is made."""
        status, text = self._post(self._path, self._query, body)
        if status == 404 and "database not found" in text and "db" in self._query:
            name = self._query["db"].replace("\\", "\\\\").replace('"', '\\"')
            self._post(
                self._path.removesuffix("write") + "query", {"q": f'CREATE DATABASE "{name}"'}, b""
            )
            status, text = self._post(self._path, self._query, body)
        return status, text.replace(self._token, "...") if self._token else text

    def _post(self, path: str, query: dict[str, str], body: bytes) -> tuple[int, str]:
        kind = http.client.HTTPSConnection if self._secure else http.client.HTTPConnection
        connection = kind(self._host, self._port, timeout=_TIMEOUT)
        self.asked_pause = 0.0
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._token:
            headers["Authorization"] = self._login
        try:
            connection.request("POST", f"{path}?{urlencode(query)}", body, headers)
            answer = connection.getresponse()
            self.asked_pause = _seconds(answer.getheader("Retry-After", ""))
            return answer.status, answer.read(1 << 16).decode(errors="replace")
        except (OSError, ValueError, http.client.HTTPException) as error:
            return 0, getattr(error, "strerror", None) or type(error).__name__
        finally:
            connection.close()


def _seconds(asked: str) -> float:
    """Retry-After is those, or a date."""
    with suppress(ValueError, TypeError):
        seconds = (
            int(asked)
            if asked.strip().isdecimal()
            else parsedate_to_datetime(asked).timestamp() - time.time()
        )
        return min(max(seconds, 0), _LONGEST_ASKED)
    return 0.0


def _dropped(complaint: str, lines: int) -> int:
    """Of a refused batch. Version 1 stores the rest, and counts or quotes what it has not."""
    if not (counted := re.search(r"partial write.*dropped=(\d+)", complaint, re.DOTALL)):
        return lines
    return min(int(counted[1]) + complaint.count("unable to parse"), lines) or lines


class InfluxClient:
    """`add` never waits. When the queue is full, its oldest lines are dropped and counted."""

    def __init__(self, url: str, queue: int = QUEUE) -> None:
        if queue < 1:
            raise PmuError(f"the queue must hold at least 1 line, not {queue}")
        self._endpoint = Endpoint(url)
        self._queue: deque[str] = deque(maxlen=queue)
        self._batch: list[str] = []  # being sent
        self._most = _BATCH  # lines in one request
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._is_closing = False
        self._said: set[int] = set()  # the statuses that have been told of
        self._given_up_at: int | None = None
        self.written = 0  #: lines
        self.dropped = 0  #: lines

    @property
    def waiting(self) -> int:
        """Lines that have not been written yet."""
        return len(self._queue) + len(self._batch)

    def add(self, lines: Sequence[str]) -> None:
        """Queue lines, each with its line feed."""
        with self._changed:
            self._is_closing = False
            if self._thread is None:
                self._thread = threading.Thread(target=self._send, name="influx", daemon=True)
                self._thread.start()
            before = len(self._queue)
            self._queue.extend(lines)
            self.dropped += before + len(lines) - len(self._queue)
            if len(self._queue) >= _BATCH:
                self._changed.notify_all()

    def wait(self) -> None:
        """For a source that can: until the queue is empty, or has stopped shrinking."""
        before, since = self.waiting, time.monotonic()
        while self.waiting and self._given_up_at != self.written:
            time.sleep(0.02)
            if self.waiting < before:
                before, since = self.waiting, time.monotonic()
            elif time.monotonic() - since > _TIMEOUT:
                self._given_up_at = self.written  # no more waiting until it takes some again

    def close(self) -> None:
        """Give what is waiting a few seconds to go. What has not stays queued for a later `add`."""
        with self._changed:
            self._is_closing, thread = True, self._thread
            self._changed.notify_all()
        if thread:
            thread.join(_TIMEOUT)

    def _send(self) -> None:
        pause = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(partial(self._is_due, pause > 0), pause or _PERIOD)
                is_last = self._is_closing
                if not self._batch:
                    self._batch = [
                        self._queue.popleft() for _ in range(min(len(self._queue), _BATCH))
                    ]
            gone = not self._batch or self._post()
            pause = 0.0 if gone else min(2 * pause + 0.25, _LONGEST_PAUSE)
            pause = max(pause, self._endpoint.asked_pause * (not gone))
            with self._changed:
                if is_last and self._is_closing and not (gone and self.waiting):
                    self._thread = None
                    return

    def _is_due(self, has_failed: bool) -> bool:
        return self._is_closing or (
            not has_failed and (bool(self._batch) or len(self._queue) >= _BATCH)
        )

    def _post(self) -> bool:
        """False if the batch is to be tried again."""
        lines = self._batch[: self._most]
        status, complaint = self._endpoint.write("".join(lines).encode(errors="replace"))
        if status == 413 and len(lines) > 1:  # too large
            self._most = len(lines) // 2
            return True
        taken, name = 200 <= status < 300, self._endpoint.name
        is_refused = status in _REFUSED or "partial write" in complaint
        if taken and self._said - set(_REFUSED):
            say(f"{name} takes reports again")
            self._said &= set(_REFUSED)
        if not taken and status not in self._said:
            self._said.add(status)
            sequel = (
                "Such reports are dropped" if is_refused else "Reports are kept, and tried again"
            )
            answer = f"answers {status}" if status else "does not answer"
            say(f"{name} {answer}: {complaint.strip()[:200]}. {sequel}")
        if not taken and not is_refused:
            return False
        with self._changed:
            lost = 0 if taken else _dropped(complaint, len(lines))
            self.written += len(lines) - lost
            self.dropped += lost
            del self._batch[: len(lines)]
        return True
