"""gr_pmu live as a process, through GNU Radio's real audio and Soapy sources."""

import csv
import ctypes
import os
import re
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pdc
import pytest
import soundfile
from sound_card import EPOCH, RMS, capture
from waveforms import tone

COMMAND = [sys.executable, "-m", "gnuradio.pmu", "live"]


def live(devices, *arguments):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=devices.environment,
        cwd=devices.home,
        capture_output=True,
        text=True,
    )


class Log:
    """One channel of the CSV."""

    def __init__(self, text, channel=None):
        rows = list(csv.DictReader(text.splitlines()))
        rows = [row for row in rows if row["channel"] == (channel or rows[0]["channel"])]

        def column(name):
            return np.array([float(row[name]) for row in rows])

        times = np.array([row["time"].rstrip("Z") for row in rows], "datetime64[ns]")
        self.seconds = (times.astype(np.int64) - EPOCH * 10**9) / 1e9
        self.steps = set(np.diff(times).astype(int))
        self.phasor = column("magnitude") * np.exp(1j * np.radians(column("angle_deg")))
        self.frequency, self.valid = column("frequency_hz"), column("valid") == 1
        self._status = [row["status"] for row in rows]

    def flagged(self, name):
        return np.array([name in status for status in self._status])


def logged(devices, *arguments):
    done = live(devices, *arguments, "-o", "-")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_sound_card_with_a_pulse_and_lost_samples(devices):
    card = capture(14).without(6.4, 480)
    devices.sound_card("card", card.mains, card.pps)
    options = ["--pps-channel", 2, "--start-time", "2023-11-14T22:13:20.4", "--gain", 575]
    log = Log(logged(devices, "--audio", "card", "--duration", 13.5, *options))
    trusted = log.valid & ~log.flagged("unsynchronised")
    assert trusted[(log.seconds > 4.2) & (log.seconds < 6.3) | (log.seconds > 10.2)].all()
    tve = abs(log.phasor / 575 - card.phasor(log.seconds))[trusted].max() / RMS
    print(f"TVE {tve:.4%}, FE {abs(log.frequency - 50.03)[trusted].max() * 1e3:.3f} mHz")
    assert tve < 1e-3 and abs(log.frequency - 50.03)[trusted].max() < 1e-3
    assert log.flagged("gap")[log.seconds > 6.4].any()
    assert log.steps == {20_000_000}


def test_a_sound_card_alone_is_dated_by_the_system_and_unsynchronised(devices):
    devices.sound_card("card", tone(59.95, 44100, 3, 0.3))
    before = time.time()
    options = ["--sample-rate", 44100, "--nominal-frequency", 60, "--duration", 2]
    log = Log(logged(devices, "--audio", "card", *options))
    assert before - 1 < log.seconds[0] + EPOCH < time.time() + 1
    assert len(log.seconds) > 110 and log.valid.all() and log.flagged("unsynchronised").all()
    assert abs(log.frequency - 59.95).max() < 1e-4 and abs(abs(log.phasor) - 0.3).max() < 1e-5


def test_three_phases_of_voltage_and_current_are_calibrated_and_served(devices, tmp_path):
    angles = np.radians([0, -120, 120])
    errors = np.array([1, 1.02, 0.97, 1, 1, 1]) * np.exp(1j * np.radians([0, 2, -3, 0, 0, 1]))
    true = np.r_[230 * np.exp(1j * angles), 10 * np.exp(1j * (angles - 0.5))]
    gains = np.repeat([500, 20], 3)
    seen = true * errors / gains
    devices.sound_card("card", *(tone(50, 48000, 1, abs(x), np.angle(x)) for x in seen))
    target = pdc.udp_socket()
    text = logged(
        devices,
        *["--audio", "card", "--phases", 3, "--channels", "1,2,3,4,5,6", "--duration", 0.5],
        *["--gain", ",".join(map(str, gains / abs(errors))), "--phase-shift", "0,-2,3,0,0,-1"],
        *["--start-time", "2024-01-01", "--send-udp", target.getsockname()[1], "--id-code", 9],
        *["--number-format", "integer", "--notation", "rectangular"],
    )
    names = ["VA", "VB", "VC", "IA", "IB", "IC", "V+", "I+"]
    for name, phasor in zip(names, [*true, true[0], true[3]], strict=True):
        assert abs(Log(text, name).phasor / phasor - 1).max() < 1e-4
    data = pdc.tshark([target.recv(999) for _ in range(5)], tmp_path, "-u")[-1]
    shown = [re.search(r'"(\S+) *", +([\d.]+)(.)', line).groups() for _, line in data["phasor"]]
    assert [(name, round(float(size), 1), unit) for name, size, unit in shown] == [
        (name, *((230, "V") if name[0] == "V" else (10, "A"))) for name in names
    ]


