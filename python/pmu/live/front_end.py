"""From an SDR's complex samples to the mains waveform."""

import math

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.marks import Marker
from ..core.checks import real_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.timebase import (
    NANOSECONDS,
    RX_RATE,
    RX_TIME,
    SAMPLE_MARK,
    TimeLike,
    optional_time,
)
from ..core.untyped import WORK_DONE, Tag

COMPONENTS = ("i", "q", "envelope")
OUTPUT_RATE = 50e3  # Hz

# A Kaiser-windowed sinc this many output samples long is flat within 5e-5 up to a quarter of the
# output rate, and takes 88 dB off all that would fold into that band.
_LENGTH = 12
_KAISER_BETA = 9.2

_TIMING_TAGS = (RX_TIME, RX_RATE, SAMPLE_MARK)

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


class sdr_front_end(gr.basic_block):
    """Complex samples in; their "i", "q" or "envelope" out, at `output_rate` or a little more.

    The attribute `output_rate` is the exact rate. The envelope is that of an AM carrier
    `carrier_offset` Hz from the centre. rx_time tags come out with the filter's delay removed;
    `start_time` stands in where the first sample has none. After lost samples the filter starts
    again. A tag that cannot be read ends the block and is kept in `error`. `rate_tags` is as
    for `estimator_block`.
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
        gr.basic_block.__init__(self, "pmu_sdr_front_end", [np.complex64], [np.float32])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._filter = _Decimator(max(int(rate / output_rate), 1), carrier_offset / rate)
        # The scheduler sizes the source's buffer by this ratio, and uses it for nothing else.
        self.set_relative_rate(1 / max(rate * _INPUT_BUFFER, self._filter.factor))
        self.output_rate = rate / self._filter.factor
        self.error: Exception | None = None
        self._component = component
        self._rate = rate
        self._least_input = max(round(rate * _LEAST_INPUT), 1)
        start = optional_time(start_time)
        #: An input sample and its time
        self._anchor = None if start is None else (0, start)
        self._window = 0  # the first input sample of the next output's window
        self._reader = core.TagReader(rate, bool(rate_tags))
        self._marker = Marker(self, 1, 0.5)
        self._taken = 0  # input samples
        self._was_restarted = False
        self._retag = True
        self._passing: list[Tag] = []  # other tags, for the next output

    def start(self) -> bool:
        """`lock` and `unlock` call it too. Either way samples have been lost."""
        self._reader.restart()
        self._marker.restart()
        self._was_restarted = self._taken > 0
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._least_input]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        try:
            count = self._read_tags(min(len(input_items[0]), len(out) * self._filter.factor))
            samples = input_items[0][:count]
            if self._component == "envelope":
                wave = np.abs(self._filter.push(samples))
            else:
                wave = self._filter.push(samples.real if self._component == "i" else samples.imag)
            if len(wave):
                self._write_tags(len(wave))
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            gr.logger("pmu_sdr_front_end").error(str(error))
            return WORK_DONE
        out[: len(wave)] = wave
        self._window += len(wave) * self._filter.factor
        self._taken += count
        self.consume_each(count)
        return len(wave)

    def _time_of(self, index: float) -> int | None:
        if self._anchor is None:
            return None
        return self._anchor[1] + round((index - self._anchor[0]) / self._rate * NANOSECONDS)

    def _read_tags(self, count: int) -> int:
        """Obey the tags on the first sample. Returns the samples before the next tag."""
        first, here = self.nitems_read(0), []
        for tag in self.get_tags_in_window(0, 0, count):
            if tag.offset > first:
                count = min(count, tag.offset - first)
            else:
                here.append(tag)
        self._passing += [t for t in here if not any(pmt.eq(t.key, k) for k in _TIMING_TAGS)]
        said = self._reader.read(here, first)
        for position, time, _, rate in said:
            rate = rate or self._rate
            if time is not None:
                time += round((first - position) / rate * NANOSECONDS)
            self._retime(self._taken, time, rate)
        if self._was_restarted and not said:
            self._retime(self._taken, None, self._rate)
        self._was_restarted = False
        if news := self._reader.take_news():
            gr.logger("pmu_sdr_front_end").warn(news)
        return count

    def _retime(self, index: int, time: int | None, rate: float) -> None:
        expected = self._time_of(index)
        unbroken = (
            time is not None
            and expected is not None
            and abs(time - expected) * rate < NANOSECONDS / 2
            and abs(rate / self._rate - 1) < 1e-3
        )
        if not unbroken:
            self._filter.clear()
            self._window = index
        if time is not None or index > 0:
            self._anchor = None if time is None else (index, time)
        self._rate, self._retag = rate, True

    def _write_tags(self, count: int) -> None:
        at = self.nitems_written(0)
        if self._retag:
            time = self._time_of(self._window + self._filter.delay)
            self._marker.retime(time, self._rate / self._filter.factor)
        self._marker.wrote(at, count)
        for tag in self._passing:
            self.add_item_tag(0, at, tag.key, tag.value)
        self._retag, self._passing = False, []
