"""Layouts of instruments, microcontrollers and simulators: read rightly, with each guess told."""

import json
import random

import numpy as np
import pytest
from gnuradio import pmu
from recording_files import FREQUENCY, RATE, RMS, SAMPLES, TIME, read_reports, run, table, wave
from test_every_format import assert_is_the_signal, plain


def read(tmp_path, text, name="log.csv", **options):
    (tmp_path / name).write_text(text)
    return pmu.read_recording(tmp_path / name, **options)


def assert_measures_the_signal(recording, hertz=2e-3):
    reports = pmu.estimate(recording.samples, recording.sample_rate)
    assert len(reports) > 5 and reports.valid.all()
    assert abs(reports.frequency - FREQUENCY).max() < hertz
    assert abs(abs(reports.phasor) / RMS - 1).max() < 1e-3


def test_the_small_cases(recordings, tmp_path, capfd):
    folder = recordings.parent / "inputs"
    for case in json.loads((folder / "cases.json").read_text()):
        status = run("measure", folder / case["file"], *case["options"], "-o", tmp_path / "r.csv")
        said = "".join(capfd.readouterr())
        expected = case["expected"]
        if case["file"] == "bad_first_row.csv":
            assert status == 2 and "line 2" in said
            continue
        if case["file"] == "two_cycles_float32.csv":
            advice = said.partition(": give ")[2].split()
            status = run("measure", folder / case["file"], *advice, "-o", tmp_path / "r.csv")
            said = capfd.readouterr().out
        assert status == 0, said
        found = read_reports(tmp_path / "r.csv")
        assert list(found) == expected["channels"] or case["file"] == "mcu_noheader.csv"
        first = next(iter(found.values()))
        steady = first["status"] == ""
        assert np.median(first["frequency_hz"][steady]) == pytest.approx(
            expected["frequency_hz"], abs=0.04
        )
        assert np.median(first["magnitude"][steady]) == pytest.approx(expected["rms"], rel=2e-3)
        assert first["time"][0].startswith(expected.get("start", ""))
        assert not expected["sample_rate"] or f"at {expected['sample_rate']} Hz" in said


@pytest.mark.parametrize("title", ["Us", "ms", "t", "n", "x", "Time", "Voltage"])
def test_a_waveform_is_never_dropped_for_its_name_or_its_start(tmp_path, title):
    samples = np.round(np.r_[np.zeros((40_000, 2)), SAMPLES] * 400)
    samples[:300, 0] = np.arange(300)
    text = table([f"{title},I"], lambda n, t, a, b: f"{a:.0f},{b:.0f}", samples[:, 0], samples)
    np.testing.assert_array_equal(read(tmp_path, text, sample_rate=RATE).samples, samples)


def test_guesses_are_printed_and_overruled(tmp_path, capfd):
    text = table(["n,a,stamp,b,state"], lambda n, t, a, b: f"{n},{a},{n * 250},{b},ok")
    assert_is_the_signal(read(tmp_path, text))
    for command in ("info", "measure"):
        run(command, tmp_path / "log.csv")
        said = capfd.readouterr().out
        for guess in (
            "column 3 (stamp), in us (guessed",
            "column 1 (n), row numbers",
            "column 5 (state), text",
        ):
            assert guess in said
    assert read(tmp_path, text, time_column="none", sample_rate=RATE).names == [
        "n",
        "a",
        "stamp",
        "b",
    ]
    assert read(tmp_path, text, time_column=1, time_unit="ms").sample_rate == 1000


def test_a_slow_log_is_not_taken_for_milliseconds(tmp_path):
    levels = np.random.default_rng(1).normal(230, 1, (500, 2))
    with pytest.raises(pmu.PmuError, match="--time-unit"):
        read(tmp_path, table(["t,a,b"], plain, 2.0 * np.arange(500), levels))


def test_row_numbers_that_skip_show_lost_rows(tmp_path):
    rows = table(["n,a,b"], lambda n, t, a, b: f"{n},{a},{b}").splitlines()
    found = read(tmp_path, "\n".join(rows[:501] + rows[531:]), sample_rate=RATE).samples
    assert np.isnan(found[500:530]).all()
    np.testing.assert_allclose(found[530:], SAMPLES[530:], atol=1e-7)


