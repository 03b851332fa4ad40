"""An estimator of one's own: a tapered fit of a phasor, its slope and the second harmonic.

gr_pmu comply --estimator examples/own_function.py:taylor --class P
"""

import numpy as np


def taylor(samples, times, nominal_frequency):
    """`times` are in s from the report's instant. The phasor is RMS, of the cosine at time 0."""
    reach = len(times) * (times[1] - times[0]) / 2
    weight = np.cos(np.pi / 2 * times / reach) ** 2
    frequency = nominal_frequency
    for _ in range(2):  # the second pass is at the frequency that the first has found
        wave = np.exp(2j * np.pi * frequency * times)
        waves = np.array([wave, wave * times / reach, wave**2])
        model = np.vstack([waves.real, -waves.imag]) * weight
        parts = np.linalg.solve(model @ model.T, model @ (samples * weight))
        phasor, slope, _ = parts[:3] + 1j * parts[3:]
        frequency += (slope / phasor).imag / (2 * np.pi * reach)
    return phasor / np.sqrt(2), frequency
