import os
import random
import re
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pandas
import pdc
import pytest
from databases import Influx, free_port
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from test_unattended import logging
from wire import SECOND, pcap, tcp_packet


def frame(kind, body, number=0, id_code=7):
    seconds, part = divmod(number, 50)
    whole = (
        struct.pack(
            ">BBHHII",
            0xAA,
            kind,
            len(body) + 16,
            id_code,
            SECOND + seconds,
            round(part / 50 * 16_777_215),
        )
        + body
    )
    return whole + struct.pack(">H", pdc.crc(whole))


def cfg2(formats, names=(b"VA", b"IA"), scale=100_000):
    body = struct.pack(">IH", 16_777_215, len(formats))
    for number, word in enumerate(formats):
        body += struct.pack(">16s5H", b"S%d" % number, number, word, 2, 1, 1) + b"".join(
            n.ljust(16, b"\0") for n in (*names, *[b"x"] * 17)
        )
        body += struct.pack(">4IHH", scale, 1 << 24 | 1000, 0, 0, 1, 0)
    return frame(0x31, body + struct.pack(">h", 50))


def data(number, formats, stat=0):
    """40,000 V at 0.5 rad, or 30,000 if rectangular, and 5 A at -2 rad; 49.95 Hz and 0.25 Hz/s."""
    body = b""
    for word in formats:
        values = np.array([(4e4 if word & 1 else 3e4) * np.exp(0.5j), 5 * np.exp(-2j)]) / (
            [1, 1] if word & 2 else [1, 0.01]
        )
        pairs = (
            np.c_[abs(values), np.angle(values) * (1 if word & 2 else 1e4)]
            if word & 1
            else np.c_[values.real, values.imag]
        )
        body += (
            struct.pack(">H", stat)
            + (
                pairs.astype(">f4") if word & 2 else pairs.round().astype(int).astype(">u2")
            ).tobytes()
        )
        body += struct.pack(">ff", 49.95, 0.25) if word & 8 else struct.pack(">hh", -50, 25)
        body += bytes(6 if word & 4 else 4)
    return frame(0x01, body, number)


def heard(tmp_path, source, **options):
    if isinstance(source, list):
        (tmp_path / "a.pcap").write_bytes(pcap(source))
        source = tmp_path / "a.pcap"
    healths = pmu.listen(source, output=tmp_path / "a.csv", **options)
    return pandas.read_csv(tmp_path / "a.csv").fillna({"status": ""}), healths[0]


def segments(frames, size=100):
    stream = b"".join(frames)
    return [
        tcp_packet(2**32 - 500 + at, stream[at : at + size]) for at in range(0, len(stream), size)
    ]


@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "4in1PMU_TCP"])
def test_a_real_capture_gives_tsharks_values(recordings, tmp_path, name):
    path = recordings / f"c37118/C37.118_{name}.pcap"
    text = subprocess.check_output(
        ["tshark", "-r", path, "-O", "synphasor"], text=True, env={**os.environ, "TZ": "UTC"}
    )
    expected = []
    for one in text.split("Synchrophasor Protocol, ")[1:]:
        if not one.startswith("Data Frame"):
            continue
        second = pandas.Timestamp(re.search(r"SOC time stamp: (.*)", one)[1]).timestamp()
        milliseconds = float(re.search(r"Fraction of second: ([\d.]+)", one)[1])
        for station in one.split("Station: ")[1:]:
            hertz, rocof = (
                float(re.search(p, station)[1])
                for p in (
                    r"(?i)actual frequency[^:]*: (-?[\d.]+)",
                    r"change of frequency: (-?[\d.]+)",
                )
            )
            found = re.findall(r'Phasor #\d+: ".*", *([\d.]+)[VA] ∠ *(-?[\d.]+)°', station)
            expected += [
                (second + milliseconds / 1e3, float(size), float(angle), hertz, rocof)
                for size, angle in found
            ]
    rows, health = heard(tmp_path, path)
    rows["time"] = pandas.to_datetime(rows["time"]).astype("int64") / 1e9
    ours = rows[["time", "magnitude", "angle_deg", "frequency_hz", "rocof_hz_per_s"]].to_numpy()
    expected = np.array(expected)
    expected[expected[:, 1] == 0, 2] = ours[ours[:, 1] < 5e-4, 2]  # nothing has no angle
    np.testing.assert_allclose(ours[:, 0], expected[:, 0], rtol=0, atol=1e-5)
    np.testing.assert_allclose(ours[:, 1:], expected[:, 1:], rtol=1e-7, atol=6e-4)
    assert health.received == text.count("Protocol, Data Frame") and rows["valid"].all()


