"""The sink with clients on loopback. Tests and flowgraph go in step, so no timing is assumed."""

import os
import socket
import subprocess
import tracemalloc

import numpy as np
import pdc
import pytest
from gnuradio import blocks, gr, pmu

RATE = 800
CYCLE = np.cos(2 * np.pi * np.arange(16) / 16).astype(np.float32).tobytes()
STEP = 20_000  # µs between reports


class Pmu:
    """A flowgraph that makes reports only when it is told to."""

    def __init__(self, channels=1, **options):
        self.sink = pmu.c37118_sink(channels, **{"tcp": 0, **options})
        self.address = self.sink.tcp_address
        reader, self._writer = os.pipe()
        source = blocks.file_descriptor_source(gr.sizeof_float, reader)
        block = pmu.estimator_block(
            RATE, estimator="e-ipdft", channels=channels, start_time="2024-01-01T00:00:50"
        )
        self.graph = gr.top_block()
        for port in range(channels):
            self.graph.connect(source, (block, port))
        pmu.connect_reports(self.graph, block, self.sink)
        self.graph.start()
        self.report(3)  # the first window; from here on each cycle completes one report

    def report(self, count):
        os.write(self._writer, CYCLE * count)

    def finish(self):
        if self._writer:
            os.close(self._writer)
            self._writer = None
        self.graph.wait()


@pytest.fixture
def start():
    started = []

    def start_(*arguments, **options):
        started.append(Pmu(*arguments, **options))
        return started[-1]

    yield start_
    for running in started:
        running.finish()
        assert running.sink.error is None


def assert_unbroken(frames):
    assert frames and all(frame[1] == pdc.DATA_FRAME for frame in frames)
    assert set(np.diff([pdc.stamp(frame) for frame in frames])) <= {STEP}


def test_it_binds_to_loopback_and_frees_the_port(start):
    running = start(udp=0)
    assert running.address.startswith("127.0.0.1:")
    assert running.sink.udp_address.startswith("127.0.0.1:")
    with pytest.raises(pmu.PmuError, match=f"TCP {running.address}: the port is in use"):
        pmu.c37118_sink(tcp=running.address)
    with pytest.raises(pmu.PmuError, match=r"UDP .* the port is in use"):
        pmu.c37118_sink(tcp=None, udp=running.sink.udp_address)
    client = pdc.Client(running.address).start()
    running.finish()
    client.frames()
    pmu.c37118_sink(tcp=running.address).stop()


@pytest.mark.parametrize("piece", [1, 18])
def test_the_commands_of_a_real_client_work_in_their_order(start, recordings, piece):
    capture = recordings / "c37118" / "C37.118_4in1PMU_TCP.pcap"
    query = ["-Y", "synphasor.frtype == 4", "-T", "fields", "-e", "tcp.payload"]
    shown = subprocess.run(["tshark", "-n", "-r", capture, *query], capture_output=True, text=True)
    commands = [bytes.fromhex(line) for line in shown.stdout.split()]
    assert [command[15] for command in commands] == [1, 5, 2, 1, 2, 5, 5, 1]

    running = start(id_code=60)
    witness, client = pdc.Client(running.address, 60).start(), pdc.Client(running.address, 60)
    running.report(1)
    witness.frame()
    streaming = False
    for command in commands:
        for at in range(0, 18, piece):
            client.socket.sendall(command[at : at + piece])
            witness.settle()  # so that the server reads each piece on its own
        answers = [frame[1] for frame in client.settle() if frame[1] != pdc.DATA_FRAME]
        assert answers == [pdc.CFG2_FRAME] * (command[15] == pdc.CFG2)
        streaming = {pdc.START: True, pdc.STOP: False}.get(command[15], streaming)
        running.report(5)
        last = witness.frames(5)[-1]
        frames = client.settle()
        assert last in frames if streaming else not frames

    together = pdc.Client(running.address, 60)
    together.socket.sendall(b"".join(commands))
    assert [f[1] for f in together.settle() if f[1] != pdc.DATA_FRAME] == [pdc.CFG2_FRAME] * 3
    assert running.sink.counters.streaming == 1


def test_several_commands_in_one_write_are_answered_in_order_while_streaming(start):
    running = start()
    client = pdc.Client(running.address).start()
    running.report(20)
    client.send(pdc.CFG3, pdc.HEADER, pdc.CFG1, pdc.CFG2)
    frames = client.frames(24)
    while sum(frame[1] != pdc.DATA_FRAME for frame in frames) < 4:
        frames.append(client.frame())
    assert [frame[1] for frame in frames if frame[1] != pdc.DATA_FRAME] == [0x52, 0x11, 0x21, 0x31]
    assert_unbroken([frame for frame in frames if frame[1] == pdc.DATA_FRAME])


