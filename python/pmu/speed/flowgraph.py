"""Estimator blocks against the same source wired straight to a null sink."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from gnuradio import blocks, gr

from ..blocks.stages import terminate_outputs
from ..core.untyped import Block
from ..estimators.table import estimator_block
from .baselines import xlating_block
from .signals import SAMPLE_RATE, mains, scaled_size
from .timing import Row, at_least

_TARGETS = {"i-ipdft": 80, "fir": 80, "joint": None}  # % of the bare source's throughput
_PASSES = 3  # over the samples in a run, so that starting the threads does not count
_REPEATS = 7


def run(scale: float) -> list[Row]:
    size = scaled_size(scale)
    makers: dict[str, Callable[[], Block]] = {
        "": partial(blocks.null_sink, gr.sizeof_float),
        **{name: partial(estimator_block, SAMPLE_RATE, estimator=name) for name in _TARGETS},
        "baseline: freq_xlating_fir_filter_fcf": xlating_block,
    }
    with TemporaryDirectory() as folder:
        path = Path(folder) / "samples.f32"
        mains(size).tofile(path)
        return [
            *_shares("file source and head", path, _PASSES * size, makers),
            *_shares("file source alone", path, None, makers),
        ]


def _shares(
    source: str, path: Path, count: int | None, makers: dict[str, Callable[[], Block]]
) -> list[Row]:
    """`count` samples from the repeated file; or if None, the file once with no head block."""
    runs = [
        {name: _wall_time(path, count, make()) for name, make in makers.items()}
        for _ in range(_REPEATS)
    ]
    usual = {name: median(times[name] for times in runs) for name in makers}
    bare = usual.pop("")
    samples = count or path.stat().st_size // gr.sizeof_float
    return [Row(f"{source}, to a null sink", samples / bare / 1e6, "Msamples/s")] + [
        at_least(f"  {name}", 100 * bare / seconds, "% of that", _TARGETS.get(name))
        for name, seconds in usual.items()
    ]


def _wall_time(path: Path, count: int | None, block: Block) -> float:
    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_float, str(path), bool(count))
    graph.connect(source, *([blocks.head(gr.sizeof_float, count)] if count else []), block)
    terminate_outputs(graph, block)
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start
