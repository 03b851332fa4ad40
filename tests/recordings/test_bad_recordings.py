"""Bad input gets one message that names the file and the cause, and damages nothing."""

import random
import tracemalloc

import numpy as np
import pytest
import soundfile
from gnuradio import pmu
from recording_files import RATE, SAMPLES, TIME, comtrade, run, table
from test_every_format import FILES, TABLES, dated, plain


def cut(write, keep=0.5, ending=None):
    def write_and_cut(path):
        write(path)
        file = path.with_suffix(ending or path.suffix)
        file.write_bytes(file.read_bytes()[: int(file.stat().st_size * keep) | 1])

    return write_and_cut


def edited(old, new, **fields):
    return lambda path: path.write_bytes(comtrade(path, **fields).read_bytes().replace(old, new))


def text(content):
    return lambda path: path.write_text(content)


def wav(samples, rate=RATE):
    return lambda path: soundfile.write(path, samples, rate)


BACKWARDS = np.where(np.arange(1200) < 700, TIME, TIME - 0.01)
GOOD = table(["t,a,b"], plain)

# File -> how it is made, and what the message says.
BAD = {
    "missing.wav": (lambda path: None, "no such file"),
    "empty.wav": (text(""), "empty"),
    "cut.wav": (cut(wav(SAMPLES)), "cut short"),
    "header.wav": (cut(wav(SAMPLES), 0.004), "cut short"),
    "cut.flac": (cut(wav(SAMPLES)), "cut short"),
    "prose.wav": (text("not a sound"), "not a sound file"),
    "none.wav": (wav(SAMPLES[:0]), "too short"),
    "short.wav": (wav(SAMPLES[:100]), "too short"),
    "slow.wav": (wav(SAMPLES, 300), "too low"),
    "unknown.xyz": (text("1"), "--format"),
    "lone.dat": (text("1,0,3\n"), "lone.cfg"),
    "lone.cfg": (lambda path: comtrade(path).with_suffix(".dat").unlink(), "lone.dat"),
    "cut.cfg": (cut(comtrade, 0.6), "cut short"),
    "cut_data.cfg": (cut(comtrade, ending=".dat"), "600 of 1200 samples"),
    "cut_row.cfg": (cut(lambda p: comtrade(p, kind="ASCII"), 0.9997, ".dat"), "cut short"),
    "cut.cff": (cut(comtrade), "of 1200 samples"),
    "samples.cfg": (lambda path: comtrade(path, count=10**12), f"1200 of {10**12} samples"),
    "channels.cfg": (edited(b"3,2A", b"1000000000001,1000000000000A"), "1000000000001 channels"),
    "other_type.cfg": (edited(b"BINARY32", b"BINARY", kind="BINARY32"), "do not belong together"),
    "commas.cfg": (edited(b"3.05", b"3,05"), "line 3"),
    "backwards.cfg": (
        lambda path: comtrade(path, stamps=BACKWARDS * 1e6, rates=[(0, 1200)]),
        "backwards, by 0.00975 s, at sample 701",
    ),
    "backwards.csv": (text(table(["t,a,b"], plain, BACKWARDS)), "at line 702"),
    "backwards_bare.csv": (text(table([], plain, BACKWARDS)), "at line 701"),
    "cut.csv": (text(GOOD[:-25] + "\n" + GOOD[-300:].partition("\n")[2]), "line 1201"),
    "word.csv": (text(GOOD.replace("0.100000,", "0.100000,x")), "line 402"),
    "doubled.csv": (text(table([], plain, np.r_[TIME[:9], TIME[8:-1]])), "stands still at line 10"),
    "titles.csv": (text("t,a,b\n"), "not a table"),
    "no_time.csv": (text(TABLES["no time"][0]), "--sample-rate"),
    "no_unit.csv": (text(table(["t,a,b"], plain, 1e5 * TIME)), "--time-unit"),
    "dates.csv": (text(table([], dated("01/02/%Y %H:%M:%S.%f"))), "--date-order"),
    "one_or_two.csv": (text("".join(f"{n % 7},{n % 89 + 10}\n" for n in range(99))), "--decimal"),
    "all_commas.csv": (text(GOOD.replace(".", ",")), "semicolons"),
    "sideways.csv": (text(",".join(["0.5"] * 5000)), "--sample-rate"),
    "no_rate.f32": (SAMPLES.astype("<f4").tofile, "--sample-rate"),
    "cut.sigmf-meta": (cut(FILES["a.sigmf-meta"][0]), "cut short"),
    "lone.sigmf-data": (text("1234"), "lone.sigmf-meta"),
}