def test_a_dead_phase_leaves_all_three_sequences_and_no_error(devices, tmp_path):
    devices.sound_card(
        "card",
        *(tone(50, 48000, 1, rms, -2 * np.pi / 3 * p) for p, rms in enumerate((0, 0.3, 0.3))),
    )
    target = pdc.udp_socket()
    text = logged(
        devices,
        *[
            "--audio",
            "card",
            "--phases",
            3,
            "--sequences",
            "all",
            "--duration",
            0.5,
            "--uncertainty",
        ],
        *["--gain", 1000, "--start-time", "2024-01-01", "--send-udp", target.getsockname()[1]],
    )
    assert text.partition("\n")[0].endswith("rocof_uncertainty_hz_per_s")
    for name, phasor in (("VA", 0), ("V+", 200), ("V-", -100), ("V0", -100)):
        assert abs(Log(text, name).phasor - phasor).max() < 0.01
    frames = [target.recv(999) for _ in range(5)]
    assert len(pdc.tshark(frames, tmp_path, "-u")[-1]["phasor"]) == 6
    assert frames[-1][14] >> 6 == 0  # STAT: the data are good


def sdr_truth(seconds):
    return 0.4 * np.exp(1j * (2 * np.pi * 0.2 * seconds + 0.7))


@pytest.mark.parametrize(
    ("device", "options"),
    [("", []), (",carrier=200e3", ["--component", "envelope", "--carrier-offset", "200e3"])],
)
def test_an_sdr_with_hardware_time_and_an_overflow(devices, mock_sdr, device, options):
    devices.sdr(mock_sdr)
    device = f"driver=pmumock,time={EPOCH},overflow=700001,lost=123456{device}"
    log = Log(
        logged(devices, "--soapy", device, "--duration", 1.5, "--source-error", 1e-6, *options)
    )
    inside = (log.seconds > 0.68) & (log.seconds < 0.85)
    assert log.flagged("gap")[inside].all() and not log.valid[inside].any()
    assert log.valid[(log.seconds < 0.66) | (log.seconds > 0.87)].all()
    tve = abs(log.phasor - sdr_truth(log.seconds))[log.valid].max() / 0.4
    print(f"TVE {tve:.5%}, FE {abs(log.frequency - 50.2)[log.valid].max() * 1e3:.3f} mHz")
    assert tve < 1e-4 and abs(log.frequency - 50.2)[log.valid].max() < 1e-3
    assert log.steps == {20_000_000} and not log.flagged("unsynchronised").any()


@pytest.mark.parametrize("clock", ["", ",time=12"])
def test_an_sdr_with_no_date_flags_its_overflow_too(devices, mock_sdr, clock):
    devices.sdr(mock_sdr)
    device = f"driver=pmumock,overflow=250001,lost=31234{clock}"
    options = ["--sample-rate", 250e3, "--component", "i,q", "--channels", "1,2", "--duration", 1.3]
    text = logged(devices, "--soapy", device, *options)
    i, q = Log(text, "ch1"), Log(text, "ch2")
    assert i.flagged("gap").any() and i.valid[:25].all() and i.valid[-15:].all()
    assert i.flagged("unsynchronised").all() and abs(i.seconds[0] + EPOCH - time.time()) < 3600
    assert abs(i.frequency - 50.2)[i.valid].max() < 1e-3
    assert abs(q.phasor[i.valid] / i.phasor[i.valid] + 0.5j).max() < 1e-4


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("gui", [[], ["--gui"]])
def test_a_replay_is_served_and_logged_as_it_goes_and_stops_cleanly(devices, number, gui):
    soundfile.write(devices.home / "grid.wav", tone(59.95, 1200, 600, 0.5), 1200, "FLOAT")
    arguments = ["--replay", "grid.wav", "--serve", "0", "-o", "log.csv", *gui]
    began = time.monotonic()
    with subprocess.Popen(
        [*COMMAND, *arguments], env=devices.environment, cwd=devices.home, stderr=-1, text=True
    ) as process:
        try:
            address = next(line for line in process.stderr if "TCP" in line).split()[-1]
            frames = pdc.Client(address).start().frames(20)
            while (devices.home / "log.csv").read_text().count("\n") < 20:
                time.sleep(0.05)
            process.send_signal(number)
            said = process.communicate(timeout=pdc.PATIENCE)[1]
        finally:
            process.kill()
    assert process.returncode == 0 and "Traceback" not in said
    assert pdc.floats(frames[-1])[2] == pytest.approx(59.95, abs=1e-4)
    assert pdc.stat(frames[-1]) >> 13 == 1 and frames[-1][10] == 15  # good, and unsynchronised
    log = Log((devices.home / "log.csv").read_text())
    assert log.valid.all() and re.search(r"\d+ reports, 0 void", said)
    assert len(log.valid) / 60 < time.monotonic() - began  # never ahead of real time


