"""Companion's flowgraphs, outside Companion: where they are, and scripts that run anywhere."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..core.errors import PmuError
from ..core.files import FilePath, replacing

#: The folder that holds gnuradio/pmu.
_PACKAGES = Path(__file__).parents[3]


def blocks_folder() -> Path:
    """Where the block descriptions are: in a checkout, or under the install prefix."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "grc", parent / "share/gnuradio/grc/blocks"):
            if (folder / "pmu_ipdft.block.yml").is_file():
                return folder
    raise PmuError("the block descriptions (pmu_*.block.yml) are not installed: install again")


def examples_folder() -> Path:
    """Where the example flowgraphs are."""
    blocks = blocks_folder()
    return (
        blocks.parent / "examples" if blocks.name == "grc" else blocks.parents[1] / "examples/pmu"
    )


def environment() -> dict[str, str]:
    """This process's, with what GNU Radio's tools need to find the blocks and their package."""
    added = {"GRC_BLOCKS_PATH": blocks_folder(), "PYTHONPATH": _PACKAGES}
    return os.environ | {
        name: os.pathsep.join(filter(None, [str(folder), os.getenv(name)]))
        for name, folder in added.items()
    }


def write_script(flowgraph: FilePath, script: FilePath) -> None:
    """Compile a .grc file to a program that runs from any shell, with this Python."""
    compiler = shutil.which("grcc")
    if compiler is None:
        raise PmuError("grcc is not on PATH: install GNU Radio with its Companion")
    if not Path(flowgraph).is_file():
        raise PmuError(f"{flowgraph}: no such file")
    if Path(script).exists() and Path(script).samefile(flowgraph):
        raise PmuError(f"{script} is the flowgraph itself: choose another name")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, compiler, "-o", folder, os.path.abspath(flowgraph)]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
        files = {path: path.read_text("utf-8") for path in Path(folder).glob("*.py")}
        programs = [path for path, text in files.items() if text.startswith("#!")]
        if done.returncode or len(programs) != 1:
            said = (done.stdout + done.stderr).strip().splitlines()[-12:]
            raise PmuError("\n  ".join([f"{flowgraph} does not compile:", *said]))
        _, coding, body = files.pop(programs[0]).split("\n", 2)
        for path in files:  # embedded Python blocks
            shutil.copy(path, Path(script).parent)
        with replacing(script) as temporary:
            path_line = f"__import__('sys').path.append({str(_PACKAGES)!r})"
            temporary.write_text(f"#!{sys.executable}\n{coding}\n{path_line}\n{body}", "utf-8")
    os.chmod(script, os.stat(script).st_mode | 0o111)
