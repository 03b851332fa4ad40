"""An ordinary sound card with a cable from its output to its input:

python examples/simulated_card.py PLAYED.wav RECORDED.wav [DELAY_S]
"""

import sys

import numpy as np
import soundfile
from scipy import ndimage, signal

GAIN, COUPLING, PPM, NOISE = 0.7, 6.0, 60, 2e-5  # a ratio; Hz; a fast clock; of full scale

played, rate = soundfile.read(sys.argv[1], always_2d=True)
delay = float(sys.argv[3]) if len(sys.argv) > 3 else 0.5
coupled = signal.lfilter(*signal.butter(1, COUPLING, "highpass", fs=rate), played, axis=0)
places = (np.arange(len(played) + round(delay * rate)) - delay * rate) / (1 + 1e-6 * PPM)
recorded = np.column_stack([ndimage.map_coordinates(wave, [places]) for wave in coupled.T])
noise = np.random.default_rng(round(1000 * delay)).normal(0, NOISE, recorded.shape)
soundfile.write(sys.argv[2], GAIN * recorded + noise, rate, "PCM_16")
