"""The blocks that stand before and after an estimator."""

from gnuradio import blocks

from ..core.checks import real_number, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.untyped import Block, Flowgraph

_HILBERT_DESIGNS = {
    "accurate": core.QuadratureType.hilbert_accurate,
    "fast": core.QuadratureType.hilbert_fast,
}


def hilbert_filter(
    sample_rate: float, *, design: str = "accurate", rate_tags: bool = True
) -> core.quadrature_block:
    """Real in, analytic signal out. `design` is "accurate" or "fast"."""
    if design not in _HILBERT_DESIGNS:
        raise PmuError(f"unknown Hilbert filter {design!r}: choose accurate or fast")
    rate = real_number("sample rate", sample_rate)
    return core.quadrature_block(_HILBERT_DESIGNS[design], rate, 0, 0, bool(rate_tags))


def sogi_qsg(
    sample_rate: float,
    *,
    nominal_frequency: float = 50,
    settling_time: float | None = None,
    rate_tags: bool = True,
) -> core.quadrature_block:
    """Real in, α + jβ out. `settling_time` is in seconds; None is one nominal cycle."""
    nominal = real_number("nominal frequency", nominal_frequency)
    settling = 1 / max(nominal, 1) if settling_time is None else settling_time
    return core.quadrature_block(
        core.QuadratureType.sogi,
        real_number("sample rate", sample_rate),
        nominal,
        real_number("settling time", settling),
        bool(rate_tags),
    )


def rocof_differentiator(
    reporting_rate: float, *, method: str = "backward", span: int = 5, channels: int = 1
) -> core.rocof_block:
    """Frequency in, ROCOF out. `method` is "backward", "central" or "least-squares".

    `span`, in reports, is for the last. The block's `delay()` is (span - 1) / 2 reports, in
    seconds, with a span of 2 for "backward" and 3 for "central".
    """
    spans = {"backward": 2, "central": 3, "least-squares": span}
    if method not in spans:
        raise PmuError(f"unknown ROCOF method {method!r}: choose from {', '.join(spans)}")
    return core.rocof_block(
        real_number("reporting rate", reporting_rate),
        whole_number("span", spans[method]),
        whole_number("channels", channels),
    )


def symmetrical_components(sets: int = 1) -> core.sequence_block:
    """Reports of phases A, B, C in; positive, negative and zero sequence out; for each set."""
    return core.sequence_block(whole_number("sets", sets))


def terminate_outputs(flowgraph: Flowgraph, block: Block, apart: bool = False) -> None:
    """Wire every output of `block` to a null sink, so that any of them may be left unused.

    GNU Radio otherwise insists that outputs are connected in order, with none left out. With
    `apart` each has a sink of its own, as outputs of different rates need.
    """
    signature = block.output_signature()
    sizes = [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]
    if apart:
        for port, size in enumerate(sizes):
            flowgraph.connect((block, port), blocks.null_sink(size))
        return
    sinks = {size: blocks.null_sink(size) for size in sizes}
    for port, size in enumerate(sizes):
        flowgraph.connect((block, port), (sinks[size], sizes[:port].count(size)))
