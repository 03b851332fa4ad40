"""Several streams at once, changes of configuration, and what STAT and FRACSEC state."""

import os
import random
import re
import struct
import subprocess
import sys

import numpy as np
import pandas
import pdc
import pytest
from databases import Influx
from gnuradio import pmu
from gnuradio.pmu.c37118.quality import PMU_ERROR, Quality
from test_listen import await_command, heard, serving
from wire import SECOND, ip_frames, pcap, tcp, udp

BASE = 1_000_000


def frame(kind, body, time=SECOND, id_code=7, quality=0, base=BASE):
    second, part = divmod(round(time * base), base)
    whole = struct.pack(
        ">BBHHII", 0xAA, kind, len(body) + 16, id_code, second, quality << 24 | part
    )
    return whole + body + struct.pack(">H", pdc.crc(whole + body))


def cfg(stations, id_code=7, rate=50, kind=0x31, word=0xF, base=BASE):
    """From {station: its phasors' names}."""
    body = struct.pack(">IH", base, len(stations))
    for number, (station, names) in enumerate(stations.items()):
        body += struct.pack(">16s5H", station.encode(), number, word, len(names), 0, 0)
        body += b"".join(struct.pack("16s", name.encode()) for name in names)
        body += struct.pack(">I", 100_000) * len(names) + struct.pack(">HH", 1, 0)
    return frame(kind, body + struct.pack(">h", rate), id_code=id_code, base=base)


def data(number, sizes, stats=(0, 0, 0), hertz=50.01, rate=50, time=None, **fields):
    """`sizes` has each PMU's magnitudes."""
    body = b"".join(
        struct.pack(">H", stat)
        + b"".join(struct.pack(">ff", s, 0.5) for s in own)
        + struct.pack(">ff", hertz, 0)
        for own, stat in zip(sizes, stats, strict=False)
    )
    return frame(0x01, body, SECOND + number / rate if time is None else time, **fields)


def datagrams(frames, port=4713, **options):
    return [
        (SECOND, part)
        for number, one in enumerate(frames)
        for part in ip_frames(17, udp(one, port), number=number, **options)
    ]


ONE, TWO = {"A": ["VA"]}, {"A": ["VA"], "B": ["VA"]}


@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_capture_equals_tsharks_reading(tmp_path, seed):
    """A magnitude names its stream, its station and its phasor."""
    chance, queues = random.Random(seed), []
    for stream in range(6):
        is_tcp, version = chance.random() < 0.5, chance.choice([4, 6])
        host, id_code, port = chance.choice([1, 2]), chance.choice([7, 8]), 4800 + stream
        frames, stations = [], range(chance.randint(1, 3))
        for change in range(3):
            names = [chance.sample("0123", chance.randint(1, 3)) for _ in stations]
            named = {f"S{stream}{s}": [f"P{stream}{s}{n}" for n in names[s]] for s in stations}
            sizes = [[1000 + int(name[1:]) for name in own] for own in named.values()]
            frames += [cfg(named, id_code)]
            frames += [data(20 * change + n, sizes, id_code=id_code) for n in range(20)]
        places = np.cumsum([1, *map(len, frames)]).tolist()
        payloads = [
            tcp(f, at, port) if is_tcp else udp(f, port)
            for f, at in zip(frames, places, strict=False)
        ]
        queues.append([ip_frames(6 if is_tcp else 17, p, host, version)[0] for p in payloads])
    order = [queue for queue in queues for _ in queue]
    chance.shuffle(order)
    rows, _ = heard(tmp_path, [(SECOND + n / 1e3, q.pop(0)) for n, q in enumerate(order)])

    decode = [f"-d{kind}.port==4800-4805,synphasor" for kind in ("tcp", "udp")]
    command = ["tshark", "-r", tmp_path / "a.pcap", *decode, "-O", "synphasor"]
    text = subprocess.check_output(command, text=True, env={**os.environ, "TZ": "UTC"})
    theirs = []
    for one in text.split("Synchrophasor Protocol, Data Frame")[1:]:
        second = pandas.Timestamp(re.search(r"SOC time stamp: (.*)", one)[1]).timestamp()
        time = 1000 * round(second) + round(
            float(re.search(r"Fraction of second: ([\d.]+)", one)[1])
        )
        found = re.findall(r'Phasor #\d+: "(P\d+) *", *([\d.]+)V', one)
        theirs += [(time, name, float(size)) for name, size in found]
    times = pandas.to_datetime(rows["time"]).astype("int64") // 10**6
    names = rows["channel"].str[-4:]
    assert (
        rows["valid"].all()
        and (rows["magnitude"].round() == 1000 + names.str[1:].astype(int)).all()
    )
    assert sorted(zip(times, names, rows["magnitude"].round(3), strict=True)) == sorted(theirs)
    assert len(theirs) >= 360


