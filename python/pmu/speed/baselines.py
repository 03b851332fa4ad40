"""What one would write without this module. Each stops at raw bins or filter outputs."""

from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr
from gnuradio.filter import freq_xlating_fir_filter_fcf

from ..core.untyped import Block
from ..design.fir import design_fir
from .signals import SAMPLE_RATE

_CYCLE = SAMPLE_RATE // 50  # samples
_BINS = 8  # those that i-IpDFT uses, of three cycles


def block_dft(samples: np.ndarray) -> Callable[[], object]:
    """A job: the DFT of each cycle as one matrix product, with no window and no copy."""
    angles = 2 * np.pi * np.outer(np.arange(_CYCLE), np.arange(_BINS)) / (3 * _CYCLE)
    matrix = np.hstack([np.cos(angles), -np.sin(angles)]).astype(np.float32)
    return lambda: samples.reshape(-1, _CYCLE) @ matrix


def xlating_block() -> Block:
    """The stock demodulating filter, with the flat-top taps and 50 outputs a second."""
    taps = design_fir("flat-top", SAMPLE_RATE, 50, 50).taps
    return freq_xlating_fir_filter_fcf(_CYCLE, taps.tolist(), 50, SAMPLE_RATE)


def xlating_filter(samples: np.ndarray) -> Callable[[], object]:
    """A job: that block on as many samples. It needs a flowgraph, whose source costs a little."""

    def job() -> None:
        graph = gr.top_block()
        graph.connect(
            blocks.null_source(gr.sizeof_float),
            blocks.head(gr.sizeof_float, len(samples)),
            xlating_block(),
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        graph.run()

    return job
