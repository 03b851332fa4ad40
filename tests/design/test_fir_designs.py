"""The FIR designs, judged by the compliance bench."""

import numpy as np
import pytest
from gnuradio.pmu import PmuError, compliance
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.design.fir import DESIGNS, design_fir
from gnuradio.pmu.design.limits import STANDARD_RATES
from scipy import signal

EVERY_RATE = [(nominal, rate) for nominal, rates in STANDARD_RATES.items() for rate in rates]


def judged(design, sample_rate=800, nominal=50, rate=None, classes="M", **more):
    grid = {"sample_rate": sample_rate, "nominal_frequency": nominal, "reporting_rate": rate}
    return compliance.comply("fir", design=design, classes=classes, duration=1, **grid, **more)


def worst_ratio(result):
    """Of the steady and dynamic tests."""
    errors = ("tve", "fe", "rfe")
    return max(o.ratio(m) for o in result.outcomes for m in o.limits if m in errors)


@pytest.mark.parametrize(("nominal", "rate"), EVERY_RATE)
@pytest.mark.parametrize("design", ["flat-top", "optimal"])
def test_class_m_at_every_standard_rate(design, nominal, rate):
    assert judged(design, 16 * nominal, nominal, rate).failures == []


@pytest.mark.parametrize(
    ("design", "sample_rate", "nominal", "rate"),
    [
        ("flat-top", 48000, 60, 60),
        ("flat-top", 400, 50, 50),
        ("optimal", 12345.6, 50, 50),
        ("minimax", 4800, 50, 25),
        ("hann", 4800, 60, 20),
    ],
)
def test_class_m_at_other_sample_rates(design, sample_rate, nominal, rate):
    assert judged(design, sample_rate, nominal, rate).failures == []


@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_keeps_its_response_at_another_sample_rate(design):
    slow, fast = (design_fir(design, rate) for rate in (800, 44100))
    offsets = np.linspace(0, 50, 26)
    assert fast.response(offsets) == pytest.approx(slow.response(offsets), abs=0.02)
    assert len(fast.taps) % 2 == 1 and np.array_equal(fast.taps, fast.taps[::-1])
    assert fast.taps.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("design", "length", "reference", "window"),
    [("reference-m", 143, 7.75, "hamming"), ("blackman", 197, 6.65, "blackman")],
)
def test_the_window_method_equals_scipys(design, length, reference, window):
    expected = signal.firwin(length, 2 * reference, window=window, fs=800)
    assert design_fir(design, 800).taps == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("design", "classes"), [("reference-p", "P"), ("reference-m", "M")])
def test_a_reference_model_passes_on_three_phases_only(design, classes):
    assert judged(design, classes=classes, phases=3).passed
    assert (classes, "frequency") in judged(design, classes=classes, tests="frequency").failures


@pytest.mark.parametrize(
    ("design", "rfe"), [("blackman", 0.108), ("hann", 0.2), ("minimax", 0.122)]
)
def test_three_published_filters_fail_the_steady_rfe_that_their_paper_leaves_out(design, rfe):
    result = judged(design)
    assert result.failures == [("M", "frequency")]
    assert result["M", "frequency"].worst("rfe") == pytest.approx(rfe, rel=0.03)


@pytest.mark.parametrize(("length", "most"), [(143, 1.0), (197, 0.1)])
def test_the_optimal_filter_is_shorter_or_better_than_the_papers(length, most):
    result = judged("optimal", length=length)
    assert result.passed and worst_ratio(result) <= most


def test_the_optimal_filter_stops_dc_and_harmonics_off_nominal():
    plan = compliance.Plan(sample_rate=800, duration=0.5)
    subject = compliance.make_subject(plan, "fir", design="optimal", length=143)
    for frequency in np.random.default_rng(0).uniform(45, 55, 12):
        disturbed = [compliance.Signal(frequency, offset=0.1)]
        for order in range(2, 8):
            tone = compliance.Tone(order * frequency, 0.1, phase=1.0)
            disturbed.append(compliance.Signal(frequency, tones=(tone,)))
        for trace in map(subject.trace, disturbed):
            assert trace.worst("tve") < 1 and trace.worst("fe") < 0.005 and trace.worst("rfe") < 0.1


def test_a_margin_gives_the_shortest_filter_that_has_it():
    length = len(design_fir("optimal", 800, margin=80).taps)
    assert worst_ratio(judged("optimal", length=length)) <= 0.2
    assert worst_ratio(judged("optimal", length=length - 2)) > 0.2


@pytest.mark.parametrize(
    ("design", "settings", "message"),
    [
        ("kaiser", {}, "unknown design"),
        ("hann", {"length": 198}, "odd number"),
        ("hann", {"length": 0}, "odd number"),
        ("flat-top", {"length": 9}, "at least 11 taps"),
        ("reference-p", {"length": 33}, "31 taps here"),
        ("hann", {"margin": 10}, "for the optimal design"),
        ("optimal", {"margin": 100}, "under 100"),
        ("hann", {"reporting_rate": 0}, "at least 1"),
        ("hann", {"nominal_frequency": 400}, "50 or 60"),
    ],
)
def test_a_bad_request_is_refused(design, settings, message):
    with pytest.raises(PmuError, match=message):
        design_fir(design, 800, **settings)


def test_the_command_prints_taps_that_numpy_reads(capsys):
    assert main(["design", "--design", "rife-vincent"]) == 0
    out = capsys.readouterr().out
    assert np.array_equal(np.loadtxt(out.splitlines()), design_fir("rife-vincent", 800).taps)
    assert "# Class M: PASS" in out


def test_the_command_writes_taps_and_a_plot(capsys, tmp_path):
    taps, plot = tmp_path / "taps.txt", tmp_path / "response.png"
    assert main(["design", "--nominal-frequency", "60", "-o", str(taps), "--plot", str(plot)]) == 0
    assert len(np.loadtxt(taps)) == 207
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert capsys.readouterr().out.startswith("flat-top: 207 taps at 960 samples/s")


def test_a_plot_comes_with_a_summary_and_with_taps_on_request(capsys, tmp_path):
    command = ["design", "--plot", str(tmp_path / "response.png")]
    assert main(command) == 0
    summary = capsys.readouterr().out
    assert summary.startswith("flat-top: ") and "Class M: PASS" in summary
    assert main([*command, "--taps"]) == 0
    taps = np.loadtxt(capsys.readouterr().out.splitlines())
    assert np.array_equal(taps, design_fir("flat-top", 800).taps)
    assert summary.count("\n") < len(taps) / 2


@pytest.mark.parametrize(
    "arguments", ["--cycles 3", "--plot a.txt", "-o a.png --plot a.png", "--harmonics --taps"]
)
def test_the_command_refuses_bad_usage(monkeypatch, tmp_path, arguments):
    monkeypatch.chdir(tmp_path)
    assert main(["design", *arguments.split()]) == 2
    assert not list(tmp_path.iterdir())
