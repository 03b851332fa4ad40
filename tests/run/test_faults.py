"""What a disturbance was: on real, staged and simulated faults, and on what is no fault."""

import csv
import json
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main
from short_circuits import NAMES, saved, short_circuit

RATE = 3200
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def feeder(*states, seconds=3.0, names=NAMES):
    """Each state is its start and the factors on 230 V and on 10 A: a number, three, or a function
    of the time since."""
    t = np.arange(round(seconds * RATE))[:, None] / RATE
    factors = np.ones((len(t), 6), complex)
    for start, *sides in states:
        for side, own in zip((slice(3), slice(3, 6)), sides, strict=True):
            factors[:, side] = np.where(
                t >= start, own(t - start) if callable(own) else own, factors[:, side]
            )
    x = (factors * np.r_[230 * TURNS, 10 * TURNS] * np.exp(2j * np.pi * 49.95 * t)).real * 2**0.5
    x += np.random.default_rng(0).standard_normal(x.shape) * np.repeat([0.1, 0.02], 3)
    np.savez("a.npz", sample_rate=RATE, **dict(zip(names, x.T, strict=True)))
    return "a.npz"


ON_B = ([1, 0.4, 1], [1, -12j, 1])


def test_each_labelled_record(recordings):
    for label in json.loads((recordings / "labelled/labels.json").read_text()):
        found = pmu.find_faults(recordings / label["file"])
        (fault,) = found
        print(label["file"], found)
        assert fault.kind == label["kind"].replace("no fault", "other")
        assert fault.phases == label.get("phases", "") and label.get("earth") in (None, fault.earth)
        assert abs(found.elapsed(fault) - label.get("start_s", found.elapsed(fault))) <= 0.004
        if "end_s" in label:
            assert abs(fault.duration - (label["end_s"] - label["start_s"])) <= 0.012


def test_the_staged_faults(recordings):
    phases, earths = [], []
    for path in sorted((recordings / "staged").glob("*.csv")):
        kind, neutral = re.search(r"TYPE_([A-Z]+)", path.name)[1], "ZN_INF" not in path.name
        found = pmu.find_faults(path)
        phases.append({(f.kind, f.phases) for f in found} == {("fault", kind.rstrip("G"))})
        if not kind.startswith("ABC") and (neutral or "G" not in kind):  # else no current can tell
            earths.append({f.earth for f in found} == {"G" in kind})
    print(f"phases {sum(phases)} of {len(phases)}, earth {sum(earths)} of {len(earths)}")
    assert len(phases) == 102 and np.mean(phases) >= 0.95 and np.mean(earths) >= 0.95


def test_simulated_faults():
    first, errors, wrong = int(os.environ.get("PMU_FIRST_SEED", 0)), [], []
    for seed in range(first, first + 500):
        case = short_circuit(seed)
        found = pmu.find_faults(
            pmu.open_recording(saved(case, "a.npz"), nominal_frequency=case.nominal)
        )
        if [(f.kind, f.phases, f.earth) for f in found] != [("fault", case.phases, case.earth)]:
            wrong.append(f"{seed}: {case.about}: {found}")
            continue
        (fault,) = found
        errors.append(
            [
                found.elapsed(fault) - case.start,
                fault.duration - case.duration,
                fault.current / case.current - 1,
            ]
        )
    worst = np.quantile(np.abs(errors), 0.99, axis=0)
    print(f"{len(wrong)} wrong; 99 % of starts, durations and currents within {worst}")
    assert len(wrong) <= 5, wrong
    assert (worst < [0.004, 0.004, 0.02]).all()


def test_steady_records_have_none_and_every_summary_is_short(recordings):
    steady = ("audio", "sampled-values", "psl603", "wisp4", "wisp5")
    for path in sorted(recordings.rglob("*")):
        is_record = (
            path.suffix.lower() in (".cfg", ".cev", ".npz", ".wav", ".flac")
            or path.parent.name == "sampled-values"
        )
        # The first two have a few cycles, and the last packs many records in one array.
        if is_record and not re.search("keating|parrini|unearthed", str(path)):
            summary = pmu.measure(path, faults="f.csv")
            assert len(str(summary).splitlines()) <= 40, path
            if any(word in str(path) for word in steady):
                assert not summary.faults and not rows("f.csv"), path
            if "psl603" in path.name:
                assert not summary.events
            if "wisp2" in path.name:  # a power swing
                assert {fault.kind for fault in summary.faults} == {"other"}


