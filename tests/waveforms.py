"""Waveforms with a known phasor, and flowgraphs to run them through."""

import numpy as np
import pmt
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.core.timebase import time_to_pmt

WINDOWED = ["e-ipdft", "i-ipdft", "sogi-ipdft", "esogi-ipdft", "ht-ipdft", "joint"]
ACCURATE = [*WINDOWED, "fir"]


def tone(frequency, sample_rate, seconds, rms=1.0, phase=0.4, start=0.0):
    t = start + np.arange(round(seconds * sample_rate)) / sample_rate
    return np.sqrt(2) * rms * np.cos(2 * np.pi * frequency * t + phase)


def noise(size, snr, seed=1):
    return 10 ** (-snr / 20) * np.random.default_rng(seed).standard_normal(size)


def seconds(reports):
    return reports.time.astype(np.int64) / 1e9


def tve(reports, frequency, nominal=50, rms=1.0, phase=0.4):
    """In %, against a steady tone that has this phase at the start of 1970."""
    truth = rms * np.exp(1j * (2 * np.pi * (frequency - nominal) * seconds(reports) + phase))
    return 100 * np.abs(reports.phasor - truth) / rms


def tag(offset, key, value):
    if key == "rx_time":
        value = time_to_pmt(round(value * 1e9))
    elif isinstance(value, int | float):
        value = pmt.from_double(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def run_block(samples, block, *, tags=(), through=None, chunk=None, extras=()):
    """The reports of an estimator block, shaped like those of pmu.estimate."""
    columns = np.asarray(samples, np.float32).reshape(len(samples), -1)
    graph = gr.top_block()
    collector = pmu.ReportCollector(columns.shape[1], extras)
    for channel, column in enumerate(columns.T):
        source = blocks.vector_source_f(column, False, 1, list(tags))
        if chunk:
            source.set_max_noutput_items(chunk)
        graph.connect(source, *([through] if through else []), (block, channel))
    pmu.connect_reports(graph, block, collector, 4 + len(extras))
    graph.run()
    reports = collector.reports()
    return reports.map(lambda values: values[:, 0]) if np.ndim(samples) == 1 else reports
