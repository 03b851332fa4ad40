import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import gr

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def recordings():
    folder = ROOT.parent / "shared" / "recordings"
    if not folder.is_dir():
        reason = f"the real recordings are not in {folder}"
        if os.environ.get("PMU_REQUIRE_RECORDINGS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def log(capfd):
    """What GNU Radio has logged. A command that ran in this process may have quietened it."""
    gr.logging().set_default_level(gr.log_levels.warn)
    return lambda: "".join(capfd.readouterr())


@pytest.fixture(scope="session")
def companion_home(tmp_path_factory):
    """Companion keeps its list of blocks here, which takes seconds to make."""
    return str(tmp_path_factory.mktemp("home"))


@pytest.fixture
def at_companion_home(monkeypatch, companion_home):
    monkeypatch.setenv("HOME", companion_home)


@pytest.fixture
def compile_example(tmp_path, companion_home):
    """Compile examples/NAME.grc with grcc, and give the generated script's path."""

    def compile_(name):
        folder = tmp_path / f"compiled_{Path(name).stem}"
        folder.mkdir(exist_ok=True)
        source = (ROOT / "examples" / name).with_suffix(".grc")
        environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": companion_home}
        command = [sys.executable, shutil.which("grcc"), "-o", folder, source]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return max(folder.glob("*.py"), key=lambda script: script.stat().st_size)

    return compile_


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Outside CI, a test skips if Wireshark is not installed, as under conda."""
    try:
        return (yield)
    except FileNotFoundError as error:
        if error.filename in ("tshark", "text2pcap") and not os.getenv("PMU_REQUIRE_RECORDINGS"):
            pytest.skip(f"{error.filename} is not installed")
        raise
