"""The blocks that take reports: the ROCOF differentiator and symmetrical components."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.core.timebase import time_from_pmt
from waveforms import seconds, tag, tone

TURN = np.exp(2j * np.pi / 3)


def differentiate(frequency, tags, **settings):
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    block = pmu.rocof_differentiator(50, **settings)
    graph.connect(blocks.vector_source_f(frequency, False, 1, tags), block, sink)
    graph.run()
    times = [(t.offset, time_from_pmt(t.value)) for t in sink.tags() if str(t.key) == "rx_time"]
    return np.array(sink.data()), times, block.delay()


@pytest.mark.parametrize(
    ("settings", "delay"),
    [
        ({"method": "backward"}, 0.01),
        ({"method": "central"}, 0.02),
        ({"method": "least-squares", "span": 7}, 0.06),
        ({"method": "least-squares", "span": 4}, 0.03),
    ],
)
def test_rocof_is_right_at_its_own_time_tag(settings, delay):
    t = np.arange(100) / 50
    rocof, times, stated = differentiate(50 + t**2, [tag(0, "rx_time", 10)], **settings)
    ((offset, start),) = times
    at = start / 1e9 - 10 + (np.arange(len(rocof)) - offset) / 50
    known = ~np.isnan(rocof)
    assert known.sum() == 100 - round(2 * delay * 50)
    np.testing.assert_allclose(rocof[known], 2 * at[known], atol=3e-4)
    assert stated == pytest.approx(delay)


def test_rocof_is_not_taken_across_a_break():
    frequency = np.r_[np.full(20, 50.0), np.full(20, 51.0)]
    tags = [tag(0, "rx_time", 10), tag(20, "rx_time", 99), tag(20, "rx_rate", pmt.from_double(50))]
    rocof, times, _ = differentiate(frequency, tags, method="central")
    assert np.nanmax(np.abs(rocof)) == 0
    assert times == [(0, 10 * 10**9), (20, 99 * 10**9)]


def unbalanced(sequences, frequency=50.4):
    positive, negative, zero = sequences
    phasors = [positive / TURN**p + negative * TURN**p + zero for p in range(3)]
    return np.stack([tone(frequency, 5000, 1, abs(x), np.angle(x)) for x in phasors], axis=1)


def test_symmetrical_components_of_arrays_and_of_streams():
    sequences = np.array([230, 11j, -5])
    x = unbalanced(sequences)
    graph, estimator = gr.top_block(), pmu.estimator_block(5000, channels=3)
    sequence, collector = pmu.symmetrical_components(), pmu.ReportCollector(3)
    for phase in range(3):
        graph.connect(blocks.vector_source_f(x[:, phase]), (estimator, phase))
    pmu.connect_reports(graph, estimator, sequence)
    pmu.connect_reports(graph, sequence, collector)
    graph.run()
    for reports in (collector.reports(), pmu.sequence_components(pmu.estimate(x, 5000))):
        turning = np.exp(2j * np.pi * 0.4 * seconds(reports))
        np.testing.assert_allclose(reports.phasor, np.outer(turning, sequences), atol=0.01)
        np.testing.assert_allclose(reports.frequency, 50.4, atol=1e-4)


def test_one_void_phase_voids_every_sequence():
    x = unbalanced([230, 0, 0])
    x[:, 1] = np.nan
    assert not pmu.sequence_components(pmu.estimate(x, 5000)).valid.any()
