"""Test signals through simulated sound cards. scripts/chains draws many more, with a whole plan."""

import json
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from chains import Card, formula_tve, harmonic_tve, steady_tve
from gnuradio import blocks, gr, pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.compliance.source import SignalSource
from gnuradio.pmu.core.environment import core

CARD = Card(8000, delay=0.7, ppm=60, wander=0.3, gain=0.7, coupling=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def played(tests, card=CARD, edit=lambda samples: samples, **conditions):
    """r.wav, of t.wav."""
    conditions = {"quick": True, "sample_rate": 8000, **conditions}
    plan = pmu.write_signals("t.wav", tests=tests, **conditions)
    card.copy("t.wav", "r.wav", edit)
    return plan


def judge(capsys, *more):
    status = main(["judge", "t.plan.json", "r.wav", *more])
    return status, "".join(capsys.readouterr())


def not_run(result):
    return {p.label: p.not_run for o in result.outcomes for p in o.points if p.not_run}


def test_interpolation():
    places = np.random.default_rng(0).uniform(30, 970, 2000)
    for cycles in (0.001, 0.1, 0.43):
        samples = np.cos(2 * np.pi * cycles * np.arange(1000), dtype=float).astype("f4")
        found = core.interpolate(samples, places)
        np.testing.assert_allclose(found, np.cos(2 * np.pi * cycles * places), atol=3e-5)
    assert not core.interpolate(samples, np.array([-25, 1025, np.nan, 1e300])).any()


@pytest.mark.parametrize(
    ("nominal", "rate"),
    [(50, r) for r in (10, 25, 50, 100)] + [(60, r) for r in (10, 12, 15, 20, 30, 60, 120)],
)
def test_the_quick_plan_has_every_test_in_five_minutes(nominal, rate):
    plan = pmu.make_plan(quick=True, pps=True, nominal_frequency=nominal, reporting_rate=rate)
    assert plan.duration <= 300 and plan.plan.complete


@pytest.mark.parametrize(
    "more", [["--three-phase", "--pps"], ["--snr=20", "--nominal-frequency=60"]]
)
def test_the_signals_are_within_full_scale(more, capsys):
    assert main(["signals", "-o", "t.f32", "--quick", "--sample-rate=8000", *more]) == 0
    assert 0.6 < abs(np.fromfile("t.f32", "<f4")).max() < 1
    assert "The rated level is" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(2))
def test_a_drawn_card_before_and_after_calibration(seed, tmp_path):
    card, nominal = Card.drawn(seed), (50, 60)[seed]
    short = played("latency", replace(card, delay=0.1, seed=99), nominal_frequency=nominal)
    calibration = pmu.calibrate(short, "r.wav", "card.json")
    assert harmonic_tve(card, nominal, "card.json", tmp_path) < 1

    plan = played(None, replace(card, rate=11025), nominal_frequency=nominal)
    raw = pmu.judge("t.plan.json", "r.wav")
    assert raw.chain.clock_ppm == pytest.approx(card.mean_ppm(plan.duration), abs=0.05)
    assert raw.chain.delay_s == pytest.approx(
        card.delay + 2**-0.5 / np.pi / card.low_pass, abs=5e-6
    )
    assert raw.chain.gain == pytest.approx(abs(card.response(nominal)), rel=1e-4)
    assert raw["M", "frequency"].worst("tve") == pytest.approx(formula_tve(card, nominal), abs=0.02)
    assert "gr_pmu calibrate" in str(raw) and "not against UTC" in str(raw)

    result = pmu.judge(plan, "r.wav", calibration=calibration)
    assert result.passed and steady_tve(result) < 0.05 and not not_run(result)
    assert "Class M: PASS (quick plan: reduced)." in str(result) and "card.json" in str(result)
    assert not pmu.judge(plan, "r.wav", calibration=calibration, estimator="ipdft").passed


@pytest.mark.parametrize("rate", [1600, 4096, 96000])
def test_any_sample_rate_and_a_reversed_cable(rate, capsys):
    played("frequency", replace(CARD, rate=rate, gain=-0.5, ppm=-700), classes="P")
    assert judge(capsys, "--json", "r.json")[0] == 0
    (result,) = compliance.read_json("r.json")
    assert result.chain.clock_ppm == pytest.approx(-700, abs=0.5) and result.chain.phase_deg < -170
    assert result["P", "frequency"].worst("tve") < 0.2
    with open("r.json") as file:
        stored = json.load(file)["results"][0]
    assert stored["chain"]["delay_s"] == pytest.approx(0.7, abs=1e-5) and not stored["complete"]


