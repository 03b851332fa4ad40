import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.core.timebase import time_from_pmt
from waveforms import tag


def through(samples, rate, tags=(), chunk=None, **options):
    """The output, the time of each of its samples by the tags, and the tags."""
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    source = blocks.vector_source_c(samples.astype(np.complex64), False, 1, list(tags))
    front_end = pmu.sdr_front_end(rate, **options)
    front_end.set_max_noutput_items(chunk or 1 << 20)
    graph.connect(source, front_end, sink)
    graph.run()
    assert front_end.error is None
    out = np.array(sink.data())
    time = np.full(len(out), np.nan)
    for mark in sink.tags():
        if str(mark.key) == "rx_time":
            later = np.arange(len(out) - mark.offset) / front_end.output_rate
            time[mark.offset :] = time_from_pmt(mark.value) / 1e9 + later
    return out, time, sink.tags()


def wave(t):
    return 0.4 * np.cos(2 * np.pi * 50.3 * t + 1) + 0.1 * np.cos(2 * np.pi * 2515 * t)


@pytest.mark.parametrize("rate", [48e3, 250e3, 2.048e6, 20e6])
@pytest.mark.parametrize("component", ["i", "q"])
def test_the_output_is_the_waveform_at_the_tagged_time(rate, component):
    t = 5.25 + np.arange(round(0.02 * rate)) / rate
    samples = wave(t) + 0.7j if component == "i" else 0.7 + 1j * wave(t)
    out, time, _ = through(samples, rate, [tag(0, "rx_time", 5.25)], component=component)
    assert len(out) > 850
    assert abs(out - wave(time)).max() < 3e-5  # 10 ns of delay would give 1.7e-5


def test_the_envelope_is_that_of_the_chosen_carrier_alone():
    t = np.arange(100_000) / 2e6
    wanted = (1 + wave(t)) * np.exp(2j * np.pi * 300_123 * t)
    others = 2 + np.exp(2j * np.pi * 345e3 * t)
    out, time, _ = through(
        wanted + others, 2e6, component="envelope", carrier_offset=300e3, start_time="1970-01-01"
    )
    assert abs(out - 1 - wave(time)).max() < 1.5e-4


@pytest.mark.parametrize("frequency", [37.5e3, 49.95e3, 62e3, 100.05e3, 499e3])
def test_nothing_folds_into_the_pass_band(frequency):
    out, _, _ = through(np.cos(2 * np.pi * frequency * np.arange(40_000) / 1e6), 1e6)
    assert abs(out).max() < 10 ** (-88 / 20)


@pytest.mark.parametrize("chunk", [None, 7])
def test_no_output_mixes_samples_from_both_sides_of_a_gap(chunk):
    t = np.delete(np.arange(60_000), np.s_[20_007:23_456]) / 1e6
    marker = tag(30_000, "burst", pmt.PMT_T)
    tags = [tag(0, "rx_time", 0), tag(20_007, "rx_time", t[20_007]), marker]
    out, time, passed = through(wave(t), 1e6, [*tags, tag(40_001, "rx_time", t[40_001])], chunk)
    assert abs(out - wave(time)).max() < 3e-5
    assert np.count_nonzero(np.diff(time) > 2.1e-5) == 1  # the tag that agrees breaks nothing
    assert [str(mark.key) for mark in passed].count("burst") == 1


def test_a_gap_of_unknown_length_is_passed_on_with_no_time():
    tags = [tag(0, "rx_time", 1), tag(20_000, "rx_rate", 1e6)]
    _, _, passed = through(np.zeros(40_000), 1e6, tags)
    later = [(str(mark.key), pmt.to_python(mark.value)) for mark in passed if mark.offset]
    assert [entry for entry in later if entry[0] != "sample_mark"] == [("rx_rate", 50e3)]


@pytest.mark.parametrize(
    "options",
    [
        {"component": "abs"},
        {"output_rate": 0},
        {"carrier_offset": 1e3},
        {"component": "envelope", "carrier_offset": 6e5},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(pmu.PmuError):
        pmu.sdr_front_end(1e6, **options)