LAYOUTS = {
    "labels": table(["booting v1.2", "76,b:0.1"], lambda n, t, a, b: f"t:{n * 250},a:{a},b:{b}")
    + "t:300000,a",
    "labels with blanks": table([], lambda n, t, a, b: f"time = {t} Ch A = {a} V Ch B = {b} V"),
    "a label a line": table([], lambda n, t, a, b: f">micros:{n * 250}\n>a:{a}\n>b:{b}"),
    "JSON lines": table([], lambda n, t, a, b: json.dumps({"t": t, "a": a, "b": b})),
    "a timer that wraps": table(
        ["micros,a,b"], lambda n, t, a, b: f"{(n * 250 - 99_000) % 2**32},{a},{b}"
    ),
    "units that change": table(
        ["t;a;b"],
        lambda n, t, a, b: f"{n * 250} µs;{1e3 * a}mV;{b} A" if n % 2 else f"{t}s;{a} V;{b} A",
    ),
    "units with decimal commas": table(
        ["t;a;b"], lambda n, t, a, b: f"{1e3 * t} ms;{1e3 * a} mV;{b} A".replace(".", ",")
    ),
    "rows with titles": "\n".join(
        f"{name}\t" + "\t".join(map(str, row))
        for name, row in zip("tab", [TIME, *SAMPLES.T], strict=True)
    ),
    "titles again": table(
        ["t,a,b"], lambda n, *row: "t,a,b\n# saved\n" * (n == 700) + plain(n, *row)
    ),
    "time in the middle": table([], lambda n, t, a, b: f"{a} {t} {b}"),
    "settings by channel": table(
        ['"TraceName","A","B"', '"HResolution",2.5E-04,2.5E-04', '"HUnit","s","s"'],
        lambda n, t, a, b: f",{a},{b}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    assert_is_the_signal(read(tmp_path, LAYOUTS[layout], "capture"))


@pytest.mark.parametrize("mark", ["∞", "-∞", "OVER", "OL", "1.#INF", "9.9E+37"])
def test_an_over_range_mark_is_a_missing_sample(tmp_path, mark):
    text = table(["t,a,b"], lambda n, t, a, b: f"{t},{mark if n in (0, 600) else a},{b}")
    assert np.argwhere(np.isnan(read(tmp_path, text).samples)).tolist() == [[0, 0], [600, 0]]


@pytest.mark.parametrize("seed", range(6))
def test_stamps_that_jitter_are_told_from_samples_that_do(tmp_path, seed):
    chance = np.random.default_rng(seed)
    even = np.arange(4000) / 2000
    late = even + chance.exponential([1e-4, 5e-4, 2e-3][seed % 3], len(even))
    host = np.maximum.accumulate(late) if seed % 2 else late
    recording = read(tmp_path, table(["time,a,b"], plain, 1.7e9 + host, wave(even)))
    assert recording.sample_rate == 2000
    assert_measures_the_signal(recording)
    uneven = np.cumsum(chance.uniform(4e-4, 6e-4, 4000)).round(6)
    assert_measures_the_signal(read(tmp_path, table(["time,a,b"], plain, uneven, wave(uneven))))


def test_a_serial_monitors_bursts(tmp_path):
    time = np.arange(20_000) / 1000
    arrival = np.ceil(time / 0.033) * 0.033
    text = table([], lambda n, t, a, b: f"10:20:{t:06.3f} -> {a} {b}", arrival, wave(time))
    assert_measures_the_signal(read(tmp_path, text))


def test_jittery_stamps_with_a_pause_are_refused(tmp_path):
    time = np.arange(4000) / 2000 + 0.2 * (np.arange(4000) > 2500)
    host = time + np.random.default_rng(1).exponential(5e-4, 4000)
    with pytest.raises(pmu.PmuError, match="--sample-rate"):
        read(tmp_path, table(["time,a,b"], plain, host, wave(time)))


def test_a_solvers_steps_repeats_and_runs(tmp_path):
    chance = np.random.default_rng(2)
    steps = np.where(chance.random(4000) < 0.3, 10 ** chance.uniform(-9, -4, 4000), 1.5e-4)
    steps[::97] = 0
    time = np.cumsum(steps)
    runs = [
        table(
            [f"Step Information: R={k}"],
            lambda n, *row: " ".join(map(str, row)),
            time,
            k * wave(time),
        )
        for k in (2, 1)
    ]
    recording = read(tmp_path, "time V(s) I(R1)\n" + "".join(runs), run=2)
    assert recording.names == ["V(s)", "I(R1)"] and "2 stepped runs" in str(recording.notes)
    assert_measures_the_signal(recording, 0.02)


@pytest.mark.parametrize(
    ("interval", "rate", "is_doubted"),
    [("0.000195", 5120, True), ("2.5e-4", 4000, False), ("0.000137", 1 / 0.000137, True)],
)
def test_a_rate_from_few_digits_has_its_doubt(tmp_path, interval, rate, is_doubted):
    recording = read(tmp_path, table([f"dt = {interval}", "a,b"], lambda n, t, a, b: f"{a},{b}"))
    assert recording.sample_rate == pytest.approx(rate, rel=2e-3 if interval == "0.000137" else 0)
    assert ("mHz" in str(recording.notes)) == is_doubted


def test_a_date_in_the_header(tmp_path):
    def start(date, **options):
        text = table([f"Date,{date}", "Time,10:20:05.5", "t,a,b"], plain, TIME - 0.1)
        return read(tmp_path, text, **options).start_time

    assert start("2024/03/14") == start("14.03.2024") == np.datetime64("2024-03-14T10:20:05.4")
    assert start("04/03/2024") is None
    assert start("04/03/2024", date_order="mdy") == np.datetime64("2024-04-03T10:20:05.4")


@pytest.mark.parametrize("seed", range(150))
def test_a_random_layout_reads_back(tmp_path, seed):
    chance = random.Random(seed)
    mark, decimal = chance.choice([",.", ";.", ";,", "\t.", "\t,", " .", "|."])
    names = chance.sample(["Us", "Is", "Va", "CH1", "Voltage", "L1", "u1", "Strom"], 2)
    count = chance.randrange(300, 1200)
    columns = [(name, [f"{v:.15f}" for v in SAMPLES[:count, c]]) for c, name in enumerate(names)]
    header, options = (
        chance.sample(["Bench test", "Model: X-200", "# exported"], chance.randrange(3)),
        {},
    )
    timing = chance.choice(["column", "column", "header", "option"])
    if timing == "column":
        title, factor = chance.choice(
            [("time_ms", 1e3), ("t", 1), ("t", 1e3), ("Time(s)", 1), ("stamp", 1e6)]
        )
        stamps = (TIME[:count] + chance.choice([0, -0.125, 77])) * factor
        columns.insert(chance.randrange(3), (title, [f"{t:.6f}" for t in stamps]))
    elif timing == "header":
        header.append(chance.choice(["Sample rate: 4 kHz", "fs = 4000", "Sample interval: 250 us"]))
    else:
        options["sample_rate"] = RATE
    if chance.random() < 0.3:
        columns.insert(0, ("n", [str(n + 1) for n in range(count)]))
    rows = [[title, *(cell.replace(".", decimal) for cell in cells)] for title, cells in columns]
    rows = rows if chance.random() < 0.2 else zip(*rows, strict=True)
    text = chance.choice(["\n", "\r\n"]).join([*header, *map(mark.join, rows), ""])
    path = tmp_path / f"file{chance.choice(['.csv', '.txt', '.log', '.out', '.adf', ''])}"
    path.write_bytes(text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])))
    recording = pmu.read_recording(path, **options)
    assert recording.names == names and recording.sample_rate == pytest.approx(RATE, rel=1e-9)
    np.testing.assert_allclose(recording.samples, SAMPLES[:count], atol=1e-7)


