"""Records a release's promises: RELEASE/.venv/bin/python freeze.py RELEASE FOLDER.

RELEASE is a built checkout of the release's commit. The files in FOLDER are never edited after.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pinned
import soundfile
from surface import surface

#: File -> the command that writes it, given the recording that `write_recording` makes.
STORED = {
    "reports.csv": "measure tone.wav --start-time 2025-03-01T12:00:00Z --three-phase -o",
    "harmonics.csv": "harmonics tone.wav --channels 1 --harmonics 3 -o",
    "compliance.json": "comply --estimator i-ipdft --class P --tests ramp,phase-step --json",
}


def write_recording(folder):
    turns = 50.2 * np.arange(800)[:, None] / 4000 - np.arange(3) / 3
    waves = np.cos(2 * np.pi * turns) * [0.5, 0.45, 0.4] + 0.02 * np.cos(6 * np.pi * turns)
    soundfile.write(folder / "tone.wav", waves, 4000, "FLOAT")


def freeze(release, folder):
    (folder / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface(release))))
    rows = (
        f'"{name} on {signal}": {json.dumps(pinned.values(name, signal).round(9).tolist())}'
        for name in pinned.ESTIMATORS
        for signal in pinned.SIGNALS
    )
    (folder / "values.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    shutil.copytree(release / "examples/cpp", folder / "cpp", dirs_exist_ok=True)
    (folder / "flowgraphs").mkdir(exist_ok=True)
    for flowgraph in release.glob("examples/*.grc"):
        shutil.copy(flowgraph, folder / "flowgraphs")
    write_recording(folder)
    for name, command in STORED.items():
        arguments = [sys.executable, "-m", "gnuradio.pmu", *command.split(), name]
        subprocess.run(arguments, cwd=folder, check=True)
    (folder / "tone.wav").unlink()


if __name__ == "__main__":
    freeze(*(Path(argument).resolve() for argument in sys.argv[1:]))
