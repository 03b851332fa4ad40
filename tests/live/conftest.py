import os
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def mock_sdr(tmp_path_factory):
    """The folder of a SoapySDR module that has the driver "pmumock"."""
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("mock_sdr.cc")
    flags = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    flags += shlex.split(f"{os.getenv('CPPFLAGS', '')} {os.getenv('LDFLAGS', '')}")  # conda's
    subprocess.run(
        [os.getenv("CXX", "g++"), *flags, source, "-o", folder / "pmumock.so", "-lSoapySDR"],
        check=True,
    )
    return folder


class Devices:
    """The environment of a process whose sound cards are files, and whose screen is memory."""

    def __init__(self, home):
        self.home = home
        self.environment = {**os.environ, "HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}

    def define(self, text):
        with (self.home / ".asoundrc").open("a") as file:
            print(text, file=file)

    def sound_card(self, name, *channels):
        """An ALSA device that gives these samples at once, then repeats the last for ever."""
        path = self.home / f"{name}.raw"
        np.round(np.column_stack(channels).astype(float) * 2**31).astype("<i4").tofile(path)
        self.define(
            f'pcm.!{name} {{ type file; slave.pcm null; file "/dev/null"; infile "{path}"; '
            "format raw }"
        )

    def sdr(self, folder):
        self.environment["SOAPY_SDR_PLUGIN_PATH"] = str(folder)


@pytest.fixture
def devices(tmp_path):
    return Devices(tmp_path)


@pytest.fixture
def inside(tmp_path):
    """Starts a program in a namespace whose interface `unit` is wired to `pmu`."""
    name = f"gr-pmu-test-{os.getpid()}"
    if subprocess.run(["sh", "-c", f"ip netns add {name}"], capture_output=True).returncode:
        pytest.skip("a network namespace cannot be made here: that needs root and iproute2")
    with ExitStack() as stack:
        stack.callback(subprocess.run, ["ip", "netns", "delete", name])
        for words in ("add unit type veth peer name pmu", "set unit up", "set pmu up", "set lo up"):
            subprocess.run(["ip", "-n", name, "link", *words.split()], check=True)

        def start(*command):
            process = subprocess.Popen(
                ["ip", "netns", "exec", name, *map(str, command)],
                cwd=tmp_path,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