def test_every_number_format_in_one_frame(tmp_path):
    formats = range(16)
    rows, _ = heard(tmp_path, segments([cfg2(formats), data(0, formats), data(1, formats)]))
    assert list(rows["channel"][:3]) == ["S0/VA", "S0/IA", "S1/VA"] and len(rows) == 64
    np.testing.assert_allclose(rows["magnitude"], [3e4, 5, 4e4, 5] * 16, rtol=1e-3)
    np.testing.assert_allclose(np.radians(rows["angle_deg"]), [0.5, -2] * 32, atol=1e-3)
    np.testing.assert_allclose(rows[["frequency_hz", "rocof_hz_per_s"]], [[49.95, 0.25]] * 64)
    assert rows["time"][32] == "2023-11-14T22:13:20.020000000Z"


def test_cfg3_in_parts_with_a_scale_and_an_offset(tmp_path):
    body = struct.pack(">IH", 16_777_215, 1) + b"\1S" + bytes(18) + struct.pack(">4H", 15, 2, 1, 1)
    body += b"".join(bytes([len(n)]) + n for n in ("Шина 1".encode(), b"=1+1", *[b"x"] * 17))
    body += (
        struct.pack(">HBBffHBBff", 0, 4, 0, 2, 0.25, 0, 12, 0, 1, 0)
        + bytes(12 + 21)
        + struct.pack(">HHh", 1, 0, 50)
    )
    rows, _ = heard(
        tmp_path,
        segments(
            [frame(0x52, b"\0\1" + body[:30]), frame(0x52, b"\xff\xff" + body[30:]), data(0, [15])]
        ),
    )
    assert list(rows["channel"]) == ["Шина 1", "'=1+1"]
    assert (rows["magnitude"][0], np.radians(rows["angle_deg"][0])) == pytest.approx((8e4, 0.25))


def test_health_flags_and_a_tcp_stream_in_disorder(tmp_path):
    numbers = [*range(10), *range(13, 30), 29, 11, *range(30, 100)]
    stats = {3: 0x8000, 4: 0x4000, 5: 0x2000, 6: 0x0800}
    packets = segments([cfg2([15]), *(data(n, [15], stats.get(n, 0)) for n in numbers)])
    packets[8:10] = packets[9], packets[8], packets[7], packets[9]
    del packets[25]
    rows, health = heard(tmp_path, packets)
    assert list(rows["status"][6:14:2]) == ["bad_samples", "pmu_error", "unsynchronised", ""]
    assert (health.expected, health.repeated, health.flagged) == (100, 1, 3)
    assert health.lost == 2 + len(numbers) - len(rows) / 2 and 2 < health.lost <= 6


def test_a_frame_of_2024_is_named(tmp_path):
    with pytest.raises(pmu.PmuError, match="2024"):
        heard(tmp_path, segments([cfg2([15]), frame(0x83, data(0, [15])[14:-2])]))