def test_data_of_another_id_code_is_not_ours(tmp_path):
    def session(connection):
        await_command(connection, 5)
        connection.sendall(cfg(ONE))
        await_command(connection, 2)
        for n in range(60):
            connection.sendall(data(n, [[230]]) + data(n, [[100]], id_code=8))
        connection.recv(99)

    with serving(session) as address:
        rows, _ = heard(tmp_path, address, id_code=7, duration=1)
    assert len(rows) == 50 and np.allclose(rows["magnitude"], 230)


def test_a_change_is_awaited_though_another_pmu_holds_the_bit(tmp_path):
    old, new = ({"A": names, "B": ["VB"]} for names in (["VA", "IA"], ["IA", "VA"]))
    frames = [cfg(old), *(data(n, [[230, 5], [1]], (0, 0x400)) for n in range(10))]
    frames += [data(n, [[5, 230], [1]], (0x400, 0x400)) for n in range(10, 300)]
    rows, _ = heard(tmp_path, datagrams([*frames, cfg(new)]))
    volts = rows.query("channel == 'A/VA'")["magnitude"]
    assert len(volts) == 300 and np.allclose(volts, 230)


def test_a_change_that_is_announced_ahead(tmp_path):
    old, new = ({"A": names} for names in (["VA", "IA"], ["IA", "VA"]))
    frames = [cfg(old), *(data(n, [[230, 5]], [0x400 * (n >= 10)]) for n in range(20)), cfg(new)]
    rows, _ = heard(tmp_path, datagrams(frames + [data(n, [[5, 230]]) for n in range(20, 30)]))
    volts = rows.query("channel == 'VA'")["magnitude"]
    assert len(volts) >= 20 and np.allclose(volts, 230)


@pytest.mark.parametrize("stat", [0x1000, 0x0100, 0x0010])
def test_stat_marks_its_own_pmu_unsynchronised(tmp_path, stat):
    rows, _ = heard(tmp_path, datagrams([cfg(TWO), data(0, [[1], [2]], (stat, 0))]))
    assert list(rows["status"]) == ["unsynchronised", ""] and rows["valid"].all()


def test_a_leap_second(tmp_path):
    rows, _ = heard(tmp_path, datagrams([cfg(ONE), data(0, [[1]], quality=0x10), data(1, [[1]])]))
    assert list(rows["status"]) == ["unsynchronised", ""]


@pytest.mark.parametrize(
    ("sent", "read"),
    [([-0.02, 0.0], [49.98, 50]), ([50.01, 0.8, 0.0], [50.01, np.nan, np.nan])],
)
def test_a_float_frequency(tmp_path, sent, read):
    frames = [data(n, [[1]], hertz=hertz) for n, hertz in enumerate(sent)]
    rows, _ = heard(tmp_path, datagrams([cfg(ONE), *frames]))
    np.testing.assert_allclose(rows["frequency_hz"], read, atol=1e-5)


def test_half_an_absent_phasor_is_none(tmp_path):
    one = frame(0x01, struct.pack(">Hhhhh", 0, -0x8000, 0, 0, 0))
    assert not heard(tmp_path, datagrams([cfg(ONE, word=0), one]))[0]["valid"].any()


def test_modified_data_and_cfg1_are_told(tmp_path, capfd):
    rows, _ = heard(tmp_path, datagrams([cfg(ONE, kind=0x21), data(0, [[230]], [0x200])]))
    said = capfd.readouterr().err
    assert np.allclose(rows["magnitude"], 230) and "modified" in said and "CFG-1" in said