@pytest.mark.parametrize(
    ("defect", "test", "said"),
    [
        ({"bend": lambda x, _: np.tanh(x)}, "magnitude", "compressing"),
        ({"bend": lambda x, _: 2 * x}, "magnitude", "samples clipped"),
        ({"bend": lambda x, t: x * (1 + 1e-3 * t)}, "frequency", "automatic gain"),
        ({"bend": lambda x, t: x + 1e-3 * np.cos(2 * np.pi * 50.02 * t)}, "frequency", "is hum"),
        ({"bend": lambda x, t: x + 0.0094 * np.cos(2 * np.pi * 50.02 * t)}, "frequency", "hum"),
        ({"jitter": 2e-5}, "frequency", ""),
    ],
)
def test_a_defect_fails_its_test(defect, test, said):
    result = pmu.judge(played(test, replace(CARD, **defect)), "r.wav")
    assert ("M", test) in result.failures and said in str(result)
    assert len(not_run(result)) <= 1


def test_a_weakened_tone_is_made_up():
    plan = played("harmonics,out-of-band", replace(CARD, coupling=20, low_pass=300), classes="M")
    calibration = pmu.calibrate(plan, "r.wav")
    through = pmu.judge(plan, "r.wav", estimator="e-ipdft", calibration=calibration)
    direct = pmu.judge(plan, "t.wav", estimator="e-ipdft")
    assert (
        through.chain.made_up == 12 + 6 and "weakened" in str(through) and not direct.chain.made_up
    )
    pairs = zip(through["M", "out-of-band"].points, direct["M", "out-of-band"].points, strict=True)
    # The chain also turns the tone, which moves the error's peak but not its RMS.
    assert all(one.trace.fe.std() > 0.9 * other.trace.fe.std() for one, other in pairs)


def test_a_harmonic_that_the_recorder_cannot_hold_is_not_run():
    result = pmu.judge(played("harmonics", replace(CARD, rate=2000), classes="P"), "r.wav")
    assert set(not_run(result)) == {"harmonic 25", "harmonic 50"}


def at(seconds):
    return round((seconds + CARD.delay) * CARD.rate)


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: np.delete(x, at(12.1), 0),
        lambda x: np.delete(x, slice(at(12), at(12) + 160), 0),  # one whole cycle
        lambda x: np.insert(x, [at(12)] * 4000, 0, 0),
        lambda x: np.r_[x[: at(12)], 0 * x[:64], x[at(12) + 64 :]],
    ],
)
def test_lost_samples_cost_only_their_point(edit):
    result = pmu.judge(played("frequency", edit=edit), "r.wav")
    assert not_run(result) == {"50 Hz": "samples were lost"}  # played from 11 s to 13 s
    assert result.passed and "1 point not run" in str(result)
    assert result.chain.clock_ppm == pytest.approx(60.2, abs=0.2)


def test_a_part_of_the_signals(capsys):
    played("frequency,magnitude", edit=lambda x: x[at(10) :], classes="P")
    result = pmu.judge("t.plan.json", "r.wav")
    assert not_run(result) == dict.fromkeys(["48 Hz", "49 Hz"], "before the recording began")
    assert result.chain.delay_s == pytest.approx(-10.0, abs=1e-4) and result.passed
    status, said = judge(capsys, "--to=8", "--from=0")
    assert status == 2 and "too small a part" in said
    played("frequency,magnitude", edit=lambda x: x[: at(18)], classes="P")
    status, said = judge(capsys)
    assert status == 0 and "only a part" in said and "not run: magnitude" in said
    played("frequency,magnitude", edit=lambda x: np.r_[x[: at(18)], 0 * x], classes="P")
    assert "vanished" in judge(capsys)[1] and "vanished" not in said


@pytest.mark.parametrize(
    ("bend", "said"),
    [
        (lambda x, _: np.tanh(x), "compressing"),
        (lambda x, t: x * (1 + 0.01 * t), "between soundings"),
        (lambda x, t: x - 0.0094 * np.cos(2 * np.pi * 50 * (t - CARD.delay)), None),
    ],
)
def test_only_a_linear_steady_chain_is_calibrated(bend, said):
    plan = played("latency", replace(CARD, bend=bend))
    if said:
        with pytest.raises(pmu.PmuError, match=said):
            pmu.calibrate(plan, "r.wav")
    else:
        (own,) = pmu.calibrate(plan, "r.wav").curves
        assert abs(own.curve.at(50)) == pytest.approx(abs(CARD.response(50)), 1e-4)


