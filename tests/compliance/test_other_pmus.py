"""A PMU written here, apart from the product, and the tables and captures that it leaves."""

import binascii
import struct
from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.compliance.device.judging import Reading, judge_reports
from gnuradio.pmu.compliance.device.listening import excused, from_capture
from gnuradio.pmu.compliance.plan_file import read_plan
from scipy import ndimage

START = 1_750_000_000
TESTS = "frequency,magnitude,phase,ramp,phase-step,latency"


def independent_pmu(samples, rate, late=0.0, nominal=50):
    """Rows of time, magnitude, degrees, frequency and ROCOF; its clock is `late`."""
    times, reach = np.arange(2, len(samples) * nominal // rate - 2) / nominal, rate // nominal
    places = np.rint((times + late) * rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
    t = places / rate - (times + late)[:, None]
    weight, frequency = np.cos(np.pi / 2 * t * nominal)[..., None], np.full(len(t), float(nominal))
    for _ in range(2):
        waves = (t[..., None] * nominal) ** np.arange(2) * np.exp(
            2j * np.pi * frequency[:, None] * t
        )[..., None]
        model = np.concatenate([waves.real, -waves.imag], axis=2) * weight
        both = model.transpose(0, 2, 1) @ np.concatenate(
            [model, samples[places][..., None] * weight], 2
        )
        parts = np.linalg.solve(both[..., :4], both[..., 4:])[..., 0]
        phasor, slope = (parts[:, :2] + 1j * parts[:, 2:]).T
        frequency = np.clip(frequency + (slope / phasor).imag * nominal / 2 / np.pi, 40, 70)
    rocof = np.gradient(frequency, 1 / nominal)
    columns = times, abs(phasor) / 2**0.5, np.angle(phasor, deg=True), frequency, rocof
    return pandas.DataFrame(
        dict(
            zip(
                ["time", "magnitude", "angle_deg", "frequency_hz", "rocof_hz_per_s"],
                columns,
                strict=True,
            )
        )
    )


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    conditions = {"quick": True, "classes": "P", "tests": TESTS, "sample_rate": 2000, "phases": 3}
    start = np.datetime64(START, "s")
    pmu.write_signals(folder / "t.npz", rated=[230, 5], start_time=start, **conditions)
    pmu.write_signals(folder / "undated.npz", rated=[230, 5], **conditions)
    samples = np.load(folder / "t.npz")["samples"].astype(float)
    return folder, samples, [independent_pmu(samples[:, c], 2000) for c in (0, 1, 2, 4)]


@pytest.fixture
def judge(bench, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *more, plan="t", **how):
        if isinstance(table, pandas.DataFrame):
            table.to_csv("r.csv", index=False, **how)
        name = table if isinstance(table, str) else "r.csv"
        status = main(["judge", str(bench[0] / f"{plan}.plan.json"), name, "--json=r.json", *more])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def table(bench):
    return bench[2][0].assign(time=lambda rows: rows["time"] + START)


def dates(table, form, hours=0):
    milliseconds = np.rint(1e3 * table["time"]).astype("int64") + 3_600_000 * hours
    return table.assign(time=pandas.to_datetime(milliseconds, unit="ms").dt.strftime(form))


@pytest.mark.parametrize(
    ("change", "how"),
    [
        (lambda t: t, {}),
        (
            lambda t: t.assign(time=t["time"] - START)[t.columns[::-1]].rename(columns=str.upper),
            {"sep": "\t"},
        ),
        (lambda t: dates(t, "%Y-%m-%d %H:%M:%S.%f"), {"sep": ";", "decimal": ","}),
        (lambda t: dates(t, "%Y-%m-%dT%H:%M:%S.%f+02:00", 2), {"sep": " ", "encoding": "utf-16"}),
        (lambda t: dates(t, "%d-%b-%Y %H:%M:%S.%f")[::-1], {"sep": "|"}),
        (
            lambda t: t.assign(
                magnitude=t["magnitude"] / 1e3, angle_deg=np.radians(t["angle_deg"])
            ),
            {"header": ["Time (s)", "VA Magnitude (kV)", "VA Angle (rad)", "Freq", "df/dt"]},
        ),
    ],
)
def test_it_passes_however_its_table_is_written(judge, table, change, how):
    status, said = judge(change(table), **how)
    assert status == 0 and "Class P: PASS" in said and "not run: latency" in said, said


def test_several_channels_by_their_names_or_a_map(judge, bench):
    def stacked(*names):
        return pandas.concat(
            [rows.assign(channel=name) for rows, name in zip(bench[2], names, strict=True)]
        )

    status, said = judge(stacked("Bus UL1", "Bus UL2", "Bus UL3", "IB"))
    assert status == 0 and "Bus UL3 as VC, IB as IB" in said
    assert (
        "Van as VA, Vbn as VB, Vcn as VC, Ib as IB" in judge(stacked("Van", "Vbn", "Vcn", "Ib"))[1]
    )
    assert "not judged: Feeder" in judge(stacked("VA", "VB", "VC", "Feeder"))[1]
    status, said = judge(stacked("VA", "VC", "VB", "In"))
    assert status == 1 and "VC: The angles are all 120 deg" in said and "Left out: In" in said
    assert judge(stacked("w", "x", "y", "z"), "--map=w=V+,y=vc,z=IB")[0] == 0
    assert judge("r.csv", "--channels=w,x")[0] == 0 and judge("r.csv", "--channels=x,w")[0] == 1
    assert "no signal 'VD'" in judge("r.csv", "--map=w=VD")[1]


@pytest.mark.parametrize(
    ("column", "change", "cause"),
    [
        ("magnitude", lambda m: 1.015 * m, "a ratio error of +1.5 %"),
        ("magnitude", lambda m: 2**0.5 * m, "peak values"),
        ("angle_deg", lambda a: a + 90, "against a sine"),
        ("angle_deg", np.radians, "radians"),
        ("angle_deg", lambda a: -a, "opposite sign"),
        ("frequency_hz", lambda f: f.shift(1), "dated 20 ms late"),
        ("frequency_hz", lambda f: f + 0.01, "a bias that the angles do not share"),
        ("frequency_hz", lambda f: f - 50, "deviations from nominal"),
        ("rocof_hz_per_s", lambda r: -r, "ROCOF is scaled by -1"),
        ("rocof_hz_per_s", lambda r: 2 * np.pi * r, "not in cycles"),
    ],
)
def test_a_planted_cause_is_named_alone(judge, table, column, change, cause):
    status, said = judge(table.assign(**{column: change(table[column])}))
    (result,) = compliance.read_json("r.json")
    assert status == 1 and cause in said and len(result.remarks) == 2, result.remarks


@pytest.mark.parametrize("reports", [1, -1, 3, 6])
def test_a_stamp_at_the_end_of_the_window(judge, table, reports):
    status, said = judge(table.assign(time=table["time"] + reports / 50))
    assert status == 1 and f"The phasors are dated {20 * abs(reports)} ms" in said, said


@pytest.mark.parametrize(
    "write", ["{:g}".format, "{:.5g}".format, "{:.3f}".format, lambda t: int(t * 1e3) / 1e3]
)
def test_times_with_few_digits(tmp_path, write):
    pmu.write_signals(
        tmp_path / "t.npz", quick=True, nominal_frequency=60, reporting_rate=30, classes="M"
    )
    true = np.load(tmp_path / "t.npz")
    phasor = true["true_phasor"].reshape(len(true["report_time"]), -1)[:, 0]
    columns = {"time": [write(k * (1 / 30)) for k in np.rint(30 * true["report_time"])]}
    columns |= {"magnitude": abs(phasor), "angle_rad": np.angle(phasor)}
    columns |= {"frequency": true["true_frequency"], "rocof": true["true_rocof"]}
    pandas.DataFrame(columns).to_csv(tmp_path / "r.csv", index=False)
    assert pmu.judge(tmp_path / "t.plan.json", tmp_path / "r.csv").passed


def test_a_clock_that_is_40_microseconds_off_fails(judge, bench):
    late = independent_pmu(bench[1][:, 0], 2000, 40e-6)
    status, said = judge(late.assign(time=late["time"] + START))
    assert status == 1 and "a time offset of 40.0 us" in said
    point = compliance.read_json("r.json")[0]["P", "phase"].points[0]
    assert point.means["angle"] == pytest.approx(360 * 50 * 40e-6, 1e-3)
    assert "no time may be fitted away" in judge("r.csv", "--align")[1]


@pytest.mark.parametrize(
    ("ratio", "verdict"),
    [(1.0085, "pass"), (1.0095, "undecided"), (1.0105, "undecided"), (1.0115, "fail")],
)
def test_near_its_limit_a_result_is_undecided(judge, table, ratio, verdict):
    status, said = judge(
        table.assign(magnitude=ratio * table["magnitude"]), "--stimulus-uncertainty=0.1"
    )
    (result,) = compliance.read_json("r.json")
    assert result["P", "phase"].status == verdict and status == (verdict != "pass"), said
    assert ratio < 1.01 or result.status() == verdict


@pytest.mark.parametrize("swing", [0.97, 1.03])  # whichever of the two matches the plan better
@pytest.mark.parametrize("more", [[], ["--align"]])
def test_two_runs_in_one_table_are_refused(judge, bench, swing, more):
    rows = bench[2][0]
    again = rows.assign(
        time=rows["time"] + 100, frequency_hz=50 + swing * (rows["frequency_hz"] - 50)
    )
    status, said = judge(pandas.concat([rows, again]), *more, plan="undated")
    assert status == 2 and "more than one run" in said, said


def test_aligning_from_the_reports(judge, bench):
    clock = 1 + 40e-6
    own = (np.arange(len(bench[1]) + 2000) / 2000 - 0.7373) / clock
    samples = ndimage.map_coordinates(bench[1][:, 0], [own * 2000], order=5, mode="nearest")
    rows = independent_pmu(samples + 1e-6 * np.cos(own * 314), 2000)
    rows["time"] += START + 1000
    assert "--align" in judge(rows, plan="undated")[1]
    status, said = judge(rows, "--align", plan="undated")
    assert status == 0 and "not judged: TVE against UTC, step delay" in said, said
    assert f"{START + 1000.7373:.4f} s" in said and "+40.0" in said
    assert compliance.read_json("r.json")[0]["P", "frequency"].worst("tve") < 0.01
    mirrored = rows.assign(angle_deg=-rows["angle_deg"])
    assert "opposite sign" in judge(mirrored, "--align", plan="undated")[1]
    rows["magnitude"] *= 1.02
    assert judge(rows, "--align", plan="undated")[0] == 1


def moved(table, row, seconds):
    return table.assign(time=table["time"] + seconds * (table.index == row))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda t: t.drop(index=520), "1 of its reports are missing or dropped"),  # while judged
        (lambda t: t.drop(index=[455, 456]), "2 of its reports are missing or dropped"),  # between
        (lambda t: t[:1000], "missing from 20.02 s on"),
        (lambda t: t[1000:], "missing until"),
        (lambda t: pandas.concat([t, t[455:456]]), "1 of its times are repeated"),
        (lambda t: moved(t, 455, 1e-4), "100 us off the grid"),
        (lambda t: moved(t, 455, -1e-3), "off the grid"),
        (lambda t: t.assign(time=t["time"] + 1e-3), "off the grid"),
        (lambda t: t.assign(time=t["time"] + 2), "shifted in time"),
        (lambda t: t.assign(time=t["time"] + 3600), "local time with no zone"),
        (lambda t: t[::2], "25 reports a second"),
        (lambda t: t.assign(frequency_hz=50.0, angle_deg=0.0, magnitude=230.0), "another plan"),
        (lambda t: pandas.concat([t, t.assign(time=t["time"] + 100)]), "another plan"),
        (lambda t: t.drop(columns="frequency_hz"), "no frequencies"),
        (lambda t: t.assign(valid=(t.index != 520).astype(int)), "1 of 50 reports void"),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_a_wrong_table_never_passes(judge, table, change, said):
    status, told = judge(change(table))
    assert status in (1, 2) and said in told, told


def test_with_no_rocof_that_is_not_judged(judge, table):
    status, said = judge(table.drop(columns="rocof_hz_per_s"), "--html=r.html")
    assert status == 0 and "not judged: ROCOF" in said and "RFE" not in said


def test_our_own_parquet(judge, bench):
    pmu.measure(
        pmu.open_recording(
            bench[0] / "t.npz", start_time=np.datetime64(START, "s"), channels=[1, 2, 3]
        ),
        output="r.parquet",
        three_phase=True,
    )
    status, said = judge("r.parquet")
    assert status == 0 and "positive as V+. Left out: negative, zero" in said, said


def capture(table, delays):
    def packet(kind, time, body, arrival):
        frame = (
            struct.pack(">BBHHII", 0xAA, kind, len(body) + 16, 7, int(time), round(time % 1 * 1e6))
            + body
        )
        frame += struct.pack(">H", binascii.crc_hqx(frame, 0xFFFF))
        udp = struct.pack(">4H", 4713, 4713, len(frame) + 8, 0) + frame
        ip = (
            struct.pack(">BxH4xBB2x4s4s", 0x45, len(udp) + 20, 64, 17, b"\x7f\0\0\1", b"\x7f\0\0\1")
            + udp
        )
        return struct.pack("<4I", int(arrival), int(arrival % 1 * 1e6), len(ip), len(ip)) + ip

    names = struct.pack(">IH16s5H16sI3H", 10**6, 1, b"BOX", 7, 0xF, 1, 0, 0, b"VA", 0, 1, 0, 50)
    packets = [
        struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101),
        packet(0x31, START, names, START),
    ]
    for (time, size, angle, *rest), delay in zip(
        table.values, np.resize(delays, len(table)), strict=True
    ):
        packets.append(
            packet(1, time, struct.pack(">H4f", 0, size, np.radians(angle), *rest), time + delay)
        )
    Path("r.pcap").write_bytes(b"".join(packets))
    return "r.pcap"