@pytest.mark.parametrize("name", BAD)
def test_one_message_and_no_damage(tmp_path, capfd, name):
    make, cause = BAD[name]
    make(tmp_path / name)
    output = tmp_path / "kept" / "out.csv"
    output.parent.mkdir()
    output.write_text("earlier results")
    assert run("measure", tmp_path / name, "-o", output) == 2
    out, err = capfd.readouterr()
    assert not out and len(err.splitlines()) == 1
    assert name in err and cause in err.replace(name, "", 1)
    assert output.read_text() == "earlier results"
    assert list(output.parent.iterdir()) == [output]


@pytest.mark.parametrize("name", ["samples.cfg", "channels.cfg"])
def test_huge_claims_cost_no_memory(tmp_path, name):
    BAD[name][0](tmp_path / name)
    tracemalloc.start()
    with pytest.raises(pmu.PmuError):
        pmu.read_recording(tmp_path / name)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize(
    "options",
    [
        ["--estimator", "magic"],
        ["--nominal-frequency", "55"],
        ["--reporting-rate", "0"],
        ["--cycles", "1"],
        ["--channels", "7"],
        ["--channels", "1,1"],
        ["--scale", "1,2,3"],
        ["--scale", "0"],
        ["--sample-rate", "nan"],
        ["--start-time", "noon"],
        ["--encoding", "klingon"],
        ["--primary"],
        ["--three-phase"],
        ["--jobs", "0"],
        ["--plot", "plot.docx"],
        ["--plot", "nowhere/plot.png"],
        ["-o", "nowhere/out.csv"],
        ["-o", "a.wav"],
    ],
    ids=" ".join,
)
def test_bad_option(tmp_path, capfd, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    wav(SAMPLES)("a.wav")
    (tmp_path / "out.csv").write_text("earlier results")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run("measure", "a.wav", "-o", "out.csv", *options) == 2
    assert len(capfd.readouterr().err.splitlines()) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e12",
    b"1e999",
    b"1e-300",
    b"nan",
    b"1000000000000",
    b"x",
    b"\xff\xfe",
]
WORDS += [b",", b"\n", b'"', b"\0", b"9" * 400, b"-", b":", b"99/99/99", b"{", b"[]", b"null"]


def mutated(content, chance):
    """The content with a few changes in its first part, where the header is."""
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(min(len(content), 330) + 1)
        stop = at + chance.choice([0, 1, 1, 2, 5, 30])
        if chance.random() < 0.5:  # a whole field
            at = max(content.rfind(mark, 0, at) for mark in b",\n ") + 1
            stop = at + len(content[at:].split(b",")[0].split(b"\r")[0])
        content = content[:at] + chance.choice(WORDS) + content[stop:]
    return content


MUTATED = {
    "a.cfg": lambda path: comtrade(path, SAMPLES[:100], tail=("1", "+2,x", "0,0")),
    "b.cfg": lambda path: comtrade(path, SAMPLES[:100], rates=[(RATE, 50), (2000, 100)]),
    "c.cfg": lambda path: comtrade(path, SAMPLES[:100], kind="ASCII", rates=[(0, 100)]),
    "a.cff": lambda path: comtrade(path, SAMPLES[:100]),
    "a.wav": wav(SAMPLES),
    "a.flac": wav(SAMPLES),
    "rows.npy": FILES["rows.npy"][0],
    "a.sigmf-meta": FILES["a.sigmf-meta"][0],
    **{
        f"{form}.csv": text("\n".join(TABLES[form][0].splitlines()[:30]))
        for form in ("Rigol", "Tektronix", "US dates", "date and time apart", "blanks", "Unix time")
    },
}


@pytest.mark.parametrize("name", MUTATED)
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_mutated_header_is_read_or_refused(tmp_path, name):
    path = tmp_path / name
    MUTATED[name](path)
    content, chance, refused = path.read_bytes(), random.Random(name), 0
    for _ in range(100):
        path.write_bytes(mutated(content, chance))
        try:
            recording = pmu.read_recording(path, sample_rate=RATE if "npy" in name else None)
            assert recording.samples.shape == (recording.length, len(recording.names))
        except pmu.PmuError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_bad_value_near_the_top_is_not_taken_for_a_header(tmp_path, row):
    def write(cell):
        values = [cell if n == row else f"{n / 8}" for n in range(50)]
        lines = (f"2024-03-15T12:00:00.{n:03},{value}\n" for n, value in enumerate(values))
        (tmp_path / "a.csv").write_text("time,VA\n" + "".join(lines))
        return tmp_path / "a.csv"

    recording = pmu.read_recording(write("n/a"))
    assert recording.names == ["VA"] and recording.start_time == np.datetime64("2024-03-15T12")
    assert np.flatnonzero(np.isnan(recording.samples[:, 0])).tolist() == [row]
    with pytest.raises(pmu.PmuError, match=f"line {row + 2}"):
        pmu.read_recording(write("#DIV/0!"))
