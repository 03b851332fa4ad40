"""Debian's PulseAudio on a Unix socket, with a cable from "loop_out" to "loop_in"."""

import os
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[2] / "build/servers/usr"
SERVER = ROOT / "bin/pulseaudio"


@contextmanager
def audio_loop():
    """Gives the environment of a process that has those two sound cards."""
    (libraries,) = ROOT.glob("lib/*-linux-gnu")
    (modules,) = ROOT.glob("lib/pulse-*/modules")
    with tempfile.TemporaryDirectory() as home:
        environment = os.environ | {
            **dict.fromkeys(("HOME", "XDG_RUNTIME_DIR"), home),
            **dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:"),
            "PULSE_SERVER": f"unix:{home}/socket",
            "LD_LIBRARY_PATH": f"{libraries}/pulseaudio:{modules}",
            "ALSA_PLUGIN_DIR": f"{libraries}/alsa-lib",
        }
        Path(home, ".asoundrc").write_text(
            "pcm.loop_out { type pulse device loop }\n"
            "pcm.loop_in { type pulse device loop.monitor }\n"
        )
        command = [SERVER, "-n", "--daemonize=no", "--exit-idle-time=-1", "--disable-shm=yes"]
        command += ["--realtime=no", "--high-priority=no", "--use-pid-file=no", "-p", modules]
        command += ["-L", "module-null-sink sink_name=loop rate=48000 format=float32le norewinds=1"]
        command += ["-L", f"module-native-protocol-unix socket={home}/socket auth-anonymous=1"]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as server:
            try:
                while not Path(home, "socket").exists():
                    with suppress(subprocess.TimeoutExpired):
                        raise RuntimeError(f"PulseAudio has ended with {server.wait(0.05)}")
                yield environment
            finally:
                server.kill()
