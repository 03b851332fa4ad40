"""From an SDR's complex samples to the mains waveform."""

import math
from collections.abc import Sequence

import numpy as np

from ..blocks.sample_sink import SampleBlock
from ..core.checks import real_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS, TimeLike, optional_time
from ..core.untyped import Tag

COMPONENTS = ("i", "q", "envelope")
OUTPUT_RATE = 50e3  # Hz

# A Kaiser-windowed sinc this many output samples long is flat within 5e-5 up to a quarter of the
# output rate, and takes 88 dB off all that would fold into that band.
_LENGTH = 12
_KAISER_BETA = 9.2

_LARGEST_DECIMATION = 100_000
_LEAST_INPUT = 1e-3  # s a call: each call into Python costs as much as thousands of samples
_INPUT_BUFFER = 0.02  # s


class _Decimator:
    """A polyphase filter whose first output is that of the first full window."""

    def __init__(self, factor: int, carrier: float) -> None:
        """`carrier`, in cycles a sample, is the middle of the pass band."""
        self.factor = factor
        self._rows = _LENGTH if factor > 1 else 1
        place = np.arange(self._rows * factor) - (self._rows * factor - 1) / 2
        taps = np.sinc(place / factor) * np.kaiser(len(place), _KAISER_BETA)
        taps = (taps / taps.sum()).astype(np.float32)
        if carrier:  # no oscillator is needed, since an envelope has no phase
            taps = (taps * np.exp(-2j * np.pi * carrier * place)).astype(np.complex64)
        self._taps = taps.reshape(self._rows, factor)
        self.delay = float(place[-1])  #: input samples from a window's start to its middle
        self.clear()

    def clear(self) -> None:
        self._rest = np.empty(0, np.float32)
        self._products = np.empty((self._rows, 0), np.float32)

    def push(self, samples: np.ndarray) -> np.ndarray:
        x = np.concatenate([self._rest, samples])
        whole = len(x) - len(x) % self.factor
        self._rest = x[whole:]
        with np.errstate(invalid="ignore", over="ignore"):
            new = self._taps @ x[:whole].reshape(-1, self.factor).T
            products = np.concatenate([self._products, new], axis=1)
            count = max(products.shape[1] - self._rows + 1, 0)
            self._products = products[:, count:]
            return np.sum([row[k : k + count] for k, row in enumerate(products)], axis=0)


class sdr_front_end(SampleBlock):
    """Complex samples in; their "i", "q" or "envelope" out, at `output_rate` or a little more.

    The attribute `output_rate` is the exact rate. The envelope is that of an AM carrier
    `carrier_offset` Hz from the centre. The output's time has the filter's delay removed.
    `start_time` dates a stream that has no date. After lost samples the filter starts again. A tag
    that cannot be read ends the block and is kept in `error`. `rate_tags` is as for
    `estimator_block`.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        component: str = "i",
        output_rate: float = OUTPUT_RATE,
        carrier_offset: float = 0.0,
        start_time: TimeLike | None = None,
        rate_tags: bool = True,
    ) -> None:
        rate = real_number("sample rate", sample_rate)
        if not 0 < rate < math.inf:
            raise PmuError(f"sample rate must be above 0 Hz, not {sample_rate}")
        if not real_number("output rate", output_rate) >= rate / _LARGEST_DECIMATION:
            least = rate / _LARGEST_DECIMATION
            raise PmuError(f"output rate must be at least {least:g} Hz, not {output_rate}")
        if component not in COMPONENTS:
            raise PmuError(f"unknown component {component!r}: choose from {', '.join(COMPONENTS)}")
        if not abs(real_number("carrier offset", carrier_offset)) < rate / 2:
            raise PmuError(f"a carrier {carrier_offset:g} Hz off is outside ±{rate / 2:g} Hz")
        if carrier_offset and component != "envelope":
            raise PmuError(f"a carrier offset is for the envelope, not for {component!r}")
        super().__init__(
            "pmu_sdr_front_end",
            rate,
            1,
            [np.float32],
            rate_tags=rate_tags,
            is_complex=True,
            is_relay=True,
        )
        self._filter = _Decimator(max(int(rate / output_rate), 1), carrier_offset / rate)
        # The scheduler sizes the source's buffer by this ratio, and uses it for nothing else.
        self.set_relative_rate(1 / max(rate * _INPUT_BUFFER, self._filter.factor))
        self.output_rate = rate / self._filter.factor
        self._component, self._start = component, optional_time(start_time)
        self._awaited = max(round(rate * _LEAST_INPUT), 1)
        self._output = core.SampleOutput(self.gateway, 0, 1)
        self._tagged_ports.append(self._output)
        self._taken = 0  # input samples
        self._window = 0  # the first input sample of the next output's window
        self._anchor: tuple[int, core.Stamp] | None = None  # an input sample, and its stamp
        self._labels: Sequence[core.ChannelLabel] = ()  # until the output has been described
        self._follows_loss = False  # likewise
        self._passing: list[Tag] = []  # other tags, for the next output

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not (samples := self._next(len(outputs[0]) * self._filter.factor)):
            return self._idle()
        if samples.stamp:
            self._retime(samples.stamp)
            self._labels = samples.labels
        (wave,) = samples.channels
        if self._component == "envelope":
            wave = np.abs(self._filter.push(wave))
        else:
            wave = self._filter.push(wave.real if self._component == "i" else wave.imag)
        outputs[0][: len(wave)] = wave
        self._passing += samples.tags
        if len(wave):
            self._write_tags(len(wave))
        self._window += len(wave) * self._filter.factor
        self._taken += len(samples)
        return len(wave)

    def _time_of(self, index: float) -> int:
        assert self._anchor
        first, stamp = self._anchor
        return stamp.time + round((index - first) / stamp.rate * NANOSECONDS)

    def _retime(self, stamp: core.Stamp) -> None:
        if (
            not self._anchor
            or stamp.follows_loss
            or abs(stamp.time - self._time_of(self._taken)) * stamp.rate >= NANOSECONDS / 2
            or abs(stamp.rate / self._anchor[1].rate - 1) >= 1e-3
        ):
            self._filter.clear()
            self._window = self._taken
        self._anchor = self._taken, stamp
        self._follows_loss |= stamp.follows_loss

    def _write_tags(self, count: int) -> None:
        if self._labels and self._anchor:
            come, time = self._anchor[1], self._time_of(self._window + self._filter.delay)
            start = None if come.kind == core.Clock.utc else self._start
            stamp = core.Stamp(
                time + (start or 0),
                come.rate / self._filter.factor,
                come.kind if start is None else core.Clock.utc,
                come.synchronised,
                come.time_error,
                self._follows_loss,
                come.is_recorded,
            )
            self._output.describe(stamp, self._labels)
        self._output.wrote(0, count)
        for tag in self._passing:
            self.add_item_tag(0, self.nitems_written(0), tag.key, tag.value)
        self._labels, self._follows_loss, self._passing = (), False, []
