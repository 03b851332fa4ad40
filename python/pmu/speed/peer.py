"""pqopen-lib, the open power-quality library, as a baseline where it is installed."""

import numpy as np


def pqopen_subgroups(samples: np.ndarray, sample_rate: float) -> np.ndarray:
    """Run three voltages and three currents through it. Gives the first's last subgroups."""
    from daqopen.channelbuffer import AcqBuffer
    from pqopen.powersystem import PowerSystem

    buffers = [AcqBuffer(round(2 * sample_rate), dtype=np.float32) for _ in range(6)]
    system = PowerSystem(zcd_channel=buffers[0], input_samplerate=sample_rate, zcd_threshold=1)
    for phase in range(3):
        system.add_phase(u_channel=buffers[phase], i_channel=buffers[phase + 3])
    system.enable_harmonic_calculation(50)
    step = round(sample_rate / 10)
    for start in range(0, len(samples), step):
        for buffer, column in zip(buffers, samples[start : start + step].T, strict=True):
            buffer.put_data(column)
        system.process()
    return np.asarray(system.output_channels["U1_H_rms"].last_sample_value)
