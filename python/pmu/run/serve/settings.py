"""The settings of a live PMU. Each has the name of its option of `gr_pmu live`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, cast, get_type_hints

from ...c37118.server import MAX_CLIENTS
from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.keys import Positive, checked, read_toml
from ...estimators.function import named
from ...estimators.spelling import choice_of
from ...estimators.table import COMMON_OPTIONS, Choice
from ...events.event import THRESHOLD_KEYS, Thresholds
from ...events.recorder import Keeping

SOURCES = ("audio", "soapy", "sv", "replay")

# A setting -> those of which it needs one, or it would do nothing.
_NEEDS = {
    **dict.fromkeys(("component", "centre_frequency", "carrier_offset", "sdr_gain"), ("soapy",)),
    **dict.fromkeys(("antenna", "clock_source", "time_source"), ("soapy",)),
    **dict.fromkeys(("pps_edge", "pps_delay", "ignore_jumps"), ("pps_channel",)),
    **dict.fromkeys(("stream", "simulated", "currents", "values"), ("sv", "replay")),
    "trust_clock": ("sv", "replay", "pps_channel", "time_source"),
    **dict.fromkeys(("pps_channel", "start_time"), ("audio", "soapy", "replay")),
    **dict.fromkeys(("rotate", "every"), ("output",)),
    "source_error": ("soapy", "replay"),
    "inputs": ("audio", "soapy"),
    "loop": ("replay",),
    "udp_data": ("serve",),
    "uncertainty": ("output", "influx"),
    "thresholds": ("events", "record"),
    **dict.fromkeys(("record_before", "record_after", "record_quota"), ("record",)),
}
_METHOD_KEYS = ("cycles", "design", "length", "uncertainty", *COMMON_OPTIONS)


@dataclass(frozen=True)
class LiveSettings:
    """`gr_pmu live --help` says what each one does."""

    # The source
    audio: str | None = None
    soapy: str | None = None
    sv: str | None = None
    replay: str | None = None
    sample_rate: Positive | None = None
    inputs: int | None = None
    duration: Positive | None = None
    loop: bool = False
    timeout: Positive = 5.0
    # An SDR
    component: list[Literal["i", "q", "envelope"]] | None = None
    centre_frequency: float | None = None
    carrier_offset: float | None = None
    sdr_gain: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    time_source: str | None = None
    # Sampled values
    stream: str | None = None
    trust_clock: bool = False
    simulated: bool = False
    currents: int | None = None
    values: str | None = None
    # The channels
    phases: Literal[1, 3] = 1
    sequences: Literal["positive", "all"] | None = None
    channels: list[str] | None = None
    names: list[str] | None = None
    units: list[Literal["V", "A"]] | None = None
    gain: list[float] | None = None
    phase_shift: list[float] | None = None
    calibration: str | None = None
    # The measurement
    nominal_frequency: int | None = None
    reporting_rate: int | None = None
    estimator: str | None = None
    cycles: int | None = None
    design: str | None = None
    length: int | None = None
    rocof_window: float | None = None
    uncertainty: bool = False
    reference: list[str] | None = None
    dead_level: float | None = None
    # The clock
    pps_channel: str | None = None
    pps_edge: str | None = None
    pps_delay: float | None = None
    ignore_jumps: bool = False
    start_time: str | None = None
    source_error: Positive | None = None
    # The writers
    output: str | None = None
    every: str | None = None
    rotate: str | None = None
    influx: str | None = None
    events: str | None = None
    faults: str | None = None
    record: str | None = None
    record_before: float | None = None
    record_after: Positive | None = None
    record_quota: Positive | None = None
    gui: bool = False
    quiet: bool = False
    # C37.118.2
    serve: str | None = None
    serve_udp: str | None = None
    udp_data: int | None = None
    send_udp: list[str] = field(default_factory=list)
    id_code: int = 1
    station: str = "gr-pmu"
    number_format: Literal["float", "integer"] = "float"
    notation: Literal["polar", "rectangular"] = "polar"
    location: list[float] | None = None
    max_clients: int = MAX_CLIENTS
    # Not keys: the thresholds have one each.
    thresholds: Thresholds | None = None
    config: FilePath | None = None

    def __post_init__(self) -> None:
        if sum(map(self._has, SOURCES)) != 1:
            raise PmuError("give one source: --audio, --soapy, --sv or --replay")
        for name, needed in _NEEDS.items():
            if name == "thresholds" and self._declares_only():
                continue
            if self._has(name) and not any(map(self._has, needed)):
                what = "the thresholds are" if name == "thresholds" else f"--{name} is"
                raise PmuError(f"{what} for use with --{' or --'.join(needed)}".replace("_", "-"))
        if self.sequences and self.phases != 3:
            raise PmuError("--sequences is for use with --phases 3")
        if self.source_error and self.start_time:
            raise PmuError("--source-error is for the time that an SDR or a recording gives itself")
        if self.duration and self.duration > 1e10:
            raise PmuError("--duration is in seconds: leave it out to run until stopped")

    def _declares_only(self) -> bool:
        """The declared voltage also tells when a line is dead."""
        declared = self.thresholds.declared_voltage if self.thresholds else None
        return bool(declared) and self.thresholds == Thresholds(declared)

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    @property
    def keeping(self) -> Keeping | None:
        """The disturbance recorder's settings, if there is to be one."""
        given = {name: getattr(self, f"record_{name}") for name in ("before", "after", "quota")}
        own = {name: value for name, value in given.items() if value is not None}
        return Keeping(self.record, **own) if self.record else None

    @property
    def choice(self) -> Choice:
        """The estimator and its options."""
        given = {name: getattr(self, name) for name in _METHOD_KEYS if self._has(name)}
        return choice_of(self.estimator, cast(Choice, given))


def live_settings(config: FilePath | None, given: Mapping[str, object]) -> LiveSettings:
    """Those that are `given`, over those of a TOML file. A source replaces the file's, and takes
    with it the file's settings that were for that source alone."""
    types = get_type_hints(LiveSettings, include_extras=True) | dict.fromkeys(THRESHOLD_KEYS, float)
    del types["thresholds"], types["config"]
    given = dict(given)
    thresholds = cast(Thresholds | None, given.pop("thresholds", None))
    function = given.pop("estimator") if callable(given.get("estimator")) else None
    own, keys = checked(given, types), read_toml(config, types) if config else {}
    own |= {"estimator": named(function)} if callable(function) else {}
    if sources := own.keys() & SOURCES:
        for name, needed in (dict.fromkeys(SOURCES, ()) | _NEEDS).items():
            if set(needed) <= set(SOURCES) - sources:
                keys.pop(name, None)
    if thresholds:
        keys = {key: value for key, value in keys.items() if key not in THRESHOLD_KEYS}
    keys |= own
    limits = {name: keys.pop(key) for key, name in THRESHOLD_KEYS.items() if key in keys}
    if limits:
        thresholds = replace(thresholds or Thresholds(), **limits)  # type: ignore[arg-type]
    return LiveSettings(**keys, thresholds=thresholds, config=config)  # type: ignore[arg-type]
