"""Records a release's promises: RELEASE/.venv/bin/python freeze.py RELEASE FOLDER.

RELEASE is a built checkout of the release's commit. The files in FOLDER are never edited after.
"""

import http.server
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pinned
import soundfile
from gnuradio import pmu
from surface import surface

_CIRCUIT = "circuit.npz --start-time 2025-03-01T12:00:00Z"
_ARCHIVE = "measure circuit.npz other.npz --dip 85 --events"

#: File -> the command that writes it, given the recordings that `write_recordings` makes.
STORED = {
    "reports.csv": "measure tone.wav --start-time 2025-03-01T12:00:00Z --three-phase -o",
    "harmonics.csv": "harmonics tone.wav --channels 1 --harmonics 3 -o",
    "compliance.json": "comply --estimator i-ipdft --class P --tests ramp,phase-step --json",
    "field.json": "comply --field --estimator i-ipdft --tests sag,noise --draws 2 --json",
    "harmonic-tests.json": "comply --harmonics 2 --model sinc --json",
    "reports.parquet": f"measure {_CIRCUIT} --channels VA --uncertainty -o",
    "intervals.csv": f"measure {_CIRCUIT} --channels VA --every 0.5s -o",
    "power.csv": f"measure {_CIRCUIT} --reporting-rate 10 --power",
    "harmonic-power.csv": f"harmonics {_CIRCUIT} --harmonics 3 --reporting-rate 10 --power",
    "subgroups.csv": f"harmonics {_CIRCUIT} --channels VA --subgroups",
    "events.csv": f"measure {_CIRCUIT} --events",
    "records.csv": _ARCHIVE,
}

#: Stands in the stored journal for the folder that it was written in.
FOLDER = "@FOLDER@"


def write_recordings(folder):
    turns = 50.2 * np.arange(800)[:, None] / 4000 - np.arange(3) / 3
    waves = np.cos(2 * np.pi * turns) * [0.5, 0.45, 0.4] + 0.02 * np.cos(6 * np.pi * turns)
    soundfile.write(folder / "tone.wav", waves, 4000, "FLOAT")
    t = np.arange(2400)[:, None] / 2000
    turns = 50.1 * t - np.arange(6) / 3 - np.repeat([0, 0.08], 3)
    waves = np.cos(2 * np.pi * turns) + 0.04 * np.cos(6 * np.pi * turns)
    waves *= np.sqrt(2) * np.repeat([230, 10], 3)
    for name, depth in (("circuit.npz", 0.6), ("other.npz", 1)):
        dipped = waves * np.where((t >= 0.91) & (t < 1.05), [depth, 1, 1, 1, 1, 1], 1)
        names = ("VA", "VB", "VC", "IA", "IB", "IC")
        np.savez(folder / name, fs=2000, **dict(zip(names, dipped.T.astype("f4"), strict=True)))
        os.utime(folder / name, (1e9, 1e9))


def influx_points():
    """The body of the request that stores a few reports."""
    bodies = []

    class Database(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response_only(204)
            self.end_headers()

    time = np.array(["2025-03-01T12:00:00", "2025-03-01T12:00:00.02"], "datetime64[ns]")
    values = ([230 + 40j, np.nan], [50.01, np.nan], [-0.25, np.nan], [512, 1])
    with http.server.HTTPServer(("127.0.0.1", 0), Database) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/pmu"
        sink = pmu.influx_sink(url, names=["V A"], station="Bus 1")
        sink.receive(pmu.Reports(time, *(np.array(column)[:, None] for column in values)))
        sink.stop()
        server.shutdown()
    return b"".join(bodies).decode()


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
    with tempfile.TemporaryDirectory() as scratch:
        write_recordings(Path(scratch))
        for name, command in STORED.items():
            arguments = [sys.executable, "-m", "gnuradio.pmu", *command.split(), name]
            assert subprocess.run(arguments, cwd=scratch).returncode < 2
            shutil.copy(Path(scratch, name), folder)
        journal = Path(scratch, ".records.csv.journal").read_text()
        (folder / "journal.txt").write_text(journal.replace(os.path.realpath(scratch), FOLDER))
    (folder / "points.txt").write_text(influx_points())


if __name__ == "__main__":
    freeze(*(Path(argument).resolve() for argument in sys.argv[1:]))
