"""Records a release's promises: RELEASE/.venv/bin/python freeze.py RELEASE FOLDER.

RELEASE is a built checkout of the release's commit. The files in FOLDER are never edited after.
Beside FOLDER it replaces surface.txt: each release keeps what the one before it showed.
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
from surface import shown, surface

_CIRCUIT = "circuit.npz --start-time 2025-03-01T12:00:00Z"
_ARCHIVE = "measure circuit.npz other.npz --dip 85 --events"
_FAULT = "synthetic_fault.cfg"
_TESTED = "--estimator i-ipdft --class P --quick --sample-rate 4000"
_PLAN = "--class P --quick --tests harmonics --sample-rate 400"
_LIVE = f"""replay = "{_FAULT}"
phases = 3
gain = 2
reporting-rate = 25
output = "log.csv"
record = "recorded"
record-before = 0.1
record-after = 0.1
quiet = true
"""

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
    "faults.csv": f"measure {_FAULT} --faults",
    "fault-records.csv": f"measure {_FAULT} circuit.npz --faults",
    "worst.csv": f"comply {_TESTED} --tests ramp,phase-step --csv",
    "noise.csv": f"comply {_TESTED} --snr 40,60 --csv",
    "signals.mat": f"signals {_PLAN} -o",
    "signals.npz": f"signals {_PLAN} -o",
}

#: Stands in the stored journal for the folder that it was written in.
FOLDER = "@FOLDER@"


def write_recordings(folder):
    for path in Path(__file__).parents[2].glob("examples/synthetic_fault.*"):
        shutil.copy(path, folder)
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
    lines = sorted(shown(surface(release), release))
    folder.with_name("surface.txt").write_text("".join(f"{line}\n" for line in lines))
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

        def run(command):
            arguments = [sys.executable, "-m", "gnuradio.pmu", *command.split()]
            assert subprocess.run(arguments, cwd=scratch).returncode < 2

        for name, command in STORED.items():
            run(f"{command} {name}")
            shutil.copy(Path(scratch, name), folder)
        run("signals --class P --quick --tests ramp --sample-rate 4000 -o test.wav")
        played, rate = soundfile.read(Path(scratch, "test.wav"))
        soundfile.write(Path(scratch, "back.wav"), played / 2, rate, "FLOAT")
        run("calibrate test.plan.json back.wav -o calibration.json")
        Path(scratch, "live.toml").write_text(_LIVE)
        run("live --config live.toml")
        for name in ("test.plan.json", "calibration.json", "live.toml"):
            shutil.copy(Path(scratch, name), folder)
        for path in Path(scratch, "recorded").iterdir():
            shutil.copy(path, folder / f"recorded{path.suffix}")
        journal = Path(scratch, ".records.csv.journal").read_text()
        (folder / "journal.txt").write_text(journal.replace(os.path.realpath(scratch), FOLDER))
    (folder / "points.txt").write_text(influx_points())


if __name__ == "__main__":
    freeze(*(Path(argument).resolve() for argument in sys.argv[1:]))
