"""The Calibration block."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr

from ..core.checks import check_nominal, per_channel, real_number, whole_number
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import claim
from ..recordings.calibration_file import as_calibration
from ..wiring.calibration import Calibration, check_corrections, corrections, multiples
from ..wiring.channel import Channel


class _Curves(gr.sync_block):
    """Divides each phasor by its channel's response at the frequency beside it."""

    def __init__(self, channels: list[Channel], harmonics: int, nominal_frequency: int) -> None:
        width = len(channels) * harmonics
        ports = [kind if width == 1 else (kind, width) for kind in (np.complex64, np.float32)]
        gr.sync_block.__init__(self, "pmu_calibration_curves", ports, ports[:1])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._channels, self._nominal = channels, nominal_frequency
        self._orders = np.arange(1.0, harmonics + 1)
        self._has_warned = False

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        phasor, measured = (items[: len(out)] for items in input_items)
        fundamental = measured.reshape(len(out), len(self._channels), -1)[..., 0]
        frequency = multiples(fundamental, self._orders, self._nominal)
        factors, flags = corrections(self._channels, frequency)
        out[:] = phasor * factors.reshape(phasor.shape)
        if flags.any() and not self._has_warned:
            self._has_warned = True
            beyond = frequency[flags > 0][0]
            gr.logger("pmu_calibration").warn(f"the curve does not reach {beyond:.0f} Hz")
        for tag in self.get_tags_in_window(0, 0, len(out)):
            self.add_item_tag(0, tag)
        return len(out)


class calibration(gr.hier_block2):
    """A block for the phasor port: multiplies by `gain` and adds `phase`, in degrees.

    Each is one value, or one a channel. A negative gain undoes a reversed connection.

    With `file`, from `gr_pmu calibrate` or a certificate, a second input takes the frequency, and
    each phasor is first divided by its channel's response there. An empty name corrects nothing.
    `inputs` are the channels' numbers in that file, from 1. Behind a harmonic bank, give its
    `harmonics`.
    """

    def __init__(
        self,
        channels: int = 1,
        *,
        gain: float | Sequence[float] = 1.0,
        phase: float | Sequence[float] = 0.0,
        file: Calibration | FilePath | None = None,
        inputs: Sequence[int] = (),
        harmonics: int = 1,
        nominal_frequency: float = 50,
    ) -> None:
        self._count = whole_number("channels", channels)
        if self._count < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        self._harmonics = whole_number("harmonics", harmonics)
        if self._harmonics < 1:
            raise PmuError(f"harmonics must be at least 1, not {harmonics}")
        self._multiply = blocks.multiply_const_vcc(self._factors(gain, phase))
        self._gain, self._phase = gain, phase
        sizes = [self._count * self._harmonics * s for s in (gr.sizeof_gr_complex, gr.sizeof_float)]
        port = gr.io_signature(1, 1, sizes[0])
        if file is None:
            gr.hier_block2.__init__(self, "pmu_calibration", port, port)
            self.connect(self, self._multiply, self)
            return
        nominal = check_nominal(nominal_frequency)
        numbers = list(inputs) or range(1, self._count + 1)
        if len(numbers) != self._count:
            raise PmuError(f"{len(numbers)} inputs for {self._count} channel(s): give one each")
        channels_in = [Channel(f"channel {number}", number=number) for number in numbers]
        found = as_calibration(file)
        self._curves = _Curves(
            found.attached(channels_in, nominal) if found else channels_in, self._harmonics, nominal
        )
        gr.hier_block2.__init__(self, "pmu_calibration", gr.io_signature.makev(2, 2, sizes), port)
        self.connect(self, self._curves, self._multiply, self)
        self.connect((self, 1), (self._curves, 1))
        claim(self, reads=found.files if found else ())

    def set_gain(self, gain: float | Sequence[float]) -> None:
        """From the next report on."""
        self.set_k(self._factors(gain, self._phase))
        self._gain = gain

    def set_phase(self, phase: float | Sequence[float]) -> None:
        """From the next report on."""
        self.set_k(self._factors(self._gain, phase))
        self._phase = phase

    def k(self) -> list[complex]:
        """Each channel's complex factor."""
        return list(self._multiply.k())

    def set_k(self, k: Sequence[complex]) -> None:
        """Set those directly."""
        self._multiply.set_k(list(k))

    def _factors(
        self, gain: float | Sequence[float], phase: float | Sequence[float]
    ) -> list[complex]:
        gains = [real_number("gain", value) for value in per_channel("gains", gain, self._count)]
        phases = [real_number("phase", v) for v in per_channel("phases", phase, self._count)]
        check_corrections(gains, phases)
        factors = map(cmath.rect, gains, map(math.radians, phases))
        return [factor for factor in factors for _ in range(self._harmonics)]
