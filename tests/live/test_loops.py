"""The bench through GNU Radio's audio and Soapy blocks. scripts/audio-loop is the long form."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from chains import Card
from gnuradio import pmu
from pulse_audio import SERVER, audio_loop

COMMAND = [sys.executable, "-m", "gnuradio.pmu"]
SHORT = ["--quick", "--tests=magnitude", "--class=P"]


@pytest.fixture
def loop(tmp_path):
    if not SERVER.exists():
        pytest.skip("PulseAudio has not been unpacked")
    with audio_loop() as environment:
        yield {"env": environment, "cwd": tmp_path, "text": True}


def run(devices, *command):
    how = {"env": devices.environment, "cwd": devices.home, "capture_output": True, "text": True}
    return subprocess.run(command, timeout=200, **how)


def test_through_a_sound_server_until_ctrl_c(loop, tmp_path):
    command = [*COMMAND, "judge", "--play=loop_out", "--audio=loop_in", "--json=r.json"]
    command += ["--quick", "--tests=magnitude,ramp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **loop) as judge:
        assert any("Found at 48000 samples/s" in line for line in judge.stderr)
        judge.send_signal(signal.SIGINT)
        said = judge.communicate()[0]
    assert judge.returncode == 0 and "PASS (selected tests only; quick plan" in said
    assert "not run: ramp" in said and "the run was stopped" in said
    chain = json.loads((tmp_path / "r.json").read_text())["results"][0]["chain"]
    assert chain["gain"] == pytest.approx(1, 1e-4) and abs(chain["clock_ppm"]) < 0.1


def test_the_example_through_a_sound_server(loop, compile_example):
    script = compile_example("audio_to_compliance")
    command = [
        sys.executable,
        script,
        "--play=loop_out",
        "--device=loop_in",
        "--tests=phase,latency",
    ]
    done = subprocess.run(command, capture_output=True, timeout=200, **loop)
    assert done.returncode == 0 and "Class M: PASS" in done.stdout, done.stdout + done.stderr


@pytest.fixture
def mute(devices):
    devices.define('pcm.mute { type file; slave.pcm null; file "/dev/null"; format raw }')


def card(devices, gain=0.5, **conditions):
    pmu.write_signals(devices.home / "t.wav", **conditions)
    samples = Card(gain=gain, coupling=5).record(*soundfile.read(devices.home / "t.wav"))
    devices.sound_card("card", samples[:, 0] / 32768)


def test_calibrate_then_judge_with_each_verdict(devices, mute):
    card(devices, tests="latency")
    done = run(devices, *COMMAND, "calibrate", "--play=mute", "--audio=card", "-o", "card.json")
    assert done.returncode == 0, done.stderr
    card(devices, tests="frequency", quick=True)
    done = run(devices, *COMMAND, "judge", "t.plan.json", "--audio=card")
    assert done.returncode == 1 and "class M frequency: FAIL (TVE 1.1" in done.stderr
    done = run(devices, *COMMAND, "judge", "t.plan.json", "--audio=card", "--calibration=card.json")
    assert done.returncode == 0 and "class M frequency: PASS" in done.stderr


@pytest.mark.parametrize(
    ("gain", "play", "said"),
    [
        (2, ["--play=mute"], "clipping"),
        (0, ["--play=mute"], "no test signals"),
        (1, [], "no default"),
    ],
)
def test_the_level_is_checked_first(devices, mute, gain, play, said):
    card(devices, gain, tests="magnitude", quick=True, classes="P")
    done = run(devices, *COMMAND, "judge", *play, "--audio=card", *SHORT)
    assert done.returncode == 2 and said in done.stderr and not done.stdout


def test_an_sdr_from_the_example_and_the_command(devices, mute, mock_sdr, compile_example):
    devices.sdr(mock_sdr)
    plan = pmu.make_plan(quick=True, tests="magnitude,latency")
    samples = np.concatenate(list(plan.chunks()), axis=1)[0, ::6]
    np.r_[np.zeros(999), 0.5 * samples].astype("f4").tofile(devices.home / "t.f32")
    script = compile_example("sdr_to_compliance")
    tests = "--tests=magnitude,latency"
    done = run(
        devices, sys.executable, script, "--driver=pmumock,plays=t.f32", "--play=mute", tests
    )
    assert done.returncode == 0 and "Class M: PASS" in done.stdout, done.stdout + done.stderr
    device = ["--soapy=driver=pmumock,plays=t.f32,overflow=2000000,lost=77", "--sample-rate=250e3"]
    done = run(devices, *COMMAND, "judge", "--play=mute", *device, "--quick", tests)
    assert done.returncode == 0 and "1 point not run" in done.stdout, done.stdout + done.stderr