def test_garbage_harms_no_client(start):
    running = start(udp=0)
    good, noisy = (pdc.Client(running.address).start() for _ in range(2))
    datagrams = pdc.udp_socket()
    generator = np.random.default_rng(11)
    for _ in range(100):
        junk = b"".join(pdc.garbage(generator) for _ in range(8))
        noisy.socket.sendall(junk)
        datagrams.sendto(junk, pdc.endpoint(running.sink.udp_address))
        passing = pdc.Client(running.address)
        passing.socket.sendall(junk)
        running.report(2)
        noisy.send(pdc.CFG2)
        while noisy.frame()[1] != pdc.CFG2_FRAME:
            pass
        passing.close(reset=generator.random() < 0.5)
    frames = good.frames(200)
    assert running.sink.counters.streaming == 2
    assert_unbroken(frames)
    assert all(pdc.crc(frame) == 0 for frame in frames)


def held_by_the_server():
    """Bytes. The clients and the reports in flight live in this process too, and come and go."""
    ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/c37118/*")])
    return sum(trace.size for trace in ours.traces)


def test_fifty_clients_with_one_stuck_and_some_that_vanish(start):
    running = start(30)
    stuck = pdc.Client(running.address, receive_buffer=4096).start()
    readers = [pdc.Client(running.address).start() for _ in range(49)]
    last = dict.fromkeys(readers)
    assert running.sink.counters.clients == 50
    for batch in range(45):
        if batch == 25:  # the stuck client's backlog is full by now
            assert running.sink.counters.dropped > 0
            tracemalloc.start()
        if batch == 30:
            before = held_by_the_server()
        running.report(100)
        if batch % 5 == 4:
            readers.pop().close(reset=batch % 2)
        for reader in readers:
            frames = reader.frames(100)
            assert pdc.stamp(frames[-1]) - pdc.stamp(frames[0]) == 99 * STEP
            assert last[reader] in (None, pdc.stamp(frames[0]) - STEP)
            last[reader] = pdc.stamp(frames[-1])
    growth = held_by_the_server() - before
    tracemalloc.stop()
    counters = running.sink.counters
    print(f"{counters}; memory grew {growth} bytes")
    assert growth < 150_000  # kept, the stuck client's frames of that time would take 400,000
    assert 2000 < counters.dropped < 4500

    # What it then reads is whole frames, and all that were not counted as dropped.
    kept = stuck.frames(4500 - counters.dropped)
    assert all(len(frame) == 266 and frame[1] == pdc.DATA_FRAME for frame in kept)
    assert len(stuck.settle()) <= 1
    for _ in range(3):  # a closed connection shows itself only when it is written to
        running.report(1)
        stuck.frame()
    assert running.sink.counters.clients == 41


def test_clients_beyond_the_limit_are_refused_until_one_leaves(start):
    running = start(max_clients=2)
    first, second = (pdc.Client(running.address) for _ in range(2))
    second.settle()
    assert pdc.Client(running.address).frame() == b""
    assert running.sink.counters.refused == 1
    first.socket.shutdown(socket.SHUT_WR)
    assert first.frame() == b""
    pdc.Client(running.address).settle()


def test_a_client_that_has_finished_talking_still_gets_its_frames(start):
    running = start()
    client = pdc.Client(running.address).start()
    client.socket.shutdown(socket.SHUT_WR)
    pdc.Client(running.address).settle()
    running.report(10)
    assert_unbroken(client.frames(10))


def test_commanded_udp_and_a_client_that_vanishes(start):
    running = start(udp=0)
    server, witness = pdc.endpoint(running.sink.udp_address), pdc.Client(running.address).start()

    def order(client, code):
        client.sendto(pdc.command(code) + pdc.command(pdc.CFG2), server)
        while client.recv(999)[1] != pdc.CFG2_FRAME:
            pass

    staying, leaving = pdc.udp_socket(), pdc.udp_socket()
    order(leaving, pdc.START)
    order(staying, pdc.START)
    leaving.close()
    running.report(20)
    assert_unbroken([staying.recv(999) for _ in range(20)])
    witness.frames(20)
    order(staying, pdc.STOP)
    assert running.sink.counters.clients == 1
    assert running.sink.counters.dropped == 0


def test_unsolicited_udp_begins_with_a_configuration_and_repeats_it_each_minute(start):
    target = pdc.udp_socket()
    running = start(tcp=None, send_to=target.getsockname()[1])
    frames = []
    for _ in range(12):
        running.report(50)
        frames += [target.recv(999) for _ in range(50)]
    kinds = [frame[1] for frame in frames]
    assert kinds[0] == pdc.CFG2_FRAME and kinds.count(pdc.CFG2_FRAME) == 2
    assert_unbroken([frame for frame in frames if frame[1] == pdc.DATA_FRAME])


def test_the_streams_own_rate_and_grid_are_stated(start):
    running = start(reporting_rate=25, nominal_frequency=60)
    client = pdc.Client(running.address, 1).start()
    running.report(2)
    client.frame()
    client.send(pdc.CFG2)
    configuration = next(frame for frame in client.settle() if frame[1] == pdc.CFG2_FRAME)
    assert configuration[-8:-6] == bytes([0, 1]) and configuration[-4:-2] == bytes([0, 50])