def test_a_capture_gives_the_latency(judge, table):
    status, said = judge(capture(table, [0.03, 0.035]))
    assert status == 0 and "BOX (ID code 7)" in said and "not run" not in said, said
    assert compliance.read_json("r.json")[0]["P", "latency"].worst("latency") == pytest.approx(
        0.035, abs=2e-6
    )
    assert "FAIL (latency" in judge(capture(table, [0.03] * 500 + [0.041]))[1]
    assert "not the reports' own" in judge(capture(table, -0.01))[1]
    status, said = judge(capture(table.drop(index=range(600, 603)), 0.03))
    assert status == 1 and "3 lost" in said and "3 of its reports are missing or dropped" in said


def test_reports_that_late_frames_held_up_do_not_count(bench, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    delays = np.full(len(table), 0.03)
    delays[-200] = 0.2
    received = from_capture(Path(capture(table, delays)), None)
    schedule, instant = read_plan(bench[0] / "t.plan.json"), table["time"].iloc[-200]

    def judged(*hold_up):
        return judge_reports(schedule, excused(received, [hold_up]), Reading())

    assert judged(0, 1)["P", "latency"].worst("latency") == pytest.approx(0.2, abs=2e-6)
    some = judged(instant + 0.015, instant + 0.19)
    assert some["P", "latency"].worst("latency") == pytest.approx(0.03, abs=2e-6)
    assert f"sent frames late during 10 of the {len(table)} reports" in str(some)
    every = judged(0, np.inf)
    assert every["P", "latency"].status == "not run"
    assert "no report's time of arrival counts" in str(every)
