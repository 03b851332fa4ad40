"""The C++ module: see bindings/."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

class Method:
    @property
    def harmonics(self) -> int: ...
    @property
    def nominal_frequency(self) -> int: ...

class IpdftOptions:
    def __init__(
        self, cycles: int, image_passes: int, iterations: int, threshold: float
    ) -> None: ...

class StreamSettings:
    def __init__(
        self,
        sample_rate: float,
        reporting_rate: int,
        channels: int,
        start: tuple[int, float],
        is_complex: bool,
        full_scale: float,
        nrmse: bool,
        uncertainty: bool,
        rocof_window: float,
        groups: list[tuple[list[int], list[int]]],
        dead_level: float,
        declared: list[float],
        /,
    ) -> None: ...

class Feed:
    def __init__(self, design: Callable[[float], Method], settings: StreamSettings, /) -> None: ...
    def take(
        self, lanes: Sequence[np.ndarray], change: Stamp | None, /
    ) -> dict[str, np.ndarray] | None: ...

class Clock:
    assumed: ClassVar[Clock]
    elapsed: ClassVar[Clock]
    utc: ClassVar[Clock]

@dataclass(frozen=True)
class Stamp:
    time: int
    rate: float
    kind: Clock = ...
    synchronised: bool = True
    time_error: float = ...
    follows_loss: bool = False
    is_recorded: bool = False

@dataclass(frozen=True)
class ChannelLabel:
    name: str
    unit: str

class SampleInput:
    def __init__(
        self,
        owner: gr.block,
        channels: int,
        rate: float,
        obeys: bool,
        delay: float,
        is_complex: bool,
        is_relay: bool,
        /,
    ) -> None: ...
    def restart(self) -> None: ...
    def forecast(self, required: list[int], least: int, /) -> list[int]: ...
    def read(self) -> None: ...
    def next(
        self, most: int, /
    ) -> tuple[list[np.ndarray], Stamp | None, list[ChannelLabel], list[gr.tag_t]] | None: ...
    def is_over(self) -> bool: ...
    def backlog(self) -> int: ...
    def device(self) -> str: ...
    def has_lost_device(self) -> bool: ...

class SampleOutput:
    def __init__(self, owner: gr.block, first_port: int, channels: int, /) -> None: ...
    def restart(self) -> None: ...
    def describe(self, first: Stamp, labels: Sequence[ChannelLabel], /) -> None: ...
    def wrote(self, done: int, count: int, /) -> None: ...

class ReportDescription:
    reporting_rate: int
    step: int
    nominal_frequency: int
    harmonics: int
    extras: int
    latency: float
    window: float
    time_error: float
    names: list[str]
    units: list[str]
    def copy(self) -> ReportDescription: ...

class ReportInput:
    def __init__(
        self,
        owner: gr.block,
        wires: list[tuple[int, int]],
        width: int,
        relayed_ports: int,
        rounds_times: bool,
        /,
    ) -> None: ...
    def restart(self) -> None: ...
    def forecast(self, required: list[int], wants: bool, /) -> list[int]: ...
    def next(
        self, most: int, extras: int, /
    ) -> list[tuple[ReportDescription | None, np.ndarray, dict[str, np.ndarray]]]: ...
    def is_over(self) -> bool: ...
    def wires(self) -> int: ...

class ReportOutput:
    def __init__(
        self, owner: gr.block, fields: Sequence[int], width: int, is_relay: bool, /
    ) -> None: ...
    def restart(self) -> None: ...
    def write(
        self,
        about: ReportDescription | None,
        nanoseconds: np.ndarray,
        fields: Mapping[str, np.ndarray],
        done: int,
        /,
    ) -> None: ...

class QuadratureType:
    hilbert_accurate: ClassVar[QuadratureType]
    hilbert_fast: ClassVar[QuadratureType]
    sogi: ClassVar[QuadratureType]

class estimator_block(gr.block):
    def __init__(
        self,
        design: Callable[[float], Method],
        settings: StreamSettings,
        interferer: bool,
        rate_tags: bool,
        delay: float,
        /,
    ) -> None: ...
    def reconfigure(
        self, design: Callable[[float], Method], settings: StreamSettings, /
    ) -> None: ...
    def error(self) -> str: ...
    def lost_device(self) -> str: ...

class quadrature_block(gr.block):
    def __init__(
        self,
        kind: QuadratureType,
        sample_rate: float,
        centre: float,
        settling: float,
        rate_tags: bool,
        /,
    ) -> None: ...
    def response(self, frequency: float) -> complex: ...
    def group_delay(self, frequency: float) -> float: ...
    def settling(self) -> float: ...
    def error(self) -> str: ...

class rocof_block(gr.block):
    def __init__(self, reporting_rate: float, span: int, channels: int, /) -> None: ...
    def delay(self) -> float: ...
    def error(self) -> str: ...

class sequence_block(gr.block):
    def __init__(self, sets: int, /) -> None: ...
    def error(self) -> str: ...

def ipdft_method(nominal: float, options: IpdftOptions, /) -> Method: ...
def sogi_ipdft_method(
    nominal: float, options: IpdftOptions, settling_time: float, enhanced: bool, /
) -> Method: ...
def ht_ipdft_method(nominal: float, options: IpdftOptions, event_threshold: float, /) -> Method: ...
def joint_method(nominal: float, options: IpdftOptions, /) -> Method: ...
def cycle_rms_method(nominal: float, /) -> Method: ...
def split_columns(rows: np.ndarray, lanes: list[np.ndarray]) -> None: ...
def function_method(
    nominal: float,
    cycles: float,
    function: Callable[[np.ndarray, np.ndarray], tuple[complex, float, float | None]],
    /,
) -> Method: ...
def interpolate(samples: np.ndarray, positions: np.ndarray, /) -> np.ndarray: ...
def format_rows(
    nanoseconds: np.ndarray,
    width: int,
    origin: int | None,
    columns: list[tuple[str, int, np.ndarray, list[str]]],
    /,
) -> bytes: ...
def tracking_method(
    joint: Method,
    design: Callable[[float], np.ndarray],
    harmonics: int,
    sample_rate: float,
    order: int,
    /,
) -> Method: ...
def subgroups_method(joint: Method, harmonics: int, /) -> Method: ...
def fir_method(
    nominal: float,
    taps: ArrayLike,
    sample_rate: float,
    frequency_step: int,
    rocof_step: int,
    droop_correction: float,
    /,
) -> Method: ...
def harmonic_method(
    rows: ArrayLike, sample_rate: float, nominal_frequency: float, order: int = 2
) -> Method: ...
def span(method: Method, settings: StreamSettings, /) -> tuple[float, float, float]: ...
def estimate(
    method: Method, settings: StreamSettings, samples: np.ndarray, interferer: bool, threads: int, /
) -> tuple[np.ndarray, dict[str, np.ndarray], int]: ...
def symmetrical_components(
    phasor: ArrayLike, frequency: ArrayLike, rocof: ArrayLike, status: ArrayLike, /
) -> dict[str, np.ndarray]: ...
def wrong_tone(samples: ArrayLike, rate: float, nominal: int, /) -> str: ...
def rescaled(unit: str, gain: float, /) -> str: ...
def is_held(block: gr.block, /) -> bool: ...
def simd_targets() -> list[str]: ...
def use_simd_target(name: str, /) -> None: ...

class CaptureReader:
    is_cut: bool
    unknown_link: int
    def packets(self, data: bytes, /) -> list[tuple[int, bytes, float]]: ...

class PacketSocket:
    def __init__(self, interface: str, /) -> None: ...

class SvStream:
    name: bytes
    destination: int
    app_id: int
    is_simulated: bool
    size: int
    stated_rate: int
    rate_mode: int
    frames: int
    wraps: dict[int, int]
    highest: int
    counted: float
    elapsed: float
    timed: float
    last_time: float
    first_values: bytes

class SvCounts:
    frames: int
    damaged: int
    repeated: int
    changed: int
    slips: int
    spoilt: int
    lead: float
    is_host_set: bool
    runs_freely: bool

class _PacketTaker:
    def feed(self, reader: CaptureReader, data: bytes, /) -> None: ...
    def listen(self, socket: PacketSocket, wait: float, /) -> None: ...

class SvSurvey(_PacketTaker):
    packets: int
    damaged: int
    def streams(self) -> list[SvStream]: ...

class SvReceiver(_PacketTaker):
    counts: SvCounts
    def __init__(
        self,
        stream: SvStream,
        rate: int,
        range: int,
        scales: list[float],
        has_quality: bool,
        is_paced: bool,
        is_timed: bool,
        /,
    ) -> None: ...
    def finish(self) -> None: ...
    def runs(self) -> list[tuple[int, int, int, np.ndarray]]: ...