def test_a_device_that_hangs_does_not_hold_up_the_stop(devices):
    fifo = devices.home / "card.raw"
    devices.sound_card("card", [0])
    fifo.unlink()
    os.mkfifo(fifo)
    writer = os.open(fifo, os.O_RDWR)
    with subprocess.Popen(
        [*COMMAND, "--audio", "card"], env=devices.environment, stderr=-1, text=True
    ) as process:
        try:
            next(line for line in process.stderr if "waiting for samples" in line)
            process.terminate()
            assert process.wait(pdc.PATIENCE) == 0
        finally:
            process.kill()
            os.close(writer)


def refused(devices, *arguments):
    done = live(devices, *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--audio absent", "cannot open the sound card 'absent'"),
        ("--soapy driver=absent", "cannot open the SDR 'driver=absent': no such device"),
        ("--soapy driver=pmumock --sample-rate 1000", "sample rate"),
        ("--replay absent.wav", "absent.wav: no such file"),
        ("--audio null --channels 1 --pps-channel 1", "used twice"),
        ("--audio null --phases 3 --gain 1,2", "2 gains for 3 channel"),
        ("--audio null --gain 0", "other than 0"),
        ("--audio null --sdr-gain 3", "--sdr-gain is for use with --soapy"),
        ("--audio null -o absent/log.csv", "no folder"),
    ],
)
def test_bad_input_gets_one_clear_line(devices, mock_sdr, arguments, words):
    devices.sdr(mock_sdr)
    assert words in refused(devices, *arguments.split())


def test_a_rate_that_the_card_lacks(devices):
    devices.define("pcm.slow { type rate; slave { pcm null; rate 48000; format S32_LE } }")
    alsa = ctypes.CDLL("libasound.so.2")
    alsa.snd_asoundlib_version.restype = ctypes.c_char_p
    if tuple(map(int, alsa.snd_asoundlib_version().split(b".")[:3])) >= (1, 2, 15):
        pytest.skip("this ALSA's converter takes any rate, so it cannot stand for such a card")
    said = refused(devices, "--audio", "slow", "--sample-rate", "1000000")
    assert "cannot sample at 1e+06 Hz: give --sample-rate" in said


def test_a_port_in_use_gets_a_clear_message_and_spares_the_log(devices):
    (devices.home / "log.csv").write_text("yesterday")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        said = refused(devices, "--audio", "null", "--serve", port, "-o", "log.csv")
    assert f"127.0.0.1:{port}: the port is in use" in said
    assert (devices.home / "log.csv").read_text() == "yesterday"


def test_the_display_with_no_screen_gets_a_clear_message(devices):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        devices.environment.pop(name, None)
    assert "needs a screen" in refused(devices, "--audio", "null", "--gui")


@pytest.mark.timeout(30)  # filling the buffers at this rate would take longer
def test_a_duration_ends_a_slow_replay(devices):
    soundfile.write(devices.home / "slow.wav", tone(50.1, 400, 300, 0.5), 400)
    assert 40 < len(Log(logged(devices, "--replay", "slow.wav", "--duration", 1)).seconds) <= 50
