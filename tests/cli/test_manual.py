"""The tutorial's commands work, and print what it shows."""

import inspect
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import pmu

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")
NUMBER = r"-?\d+\.\d+"


def steps(text):
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for step in block.split("$ ")[1:]:
            command, *shown = step.splitlines()
            yield shlex.split(command), shown


def assert_shows(printed, shown):
    """`...` stands for any lines. A decimal's last digits may differ between processors."""
    pattern = "".join(
        r"(?:.*\n)*?"
        if line == "..."
        else f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line))) + r" *\n"
        for line in shown
    )
    found = re.fullmatch(pattern, printed)
    assert found, printed
    for got, wanted in zip(found.groups(), re.findall(NUMBER, "\n".join(shown)), strict=True):
        last_digit = 10.0 ** -len(wanted.split(".")[1])
        assert float(got) == pytest.approx(float(wanted), abs=max(1.5 * last_digit, 3e-4)), printed


@pytest.mark.timeout(900)  # the whole tutorial, on a machine that may be busy
def test_the_commands(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    how = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}
    log, live = tmp_path / "live.log", None
    try:
        for command, shown in steps(TUTORIAL.replace("4712", str(port))):
            if command[1] == "live":
                with log.open("w") as file:
                    live = subprocess.Popen(command, stdout=file, stderr=file, **how)
                deadline = time.monotonic() + 60
                while str(port) not in log.read_text() and time.monotonic() < deadline:
                    time.sleep(0.05)
                assert_shows(log.read_text(), shown)
                continue
            errors = subprocess.STDOUT if command[1] == "listen" else None
            done = subprocess.run(
                command, stdout=subprocess.PIPE, stderr=errors, timeout=300, **how
            )
            assert done.returncode == ("FAIL" in "".join(shown))
            assert_shows(done.stdout, shown)
            if command[1] == "listen":
                live.send_signal(signal.SIGTERM)
                assert live.wait(30) == 0
    finally:
        if live:
            live.kill()
    assert (tmp_path / "flowgraph.csv").read_text() == (tmp_path / "reports.csv").read_text()
    heard = pandas.read_csv(tmp_path / "heard.csv")
    assert len(heard) >= 90 and heard["status"].str.contains("unsynchronised").all()
    assert heard["frequency_hz"].median() == pytest.approx(49.95, abs=0.08)
    for name in ("reports.png", "fault.html", "compliance.html"):
        assert (tmp_path / name).stat().st_size > 10_000


def test_the_plot_of_the_fault_draws_no_angle_of_noise():
    recording = pmu.open_recording(ROOT / "examples/synthetic_fault.cfg")
    reports = pmu.estimate(recording, reference=[0, 1, 2])
    angles = next(axes for axes in reports.plot().axes if axes.get_ylabel().startswith("Angle"))
    last = [line.get_xdata()[np.isfinite(line.get_ydata())].max() for line in angles.lines[:6]]
    assert last == pytest.approx([0.28, 0.56, 0.56] * 2)  # phase A opens at 0.294 s


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_is_current():
    made = subprocess.check_output([sys.executable, ROOT / "scripts/make-reference"], text=True)
    assert (ROOT / "docs/python.md").read_text("utf-8") == made, "run scripts/make-reference"
    assert all(f"### `pmu.{name}`" in made for name in pmu.__all__)


def test_what_a_function_returns_can_be_named():
    for function in filter(inspect.isfunction, (getattr(pmu, name) for name in pmu.__all__)):
        returned = re.findall(
            r"pmu\.[\w.]+\.([A-Z]\w+)", str(function.__annotations__.get("return"))
        )
        assert set(returned) <= set(pmu.__all__), function


def test_the_notebook(tmp_path):
    cells = json.loads((ROOT / "examples/fault.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    environment = os.environ | {"MPLBACKEND": "agg"}
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert b"phase A to earth" in said and (tmp_path / "fault.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "name",
    [
        "pyproject.toml",
        "CMakeLists.txt",
        "MANIFEST.yml",
        "debian/changelog",
        ".conda/recipe/recipe.yaml",
    ],
)
def test_one_version(name):
    assert re.search(r"\b1\.\d+\.\d+", (ROOT / name).read_text("utf-8"))[0] == pmu.__version__
