"""What the bench says of sound estimators, and that it fails spoiled ones."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.blocks.report_sink import PORT_TYPES

QUICK = {"sample_rate": 1600, "duration": 0.4}


def test_i_ipdft_passes_both_classes_in_noise():
    result = compliance.comply("i-ipdft", sample_rate=50e3, snr=80)
    assert result.passed and result.plan.complete
    assert not any(point.not_run for outcome in result.outcomes for point in outcome.points)
    assert result["P", "latency"].worst("latency") == pytest.approx(0.03, abs=2e-5)  # half a window
    # Kay, Fundamentals of Statistical Signal Processing I, (3.41), for 3000 samples.
    bound = 50e3 * math.sqrt(12 / (4 * math.pi**2 * 1e8 * 3000 * (3000**2 - 1)))
    assert result.noise.cramer_rao_bound == pytest.approx(bound, rel=1e-3)
    assert 2 < result.noise.rms_fe / bound < 2.6  # the price of a Hann window
    assert "times the Cramer-Rao bound of 0.0168 mHz for a window of 60 ms" in str(result)


def test_an_estimator_blind_to_interferers_fails_only_that_test():
    assert compliance.comply("e-ipdft", **QUICK).failures == [("M", "out-of-band")]


def test_harmonics_above_half_the_sample_rate_are_not_run():
    result = compliance.comply("i-ipdft", tests="harmonics", classes="M", **QUICK)
    points = result["M", "harmonics"].points
    assert [point.value for point in points if point.not_run] == list(range(16, 51))
    assert "35 points not run" in str(result)


def test_a_test_with_no_point_to_run_does_not_pass():
    result = compliance.comply("i-ipdft", tests="out-of-band", reporting_rate=200, **QUICK)
    assert result["M", "out-of-band"].status == "not run"
    assert not result.passed


def test_noise_follows_the_seed_whatever_else_runs():
    def fe(seed, tests):
        result = compliance.comply("i-ipdft", snr=60, seed=seed, tests=tests, **QUICK)
        return result["M", "ramp"].worst("fe")

    assert fe(1, "ramp") == fe(1, "magnitude,ramp") != fe(2, "ramp")


class Spoiler(gr.basic_block):
    """Passes reports on: changed, held back, with one dropped, or with their time tags moved."""

    def __init__(self, change=None, hold=0, drop=None, shift=0.0):
        gr.basic_block.__init__(self, "spoiler", list(PORT_TYPES), list(PORT_TYPES))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.change, self.hold, self.drop, self.shift = change, hold, drop, shift
        self.first = None

    def forecast(self, noutput_items, ninputs):
        return [1 + self.hold] * ninputs

    def general_work(self, inputs, outputs):
        if self.first is None:
            tag = self.get_tags_in_window(0, 0, 1, pmt.intern("rx_time"))[0]
            self.first = round(50 * sum(pmt.to_python(tag.value)))
        count = min(min(map(len, inputs)) - self.hold, len(outputs[0]))
        numbers = self.first + self.nitems_read(0) + np.arange(count)
        kept = numbers != self.drop
        values = [np.array(port[:count]) for port in inputs]
        if self.change:
            self.change(numbers, *values)
        for port, value in zip(outputs, values, strict=True):
            port[: kept.sum()] = value[kept]
        for item, number in enumerate(numbers[kept].tolist(), self.nitems_written(0)):
            if number == self.first or number - 1 == self.drop:
                fraction = pmt.from_double(number % 50 / 50 + self.shift)
                time = pmt.make_tuple(pmt.from_uint64(number // 50), fraction)
                self.add_item_tag(0, item, pmt.intern("rx_time"), time)
                self.add_item_tag(0, item, pmt.intern("rx_rate"), pmt.from_double(50))
        self.consume_each(count)
        return int(kept.sum())


class Spoiled(gr.hier_block2):
    """i-IpDFT behind a `Spoiler`. Its clock reads `start_time` when the stream starts."""

    def __init__(self, sample_rate, start_time=None, spoiling=None, **grid):
        sizes = [np.dtype(kind).itemsize for kind in PORT_TYPES]
        ports = gr.io_signature(1, 1, 4), gr.io_signature.makev(4, 4, sizes)
        gr.hier_block2.__init__(self, "spoiled", *ports)
        block = pmu.estimator_block(sample_rate, estimator="i-ipdft", start_time=start_time, **grid)
        self.spoiler = Spoiler(**(spoiling() if spoiling else {}))
        self.connect(self, blocks.tag_gate(4), block)
        pmu.connect_reports(self, block, self.spoiler)
        pmu.connect_reports(self, self.spoiler, self)


def gain(numbers, phasor, frequency, rocof, status):
    phasor *= 1.011


def bias(numbers, phasor, frequency, rocof, status):
    frequency += 0.006


def one_nan(numbers, phasor, frequency, rocof, status):
    rocof[numbers == 55] = np.nan


def one_void(numbers, phasor, frequency, rocof, status):
    status[numbers == 55] = pmu.Status.BAD_SAMPLES


def overshooting():
    """Adds 12 % of the change over the last six reports, which is longer than the transition."""
    seen = []

    def change(numbers, phasor, frequency, rocof, status):
        for index, value in enumerate(phasor.copy()):
            seen.append(value)
            phasor[index] += 0.12 * (value - seen[max(len(seen) - 7, 0)])

    return {"change": change}


def spoiled(tests, spoiling=None, **options):
    return compliance.comply(
        Spoiled, tests=tests, classes="P", settling=1, spoiling=spoiling, **options, **QUICK
    )


def test_the_unspoiled_block_passes():
    assert spoiled("frequency,phase,ramp,magnitude-step,latency").passed


@pytest.mark.parametrize(
    ("test", "metric", "expected", "spoiling"),
    [
        ("phase", "tve", 1.1, lambda: {"change": gain}),
        ("frequency", "fe", 0.006, lambda: {"change": bias}),
        ("magnitude-step", "overshoot", 12, overshooting),
        ("latency", "latency", 0.05, lambda: {"hold": 1}),
    ],
    ids=["gain", "bias", "overshoot", "late"],
)
def test_an_error_over_its_limit_fails(test, metric, expected, spoiling):
    result = spoiled(test, spoiling)
    assert result.failures == [("P", test)]
    assert result["P", test].worst(metric) == pytest.approx(expected, rel=0.02)


def test_a_clock_40_microseconds_off_fails_on_tve():
    outcome = spoiled("phase", start_time="1970-01-01T00:00:00.00004")["P", "phase"]
    assert outcome.status == "fail"
    assert outcome.worst("tve") == pytest.approx(100 * 2 * math.pi * 50 * 40e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("spoiling", "fault"),
    [
        ({"shift": 40e-6}, "time tags up to 40 us off"),
        ({"drop": 55}, "1 of 20 reports missing"),
        ({"change": one_nan}, "1 of 20 reports NaN"),
        ({"change": one_void}, "1 of 20 reports void (bad_samples)"),
    ],
)
def test_one_unusable_report_fails_a_test_whose_errors_are_small(spoiling, fault):
    result = spoiled("phase", lambda: spoiling)
    assert result.failures == [("P", "phase")]
    assert fault in str(result)
