"""Stock blocks between any two of ours: each report is right, or flagged, or a block says why not.

scripts/stock-blocks runs many more seeds.
"""

import os

import numpy as np
import pytest
from gnuradio import blocks, pmu
from gnuradio import filter as filters
from gnuradio.pmu.blocks.report_sink import PORT_TYPES
from gnuradio.pmu.blocks.watch import first_failure
from stock import CARRIERS, CHANGERS, START, Bench, Mains, Port

SEEDS = range(*map(int, os.getenv("PMU_SEEDS", "0:60").split(":")))


def drawn(random, names):
    return [str(name) for name in random.choice(names, random.integers(1, 4))]


def source_of(tmp_path, mains, rate, seconds, channels):
    path = mains.write(tmp_path / "mains.wav", rate, seconds, channels)
    source = pmu.recording_source(path, start_time=START)
    return [Port(source, port, np.float32) for port in range(channels)]


def wire(bench, ports, block):
    for number, port in enumerate(ports):
        bench.graph.connect((port.block, port.number), (block, number))
    return block


def through(bench, ports, name, rate):
    """Behind one of our blocks that passes samples on, or behind none."""
    if name == "clock":
        block = wire(bench, ports, pmu.clock(rate, len(ports), source_error=1e-6))
        return [Port(block, port, np.float32) for port in range(len(ports))]
    if name == "front end":
        ports = [Port(wire(bench, [p], blocks.float_to_complex()), 0, np.complex64) for p in ports]
        return [Port(wire(bench, [p], pmu.sdr_front_end(rate)), 0, np.float32) for p in ports]
    makers = {"hilbert": pmu.hilbert_filter, "sogi": pmu.sogi_qsg}
    return (
        [Port(wire(bench, [p], makers[name](rate)), 0, np.complex64) for p in ports]
        if name
        else ports
    )


@pytest.mark.parametrize("only_carries", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_on_samples(tmp_path, seed, only_carries):
    random, bench = np.random.default_rng([seed, only_carries]), Bench(tmp_path)
    nominal, channels = int(random.choice([50, 60])), int(random.integers(1, 3))
    mains = Mains(nominal + random.uniform(-1, 1), random.uniform(-0.1, 0.1), nominal)
    rate = int(random.choice([12_000, 16_384, 44_100]))
    ports = source_of(tmp_path, mains, rate, 8, channels)
    middle = str(random.choice(["", "clock", "front end", "hilbert", "sogi"]))
    is_before = random.random() < 0.5
    ports = ports if is_before else through(bench, ports, middle, rate)
    for name in drawn(random, CARRIERS if only_carries else CARRIERS + 2 * CHANGERS):
        if name in CARRIERS:
            ports = bench.carry(ports, name, random, rate)
        else:
            ports, rate = bench.change(ports, name, random, rate)
    ports = through(bench, ports, middle, rate) if is_before else ports
    is_complex = middle in ("hilbert", "sogi")
    estimator = pmu.estimator_block(
        rate if only_carries or random.random() < 0.7 else 32_000,  # Companion's default
        estimator="i-ipdft" if is_complex else "joint",
        channels=channels,
        nominal_frequency=nominal,
        complex_input=is_complex,
    )
    collector = pmu.ReportCollector(channels)
    bench.graph.connect(wire(bench, ports, estimator), collector)
    bench.graph.run()
    assert first_failure([estimator, collector]) is None
    if only_carries:
        mains.assert_right(collector.reports(), 20)
    else:
        assert len(collector.reports()) > 20
        mains.assert_right_or_flagged(collector.reports())


@pytest.mark.parametrize("only_carries", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_on_reports(tmp_path, seed, only_carries):
    random, bench = np.random.default_rng([seed, only_carries, 1]), Bench(tmp_path)
    is_steady = random.random() < 0.3  # then all the reports are alike, bit for bit
    mains = (
        Mains(50, 0)
        if is_steady
        else Mains(random.uniform(49.5, 50.5), random.uniform(-0.01, 0.01))
    )
    channels = int(random.choice([1, 1, 3])) if only_carries else 1
    last = wire(
        bench,
        source_of(tmp_path, mains, 2000, 90, channels),
        pmu.estimator_block(2000, channels=channels),
    )
    ports = [Port(last, port, kind, channels) for port, kind in enumerate(PORT_TYPES)]
    ports = ports[: random.choice([1, 4])]
    is_calibrated, is_before = random.random() < 0.4, random.random() < 0.5
    rate = 50

    def calibrated():
        return [
            Port(wire(bench, ports[:1], pmu.calibration(channels)), 0, np.complex64, channels),
            *ports[1:],
        ]

    ports = calibrated() if is_calibrated and not is_before else ports
    others = [] if only_carries else 4 * ["filter", "repeat"]
    names = drawn(random, [*CARRIERS, "keep one", "skip far", *others])
    # Keep 1 in 41 puts some tags on the wrong item, where File Meta keeps only one of them.
    odd = 7 if only_carries and "file meta" in names else 41
    for name in names:
        n = int(random.choice([2, 3, 10, odd] if rate == 50 else [1, 2]))
        if name == "keep one":
            ports, rate = (
                bench.each(ports, lambda port, n=n: blocks.keep_one_in_n(port.size, n)),
                rate / n,
            )
        elif name == "skip far":
            count = int(random.uniform(11, 14) * rate)
            ports = bench.each(ports, lambda port, count=count: blocks.skiphead(port.size, count))
            ports = bench.each(ports, lambda port: blocks.copy(port.size))
        elif name == "filter":
            which = int(random.integers(min(len(ports), 3)))
            make = filters.fir_filter_fff if which else filters.fir_filter_ccf
            ports[which] = ports[which].after(bench.graph, make(1, [1 / 7] * 7))
        elif name == "repeat":
            ports = bench.each(ports, lambda port: blocks.repeat(port.size, 2))
        elif name != "head":
            ports = bench.carry(ports, name, random, max(int(2 * rate), 2))
        else:
            ports = bench.each(
                ports, lambda port, rate=rate: blocks.head(port.size, int(45 * rate))
            )
    ports = calibrated() if is_calibrated and is_before else ports
    collector = wire(bench, ports, pmu.ReportCollector(channels))
    bench.graph.run()
    if only_carries:
        mains.assert_right(reports := collector.reports(), 2)
        steps = np.diff(reports.time).astype(int) / 1e9
        assert (steps > 0).all() and (is_steady or np.allclose(steps, 1 / rate))
    elif collector.error:
        assert "no time" in str(collector.error)
    else:
        mains.assert_right_or_flagged(collector.reports())
