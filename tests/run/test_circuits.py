"""Sets of phases, their references, unbalance and power, from a recording."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from waveforms import noise

RATE = 4000
TIME = np.arange(RATE)[:, None] / RATE
PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
VOLTS, AMPERES = 230 * PHASES * [1, 0.97, 1.02], 10 * PHASES * np.exp(-0.5j) * [1, 1.4, 0.8]
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def waves(phasors, frequency=50.1):
    x = np.sqrt(2) * (phasors * np.exp(2j * np.pi * np.asarray(frequency) * TIME)).real
    return x + noise(x.shape, 70) * np.abs(phasors)


def table(names, phasors, frequency=50.1):
    rows = np.hstack([TIME, waves(np.array(phasors), frequency)])
    np.savetxt("a.csv", rows, "%.7g", ",", header=f"time,{names}", comments="", encoding="utf-8")
    return "a.csv"


def columns(path, key):
    found = {}
    for row in csv.DictReader(Path(path).read_text("utf-8").splitlines()):
        for name, cell in row.items():
            found.setdefault(row[key], {}).setdefault(name, []).append(cell)
    text = ("time", key, "status")
    return {
        k: {n: np.array(v, str if n in text else float) for n, v in c.items()}
        for k, c in found.items()
    }


@pytest.mark.parametrize(
    "names",
    [
        "Va,Vb,Vc,Ia,Ib,Ic",
        "UL1,UL2,UL3,IL1,IL2,IL3",
        "VR,VS,VT,IR,IS,IT",
        "V_R,V_Y,V_B,I_R,I_Y,I_B",
        "U1,U2,U3,I1,I2,I3",
        "Uа,Uв,Uс,Iа,Iв,Iс",
        "Напряжение фаза А,Напряжение фаза В,Напряжение фаза С,Ток фаза А,Ток фаза В,Ток фаза С",
        "A相电压,B相电压,C相电压,A相电流,B相电流,C相电流",
        "Volts Phase A,Volts Phase B,Volts Phase C,Current A,Current B,Current C",
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4, 5), (3, 0, 4, 1, 5, 2), (5, 3, 4, 2, 1, 0)])
def test_sets_are_found_by_name_in_any_order(names, order):
    listed = ",".join(names.split(",")[k] for k in order)
    wiring = pmu.find_circuits(
        pmu.open_recording(table(listed, np.r_[VOLTS, AMPERES][list(order)]))
    )
    (circuit,) = wiring.circuits
    assert [order[column] for column in (*circuit.voltages, *circuit.currents)] == list(range(6))
    assert wiring.reference == {circuit.voltages: list(circuit.currents)}


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5]])
def test_with_no_names_the_angles_tell_and_the_guess_is_said(order):
    np.save("a.npy", waves(np.r_[VOLTS, AMPERES * [1, 0, 0.2]][order]))
    summary = pmu.measure(
        pmu.open_recording("a.npy", sample_rate=RATE), three_phase=True, power="p.csv"
    )
    assert "is taken as voltage" in str(summary) and "is taken as current" in str(summary)
    (found,) = columns("p.csv", "circuit").values()
    np.testing.assert_allclose(
        found["active_power"], (VOLTS * AMPERES.conj() * [1, 0, 0.2]).sum().real, rtol=1e-3
    )


@pytest.mark.parametrize("names", ["Va1,Vb1,Vc1,Va2,Vb2,Vc2", "p,q,k,x,z,m"])
def test_two_buses_keep_their_own_frequency(names):
    summary = pmu.measure(
        table(names, np.r_[VOLTS, VOLTS], np.repeat([50, 50.3], 3)), three_phase=True
    )
    np.testing.assert_allclose(
        summary.overview.mean_frequency, np.repeat([50, 50.3] * 2, 3), atol=1e-3
    )
    assert len(set(summary.names)) == 12 and "off_frequency" not in str(summary)


def test_a_neutral_and_what_is_left_over_are_measured_and_a_reversal_is_noted():
    path = table("Va,Vb,Vc,In,Vsync", [*VOLTS.conj(), 0, 100], [50.1] * 4 + [49.5])
    summary = pmu.measure(path, three_phase=True)
    assert (summary.overview.valid == summary.overview.count).all()
    np.testing.assert_allclose(summary.overview.mean_frequency[3:5], [50.1, 49.5], atol=1e-3)
    assert "reversed" in str(summary) and summary.names[5:] == ["positive", "negative", "zero"]


@pytest.mark.parametrize("degrees", [0, 30, 90, 135, 180, -120, -45])
@pytest.mark.parametrize("phases", [1, 3])
def test_power_in_every_quadrant(degrees, phases):
    volts, amperes = (
        VOLTS[:phases],
        (10 * PHASES * [1, 1.4, 0.8] * np.exp(-1j * np.radians(degrees)))[:phases],
    )
    names = "U (kV),I (A)" if phases == 1 else "Ua (kV),Ub (kV),Uc (kV),Ia (A),Ib (A),Ic (A)"
    assert main(["measure", table(names, np.r_[volts / 1e3, amperes]), "--power", "p.csv"]) == 0
    assert (
        Path("p.csv")
        .read_text()
        .startswith("time,elapsed_s,circuit,active_power,reactive_power,power_factor,")
    )
    (found,) = columns("p.csv", "circuit").values()
    truth = (volts * amperes.conj()).sum()
    error = np.abs(found["active_power"] + 1j * found["reactive_power"] - truth).max() / abs(truth)
    print(f"power: {100 * error:.4f} %")
    assert error <= 5e-3
    np.testing.assert_allclose(found["power_factor"], np.cos(np.radians(degrees)), atol=1e-3)


def test_line_to_line_voltages_give_the_same_power():
    amperes = AMPERES - AMPERES.mean()  # three wires
    pmu.measure(
        table("Uab,Ubc,Uca,Ia,Ib,Ic", np.r_[VOLTS - np.roll(VOLTS, -1), amperes]), power="p.csv"
    )
    (found,) = columns("p.csv", "circuit").values()
    np.testing.assert_allclose(
        found["active_power"], (VOLTS * amperes.conj()).sum().real, rtol=1e-3
    )


def test_unbalance_and_power_of_reports():
    volts = 100 * PHASES + 3j * PHASES.conj() + 2
    reports = pmu.estimate(waves(np.r_[volts, 5 * PHASES]), RATE)
    np.testing.assert_allclose(
        pmu.unbalance(reports.channels([0, 1, 2])),
        [[3] * len(reports), [2] * len(reports)],
        atol=0.02,
    )
    np.testing.assert_allclose(pmu.power(reports, [0, 1, 2], [3, 4, 5]).active, 1500, rtol=1e-3)
    with pytest.raises(pmu.PmuError, match="three of each"):
        pmu.power(reports, [0, 1, 2], 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--three-phase", "with --channels"),
        ("--power p.csv", "give --channels"),
        ("--reference Vx", "--reference takes channels, or none; 'Vx'"),
        ("--reference p --estimator fir", "--estimator joint"),
        ("--channels p,q --power a.csv", "would overwrite a recording"),
    ],
)
def test_what_cannot_be_told_names_the_option(capfd, options, words):
    assert main(["measure", table("p,q,k,x", [1, 1, 1j, 1j]), *options.split()]) == 2
    assert words in capfd.readouterr().err and not Path("p.csv").exists()


def test_reference_none_measures_each_phase_alone():
    path = table("Va,Vb,Vc", VOLTS * [0, 1, 1])
    led, alone = (pmu.measure(path, three_phase=True, reference=r).overview for r in (None, "none"))
    assert led.valid.all() and list(alone.valid > 0) == [False, True, True, False, False, False]


def test_the_example_goes_from_a_fault_to_sequences_and_power(compile_example):
    for file in EXAMPLES.glob("synthetic_fault.*"):
        shutil.copy(file, ".")
    subprocess.run([sys.executable, compile_example("fault_to_power")], check=True)
    sequences, power = (
        columns("sequences.csv", "channel"),
        columns("power.csv", "circuit")["circuit"],
    )
    assert all(found["valid"].all() for found in sequences.values())
    np.testing.assert_allclose(sequences["V-"]["magnitude"][[0, -1]], [0, 63.5e3 / 3], atol=20)
    load = 63.5e3 * 400 * np.cos(0.3)
    np.testing.assert_allclose(power["active_power"][[0, -1]], [3 * load, 2 * load], rtol=2e-3)
    np.testing.assert_allclose(
        np.fromfile("active_power.f32", "f4"), power["active_power"], rtol=1e-5
    )


@pytest.mark.parametrize(("unit", "factor"), [("V", 1), ("kV", 1e3), ("mV", 1e-3)])
def test_the_example_gives_watts_whatever_the_unit(compile_example, unit, factor):
    t = np.arange(2000) / 4000
    waves = np.sqrt(2) * np.cos(2 * np.pi * (50 * t[:, None] - np.arange(6) / 3))
    header = ["time (s)", *(f"V{p} ({unit})" for p in "ABC"), *(f"I{p} (A)" for p in "ABC")]
    rows = np.column_stack([t, waves * np.repeat([230 / factor, 2], 3)])
    np.savetxt("a.csv", rows, delimiter=",", header=",".join(header), comments="")
    command = [sys.executable, compile_example("fault_to_power"), "--recording", "a.csv"]
    subprocess.run(command, check=True)
    power = columns("power.csv", "circuit")["circuit"]["active_power"]
    np.testing.assert_allclose(power, 3 * 230 * 2, rtol=1e-4)
    assert pmu.open_recording("a.csv", base_units=True).channels[0].unit == "V"


#: Record -> the numbers of its sets' channels, and until when the grid feeds the first voltages.
REAL = {
    "faults/evolving_fault.cfg": ([(1, 2, 3), (4, 5, 6)], 1),
    "faults/line_fault_15360sps.cfg": ([(1, 2, 3), (5, 6, 7), (9, 10, 11)], 0.24),
    "faults/line_fault_relay.CFG": ([(1, 2, 3), (4, 5, 6), (7, 8, 9), (10, 11, 12)], 0.24),
    "faults/shallow_dips.cfg": ([(1, 3, 5), (2, 4, 6)], 1.3),
    "faults/two_phase_fault.cfg": ([(1, 2, 3), (5, 6, 7)], 0.41),
    "comtrade/strathmore_2001.cfg": ([(1, 2, 3), (5, 6, 7), (9, 10, 11), (13, 14, 15)], 11),
}


def sequences_of(path, kind, **options):
    """The first set of that kind's three sequences."""
    wiring = pmu.find_circuits(pmu.open_recording(path))
    pmu.measure(path, three_phase=True, output="r.csv", **options)
    name, found = wiring.sets[wiring.kinds.index(kind)].name, columns("r.csv", "channel")
    return [found[f"{name} {sequence}"] for sequence in ("positive", "negative", "zero")]


