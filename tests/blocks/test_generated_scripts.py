"""What Companion makes of the block descriptions, run from a plain shell."""

import os
import re
import subprocess
import sys

import pytest
import soundfile
import yaml
from gnuradio import pmu

COMMAND = [sys.executable, "-m", "gnuradio.pmu"]
EXAMPLES = pmu.examples_folder()
MAINS = EXAMPLES / "synthetic_mains.wav"

pytestmark = pytest.mark.usefixtures("at_companion_home")


def run(*command, folder, **environment):
    plain = {"PATH": os.environ["PATH"], "HOME": os.environ["HOME"], **environment}
    return subprocess.run(command, cwd=folder, env=plain, capture_output=True, text=True)


def test_a_script_runs_from_a_plain_shell(tmp_path):
    made = run(
        *COMMAND,
        "flowgraph",
        "--script",
        "mine.py",
        EXAMPLES / "recording_to_csv.grc",
        folder=tmp_path,
    )
    assert made.returncode == 0, made.stderr
    assert run("./mine.py", "--recording", MAINS, folder=tmp_path).returncode == 0
    assert (tmp_path / "reports.csv").read_text().count("\n") > 100
    assert "recording_to_csv.grc" in run(*COMMAND, "flowgraph", folder=tmp_path).stdout


@pytest.mark.parametrize(
    ("example", "fault"),
    [("recording_to_csv", "rate"), ("quadrature_chains", "rate"), ("recording_to_csv", "disk")],
)
def test_a_failed_block_fails_the_script(tmp_path, example, fault):
    soundfile.write(tmp_path / "slow.wav", [0.1, -0.1] * 500, 100)
    arguments = (
        ["--recording", "slow.wav"]
        if fault == "rate"
        else ["--recording", MAINS, "--output", "/dev/full"]
    )
    done = run(*COMMAND, "flowgraph", EXAMPLES / f"{example}.grc", *arguments, folder=tmp_path)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert ("rate" if fault == "rate" else "No space") in done.stderr


def test_an_example_finds_its_recording_from_any_folder(tmp_path):
    command = [*COMMAND, "flowgraph", EXAMPLES / "recording_to_csv.grc"]
    assert run(*command, folder=tmp_path).returncode == 0
    rows = (tmp_path / "reports.csv").read_text().count("\n")
    assert rows == pytest.approx(50 * soundfile.info(MAINS).duration, abs=4)
    samples, rate = soundfile.read(MAINS)
    soundfile.write(tmp_path / MAINS.name, samples[:rate], rate)  # one here comes first
    assert run(*command, folder=tmp_path).returncode == 0
    assert (tmp_path / "reports.csv").read_text().count("\n") == pytest.approx(50, abs=4)


@pytest.mark.parametrize("made_by", ["nobody", "us", "companion"])
def test_a_refused_file_gets_one_line(tmp_path, made_by):
    command = [*COMMAND, "flowgraph", EXAMPLES / "recording_to_csv.grc"]
    if made_by != "nobody":
        pmu.write_script(command[-1], script := tmp_path / "mine.py")
        command = [script]
    if made_by == "companion":
        lines = script.read_text().splitlines()
        script.write_text("\n".join(line for line in lines if "__import__" not in line))
        command = [*COMMAND, "flowgraph", script]
    done = run(*command, "--recording", "absent.wav", folder=tmp_path)
    assert done.returncode == 1
    assert re.fullmatch(r"\w+\.py: absent.wav: no such file\n", done.stderr)


def test_a_variable_reaches_every_callback(tmp_path):
    flowgraph = yaml.safe_load((EXAMPLES / "recording_to_csv.grc").read_text())
    states = flowgraph["options"]["states"]
    kinds = {
        **dict.fromkeys(["joint", "ipdft", "sogi_ipdft", "ht_ipdft", "harmonic_bank"], "cycles"),
        "fir_phasor": "full_scale",
    }
    flowgraph["options"]["parameters"]["id"] = "sliders"
    flowgraph["blocks"] = [
        {"name": name, "id": kind, "parameters": parameters, "states": states}
        for name, kind, parameters in [
            ("samp_rate", "variable", {"value": "10000"}),
            ("slider", "variable", {"value": "3"}),
            ("zeros", "blocks_null_source", {"type": "float"}),
            ("corrected", "pmu_calibration", {"gain": "slider", "phase": "30 * slider"}),
            ("end", "blocks_null_sink", {}),
            *((kind, f"pmu_{kind}", {key: "slider"}) for kind, key in kinds.items()),
        ]
    ]
    flowgraph["connections"] = [["zeros", "0", kind, "0"] for kind in kinds]
    flowgraph["connections"] += [["joint", "0", "corrected", "0"], ["corrected", "0", "end", "0"]]
    (tmp_path / "sliders.grc").write_text(yaml.safe_dump(flowgraph))
    pmu.write_script(tmp_path / "sliders.grc", tmp_path / "sliders.py")
    text = (tmp_path / "sliders.py").read_text()
    setter = text[text.index("def set_slider") :]
    assert set(re.findall(r"self\.(\w+)\.set_", setter)) == {*kinds, "corrected"}
    program = "from sliders import *; s = sliders(); s.set_slider(6); s.set_samp_rate(8000)"
    program += "; print(s.corrected.k()[0].real)"
    done = run(sys.executable, "-c", program, folder=tmp_path)
    assert done.stdout.split()[-1:] == ["-6.0"], done.stderr


def test_the_hand_wired_example_has_its_recordings_rate():
    flowgraph = yaml.safe_load((EXAMPLES / "quadrature_chains.grc").read_text())
    (rate,) = (b["parameters"]["value"] for b in flowgraph["blocks"] if b["name"] == "samp_rate")
    assert float(rate) == soundfile.info(MAINS).samplerate


def test_companion_with_no_display(tmp_path):
    done = run(*COMMAND, "companion", folder=tmp_path)
    assert done.returncode == 2 and "gr_pmu flowgraph" in done.stderr
    assert "Traceback" not in done.stderr
