"""Which stream to take, and how it is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.environment import core
from ...core.errors import PmuError
from ...core.tables import listed, printable
from ..stored import ReadOptions
from .data_set import DataSet, data_set
from .pace import Pace, pace_of

_GLOBAL = 2  # smpSynch
_STRAY = 0.01  # of the largest stream's frames, under which one is only damaged frames


@dataclass(frozen=True)
class Subscription:
    """One stream, as it is to be read."""

    stream: core.SvStream
    pace: Pace
    values: DataSet
    trusts_clock: bool
    notes: list[str]

    def receiver(self) -> core.SvReceiver:
        """A new one."""
        pace, values = self.pace, self.values
        return core.SvReceiver(
            self.stream,
            pace.rate,
            pace.range,
            values.scales,
            values.has_quality,
            pace.is_paced,
            pace.is_timed,
        )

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
    values = data_set(stream, options, notes)
    pace = pace_of(stream, values.first, options.sample_rate, notes)
    return Subscription(stream, pace, values, bool(options.trust_clock), notes)


def count_notes(counts: core.SvCounts) -> list[str]:
    """What a receiver has found amiss so far."""
    side, leap = (
        "ahead of" if counts.lead > 0 else "behind",
        ": it may count TAI" * (abs(counts.lead - 37) < 1),
    )
    said = {
        "its count does not restart from 0 each second, so the time is only roughly known, and the "
        "reports are unsynchronised": counts.runs_freely,
        "its count repeats with other values: it has stepped back, or two units share its name. "
        "That leaves gaps": counts.slips,
        "the clock of arrival, which names the seconds, stepped back": counts.is_host_set,
        f"its refrTm, which names the seconds, is {abs(counts.lead):.0f} s {side} the time of "
        f"arrival{leap}": abs(counts.lead) > 1.5,
    }
    return [note for note, holds in said.items() if holds]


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
