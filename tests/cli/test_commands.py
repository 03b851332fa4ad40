"""gr_pmu demo, bench and companion, and the messages of a broken install."""

import json
import os
import subprocess
import sys

import numpy as np
import soundfile
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.speed import SUITES


def gr_pmu(*arguments, **environment):
    command = [sys.executable, "-m", "gnuradio.pmu", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_demo_prints_and_draws(tmp_path, capfd):
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    assert "TVE" in capfd.readouterr().out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_bench_gives_a_figure_in_every_row(tmp_path):
    done = gr_pmu("bench", "--size", 0.005, "--json", tmp_path / "bench.json")
    assert done.returncode == 0, done.stderr
    suites = json.loads((tmp_path / "bench.json").read_text())["suites"]
    assert list(suites) == list(SUITES)
    for row in (row for rows in suites.values() for row in rows):
        assert row["value"] > 0 and row["name"] in done.stdout


def test_bench_times_the_recordings_that_it_can_read(tmp_path, capfd):
    command = ["bench", "--suite", "mains", "--size", "0.01", "--recordings", str(tmp_path)]
    (tmp_path / "broken.wav").write_text("not sound")
    assert main(command) == 2
    assert "holds no recording" in capfd.readouterr().err
    (tmp_path / "site").mkdir()
    soundfile.write(tmp_path / "site/mine.wav", np.cos(np.pi / 8 * np.arange(1600)) / 2, 800)
    assert main(command) == 0
    out, err = capfd.readouterr()
    assert "mine.wav" in out and "against a long clean tone" in out
    assert "broken.wav is left out" in err


def test_companion_is_started_with_the_blocks_and_this_python(tmp_path):
    launcher = tmp_path / "gnuradio-companion"
    launcher.write_text(
        "import os, gnuradio.pmu\nprint(*os.listdir(os.environ['GRC_BLOCKS_PATH'].split(':')[0]))"
    )
    launcher.chmod(0o755)
    assert "pmu_joint.block.yml" in gr_pmu("companion", PATH=str(tmp_path), DISPLAY=":9").stdout
    missing = gr_pmu("companion", tmp_path / "absent.grc")
    assert missing.returncode == 2 and "no such file" in missing.stderr


def test_a_numpy_that_gnu_radio_cannot_use_is_named(tmp_path):
    (tmp_path / "numpy.py").write_text("__version__ = '2.4.6'")
    done = gr_pmu("demo", PYTHONPATH=str(tmp_path))
    assert done.returncode == 2 and "pip install 'numpy<2'" in done.stderr
    assert "Traceback" not in done.stderr


def test_bench_says_how_to_get_what_cmake_does_not_install(tmp_path):
    (tmp_path / "threadpoolctl.py").write_text("raise ImportError")
    assert "--suite" in gr_pmu("bench", "--help", PYTHONPATH=str(tmp_path)).stdout
    done = gr_pmu("bench", PYTHONPATH=str(tmp_path))
    assert done.returncode == 2 and "pip install threadpoolctl" in done.stderr