@pytest.mark.parametrize("file", REAL)
def test_a_real_record_needs_only_three_phase(recordings, file):
    sets, fed_until = REAL[file]
    wiring = pmu.find_circuits(pmu.open_recording(recordings / file))
    assert [tuple(column + 1 for column in found.columns) for found in wiring.sets] == sets
    positive = sequences_of(recordings / file, "voltage")[0]
    frequency = positive["frequency_hz"][positive["elapsed_s"] < fed_until]
    print(file, f"{np.abs(frequency - frequency[0]).max():.3f} Hz")
    assert np.abs(frequency - frequency[0]).max() <= 0.5


def test_two_devices_agree_on_the_current_of_one_fault(recordings):
    sizes = []
    for file, onset in (("line_fault_15360sps.cfg", 0.1875), ("line_fault_relay.CFG", 0.1895)):
        found = sequences_of(recordings / "faults" / file, "current", reporting_rate=1200)
        instants = onset + np.array([-0.1, 0.025, 0.035, 0.045])
        sizes.append([np.interp(instants, s["elapsed_s"], s["magnitude"]) for s in found])
    difference = 100 * np.abs(np.subtract(*sizes)) / sizes[0][0]
    print(f"% of the positive sequence, before and in the fault: {difference.round(2).tolist()}")
    assert difference.max() < 3  # two protection cores of class 5P, each within 1 % at load


