"""Companion's flowgraphs, outside Companion: where they are, and scripts that run anywhere."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ..core.errors import PmuError
from ..core.files import FilePath, replacing

#: The folder that holds gnuradio/pmu.
_PACKAGES = Path(__file__).parents[3]

_BEGIN = "__import__('importlib').import_module('gnuradio.pmu.blocks.watch').begin_script"

# This Python's own grcc, whichever is on PATH. As it comes, it does not load a hierarchical block
# that it has just made, and from 3.10.12 it drops a missing block in silence.
_COMPILER = """
import sys
del sys.path[0]
from gnuradio.grc import compiler
from gnuradio.grc.core.FlowGraph import FlowGraph
usual = FlowGraph.import_data
def import_data(graph, data):
    result = usual(graph, data)
    for block in graph.blocks:
        if block.is_dummy_block and block.states["state"] in (True, "enabled"):
            print("\\nmissing block", block.key)
    return result
generate = FlowGraph._build_depending_hier_block
def hierarchical(graph, key):
    if not (block := generate(graph, key)):
        graph.parent_platform.build_library()
    return block or graph.new_block(key)
FlowGraph.import_data, FlowGraph._build_depending_hier_block = import_data, hierarchical
compiler.main()
"""

# Runs the script that is its first argument, as Python itself would.
_RUNNER = f"""
import os, runpy, sys
del sys.argv[0]
sys.path[0] = os.path.dirname(os.path.realpath(sys.argv[0]))
{_BEGIN}({{}})
runpy.run_path(sys.argv[0], run_name="__main__")
"""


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
    if not find_spec("gnuradio.grc"):
        raise PmuError("grcc is missing: install GNU Radio with its Companion")
    if not Path(flowgraph).is_file():
        raise PmuError(f"{flowgraph}: no such file")
    if Path(script).exists() and Path(script).samefile(flowgraph):
        raise PmuError(f"{script} is the flowgraph itself: choose another name")
    _check_options(flowgraph, _described(Path(flowgraph)).get("options", {}).get("parameters", {}))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _COMPILER, "-o", folder, os.path.abspath(flowgraph)]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
        files = {path: path.read_text("utf-8") for path in Path(folder).glob("*.py")}
        programs = [path for path, text in files.items() if text.startswith("#!")]
        missing = re.findall(r"^missing block (.*)", done.stdout, re.M)
        if absent := [
            key for key in missing if not (Path(flowgraph).parent / f"{key}.grc").exists()
        ]:
            raise PmuError(f"{flowgraph} has blocks that are not installed: {', '.join(absent)}")
        if done.returncode or missing or len(programs) != 1:
            said = (done.stdout + done.stderr).strip().splitlines()[-12:]
            raise PmuError("\n  ".join([f"{flowgraph} does not compile:", *said]))
        _, coding, body = files.pop(programs[0]).split("\n", 2)
        for path in files:  # embedded Python blocks, and hierarchical ones
            shutil.copy(path, Path(script).parent)
        with replacing(script) as temporary:
            lines = [
                f"#!{sys.executable}",
                coding,
                f"__import__('sys').path.append({str(_PACKAGES)!r})",
                f"if __name__ == '__main__': {_BEGIN}({_recordings_beside(Path(flowgraph))!a})",
                body,
            ]
            temporary.write_text("\n".join(lines), "utf-8")
    os.chmod(script, os.stat(script).st_mode | 0o111)


def run_flowgraph(flowgraph: FilePath, arguments: Sequence[str] = ()) -> int:
    """Run a .grc file, or a script that Companion made, and return its exit status.

    `arguments` set its parameters. A default recording is also looked for beside the file.
    """
    path = Path(flowgraph)
    if not path.is_file():
        raise PmuError(f"{flowgraph}: no such file")
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix == ".py":
            command = ["-c", _RUNNER, str(path)]
        else:
            write_script(path, script := Path(folder) / f"{path.stem}.py")
            command = [str(script)]
        with subprocess.Popen([sys.executable, *command, *arguments], env=environment()) as child:
            try:
                return child.wait()
            except KeyboardInterrupt:  # SIGTERM too, in the command
                child.send_signal(signal.SIGTERM)
                return child.wait()


def _described(flowgraph: Path) -> dict:
    """What a .grc file holds; nothing for the XML of GNU Radio 3.7."""
    import yaml

    try:
        described = yaml.safe_load(flowgraph.read_text("utf-8"))
    except (yaml.YAMLError, UnicodeError):
        return {}
    return described if isinstance(described, dict) else {}


def _check_options(flowgraph: FilePath, options: dict[str, str]) -> None:
    if options.get("generate_options", "").startswith("hb"):
        raise PmuError(
            f"{flowgraph} is a hierarchical block, which cannot run alone: run a flowgraph that "
            "uses it, from the same folder"
        )
    if options.get("output_language") == "cpp":
        raise PmuError(f"{flowgraph} is set to C++ output, which these blocks lack: choose Python")


def _recordings_beside(flowgraph: Path) -> dict[str, str]:
    """Return an argument for each default recording that Companion would find, and a script would
    not: Companion runs a flowgraph in the flowgraph's folder."""
    blocks = _described(flowgraph).get("blocks", [])
    blocks = [b for b in blocks if b["states"].get("state", True) in (True, "enabled")]
    read = {b["parameters"].get("path") for b in blocks if b["id"] == "pmu_recording_source"}
    arguments = {}
    for block in blocks:
        if block["id"] == "parameter" and block["name"] in read:
            default = str(block["parameters"].get("value", "")).strip("'\"")
            beside = flowgraph.absolute().parent / default
            if block["parameters"].get("type") and beside.is_file():
                arguments[default] = f"--{block['name'].replace('_', '-')}={beside}"
    return arguments
