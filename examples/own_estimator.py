"""A GNU Radio block of one's own, for the compliance bench (own_function.py is the short way):

    gr_pmu comply --estimator examples/own_estimator.py:make --class P --sample-rate 4800 \\
        --three-phase

It is a Hann-weighted DFT at the nominal frequency. It passes class P on three phases, and fails
on one, where nothing cancels the negative image.
"""

import numpy as np
import pmt
from gnuradio import gr


class HannDft(gr.basic_block):
    """One float input a channel; phasor, frequency, ROCOF and status out.

    The bench starts every stream at second 0, so this block counts samples and reads no tags.
    """

    def __init__(self, sample_rate, nominal_frequency, reporting_rate, channels, cycles):
        kinds = (np.complex64, np.float32, np.float32, np.int32)
        ports = [kind if channels == 1 else (kind, channels) for kind in kinds]
        gr.basic_block.__init__(self, "hann_dft", [np.float32] * channels, ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if sample_rate % reporting_rate:
            raise ValueError("the sample rate must be a multiple of the reporting rate")
        self.nominal, self.rate = nominal_frequency, reporting_rate
        self.hop = round(sample_rate / reporting_rate)
        self.reach = round(cycles * sample_rate / nominal_frequency / 2)

        # Weights for the phasor at the window's centre, and for its first two derivatives.
        time = np.arange(-self.reach, self.reach + 1) / sample_rate
        turn = np.pi / time[-1]
        hann = [
            1 + np.cos(turn * time),
            turn * np.sin(turn * time),
            -(turn**2) * np.cos(turn * time),
        ]
        hann[2][[0, -1]] /= 2
        carrier = np.exp(-2j * np.pi * nominal_frequency * time)
        self.weights = np.array(hann) * carrier * np.sqrt(2) / hann[0].sum()

        self.report = -(-self.reach // self.hop)  # the first whose window fits
        self.samples = np.empty((channels, 0), np.float32)
        self.start_of_samples = 0

    def forecast(self, noutput_items, ninputs):
        return [0 if self.window() is not None else 1] * ninputs

    def window(self):
        """The samples of the next report, if all have come."""
        first = self.report * self.hop - self.reach - self.start_of_samples
        found = self.samples[:, first : first + 2 * self.reach + 1]
        return found if found.shape[1] == 2 * self.reach + 1 else None

    def general_work(self, inputs, outputs):
        if self.window() is None:
            count = min(map(len, inputs))
            stale = min(
                self.report * self.hop - self.reach - self.start_of_samples, self.samples.shape[1]
            )
            self.samples = np.hstack([self.samples[:, stale:], [x[:count] for x in inputs]])
            self.start_of_samples += stale
            self.consume_each(count)

        made = 0
        while made < len(outputs[0]) and (window := self.window()) is not None:
            if self.nitems_written(0) + made == 0:
                self.tag_first_report()
            phasor, slope, bend = self.weights @ window.T
            against_utc = np.exp(-2j * np.pi * self.nominal * self.report / self.rate)
            frequency = self.nominal + (slope / phasor).imag / (2 * np.pi)
            rocof = (bend / phasor - (slope / phasor) ** 2).imag / (2 * np.pi)
            for port, value in zip(
                outputs, (phasor * against_utc, frequency, rocof, 0), strict=True
            ):
                port[made : made + 1] = value
            self.report += 1
            made += 1
        return made

    def tag_first_report(self):
        """The tags that tell a sink when the reports are for."""
        seconds, k = divmod(self.report, self.rate)
        time = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(k / self.rate))
        self.add_item_tag(0, 0, pmt.intern("rx_time"), time)
        self.add_item_tag(0, 0, pmt.intern("rx_rate"), pmt.from_double(self.rate))


def make(sample_rate, nominal_frequency, reporting_rate, channels, cycles=2):
    """The bench calls this for each run. `cycles` may come from --cycles."""
    return HannDft(sample_rate, nominal_frequency, reporting_rate, channels, cycles)
