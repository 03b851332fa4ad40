"""The time from a report's last sample to its frame on a loopback socket."""

import os
import select
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from gnuradio import blocks, gr

from ..c37118.frames import TIME_BASE, Command, command_frame
from ..core.errors import DeviceLost
from ..estimators.table import estimator_timing
from ..live.sources import AUDIO_RATE, PERIOD, Device
from ..run.serve.inputs import Input
from ..run.serve.pmu import LivePmu
from ..run.serve.settings import LiveSettings
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring
from .timing import Row, at_most

_SECONDS = 20
_CHUNK = round(AUDIO_RATE * PERIOD)  # samples that a sound card hands over at a time
_FRAME = struct.Struct(">6xII20x")  # SOC and FRACSEC of a frame with one phasor
_WARM_UP = 10  # reports


def run(scale: float) -> list[Row]:
    """The blocks of `gr_pmu live`, fed through a pipe at a sound card's pace."""
    seconds = max(_SECONDS * scale, 1)
    samples = np.cos(2 * np.pi * 50.1 * np.arange(round(seconds * AUDIO_RATE)) / AUDIO_RATE)
    graph = gr.top_block()
    reading, writing = os.pipe()
    card = blocks.file_descriptor_source(gr.sizeof_float, reading, False)
    device = Device("pipe", [(card, 0)], AUDIO_RATE)
    opened = Input(device, [0], [Channel("V", "V")], Wiring(), 50, "1970-01-01")
    pmu = LivePmu(LiveSettings(audio="pipe", serve="0", quiet=True), graph, opened)
    host, _, port = str(pmu.server and pmu.server.tcp_address).rpartition(":")
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool, socket.create_connection((host, int(port))) as client:
        running = pool.submit(pmu.run, lambda: not done.is_set())
        try:
            client.sendall(command_frame(Command.START, 1))
            handed, instants, arrived = _play(samples.astype(np.float32), writing, client)
        finally:
            done.set()
            os.close(writing)
        with suppress(DeviceLost):  # the pipe has ended
            running.result()

    last = np.ceil((instants + estimator_timing(AUDIO_RATE).after) * AUDIO_RATE - 1e-6) - 1
    delay = 1e3 * (arrived - handed[(last // _CHUNK).astype(int)])[_WARM_UP:]
    return [
        Row(f"median of {len(delay)} frames", float(np.median(delay)), "ms"),
        at_most("99th percentile", float(np.percentile(delay, 99)), "ms", 5),
        Row("longest", float(delay.max()), "ms"),
        Row("before that, a sample waits in a sound card for up to", 1e3 * PERIOD, "ms"),
    ]


def _play(samples: np.ndarray, pipe: int, client: socket.socket) -> tuple[np.ndarray, ...]:
    """When each chunk was handed over; each frame's instant, and when it arrived."""
    handed: list[float] = []
    arrived: list[float] = []
    received = bytearray()
    due = time.perf_counter()
    for first in range(0, len(samples), _CHUNK):
        due += PERIOD
        while (wait := due - time.perf_counter()) > 0:
            if select.select([client], [], [], wait)[0]:
                received += client.recv(1 << 16)
                now = time.perf_counter()
                arrived += [now] * (len(received) // _FRAME.size - len(arrived))
        handed.append(time.perf_counter())
        os.write(pipe, samples[first : first + _CHUNK].tobytes())
    stamps = _FRAME.iter_unpack(received[: len(arrived) * _FRAME.size])
    instants = [second + (fraction & 0xFFFFFF) / TIME_BASE for second, fraction in stamps]
    return np.array(handed), np.array(instants), np.array(arrived)