@contextmanager
def serving(*sessions):
    """Each session is given one connection."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)

        def serve():
            for session in sessions:
                with suppress(OSError), server.accept()[0] as connection:
                    connection.settimeout(20)
                    session(connection)

        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"


def await_command(connection, code):
    while (command := connection.recv(18, socket.MSG_WAITALL)) and command[15] != code:
        pass


def test_it_follows_a_change_and_reconnects(tmp_path, capfd):
    def first(connection):
        await_command(connection, pdc.CFG2)
        connection.sendall(cfg2([1]))
        await_command(connection, pdc.START)
        connection.sendall(b"".join(data(n, [1], 0x400) for n in range(10)))
        connection.sendall(b"".join(data(n, [1]) for n in range(10, 15)))  # at the new scale
        await_command(connection, pdc.CFG2)
        connection.sendall(cfg2([1], scale=200_000) + b"".join(data(n, [1]) for n in range(15, 20)))

    def second(connection):
        await_command(connection, pdc.CFG2)
        connection.sendall(cfg2([15], (b"\x1b[31mred", b"IA")))
        await_command(connection, pdc.START)
        connection.sendall(b"".join(data(n, [15]) for n in range(30, 60)))
        await_command(connection, pdc.STOP)

    with serving(first, second) as address:
        assert (
            main(
                [
                    "listen",
                    address,
                    "--id-code",
                    "7",
                    "--duration",
                    "1",
                    "-o",
                    str(tmp_path / "a.parquet"),
                ]
            )
            == 0
        )
    rows = pandas.read_parquet(tmp_path / "a.parquet")[::2]
    assert list(rows["magnitude"].round()) == [4e4] * 10 + [8e4] * 10 + [4e4] * 20
    said = "".join(capfd.readouterr())
    assert "10 lost" in said and "changed 2 time" in said and "red" in said and "\x1b" not in said


@pytest.mark.parametrize(
    ("session", "said"),
    [
        (lambda c: c.sendall(random.Random(1).randbytes(300_000)) or time.sleep(3), "not C37.118"),
        (lambda c: c.sendall(b"\xaa\x01\xff\xff" * 200_000) or time.sleep(3), "not C37.118"),
        (lambda c: time.sleep(3), "ID code is 1"),
        (
            lambda c: await_command(c, pdc.CFG2),
            "closed the connection",
        ),
        (lambda c: c.sendall(frame(0xB3, bytes(40))) or time.sleep(3), "2024"),
    ],
)
def test_a_server_that_is_no_pmu(session, said, capfd):
    with serving(session) as address:
        assert main(["listen", address, "--timeout", "1"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert address in line and said in line


@pytest.mark.parametrize("way", ["udp", "udp-data", "unasked", "cfg3"])
def test_our_own_server_every_way(devices, tmp_path, way):
    port, other = free_port(), free_port()
    served, options = {
        "udp": (["--serve-udp", port], {"transport": "udp"}),
        "udp-data": (["--serve", port, "--udp-data", other], {"udp_data": other}),
        "unasked": (["--send-udp", port], {"transport": "unasked", "timeout": 30}),
        "cfg3": (["--serve", port, "--number-format", "integer"], {"cfg3": True}),
    }[way]
    with logging(devices, *served) as server:
        while way != "unasked" and "C37.118" not in server.stderr.readline():
            assert server.poll() is None
        rows, health = heard(tmp_path, port, duration=0.5, **options)
    np.testing.assert_allclose(rows[["magnitude", "frequency_hz"]], [[0.5, 50]] * 25, rtol=1e-3)
    assert health.lost == 0 and set(rows["status"][1:]) == {"unsynchronised"}


def test_the_database_the_display_and_rotation(recordings, tmp_path):
    command = [
        sys.executable,
        "-m",
        "gnuradio.pmu",
        "listen",
        recordings / "c37118/C37.118_1PMU_TCP.pcap",
    ]
    with Influx(tmp_path) as database:
        options = [
            "--influx",
            f"{database.url}/pmu",
            "--gui",
            "-o",
            tmp_path / "log.csv",
            "--rotate",
            "2s",
        ]
        subprocess.run(
            [*command, *options], check=True, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}
        )
        assert len(database.points()) == 4 * 252
    assert [len(pandas.read_csv(path)) / 4 for path in sorted(tmp_path.glob("log*"))] == [
        94,
        100,
        58,
    ]


def test_damage_gives_a_result_or_one_message(tmp_path):
    chance = random.Random(1)

    def damaged(whole):
        spoilt = bytearray(
            whole[: chance.randrange(len(whole))] if chance.random() < 0.1 else whole
        )
        for _ in range(chance.randrange(4) if spoilt else 0):
            spoilt[chance.randrange(min(len(spoilt), chance.choice([40, 9999])))] = chance.choice(
                [0, 255, chance.randrange(256)]
            )
        return bytes(spoilt)

    outcomes = set()
    for _ in range(600):
        formats = [chance.randrange(16)] * 2
        frames = [cfg2(formats), *(data(n, formats) for n in range(3))]
        frames = [
            frame(chance.choice([f[1]] * 9 + [0x52]), damaged(f[14:-2]), chance.randrange(10**9))
            for f in frames
        ]
        (tmp_path / "a.pcap").write_bytes(
            chance.choice([damaged, bytes])(pcap(segments(frames, 900)))
        )
        try:
            outcomes.add(bool(pmu.listen(tmp_path / "a.pcap", output=tmp_path / "a.csv")))
        except pmu.PmuError as error:
            assert "\n" not in str(error)
            outcomes.add(False)
    assert outcomes == {True, False}