def test_power_agrees_with_pqopen_on_a_real_record(recordings):
    pytest.importorskip("pqopen", reason="pqopen-lib needs Python 3.11")
    from daqopen.channelbuffer import AcqBuffer
    from pqopen.powersystem import PowerSystem

    recording = pmu.read_recording(
        recordings / "faults/shallow_dips.cfg", channels="Ua,Ub,Uc,Ia,Ib,Ic"
    )
    x, rate = recording.samples[: round(0.48 * recording.sample_rate)], recording.sample_rate
    buffers = [AcqBuffer(dtype=np.float32) for _ in range(6)]
    system = PowerSystem(zcd_channel=buffers[0], input_samplerate=rate, zcd_threshold=5)
    for phase in range(3):
        system.add_phase(u_channel=buffers[phase], i_channel=buffers[phase + 3])
    system.enable_harmonic_calculation(5)
    for buffer, samples in zip(buffers, x.T, strict=True):
        buffer.put_data(samples)
    system.process()
    theirs = [
        sum(system.output_channels[f"{q}{p}_H1"].last_sample_value for p in (1, 2, 3)) for q in "PQ"
    ]
    # It resamples by straight lines, which take sinc² off each of the two fundamentals.
    theirs = np.divide(theirs, np.sinc(50 / rate) ** 4)
    ours = pmu.power(pmu.estimate(x, rate, reference=[0, 1, 2]), [0, 1, 2], [3, 4, 5])
    error = (
        abs(complex(ours.active.mean(), ours.reactive.mean()) - complex(*theirs))
        / ours.apparent.mean()
    )
    print(f"against pqopen-lib: {100 * error:.3f} %")
    assert error <= 5e-3