@pytest.mark.parametrize(
    ("states", "outcome"),
    [
        ([(0.6, 1, 1)], "cleared"),
        ([(0.6, 1, 0)], "tripped"),
        ([(0.6, [1, 0, 1], [1, 0, 1]), (1.6, 1, 1)], "reclosed"),
        ([(0.6, 0, 0), (1.6, 1, 1.2)], "reclosed"),
        ([], "still on"),
    ],
)
def test_the_outcome(states, outcome):
    (fault,) = pmu.find_faults(feeder((0.5, *ON_B), *states))
    assert (fault.kind, fault.phases, fault.earth, fault.outcome) == ("fault", "B", True, outcome)
    assert (fault.current, fault.voltage_percent) == pytest.approx((120, 40), rel=0.01)
    assert fault.duration == pytest.approx(0.1 if states else 2.5, abs=0.005)
    assert outcome != "reclosed" or fault.reclosed_after == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("bus", [0, 1])
def test_reclosing_onto_the_fault_is_a_second_one(bus):
    found = pmu.find_faults(feeder((0.5, *ON_B), (0.6, bus, 0), (1.4, *ON_B), (1.48, bus, 0)))
    assert [(f.phases, f.outcome) for f in found] == [("B", "reclosed"), ("B", "tripped")]


@pytest.mark.parametrize(("fault", "load"), [(-90j, 1), (-4, 1), (-12j, 0)])
def test_a_circuit_that_carries_on_has_not_tripped(fault, load):
    path = feeder((0, 1, load), (0.5, ON_B[0], [load, fault, load]), (0.6, 1, load))
    assert [f.outcome for f in pmu.find_faults(path)] == ["cleared" if load else "tripped"]


@pytest.mark.parametrize("closed", [0.3, 1.5])
def test_a_record_may_begin_on_a_dead_line(closed):
    found = pmu.find_faults(feeder((0, 0, 0), (closed, 1, 1), (1.5, *ON_B), (1.6, 0, 0)))
    assert (found[-1].kind, found[-1].phases, found[-1].outcome) == ("fault", "B", "tripped")
    assert found.elapsed(found[-1]) == pytest.approx(1.5, abs=0.004)


@pytest.mark.parametrize("at", [0.49, 0.54])
def test_missing_samples_are_owned_up_to(at):
    states = [(0.5, *ON_B), (0.6, 1, 0), (at, np.nan, np.nan)]
    states += [(at + 0.002, *(ON_B if at > 0.5 else (1, 1)))]
    (fault,) = pmu.find_faults(feeder(*sorted(states, key=lambda state: state[0])))
    assert "samples are missing" in fault.described() and fault.outcome != "still on"
    assert not abs(fault.voltage_percent - 40) > 1


def test_an_outage_long_after_a_fault_is_not_its_trip():
    found = pmu.find_faults(feeder((0.5, *ON_B), (0.6, 1, 1), (4, 0, 0), (5, 1, 1), seconds=6))
    assert next((f.kind, f.outcome) for f in found) == ("fault", "cleared")
    assert (found[1].kind, found.elapsed(found[1])) == ("other", pytest.approx(4, abs=0.005))
    assert found[0].levels[0][:3] == pytest.approx([230] * 3, 3e-4)


def test_a_feeder_that_shares_a_dip_before_its_own_fault():
    def read(*states):
        return pmu.read_recording(feeder(*states)).samples

    both = [0.5, 0.4, 1]
    first = read((0.5, [0.5, 1, 1], [-12j, 1, 1]), (0.6, both, [-12j, 0.4, 1]), (0.7, ON_B[0], 0),
                 (0.9, 1, 0))  # fmt: skip
    second = read((0.5, 1, [0.5, 1, 1]), (0.6, 1, [0.5, -12j, 1]), (0.7, *ON_B), (0.9, 1, 0))
    names = [*NAMES[:3], *(f"{bay} {name}" for bay in ("F1", "F2") for name in NAMES[3:])]
    np.savez("b.npz", fs=RATE, **dict(zip(names, np.c_[first, second[:, 3:]].T, strict=True)))
    found = pmu.find_faults("b.npz")
    assert [(f.circuit, f.phases, f.outcome) for f in found] == [
        ("F1 I", "A", "tripped"),
        ("F2 I", "B", "tripped"),
    ]
    assert (found.elapsed(found[1]), found[1].duration) == pytest.approx((0.6, 0.3), abs=0.005)
    assert " on F1 I: " in str(pmu.find_faults(pmu.open_recording("b.npz").part(0, 0.58)))