@pytest.mark.parametrize(("stats", "read"), [((0, 0x400), 0), ((0x400, 0), 10), ((0x400,) * 2, 20)])
def test_frames_from_before_a_change_are_not_read_by_the_first_configuration(tmp_path, stats, read):
    frames = [data(n, [[230]], [stats[n // 10]]) for n in range(20)]
    rows, _ = heard(tmp_path, datagrams([*frames, cfg(ONE), data(20, [[230]], stats[1:])]))
    assert len(rows) == read + 1


def test_cfg1_does_not_serve_where_a_cfg2_follows(tmp_path):
    frames = [data(0, [[230]]), cfg({"A": ["IB"]}, kind=0x21), data(1, [[230]]), cfg(ONE)]
    assert heard(tmp_path, datagrams(frames))[0]["channel"].tolist() == ["VA", "VA"]


def test_cfg2_does_not_displace_the_cfg3_of_its_count(tmp_path):
    body = struct.pack(">HIH", 0, BASE, 1) + b"\1A" + struct.pack(">H16x4H", 0, 0xF, 1, 0, 0)
    body += b"\2VA" + struct.pack(">4xff21xHHh", 1, 0.5, 1, 0, 50)
    frames = [frame(0x52, body), data(0, [[230]]), cfg(ONE), data(1, [[230]])]
    np.testing.assert_allclose(
        heard(tmp_path, datagrams(frames))[0]["angle_deg"], [0, 0], atol=1e-4
    )


def test_a_coarse_time_base_gives_the_grids_instants(tmp_path):
    frames = [cfg(ONE, rate=30, base=100_000), data(1, [[1]], rate=30, base=100_000)]
    (tmp_path / "a.pcap").write_bytes(pcap(datagrams(frames)))
    found = []
    pmu.listen(tmp_path / "a.pcap", takers=[lambda _, reports: found.append(reports.time.item(0))])
    assert found == [SECOND * 10**9 + 33_333_333]


def test_an_error_is_relayed():
    stat, _ = Quality(["V"]).judge(SECOND * 10**9, [int(pmu.Status.PMU_ERROR)], 1e-7)
    assert stat & 0xC000 == PMU_ERROR


def test_a_foreign_stream_and_an_empty_configuration_end_nothing(tmp_path):
    frames = [cfg(ONE), data(0, [[1]]), cfg({}), cfg(ONE), data(1, [[1]])]
    rows, _ = heard(tmp_path, datagrams([cfg(ONE, kind=0x33)], 4800) + datagrams(frames))
    assert len(rows) == 2


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_in_any_order(tmp_path, version):
    packets = datagrams([cfg(TWO)], version=version, size=40)[::-1]
    rows, _ = heard(tmp_path, packets + datagrams([data(0, [[1], [2]])], version=version))
    np.testing.assert_allclose(rows["magnitude"], [1, 2])


def test_one_frame_of_1970_loses_nothing(tmp_path):
    frames = [data(n, [[1]], time=0 if n in (0, 20) else None) for n in range(100)]
    rows, health = heard(tmp_path, datagrams([cfg(ONE), *frames]), duration=1)
    assert health.lost == 0 and len(rows) == 51


def test_swapped_frames_split_no_interval(tmp_path):
    numbers = [*range(49), 50, 49, *range(51, 100)]
    rows, health = heard(
        tmp_path, datagrams([cfg(ONE), *(data(n, [[1]]) for n in numbers)]), every=1
    )
    assert len(rows) == 2 and health.lost == 0


def test_each_pmu_has_its_own_station(tmp_path):
    with Influx(tmp_path) as database:
        heard(tmp_path, datagrams([cfg(TWO), data(0, [[1], [2]])]), influx=f"{database.url}/pmu")
        assert {(p["station"], round(p["magnitude"])) for p in database.points()} == {
            ("A", 1),
            ("B", 2),
        }


def test_a_multicast_group_is_joined(inside, tmp_path):
    assert inside("ip", "route", "add", "224.0.0.0/4", "dev", "lo").wait() == 0
    frames = [cfg(ONE), *(data(n, [[230]]) for n in range(60))]
    send = f"""
import socket, time
with socket.socket(type=socket.SOCK_DGRAM) as out:
    for _ in range(150):
        for frame in {frames}:
            out.sendto(frame, ("239.1.2.3", 4713))
        time.sleep(0.2)
"""
    inside(sys.executable, "-c", send)
    command = ["listen", "239.1.2.3:4713", "--unasked", "--duration", 0.5, "-o", "a.csv"]
    assert inside(sys.executable, "-m", "gnuradio.pmu", *command).wait(30) == 0
    assert np.allclose(pandas.read_csv(tmp_path / "a.csv")["magnitude"], 230)