def test_a_part_is_no_clean_pass(capsys):
    played("frequency", replace(CARD, coupling=15), edit=lambda x: x[: at(14)], classes="M")
    said = judge(capsys, "--html=r.html")[1]
    assert "response alone" in said and "came from r.wav" in said
    played("frequency", edit=lambda x: x[: at(14)], classes="P")
    assert re.search(r"pass \(\d of \d points\)", judge(capsys, "--html=r.html")[1])
    assert "verdict partial" in Path("r.html").read_text()


def test_a_clock_that_alone_would_fail_is_named(capsys):
    played("phase", replace(CARD, ppm=-130))
    assert "alone is over the steady limit" in judge(capsys)[1]
    pmu.calibrate("t.plan.json", "r.wav", "c.json")
    assert "moves the frequency by +6.5 mHz" in str(pmu.measure("r.wav", calibration="c.json"))


def test_crosstalk_is_neither_judged_nor_calibrated(capsys):
    played("phase", edit=lambda x: np.c_[x / 60, x].astype("i2"))
    status, said = judge(capsys)
    assert status == 2 and "--channels 2" in said
    assert [own.name for own in pmu.calibrate("t.plan.json", "r.wav").curves] == ["ch2"]


def test_a_recorder_that_keeps_losing_samples_gets_no_calibration():
    plan = played("frequency,magnitude", edit=lambda x: np.delete(x, slice(at(9), None, 43_000), 0))
    with pytest.raises(pmu.PmuError, match="lost samples in"):
        pmu.calibrate(plan, "r.wav")


def test_what_is_taken_out_of_each_phase_is_said(capsys):
    played("phase", edit=lambda x: (x * [1, -1, 0.5]).astype("i2"), phases=3)
    said = judge(capsys)[1]
    assert re.search(r"ch2: gain 0.699.*reversed", said) and "ch3: gain 0.349" in said
    with open("far.csv", "w") as file:
        file.write("frequency_hz,ratio,phase_deg\n400,0.7,0")
    assert "does not reach 50 Hz" in judge(capsys, "--calibration=far.csv")[1]


def test_the_pulse_at_a_low_rate_and_far_from_the_signals(capsys):
    result = pmu.judge(played("frequency", pps=True, classes="P"), "r.wav")
    assert result.passed and not not_run(result)
    played("phase", edit=lambda x: np.c_[np.roll(x[:, 0], 160), x[:, 1]], pps=True)
    status, said = judge(capsys)
    assert status == 2 and "20.0 ms behind the pulse" in said