def test_an_archive_tells_what_it_could_not_judge_and_a_secondary_current():
    np.savez("off.npz", fs=RATE, V=np.cos(2 * np.pi * 80 * np.arange(RATE) / RATE))
    recording = pmu.open_recording(feeder((0.5, *ON_B), (0.6, 1, 0)))
    channels = [replace(c, is_secondary=True) for c in recording.channels]
    assert "(a secondary current)" in str(pmu.find_faults(recording.described(channels)))
    pmu.measure_many(["off.npz", feeder()], faults="f.csv")
    assert sorted(row["remark"][:11] for row in rows("f.csv")) == ["", "cannot tell"]


def test_what_may_be_either_is_not_decided():
    (late,) = pmu.find_faults(feeder((0.5, 0.8, -15j), (2.2, 1, 0)))
    assert "cannot tell" in late.remark and late.outcome == "tripped"
    path = feeder((0.5, 0, 0), (1, 1, 1))
    (off,) = pmu.find_faults(pmu.open_recording(path, channels="VA,VB,VC"))
    assert (off.kind, off.remark) == ("other", "the voltage is lost")


def test_a_fault_after_a_load_has_come_on_is_dated_by_itself():
    found = pmu.find_faults(
        feeder((0.3, 0.99, 3), (1.5, [1, 0.4, 1], [3, -22j, 3]), (1.6, 0.99, 3))
    )
    assert [(f.kind, round(found.elapsed(f), 2)) for f in found] == [("other", 0.3), ("fault", 1.5)]


@pytest.mark.parametrize(
    "state",
    [
        (0.97, 4 - 1j),  # a load
        ([1, 0.98, 1], [1, 4, 1]),  # on one phase
        (lambda t: 1 - 0.2 / (1 + (t / 0.8) ** 8), lambda t: 1.5 - 6j / (1 + (t / 0.8) ** 8)),
        (lambda t: 1 - 0.15 * np.exp(-abs(t) / 0.2), lambda t: 1.5 - 6j * np.exp(-abs(t) / 0.2)),
        (0, 0),  # switched off
        (1, [1, 0, 1]),  # an open conductor
        ([1, 0, 1], 1),  # a voltage transformer's fuse
        (1j, 1j),  # lost samples
    ],
)
def test_what_is_no_fault(state):
    assert {fault.kind for fault in pmu.find_faults(feeder((0.5, *state)))} <= {"other"}


@pytest.mark.parametrize("channels", ["VA,VB,VC", None])
def test_a_line_that_feeds_no_fault_current_is_still_seen_to_trip(channels):
    path = feeder((0.5, [1, 0.4, 1], [1, 0.6, 1]), (0.6, 0, 0))
    (fault,) = pmu.find_faults(pmu.open_recording(path, channels=channels))
    assert (fault.phases, fault.outcome) == ("B", "tripped") and abs(fault.duration - 0.1) < 0.005


def test_an_earth_fault_with_no_earthed_neutral():
    (fault,) = pmu.find_faults(feeder((0.5, 1 - TURNS[2] / TURNS, 1)))
    assert (fault.kind, fault.phases, fault.earth) == ("fault", "C", True)


def test_phases_go_by_the_names_and_units_by_the_option():
    path = feeder((0.5, *ON_B), (0.6, 1, 1))
    chosen = pmu.open_recording(path, channels="VB,VC,VA,IC,IA,IB")
    assert [fault.phases for fault in pmu.find_faults(chosen)] == ["B"]
    np.save("b.npy", pmu.read_recording(path).samples[:, [3, 4, 5, 0, 1, 2]])
    assert (
        main(["measure", "b.npy", "--sample-rate", "3200", "--units", "A,V", "--faults", "f.csv"])
        == 0
    )
    (row,) = rows("f.csv")
    assert (row["phases"], row["earth"], round(float(row["current"]))) == ("B", "1", 120)
    with pytest.raises(pmu.PmuError, match="4 units for 6"):
        pmu.open_recording(path, units="V,A,V,A")


def test_a_long_recording_and_the_block_tell_the_same():
    states = [
        (at + late, *own) for at in (0.99, 31.98, 75) for late, own in ((0, ON_B), (0.1, (1, 1)))
    ]
    recording = pmu.read_recording(feeder(*states, seconds=80))
    found = pmu.find_faults(recording)
    np.testing.assert_allclose([found.elapsed(f) for f in found], [0.99, 31.98, 75], atol=0.002)
    graph, printer = gr.top_block(), blocks.message_debug()
    finder = pmu.fault_finder(RATE, 6, names=NAMES, units=list("VVVAAA"), path="log.csv")
    for port, channel in enumerate(recording.samples.T):
        graph.connect(blocks.vector_source_f(channel), (finder, port))
    graph.msg_connect(finder, "faults", printer, "store")
    graph.run(777)
    same = [
        [(f.start, f.duration, f.current, f.phases) for f in own] for own in (found, finder.faults)
    ]
    assert same[0] == same[1] and printer.num_messages() == len(rows("log.csv")) == 3


