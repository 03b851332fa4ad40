"""The C37.118 streams in a packet capture, on any port. Each conversation has its own."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from ..core.captures import CUT_NOTE, link_note
from ..core.errors import PmuError
from .conversations import Conversation, Conversations
from .cutter import Frame
from .frames import CFG1, CFG2, CFG3, DATA
from .health import Health
from .receiver import Batch, Receiver

_MOST_STREAMS = 256
_DATA = DATA & 0xF0
_CAPABILITY = CFG1 & 0xF0
_CONFIGURATIONS = (_CAPABILITY, CFG2 & 0xF0, CFG3 & 0xF0)

#: A conversation and an ID code.
_Key = tuple[Conversation, int]


class Capture:
    """`id_code` chooses one stream; with none, all are read."""

    def __init__(self, path: Path, id_code: int | None = None) -> None:
        self._path, self._id_code = path, id_code
        self._receivers: dict[_Key, Receiver] = {}
        self._refused: dict[_Key, str] = {}
        self._lenders: dict[_Key, _Key] = {}  # a stream -> where its configurations come
        self.notes: list[str] = []

    @property
    def healths(self) -> list[Health]:
        """Of each stream that had data."""
        distinct = {id(r.health): r.health for r in self._receivers.values()}
        return [health for health in distinct.values() if health.received or health.unread]

    def batches(self) -> Iterator[tuple[Health, Batch]]:
        """Each with the health of the stream that it is from."""
        packets = Conversations(self._path)
        for frames in packets.frames():
            waiting: defaultdict[_Key, list[Frame]] = defaultdict(list)
            for way, frame in filter(lambda pair: self._is_wanted(pair[1]), frames):
                key = way, frame.id_code
                if frame.kind == _CAPABILITY and self._survey[0].get(key):
                    continue  # a better one comes
                if frame.kind != _DATA or key not in self._receivers:  # it bears on what follows
                    yield from self._take(waiting)
                    if not self._open(key, frame):
                        continue
                waiting[key].append(frame)
                if frame.kind != _DATA:
                    for borrower in self._borrowers(key):
                        waiting[borrower].append(frame)
            yield from self._take(waiting)
        for receiver in self._receivers.values():
            receiver.finish()
        self.notes += [CUT_NOTE] * packets.reader.is_cut
        self.notes += [
            f"the stream with ID code {key[1]} is left out: {why}"
            for key, why in self._refused.items()
        ]
        if any(health.unread and health.received for health in self.healths):
            self.notes.append("frames are not read after a change whose configuration it lacks")
        if not any(health.received for health in self.healths):
            lack = (
                "data frames, but no configuration that fits them"
                if self.healths
                else "no C37.118 data frames"
            )
            chosen = f" with ID code {self._id_code}" * (self._id_code is not None)
            usual = f"it holds {lack}{chosen}{link_note(packets.reader.unknown_link)}"
            raise PmuError(next(iter(self._refused.values()), usual))

    def _borrowers(self, key: _Key) -> list[_Key]:
        """A client may connect again for each configuration, from another port."""
        own = key[0]._replace(receiver_port=b""), key[1]
        is_bare = bool(self._lenders) and key not in self._survey[1]
        return [
            stream
            for stream, (way, id_code) in self._lenders.items()
            if is_bare and (way._replace(receiver_port=b""), id_code) == own
        ]

    def _is_wanted(self, frame: Frame) -> bool:
        is_used = frame.kind in (_DATA, *_CONFIGURATIONS) or frame.version > 2
        return is_used and (self._id_code in (None, frame.id_code) or not frame.id_code)

    def _take(self, waiting: dict[_Key, list[Frame]]) -> Iterator[tuple[Health, Batch]]:
        for key, frames in waiting.items():
            receiver = self._receivers[key]
            try:
                for batch in receiver.take(frames) if key not in self._refused else ():
                    yield receiver.health, batch
            except PmuError as error:
                self._refused[key] = str(error)
        waiting.clear()

    def _open(self, key: _Key, frame: Frame) -> bool:
        """Make sure of a receiver, if there is room. A client that connects again from another
        port goes on with its stream."""
        if key in self._receivers or len(self._receivers) >= _MOST_STREAMS:
            return key in self._receivers
        way, id_code = key
        earlier = next(
            (
                receiver
                for other, receiver in reversed(self._receivers.items())
                if other == (way._replace(receiver_port=other[0].receiver_port), id_code)
                and self._survey[1].get(other, 0) < self._survey[2].get(key, 0)
            ),
            None,
        )
        receiver = self._receivers[key] = Receiver(earlier.health if earlier else None)
        receiver.health.name = receiver.health.name or f"ID code {id_code}"
        if earlier:
            receiver.layout = earlier.layout  # to see whether it changes
        if frame.kind == _DATA and (lender := self._lender(key)):
            self._lenders[key] = lender
            known = [
                r.layout
                for k, r in self._receivers.items()
                if key in self._borrowers(k) and r.layout
            ]
            for layout in known[-1:]:
                list(receiver.configure(layout, id_code))
        return True

    def _lender(self, key: _Key) -> _Key | None:
        """Where the configuration of a stream that has none comes: with the ID code 0, as some send
        it; or for UDP, in the one conversation of those hosts that carries no data."""
        (way, id_code), (configured, lasts, _) = key, self._survey
        if key in configured:
            return None
        bare = [other for other in configured if other not in lasts]
        sharing = [other for other in lasts if other[0] == way and other not in configured]
        if (way, 0) in bare:
            return (way, 0) if len(sharing) == 1 else None
        near = [
            o for o in bare if way.is_udp and o[0].sender == way.sender and o[1] in (id_code, 0)
        ]
        near = [other for other in near if other[0].receiver == way.receiver] or near
        ports = {other[0].sender_port for other in near}
        return near[0] if len(ports) == 1 else None

    @cached_property
    def _survey(self) -> tuple[dict[_Key, bool], dict[_Key, int], dict[_Key, int]]:
        """From a reading of its own: the streams that have a configuration, and whether that is
        more than a CFG-1; and the places among all frames of each one's last and first data."""
        configured: dict[_Key, bool] = {}
        lasts: dict[_Key, int] = {}
        firsts: dict[_Key, int] = {}
        pairs = (pair for frames in Conversations(self._path).frames() for pair in frames)
        for place, (way, frame) in enumerate(pairs, 1):
            if frame.kind == _DATA:
                lasts[way, frame.id_code] = place
                firsts.setdefault((way, frame.id_code), place)
            elif frame.kind in _CONFIGURATIONS:
                key = way, frame.id_code
                configured[key] = configured.get(key) or frame.kind != _CAPABILITY
        return configured, lasts, firsts
