"""Which stream to take, at what rate, and what its values are."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.environment import core
from ...core.errors import PmuError
from ...core.tables import listed, printable
from ...wiring.channel import Channel
from ..stored import ReadOptions, check_channel_count

_RATES = (4000, 4800, 5760, 12_800, 14_400, 15_360)  # of 9-2LE and IEC 61869-9
_AMPERES, _VOLTS = 1e-3, 1e-2  # a count
_GLOBAL = 2  # smpSynch
_STRAY = 0.01  # of the largest stream's frames, under which one is only damaged frames


@dataclass(frozen=True)
class Subscription:
    """One stream, as it is to be read."""

    stream: core.SvStream
    rate: int
    channels: list[Channel]
    trusts_clock: bool
    notes: list[str]

    def receiver(self) -> core.SvReceiver:
        """A new one."""
        scales = [_AMPERES if channel.unit == "A" else _VOLTS for channel in self.channels]
        return core.SvReceiver(self.stream, self.rate, scales)

    def is_synchronised(self, synch: int) -> bool:
        """By smpSynch: only a global clock makes angles comparable between sites."""
        return synch == _GLOBAL or (self.trusts_clock and synch > 0)


def describe(stream: core.SvStream) -> str:
    """What tells it from the others."""
    address = stream.destination.to_bytes(6, "big").hex(":")
    simulated = ", simulated" * stream.is_simulated
    return f"{_name(stream)} (APPID 0x{stream.app_id:04X} to {address}{simulated})"


def _name(stream: core.SvStream) -> str:
    return printable(stream.name.decode(errors="replace"))


def subscribe(streams: Sequence[core.SvStream], options: ReadOptions) -> Subscription:
    """The one that the options choose, or the only one. There must be at least one."""
    most = max(stream.frames for stream in streams)
    streams = [s for s in streams if s.frames > min(_STRAY * most, 8)]
    notes = []
    if options.simulated and any(s.is_simulated for s in streams):  # as a relay in test mode does
        tests = {(s.name, s.app_id) for s in streams if s.is_simulated}
        streams = [s for s in streams if s.is_simulated or (s.name, s.app_id) not in tests]
    elif any(s.is_simulated for s in streams):
        streams = [s for s in streams if not s.is_simulated]
        notes.append("a test set's simulated frames are left out: --simulated takes them")
        if not streams:
            raise PmuError("all its frames are a test set's simulated ones: --simulated takes them")
    stream = _choose(streams, options.stream)
    if stream.size % 8:
        raise PmuError(
            f"{describe(stream)} has {stream.size} bytes a sample: only pairs of a 32-bit "
            "value and its quality are read"
        )
    channels = _channels(stream.size // 8, options.currents, notes)
    return Subscription(
        stream, _rate(stream, options.sample_rate), channels, bool(options.trust_clock), notes
    )


def _choose(streams: list[core.SvStream], wanted: str | int | None) -> core.SvStream:
    streams = sorted(streams, key=lambda s: (s.name, s.app_id, s.destination))
    text = str(wanted).strip()
    found = streams
    if wanted not in (None, ""):
        found = [s for s in streams if text == _name(s) or text.lower() == f"0x{s.app_id:04x}"]
        found = found or [s for number, s in enumerate(streams, 1) if text == str(number)]
    if len(found) != 1:
        all_ = listed([f"{number}: {describe(s)}" for number, s in enumerate(streams, 1)], "; ")
        held = f"{len(found)} streams" if found else f"no stream {text!r}"
        raise PmuError(f"it has {held}. Choose with --stream, by name, APPID or number: {all_}")
    return found[0]


def _rate(stream: core.SvStream, given: float | None) -> int:
    """The count's range where it was seen to wrap; else what is stated, or the pace of arrival."""
    if given and (given % 1 or given <= stream.highest):
        raise PmuError(f"its count runs to {stream.highest}, so --sample-rate cannot be {given:g}")
    ranges: Counter[int] = Counter()
    for last, times in stream.wraps.items():
        # The last frames of a second may have been lost.
        ranges[next((rate for rate in _RATES if 0.9 * rate < last < rate), last + 1)] += times
    wrapped = [rate for rate, _ in ranges.most_common() if rate > stream.highest]
    if wrapped and not 400 <= wrapped[0] < 65_536:
        raise PmuError(
            f"its count runs to {wrapped[0] - 1}, which is not a second's samples, so it "
            "gives no time"
        )
    if (
        given
        or wrapped
        or (stream.rate_mode == 1 and stream.highest < stream.stated_rate <= 65_535)
    ):
        return int(given or (wrapped[0] if wrapped else stream.stated_rate))
    pace = stream.counted / stream.elapsed if stream.elapsed > 0 else 0
    for rate in (50 * stream.stated_rate, 60 * stream.stated_rate, *_RATES):
        if 65_536 > rate > stream.highest and abs(pace / rate - 1) < 0.03:
            return rate
    raise PmuError(
        "neither its counts nor the pace of its frames tell the rate: give --sample-rate"
    )


def _channels(count: int, currents: int | None, notes: list[str]) -> list[Channel]:
    check_channel_count(count)
    if currents is None:
        currents = 6 if count == 9 else count // 2
        if count != 8:
            notes.append(
                f"it is not 9-2LE, so the first {currents} of its {count} values are taken "
                "for currents: see --currents"
            )
    if not 0 <= currents <= count or currents % 1:
        raise PmuError(f"it has {count} values a sample, so --currents cannot be {currents}")
    return [
        Channel(
            f"{letter}{'abcn'[n] if size in (3, 4) or (size < 8 and n < 3 < size) else n + 1}", unit
        )
        for letter, unit, size in (("I", "A", int(currents)), ("V", "V", count - int(currents)))
        for n in range(size)
    ]
