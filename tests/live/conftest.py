import os
import subprocess
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def mock_sdr(tmp_path_factory):
    """The folder of a SoapySDR module that has the driver "pmumock"."""
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("mock_sdr.cc")
    flags = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["g++", *flags, source, "-o", folder / "pmumock.so", "-lSoapySDR"], check=True)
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
