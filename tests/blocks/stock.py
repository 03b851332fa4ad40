"""A known grid, GNU Radio's own blocks to put between ours, and the rule that reports must keep."""

import itertools
import tempfile
from dataclasses import dataclass

import numpy as np
import pmt
import soundfile
from databases import eventually
from gnuradio import blocks, gr, pmu, zeromq
from gnuradio import filter as filters

START = "2024-05-17T09:30:00Z"
DOUBTFUL = pmu.Status.UNSYNCHRONISED | pmu.Status.TRANSIENT


@dataclass(frozen=True)
class Mains:
    """A frequency that ramps, so that no two instants look alike. Channel c leads by 10c°."""

    frequency: float = 50.2
    rocof: float = 0.05
    nominal: int = 50

    def turns(self, t):
        return self.frequency * t + self.rocof * t**2 / 2

    def write(self, path, rate, seconds, channels=1):
        t = np.arange(round(seconds * rate))[:, None] / rate
        angle = 2 * np.pi * self.turns(t) + 0.4 + np.radians(10) * np.arange(channels)
        soundfile.write(path, 0.5 * np.sqrt(2) * np.cos(angle), rate, "FLOAT")
        return path

    def wrong(self, reports):
        """Which are over 0.2 % TVE, 5 mHz or 0.1 Hz/s from the truth at their stated time."""
        t = ((reports.time - np.datetime64(START[:-1])) / np.timedelta64(1, "s"))[:, None]
        angle = 2 * np.pi * (self.turns(t) - self.nominal * t) + 0.4
        truth = 0.5 * np.exp(1j * (angle + np.radians(10) * np.arange(reports.status.shape[1])))
        return (
            ~(abs(reports.phasor - truth) < 0.001)
            | ~(abs(reports.frequency - self.frequency - self.rocof * t) < 5e-3)
            | (abs(reports.rocof - self.rocof) > 0.1)
        )

    def assert_right_or_flagged(self, reports):
        lies = self.wrong(reports) & reports.valid & (reports.status & DOUBTFUL == 0)
        assert not lies.any(), reports[lies.any(axis=1)].to_dataframe().head()

    def assert_right(self, reports, least):
        assert len(reports) >= least and not reports.status.any(), reports.to_dataframe()
        self.assert_right_or_flagged(reports)


@dataclass(frozen=True)
class Port:
    block: object
    number: int
    kind: type
    width: int = 1

    @property
    def size(self):
        return np.dtype(self.kind).itemsize * self.width

    def after(self, graph, block):
        graph.connect((self.block, self.number), block)
        return Port(block, 0, self.kind, self.width)


class Bench:
    """Builds a flowgraph. A file or a socket ends one flowgraph, and begins the next."""

    def __init__(self, folder):
        self.graph, self.folder = gr.top_block(), folder
        self._numbers = itertools.count()

    def each(self, ports, make):
        return [port.after(self.graph, make(port)) for port in ports]

    def through_files(self, ports):
        paths = [str(self.folder / f"{next(self._numbers)}.meta") for _ in ports]
        sinks = [
            blocks.file_meta_sink(
                port.size, path, 1, 1, blocks.GR_FILE_BYTE, False, 3000, pmt.make_dict(), True
            )
            for port, path in zip(ports, paths, strict=True)
        ]
        self._end_in(ports, sinks)
        for sink in sinks:
            sink.close()
            sink.do_update()  # which is what flushes it
        sources = [blocks.file_meta_source(path, False, True) for path in paths]
        return [Port(s, 0, p.kind, p.width) for s, p in zip(sources, ports, strict=True)]

    def through_zeromq(self, ports, missed):
        """Each subscriber misses its number of items, as one does that joins late."""
        kept = [blocks.vector_sink_b(port.size) for port in ports]
        late = [
            p.after(self.graph, blocks.skiphead(p.size, n))
            for p, n in zip(ports, missed, strict=True)
        ]
        self._end_in(late, kept)
        found = []
        for port, sent in zip(ports, kept, strict=True):
            count, heard = len(sent.data()) // port.size, blocks.vector_sink_b(port.size)
            with tempfile.TemporaryDirectory() as folder:
                address, graph = f"ipc://{folder}/s", gr.top_block()
                source = blocks.vector_source_b(sent.data(), False, port.size, sent.tags())
                graph.connect(source, zeromq.push_sink(port.size, 1, address, 100, True))
                graph.connect(zeromq.pull_source(port.size, 1, address, 10, True), heard)
                graph.start()
                eventually(lambda heard=heard, count=count: heard.nitems_read(0) >= count)
                graph.stop()
                graph.wait()
            source = blocks.vector_source_b(heard.data(), False, port.size, heard.tags())
            found.append(Port(source, 0, port.kind, port.width))
        return found

    def _end_in(self, ports, sinks):
        for port, sink in zip(ports, sinks, strict=True):
            port.after(self.graph, sink)
        self.graph.run()
        self.graph = gr.top_block()

    def carry(self, ports, name, random, rate):
        """Behind a block that only drops or carries items, of which `rate` come a second."""
        count = int(random.integers(1, rate))
        if name == "file meta":
            return self.through_files(ports)
        if name == "zeromq":
            return self.through_zeromq(ports, random.integers(1, rate, len(ports)).tolist())
        head = int(random.uniform(3.5, 40) * rate)
        makers = {
            "skip head": lambda port: blocks.skiphead(port.size, count),
            "head": lambda port: blocks.head(port.size, head),
            "delay": lambda port: blocks.delay(port.size, 1 + count // 4),
            "copy": lambda port: blocks.copy(port.size),
            "selector": lambda port: blocks.selector(port.size, 0, 0),
        }
        return self.each(ports, makers[name])

    def change(self, ports, name, random, rate):
        """Behind a block that changes the samples; and their rate there."""
        kinds = "ccf" if ports[0].kind == np.complex64 else "fff"
        low_pass = filters.firdes.low_pass(1, rate, rate / 8, rate / random.integers(10, 60))
        up, down = ((3, 2), (2, 3), (5, 4), (2, 1), (160, 147))[random.integers(5)]
        n = int(random.integers(2, 4))
        make, ratio = {
            "filter": (lambda _: getattr(filters, f"fir_filter_{kinds}")(1, low_pass), 1),
            "fft filter": (lambda _: getattr(filters, f"fft_filter_{kinds}")(1, low_pass), 1),
            "decimator": (lambda _: getattr(filters, f"fir_filter_{kinds}")(n, low_pass), 1 / n),
            "keep one": (lambda port: blocks.keep_one_in_n(port.size, n), 1 / n),
            "repeat": (lambda port: blocks.repeat(port.size, n), n),
            "resampler": (
                lambda _: getattr(filters, f"rational_resampler_{kinds}")(up, down),
                up / down,
            ),
        }[name]
        return self.each(ports, make), rate * ratio


CARRIERS = ["skip head", "head", "delay", "copy", "selector", "file meta", "zeromq"]
CHANGERS = ["filter", "fft filter", "decimator", "keep one", "repeat", "resampler"]