@pytest.mark.parametrize("header", [[], ["Date Time: 2024-03-14 10:20:05.250812"]])
@pytest.mark.parametrize(("rate", "grid"), [(125000, 50), (1000, 50), (25000, 60), (7680, 60)])
def test_two_cycles_get_advice_that_works(tmp_path, capfd, rate, grid, header):
    time = np.arange(np.ceil(2 * rate / grid)) / rate
    stamps = (time - 1 / grid).astype(np.float32)
    text = table(
        [*header, "Second,a,b"],
        lambda n, t, a, b: f"{t:.11f},{a},{b}",
        stamps,
        wave(time, grid + 0.2),
    )
    (path := tmp_path / "scope.csv").write_text(text)
    assert run("measure", path) == 2
    advice = capfd.readouterr().err.partition(": give ")[2].split()
    assert advice and run("measure", path, *advice, "-o", tmp_path / "r.csv") == 0
    assert read_reports(tmp_path / "r.csv")["a"]["frequency_hz"] == pytest.approx(
        grid + 0.2, abs=0.01
    )


@pytest.mark.parametrize("cell", ["#VALUE!", "about 1000", "１０００"])
def test_a_bad_first_time_is_no_header(tmp_path, cell):
    text = table(
        ["time_us,adc"], lambda n, t, a, b: f"{1000 + 250 * n if n else cell},{999 * a:.0f}"
    )
    with pytest.raises(pmu.PmuError, match="line 2"):
        read(tmp_path, text)


def test_a_stated_unit_that_the_waveform_contradicts_is_noted(tmp_path):
    assert "--time-unit s " in str(read(tmp_path, table(["time_ms,a,b"], plain)).notes) + " "
