"""gr_pmu comply, and the files that it writes."""

import json
import math
import re
from pathlib import Path

import pytest
from gnuradio.pmu import PmuError, compliance
from gnuradio.pmu.cli.main import main

HERE = Path(__file__).parent
OWN = f"{HERE.parents[1] / 'examples' / 'own_estimator.py'}:make"
QUICK = ["--sample-rate", "1600", "--duration", "0.4"]


def comply(capsys, *arguments):
    status = main(["comply", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_the_flat_top_passes_class_m_and_the_reference_model_fails(capsys, tmp_path):
    common = ["--class", "M", "--sample-rate", 800, "--json", tmp_path / "r.json"]
    assert comply(capsys, "--design", "flat-top", *common)[0] == 0
    status, out, _ = comply(capsys, "--estimator", "fir", "--design", "reference-m", *common)
    assert status == 1
    assert re.search(r"frequency +FE .* FAIL \(11\.4 x limit\)", out)  # Duda and Zieliński: 11.36
    stored = json.loads((tmp_path / "r.json").read_text())
    assert (stored["format_version"], stored["passed"]) == (1, False)
    assert stored["results"][0]["tests"][0]["metrics"]["fe"]["ratio"] == pytest.approx(11.36, 0.01)


def test_several_estimators_stand_side_by_side(capsys):
    estimators = ["--estimator", "i-ipdft", "e-ipdft,cycles=2", "--cycles", 4]
    status, out, _ = comply(capsys, *estimators, "--tests", "out-of-band,latency", *QUICK)
    assert status == 1
    assert re.search(r"Limit +i-ipdft,cycles=4 +e-ipdft,cycles=2\n", out)
    latencies = re.search(r"M +latency .* 140 ms +(\S+) ms +(\S+) ms\n", out).groups()
    assert list(map(float, latencies)) == pytest.approx([40, 20], abs=0.7)  # a sample


def test_the_example_of_a_users_own_block(capsys):
    common = ["--estimator", OWN, "--class", "P", "--sample-rate", 4800, "--duration", 0.4]
    status, out, _ = comply(capsys, *common, "--three-phase")
    assert status == 0
    assert re.search(r"latency +20 ms", out)
    assert comply(capsys, *common, "--tests", "frequency")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--estimator nope", "unknown estimator 'nope'"),
        ("--estimator no_such_module:make", "cannot import 'no_such_module'"),
        ("--estimator math:nothing", "has no function 'nothing'"),
        ("--estimator math:cos", "failed when called with sample_rate"),
        ("--estimator builtins:dict", "must give a block"),
        ("--estimator fir --cycles 2", "--cycles is no option of fir"),
        ("--estimator ipdft,reporting_rate=25", "a condition of the tests"),
        ("--estimator =3", "cannot read --estimator"),
        ("--json no/such/folder.json", "cannot write"),
        ("--json same --html same", "give each its own name"),
        ("--published fir-errors --snr 60", "--snr has no effect"),
        ("--harmonics --class M", "--class has no effect"),
    ],
)
def test_bad_input_gets_one_message(capsys, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = comply(capsys, *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def failing():
    """A result with noise, points not run, and a response that never ends."""
    tests = "frequency,harmonics,ramp,phase-step,latency"
    return compliance.comply(
        "i-ipdft", sample_rate=800, snr=40, duration=0.4, classes="M", tests=tests
    )


def test_a_result_reads_back_from_json(failing, tmp_path):
    assert failing["M", "phase-step"].worst("rfe_response") == math.inf
    compliance.write_json(tmp_path / "r.json", failing)
    assert str(*compliance.read_json(tmp_path / "r.json")) == str(failing)


def test_a_file_of_format_version_1_opens(tmp_path):
    (result,) = compliance.read_json(HERE / "data" / "result_v1.json")
    assert result.failures == [("P", "latency")]
    assert result["P", "latency"].worst("latency") == 0.04998
    compliance.write_html(tmp_path / "r.html", result)
    assert "Class P: FAIL (latency)" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:100], "is not JSON"),
        (lambda text: "[]", "not a compliance result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "version 2"),
        (lambda text: text.replace('"points"', '"spots"'), "damaged: 'points' is missing"),
    ],
)
def test_another_file_is_refused(tmp_path, change, message):
    (tmp_path / "r.json").write_text(change((HERE / "data" / "result_v1.json").read_text()))
    with pytest.raises(PmuError, match=message):
        compliance.read_json(tmp_path / "r.json")


def test_the_page_needs_no_other_file_and_keeps_a_name_as_text(failing, tmp_path):
    named = compliance.Result("<script>$\\x$", failing.plan, failing.outcomes)
    compliance.write_html(tmp_path / "r.html", [failing, named])
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page and "&lt;script&gt;$\\x$" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4


def test_results_of_different_plans_are_not_set_side_by_side(failing):
    other = compliance.comply("ipdft", tests="latency", sample_rate=800)
    with pytest.raises(PmuError, match="different conditions"):
        compliance.format_comparison([failing, other])