@pytest.mark.parametrize(
    ("edit", "conditions", "said", "cure"),
    [
        (
            lambda x: np.random.default_rng(0).integers(-99, 99, x.shape, "i2"),
            {},
            "no test sig",
            "",
        ),
        (lambda x: 0 * x, {}, "no test signals", ""),
        (lambda x: np.c_[x // 1000, x], {}, "swapped", "2"),
        (lambda x: x[:, ::-1], {"pps": True}, "swapped", "2,1"),
        (lambda x: x * np.int16([1, 0]), {"pps": True}, "no pulse", "1"),
        (lambda x: x[:, [0, 2, 1]], {"phases": 3}, "swapped", "1,3,2"),
        (lambda x: x * np.int16([1, 0, 1]), {"phases": 3}, "ch2 does not hold", ""),
    ],
)
def test_a_wrong_recording_is_named(edit, conditions, said, cure, capsys):
    played("phase", edit=edit, **conditions)
    status, told = judge(capsys)
    assert status == 2 and said in told and told.count("\n") == 1
    if cure:
        assert f"--channels {cure}" in told and judge(capsys, "--channels", cure)[0] == 0


def test_another_plans_signals(capsys):
    played("phase")
    pmu.write_signals("t.wav", tests="magnitude", quick=True, sample_rate=8000)
    assert "another plan" in judge(capsys)[1]


@pytest.mark.parametrize(("late", "tve"), [(0, 0), (2, 2 * np.pi * 50 * 2 / 480)])
def test_with_a_pulse_no_time_is_fitted(late, tve):
    def edit(x):
        return np.c_[np.roll(x[:, 0], late), x[:, 1]]

    card = replace(CARD, rate=48000, coupling=10, low_pass=15000)
    result = pmu.judge(played("phase", card, edit, pps=True, sample_rate=48000), "r.wav")
    assert result["P", "phase"].worst("tve") == pytest.approx(tve, abs=0.03)
    assert result.passed == (not late) and "No time was fitted" in str(result)


def test_the_latency_is_the_estimators_and_a_block_of_ones_own_serves():
    plan = played("latency,ramp", classes="P", phases=3)
    assert pmu.judge(plan, "r.wav", estimator="ht-ipdft").failures == [("P", "latency")]
    own = f"{pmu.examples_folder()}/own_estimator.py:make"
    assert pmu.judge(plan, "r.wav", estimator=own)["P", "ramp"].status == "pass"


def test_memory_is_flat():
    peaks = []
    for tests in ("phase", "frequency"):
        plan = pmu.write_signals("t.wav", tests=tests, sample_rate=8000)
        tracemalloc.start()
        assert pmu.judge(plan, "t.wav").passed
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 3e6  # the second has 21 MB more of samples


def through_blocks(source, estimator, aligner=None, calibration=None, samples=None):
    graph, sink = gr.top_block(), pmu.compliance_sink(quiet=True)
    graph.connect(source, blocks.null_sink(4))
    samples = samples or pmu.recording_source("r.wav")
    graph.connect(samples, *filter(None, [aligner]), estimator)
    if aligner:
        graph.msg_connect(source, "plan", aligner, "plan")
    graph.msg_connect(*((aligner, "alignment") if aligner else (source, "plan")), sink, "plan")
    if calibration:
        pmu.connect_reports(graph, estimator, calibration, 2)
    for port in range(4):
        graph.connect((calibration if calibration and not port else estimator, port), (sink, port))
    graph.run()
    return sink.result()


@pytest.mark.parametrize("file", [None, "card.json"])
def test_the_aligner_agrees_with_the_command(file):
    def edit(x):
        return np.delete(x, at(12.1), 0)

    plan = played("frequency,phase-step,latency", replace(CARD, coupling=9), edit, rated=230)
    pmu.calibrate(plan, "r.wav", "card.json")
    source = pmu.test_signal_source(
        8000, tests=plan.plan.tests, quick=True, level=0.3, marks=True, start_time="2025-01-01"
    )
    aligner, curves = pmu.signal_aligner(8000, calibration=file), pmu.calibration(file=file or "")
    # One with no memory: the command starts it afresh at each point, and a flowgraph cannot.
    result = through_blocks(source, pmu.estimator_block(8000, estimator="i-ipdft"), aligner, curves)
    direct = pmu.judge(plan, "r.wav", calibration=file, estimator="i-ipdft")
    assert result.chain == direct.chain and result.failures == direct.failures
    assert not_run(result) == not_run(direct) and result["P", "latency"].worst("latency") == 0.04
    tves = [one["M", "frequency"].worst("tve") for one in (result, direct)]
    assert tves[0] == pytest.approx(tves[1], abs=1e-4) and result.passed == bool(file)


def test_the_aligner_says_what_it_cannot_find():
    soundfile.write("r.wav", np.zeros(8000), 8000)
    source = pmu.test_signal_source(8000, tests="phase", marks=True, quick=True)
    with pytest.raises(pmu.PmuError, match="no test signals"):
        through_blocks(source, pmu.estimator_block(8000), pmu.signal_aligner(8000))


def test_the_plan_comes_though_the_source_never_gets_its_turn(monkeypatch):
    monkeypatch.setattr(SignalSource, "work", lambda *_: -1)
    assert unaligned("frequency", lambda x: x).passed


def unaligned(tests, change, estimator="joint", repeat=False, **options):
    source = pmu.test_signal_source(2000, tests=tests, quick=True, classes="P", snr=80)
    samples = change(np.concatenate(list(source.schedule.chunks()), axis=1)[0])
    block = pmu.estimator_block(2000, estimator=estimator, **options)
    return through_blocks(source, block, samples=blocks.vector_source_f(samples, repeat))


@pytest.mark.parametrize("count", [20, 40, 200, 4000])
@pytest.mark.parametrize("goes_on", [0, 1])
def test_added_samples_pass_no_latency(count, goes_on):
    result = unaligned(
        "phase,latency",
        lambda x: np.r_[x, goes_on * x[-count - 40 + count % 40 :][:count]],
        "ht-ipdft",
    )
    assert result["P", "latency"].status != "pass"
    assert re.search(r"FAIL \(latency|not run: latency", str(result))


def test_the_sink_ends_with_its_plan():
    result = unaligned("phase,latency", lambda x: x, repeat=True)
    assert result.passed and list(not_run(result)) == ["whole reports"]


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (lambda x: 0.71 * x, {}, "scaled by 0.71"),
        (lambda x: np.r_[np.zeros(2600), x], {}, "shifted in time: they come about 1.30 s late"),
        (lambda x: np.r_[0, x], {}, "time offset of 500.0 us"),
        (lambda x: x, {"start_time": "2025-03-01"}, "another epoch"),
    ],
)
def test_without_the_aligner_the_cause_is_named(change, options, said):
    result = unaligned("frequency,magnitude,ramp", change, **options)
    assert not result.passed and said in str(result) and "Signal Aligner" in str(result)
