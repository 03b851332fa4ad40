"""The block descriptions as Companion's users meet them, and `gr_pmu flowgraph`."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
import yaml
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli import companion
from test_generated_scripts import COMMAND, EXAMPLES, MAINS, run
from waveforms import tag, tone

BLOCKS = [yaml.safe_load(p.read_text("utf-8")) for p in EXAMPLES.parent.glob("grc/*.block.yml")]

pytestmark = pytest.mark.usefixtures("at_companion_home")


def test_no_number_has_a_list_of_options():
    """The Qt Companion crashes where such a parameter holds a variable."""
    listed = {p["dtype"] for block in BLOCKS for p in block["parameters"] if "options" in p}
    assert listed == {"enum", "bool"}


def test_a_search_finds_the_estimators():
    found = {block["id"] for block in BLOCKS if "estimator" in block["label"].lower()}
    assert found == {block["id"] for block in BLOCKS if block["category"] == "[PMU]/Estimators"}
    assert len(found) == 8 and all(block["category"].startswith("[PMU]/") for block in BLOCKS)


def save(path, parts, wires, **options):
    """`parts` has each block's name, kind, parameters and further states."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run", **options}
    described = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": given, "states": states | dict(*more)}
            for name, kind, given, *more in parts
        ],
        "connections": [wire.split() for wire in wires],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(described))
    return path


def test_a_report_on_one_bus_at_the_nominal_rate(tmp_path):
    grid = {"sample_rate": "6000", "nominal_frequency": "60"}
    parts = [
        ("grid", "pmu_grid_signal_source", grid | {"paced": "False", "duration": "20"}),
        ("estimator", "pmu_joint", grid, {"bus_source": True}),
        ("log", "pmu_csv_sink", {}, {"bus_sink": True}),
    ]
    path = save(tmp_path / "bus.grc", parts, ["grid 4 estimator 0", "estimator 10 log 7"])
    (other := tmp_path / "grcc").write_text("#!/bin/sh\nexit 3")  # another installation's
    other.chmod(0o755)
    done = run(*COMMAND, "flowgraph", path, folder=tmp_path, PATH=f"{tmp_path}:/usr/bin")
    assert done.stderr == "Wrote reports.csv\n"
    rows = pandas.read_csv(tmp_path / "reports.csv")
    np.testing.assert_allclose(np.diff(rows["elapsed_s"]), 1 / 60, atol=1e-5)
    np.testing.assert_allclose(rows["frequency_hz"], 60, atol=1e-4)


def test_a_hierarchical_block_is_named_and_can_be_used(tmp_path):
    inside = [
        ("samples", "pad_source", {"type": "float"}),
        ("estimator", "pmu_joint", {"sample_rate": "2000"}),
        ("log", "pmu_csv_sink", {}),
    ]
    wires = ["samples 0 estimator 0", *(f"estimator {n} log {n}" for n in range(4))]
    block = save(tmp_path / "my_pmu.grc", inside, wires, generate_options="hb", category="[Mine]")
    done = run(*COMMAND, "flowgraph", block, folder=tmp_path)
    assert done.returncode == 2 and "hierarchical block" in done.stderr
    parts = [("source", "pmu_recording_source", {"path": str(MAINS)}), ("mine", "my_pmu", {})]
    done = run(
        *COMMAND,
        "flowgraph",
        save(tmp_path / "top.grc", parts, ["source 0 mine 0"]),
        folder=tmp_path,
    )
    assert done.returncode == 0 and "Wrote reports.csv" in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("kind", "options", "said"),
    [
        ("pmu_absent", {}, "not installed: pmu_absent"),
        ("pmu_joint", {"output_language": "cpp"}, "C++"),
    ],
)
def test_what_cannot_be_compiled(tmp_path, kind, options, said):
    path = save(tmp_path / "a.grc", [("block", kind, {})], [], **options)
    done = run(*COMMAND, "flowgraph", path, folder=tmp_path)
    assert done.returncode == 2 and said in done.stderr


@pytest.mark.parametrize("order", [(2, 1), (1, 1), (2, 2)])
def test_frequency_and_rocof_on_the_wrong_ports(order):
    graph, estimator, sink = gr.top_block(), pmu.estimator_block(4000), pmu.ReportCollector()
    graph.connect(blocks.vector_source_f(tone(50.2, 4000, 1)), estimator)
    pmu.terminate_outputs(graph, estimator)
    for port, output in enumerate((0, *order, 3)):
        graph.connect((estimator, output), (sink, port))
    graph.run()
    with pytest.raises(pmu.PmuError, match="wire the frequency output"):
        sink.reports()


@pytest.mark.parametrize("make", [pmu.estimator_block, pmu.sogi_qsg])
def test_a_rate_that_a_tag_brought_is_blamed_on_the_tag(make):
    graph, block = gr.top_block(), make(8000)
    graph.connect(
        blocks.vector_source_f(tone(50, 8000, 1), False, 1, [tag(0, "rx_rate", 2e6)]), block
    )
    pmu.terminate_outputs(graph, block)
    graph.run()
    assert "rx_rate tag" in block.error() and "rate_tags" in block.error()


def test_the_terminal_is_a_path_that_exists(monkeypatch):
    """Companion warns of any other."""
    monkeypatch.setenv("PATH", "")
    (terminal,) = companion._terminal_settings().values()
    assert companion.Path(terminal).exists()


def test_the_qt_companion_is_asked_for(tmp_path):
    (launcher := tmp_path / "gnuradio-companion").write_text("import sys; print(sys.argv[1:])")
    launcher.chmod(0o755)
    done = run(*COMMAND, "companion", "--qt", folder=tmp_path, PATH=str(tmp_path), DISPLAY=":9")
    has_it = not subprocess.run([sys.executable, "-c", "import gnuradio.grc.gui_qt"]).returncode
    assert "--qt" in done.stdout if has_it else "3.10.10" in done.stderr


def mixed(sink, **other):
    """The phasor comes from one estimator, and the rest from another."""
    graph, source = gr.top_block(), blocks.vector_source_f(tone(50.2, 4000, 1))
    first, second = pmu.estimator_block(4000, **other), pmu.estimator_block(4000)
    for estimator in (first, second):
        graph.connect(source, estimator)
        pmu.terminate_outputs(graph, estimator)
    for port in range(sink.input_signature().max_streams()):
        graph.connect((second if port else first, port % 4), (sink, port))
    for port in range(sink.output_signature().min_streams()):
        graph.connect((sink, port), blocks.null_sink(gr.sizeof_float))
    graph.run()
    return sink


@pytest.mark.parametrize("make", [pmu.ReportCollector, pmu.error_meter])
def test_the_ports_of_a_report_from_two_estimators(make):
    assert "25 reports a second and another 50" in str(mixed(make(), reporting_rate=25).error)
    assert mixed(make()).error is None
    assert "60 ms apart" in str(mixed(make(), cycles=9).error)  # three more cycles either side