def test_the_summary_and_the_status_channels(capsys):
    path = str(pmu.examples_folder() / "synthetic_fault.cfg")
    assert main(["measure", path]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "phase A to earth, 5.2 kA" in lines[1] and "Trip on at 30 ms" in lines[2]
    assert re.search(r"IA, IB, IC +A +400 +400 +400 +(5199|520[01]) ", "\n".join(lines))
    assert main(["measure", path, "--table"]) == 0
    assert {"Mean", "overcurrent"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_an_archive_gets_one_table(ending):
    os.mkdir("in")
    shutil.move(feeder((0.5, 0.3, -9j), (0.6, 1, 1)), "in/three.npz")
    shutil.move(feeder((0.5, *ON_B), (0.6, 1, 1)), "in/one.npz")
    shutil.move(feeder(), "in/quiet.npz")
    for is_again in (False, True):
        outcomes = pmu.measure_many("in", faults=f"all.{ending}")
        assert [outcome.was_done_before for outcome in outcomes] == [is_again] * 3
        if ending == "csv":
            found, earths = rows("all.csv"), ["1", "", ""]
        else:
            import pyarrow.parquet

            found, earths = (
                pyarrow.parquet.read_table("all.parquet").to_pylist(),
                [True, None, None],
            )
        assert [(row["kind"], row["phases"], row["earth"]) for row in found] == list(
            zip(["fault", "none", "fault"], ["B", "", "ABC"], earths, strict=True)
        )


def test_a_dip_that_stays_has_its_true_size_and_no_end():
    (dip,) = pmu.find_events(feeder((5, 0.85, 1), seconds=130))
    assert dip.size == pytest.approx(195.5, abs=0.3) and not dip.has_ended and dip.duration > 124


def test_a_slow_slide_is_a_dip():
    (dip,) = pmu.find_events(feeder((0, lambda t: 1 - t / 1200, 1), seconds=600))
    assert (dip.size, dip.percent, dip.start / 1e9) == pytest.approx((115, 50, 120), rel=0.02)


@pytest.mark.parametrize("start", [0.15, 0.2])
def test_a_part_takes_its_levels_from_before_it(recordings, start):
    path = recordings / "faults/line_fault_15360sps.cfg"
    summary = pmu.measure(pmu.open_recording(path, from_time=start, to_time=0.4))
    assert [(fault.phases, fault.outcome) for fault in summary.faults] == [("AC", "tripped")]
    kinds = {(event.kind, event.began_on[0][:2]) for event in summary.events}
    assert {("overcurrent", "IA"), ("dip", "VA"), ("swell", "VB")} <= kinds and (
        "swell",
        "VA",
    ) not in kinds


def test_a_start_inside_a_dip_is_no_swell():
    found = pmu.find_events(feeder((0, 0.5, 1), (0.3, 1, 1)))
    assert not found and "no level before it" in found.notes[0]


def test_noise_and_what_is_no_waveform_give_no_events():
    samples = pmu.read_recording(feeder((0, 1, 0), (1, 1, 3))).samples
    t = np.arange(len(samples)) / RATE
    others = {
        "Ibat": 2 + 8.0 * (t > 1),
        "Vdc": 125 - 60.0 * (t > 1),
        "I1 pos": 5 + 50 * np.sin(3 * t) ** 8,
    }
    np.savez("b.npz", sample_rate=RATE, **dict(zip(NAMES, samples.T, strict=True)), **others)
    assert not pmu.find_events("b.npz")


def test_subgroups_inside_a_dip_are_flagged():
    recording = pmu.read_recording(feeder((2, [1, 0.7, 1], 1), (4, 1, 1), (5, 1, 3), seconds=7))
    pmu.measure_harmonics(recording, subgroups="s.csv")
    flagged = {
        float(row["elapsed_s"])
        for row in rows("s.csv")
        if row["channel"] == "IA" and "transient" in row["status"]
    }
    assert {2.4, 3.0, 3.6} <= flagged and not {1.6, 4.4, 6.0} & flagged
    found = pmu.estimate_subgroups(recording.samples[:, 1], RATE)
    times = found.time[found.status != 0].view("i8") / 1e9
    np.testing.assert_allclose(times[:11], np.arange(2, 4.1, 0.2))
    assert times.max() < 4.5
