"""An independent publisher into `live --sv --serve` into `listen`, in a network namespace."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from databases import eventually

#: s; `PMU_SV_SECONDS=60` is the long form
SECONDS = int(os.environ.get("PMU_SV_SECONDS", 4))
GR_PMU = [sys.executable, "-m", "gnuradio.pmu"]
PUBLISH = """
import time
from open61850.sv import Publisher, SvStream, three_phase
waves = three_phase(i_peak=700, v_peak=3e5, freq_hz=59.875, i_lag_deg=30, layout="4I4U")
stream = SvStream("MU01", 0x4000, "01:0c:cd:04:00:01", "02:00:00:00:00:01", waves, smp_synch=2)
stream.vlan_id, stream.vlan_priority = 100, 4
with Publisher("unit", rate=4800, asdus_per_frame=2) as publisher:
    publisher.add(stream)
    publisher.start()
    time.sleep(300)
"""


def cpu_seconds(process):
    ticks = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def assert_published(path, name, rms, degrees):
    rows = pandas.read_csv(path, parse_dates=["time"]).query("channel == @name")
    seconds = rows["time"].astype("int64") % (8 * 10**9) / 1e9
    truth = rms * np.exp(1j * (np.radians(degrees - 90) - 2 * np.pi * 0.125 * seconds))
    tve = 100 * abs(rows["magnitude"] * np.exp(1j * np.radians(rows["angle_deg"])) / truth - 1)
    print(f"{name}: {len(rows)} reports, TVE {tve.max():.5f} %")
    assert rows["valid"].all() and rows["status"].isna().all() and tve.max() <= 0.05


def test_from_the_publisher_to_the_table(inside, tmp_path):
    publisher = inside(sys.executable, "-c", PUBLISH)
    live = inside(*GR_PMU, "live", "--sv", "pmu", "--serve", 4712, "--timeout", 8)
    assert "MU01" in (said := live.stderr.readline()) and "4800 Hz, 60 Hz grid" in said
    live.stderr.readline()
    before = cpu_seconds(live)
    listen = inside(*GR_PMU, "listen", "127.0.0.1:4712", "--duration", SECONDS, "-o", "heard.csv")
    said = listen.communicate()[0]
    print(f"{100 * (cpu_seconds(live) - before) / SECONDS:.1f} % of a core")
    assert re.search(r"(\d+) frames expected, 0 lost, 0 repeated, 0 flagged", said), said
    assert len(pandas.read_csv(tmp_path / "heard.csv")) == 8 * 60 * SECONDS
    assert_published(tmp_path / "heard.csv", "Vb", 3e5 / 2**0.5, -120)
    assert_published(tmp_path / "heard.csv", "Ia", 700 / 2**0.5, -30)
    publisher.kill()
    assert live.wait() == 75 and "nothing has come" in live.stderr.read()


def test_the_two_examples(inside, tmp_path, compile_example):
    scripts = compile_example("sampled_values_pmu"), compile_example("listen_to_csv")
    inside(sys.executable, "-c", PUBLISH)
    server = inside(sys.executable, scripts[0], "--interface", "pmu", "--nominal-frequency", 60)
    eventually(lambda: ":1268 " in Path(f"/proc/{server.pid}/net/tcp").read_text())
    client = inside(sys.executable, scripts[1])
    log = tmp_path / "reports.csv"
    eventually(lambda: log.exists() and log.read_text().count("\n") > 60)
    client.kill()
    assert_published(log, "Va", 3e5 / 2**0.5, 0)


@pytest.mark.parametrize(
    ("prefix", "interface", "said"),
    [
        ([], "absent", "ip link"),
        ([], "pmu", "no sampled values"),
        (["setpriv", "--bounding-set", "-net_raw"], "pmu", "CAP_NET_RAW"),
    ],
)
def test_what_cannot_be_heard(inside, prefix, interface, said):
    live = inside(*prefix, *GR_PMU, "live", "--sv", interface, "--timeout", 0.5)
    assert live.wait() == 2 and said in live.stderr.read()


FLOATS = """
import math, time
import pyiec61850.pyiec61850 as iec
publisher = iec.SVPublisher_create(None, "unit")
asdu = iec.SVPublisher_addASDU(publisher, "svpub1", None, 1)
places = [iec.SVPublisher_ASDU_addFLOAT(asdu) for _ in range(2)]
iec.SVPublisher_setupComplete(publisher)
began = time.monotonic()
for n in range(4000 * 60):
    for place, rms in zip(places, (100, 63500)):
        value = rms * 2**0.5 * math.cos(2 * math.pi * 50.02 * n / 4000)
        iec.SVPublisher_ASDU_setFLOAT(asdu, place, value)
    iec.SVPublisher_ASDU_increaseSmpCnt(asdu)
    iec.SVPublisher_publish(publisher)
    if n % 20 == 0:
        time.sleep(max(began + n / 4000 - time.monotonic(), 0))
"""


def test_libiec61850s_floats_with_a_free_count(inside, tmp_path):
    inside(sys.executable, "-c", FLOATS)
    options = ["--sample-rate", 4000, "--duration", SECONDS, "--timeout", 20, "-o", "a.csv"]
    live = inside(*GR_PMU, "live", "--sv", "pmu", "--channels", "1,2", *options)
    said = live.communicate()[1]
    assert live.returncode == 0 and "floats" in said, said
    rows = pandas.read_csv(tmp_path / "a.csv")
    assert len(rows) > 90 * SECONDS and rows["valid"].all()
    assert set(rows["status"]) == {"unsynchronised"}
    np.testing.assert_allclose(rows["magnitude"], np.tile([100, 63500], len(rows) // 2), rtol=1e-5)
    np.testing.assert_allclose(rows["frequency_hz"], 50.02, atol=1e-4)


def test_the_interface_is_promiscuous(inside):
    inside(sys.executable, "-c", PUBLISH)
    inside(*GR_PMU, "live", "--sv", "pmu", "--timeout", 20).stderr.readline()
    assert "promiscuity 1" in inside("ip", "-d", "link", "show", "pmu").communicate()[0]
