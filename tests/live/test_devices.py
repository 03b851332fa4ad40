"""How sound cards and SDRs are set up, and what happens when they go."""

import re
import subprocess
import sys
import time

import numpy as np
import pdc
import pytest
from databases import free_port
from gnuradio import gr, pmu
from gnuradio.pmu.core.extras import needing
from gnuradio.pmu.live.delay import DelayMeter
from test_live_command import Log, live, logged
from waveforms import tone

MOCK = "driver=pmumock"


@pytest.fixture
def sdr(devices, mock_sdr):
    devices.sdr(mock_sdr)
    return devices


def test_the_default_card_gives_its_left_channel_whole(devices):
    devices.sound_card("card", tone(50, 48000, 2, 0.4), np.zeros(96000))
    devices.define("pcm.!default { type plug; slave { pcm card; channels 2; format S32_LE } }")
    log = Log(logged(devices, "--audio", "default", "--duration", 1))
    np.testing.assert_allclose(abs(log.phasor), 0.4, rtol=1e-4)


def test_a_card_with_other_formats_is_told_of_plughw(devices):
    devices.define("pcm.narrow { type mulaw; slave { pcm null; format S16_LE } }")
    done = live(devices, "--audio", "narrow")
    assert done.returncode == 2 and "plughw" in done.stderr


def test_dc_removal_is_off_and_the_choices_reach_the_device(sdr):
    options = ["--antenna", "RX2", "--clock-source", "gpsdo", "--time-source", "gpsdo"]
    options += ["--sdr-gain", 12, "--center-frequency", 5, "--duration", 1]
    log = Log(logged(sdr, "--soapy", f"{MOCK},time=1700000000", *options))
    truth = 0.4 * np.exp(1j * (2 * np.pi * 0.2 * log.seconds + 0.7))
    assert abs(log.phasor - truth).max() < 1e-4
    noted = dict(line.split("=") for line in (sdr.home / "settings").read_text().splitlines())
    pulse = int(noted.pop("PPS"))
    assert noted == {
        "antenna": "RX2",
        "clock": "gpsdo",
        "time": "gpsdo",
        "gain": "12",
        "frequency": "5",
    }
    assert pulse % 10**9 == 0 and abs(pulse / 1e9 - time.time()) < 60


@pytest.mark.parametrize(
    ("option", "value", "said"),
    [
        ("--sdr-gain", 41, "0 to 40 dB"),
        ("--antenna", "RX", "TX/RX, RX2"),
        ("--time-source", "x", "none, gpsdo"),
    ],
)
def test_what_the_device_lacks_is_refused(sdr, option, value, said):
    done = live(sdr, "--soapy", MOCK, option, value)
    assert done.returncode == 2 and said in done.stderr


def test_an_unplugged_device_ends_the_run_with_its_own_status(sdr):
    done = live(sdr, "--soapy", f"{MOCK},unplug=1000000", "--timeout", 1, "-o", "log.csv")
    assert done.returncode == 75 and "plugged in" in done.stderr
    assert len(Log((sdr.home / "log.csv").read_text()).seconds) > 25


def test_so_does_a_generated_script(sdr, compile_example):
    command = [
        sys.executable,
        compile_example("sdr_pmu"),
        "--driver",
        "pmumock,unplug=500000",
        "--serve",
        "0",
    ]
    done = subprocess.run(command, env=sdr.environment, cwd=sdr.home, capture_output=True)
    assert done.returncode == 75


def test_small_buffers_are_asked_for(sdr):
    live(sdr, "--soapy", f"{MOCK},burst=131072", "--sample-rate", 250e3, "--duration", 0.2)
    (burst,) = set(re.findall(r"burst=(\d+)", (sdr.home / "settings").read_text()))
    assert int(burst) / 250e3 < 0.003


@pytest.mark.parametrize(("buffer", "offset"), [(1, 0), (26, 0), (26, 1000)])
def test_the_delay_is_that_of_a_buffers_oldest_report(buffer, offset):
    meter = DelayMeter(0.03)
    for times in (20_000_000 * np.arange(260)).reshape(-1, buffer):
        meter.note(times, int(times[-1]) + 30_000_000 + offset * 10**9)
    assert meter.delay() == pytest.approx(0.03 + 0.02 * (buffer - 1))


@pytest.mark.parametrize(("delay", "stated"), [(0.039, b"P"), (0.041, b"M")])
def test_the_delay_is_shown_and_decides_the_class(monkeypatch, capfd, delay, stated):
    monkeypatch.setattr(DelayMeter, "delay", lambda _: delay)
    port, said = free_port(), []

    def carry_on():
        said.append(capfd.readouterr().err)
        if f"delay {1e3 * delay:.0f} ms" not in said[-1]:
            return True
        client = pdc.Client(f"127.0.0.1:{port}")
        client.send(pdc.CFG3)
        said.append(client.frame()[-17:-16])
        return False

    replay = pmu.examples_folder() / "synthetic_mains.wav"
    pmu.serve(replay=replay, loop=True, serve=port, carry_on=carry_on)
    assert said[-1] == stated


def own_time(sdr, device, *options):
    """Which reports are synchronised."""
    options += ("--time-source", "gpsdo", "--source-error", 1e-7, "--trust-clock", "--duration", 5)
    log = Log(
        logged(
            sdr, "--soapy", f"{MOCK},time=0,burst=4096,{device}", "--sample-rate", 250e3, *options
        )
    )
    return ~log.flagged("unsynchronised")


def test_a_gpsdo_disciplines_the_oscillator(sdr):
    assert own_time(sdr, "ppm=20")[-50:].all()


@pytest.mark.parametrize(
    ("device", "options"), [("ppm=20", ("--clock-source", "internal")), ("unlock=3", ())]
)
def test_a_free_oscillator_or_a_lost_lock_is_not_vouched_for(sdr, device, options):
    assert not own_time(sdr, device, *options)[-50:].any()


def test_a_stream_that_cannot_start(sdr):
    done = live(sdr, "--soapy", f"{MOCK},fails=1")
    assert done.returncode == 2 and "time align" in done.stderr


def test_a_time_in_bytes_is_not_believed(sdr):
    device = f"{MOCK},time=5,bytes=1,burst=4096,overflow=750000,lost=5000"
    log = Log(logged(sdr, "--soapy", device, "--sample-rate", 250e3, "--duration", 4))
    assert log.flagged("gap").any() and np.ptp(log.seconds) < 5.5


@pytest.mark.parametrize(("version", "is_refused"), [("3.10.4.0", True), ("v3.10.12.0-7", False)])
def test_the_least_gnu_radio(monkeypatch, version, is_refused):
    monkeypatch.setattr(gr, "version", lambda: version)
    with pytest.raises(pmu.PmuError, match="3.10.5 or later" if is_refused else "no such device"):
        pmu.sdr_source("driver=pmuabsent", 1e6)


def test_the_least_pyarrow(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("pyarrow"), "__version__", "16.1.0")
    with pytest.raises(pmu.PmuError, match="17 or later"), needing("pyarrow", "Parquet"):
        pass


def test_the_service_waits_for_the_clock():
    unit = (pmu.examples_folder() / "gr-pmu.service").read_text()
    for key in ("Wants", "After"):
        assert re.search(f"^{key}=.*systemd-time-wait-sync", unit, re.M)
