"""A phasor filter's taps and its frequency response."""

import os

import numpy as np

from ..design import mask
from ..design.fir import FirDesign
from .style import LIMIT_COLOUR, saved_figure

_FLOOR = -180  # dB


def plot_fir(path: str | os.PathLike[str], design: FirDesign) -> None:
    """The taps, the passband and the stopband, with what class M asks of each."""
    setting, count = design.setting, len(design.taps)
    rate, limits = setting.sample_rate, setting.limits
    with saved_figure(path, 10, 6.5) as drawn:
        drawn.suptitle(
            f"{design.name}: {count} taps at {rate:.10g} samples/s, for "
            f"{setting.nominal_frequency} Hz and {setting.reporting_rate} reports/s"
        )
        axes = drawn.subplot_mosaic([["taps", "passband"], ["stopband", "stopband"]])
        axes["taps"].plot(1e3 * (np.arange(count) - count // 2) / rate, design.taps)
        axes["taps"].set(title="Taps", xlabel="time (ms)")

        offsets, offset_label = np.linspace(0, limits.frequency_range, 101), "from nominal (Hz)"
        axes["passband"].plot(offsets, 100 * (design.response(offsets) - 1))
        for sign in (-1, 1):
            tve = sign * limits.tests["frequency"]["tve"]
            axes["passband"].axhline(tve, color=LIMIT_COLOUR, linestyle="--")
        axes["passband"].set(title="Passband: error of the gain (%)", xlabel=offset_label)

        highest = min(3.5 * setting.nominal_frequency, rate / 2)
        size = 1 << (32 * count).bit_length()
        offsets = np.fft.rfftfreq(size, 1 / rate)
        gain = np.abs(np.fft.rfft(design.taps, size))[offsets <= highest]
        stopband = axes["stopband"]
        stopband.plot(offsets[: len(gain)], 20 * np.log10(np.maximum(gain, 1e-12)), label="gain")
        for index, band in enumerate(mask.tested_bands(setting, shared=False)):
            frequency, weight = mask.stopband(setting, [band], 0.5)
            label = None if index else "most that the class M tests allow, on one phase"
            stopband.plot(
                frequency,
                -20 * np.log10(weight),
                "-" if len(weight) > 1 else ".",
                color=LIMIT_COLOUR,
                label=label,
            )
        stopband.set(title="Gain (dB)", xlabel=offset_label, xlim=(0, highest), ylim=(_FLOOR, 5))
        stopband.legend(loc="upper right")
