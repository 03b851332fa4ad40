"""Arrays, spreadsheets, archives and relay reports; and what sound, SigMF and COMTRADE files
hide."""

import gzip
import json
import os
import random
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas
import pytest
import scipy.io
import soundfile
from gnuradio import pmu
from recording_files import (
    FREQUENCY,
    RATE,
    SAMPLES,
    TIME,
    comtrade,
    other_reader,
    read_reports,
    run,
    table,
    wave,
)
from test_bad_recordings import mutated
from test_every_format import assert_is_the_signal, plain, sigmf
from test_peoples_files import LAYOUTS

START = np.datetime64("2024-05-17T09:30:00", "ns")
A, B = SAMPLES.T


def hdf5(path, **keywords):
    with h5py.File(path, "w", **keywords) as file:
        file.attrs["sample_rate"] = RATE
        file.create_dataset("bus/a", data=A, compression="gzip").attrs["units"] = "V"
        file.create_dataset("bus/b", data=4 * B).attrs["scale_factor"] = 0.25
        file["log"] = np.arange(20)


def matlab73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Fs"], file["data"] = [[RATE]], SAMPLES.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def tdms(path):
    timing = {"wf_increment": 1 / RATE, "wf_start_time": START.astype("M8[us]"), "unit_string": "V"}
    with nptdms.TdmsWriter(str(path)) as file:
        for part in np.split(SAMPLES, 3):
            file.write_segment(
                [
                    nptdms.ChannelObject("g", n, part[:, c].copy(), timing)
                    for c, n in enumerate("ab")
                ]
            )


def excel(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Data")
    for row in (["Bench 4"], [], ["Time (ms)", "a", "b"], *np.c_[1e3 * TIME, SAMPLES].tolist()):
        sheet.append(row)
    book.save(path)


def cev(path, per_cycle=8, frequency=59.95, count=400):
    time = np.append(0, np.cumsum(np.broadcast_to(1 / (per_cycle * frequency), count)[1:]))
    rows = [
        '"FID"',
        '"FID=SEL-X"',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"',
        "5,17,2024,9,30,0,7",
    ]
    rows += [
        '"NFREQ","SAM/CYC_A","NUM_OF_CYC"',
        f"60,{per_cycle},{count / per_cycle}",
        '"VA(kV)","FREQ","TRIG","52A * TRIP * * * * *"',
    ]
    for n, hertz in enumerate(np.broadcast_to(frequency, count)):
        mark, bits = ">" if n == 40 else " ", "80" if n < 50 else "20"
        rows.append(
            f'{132 * np.cos(2 * np.pi * n / per_cycle + 1):.3f},{hertz:.2f},{mark},"{bits}"'
        )
    lines = [f'{row},"{sum(f"{row},".encode()):04X}"' for row in [*rows, '"SETTINGS"']]
    path.write_text("\r".join(lines))
    return time


FILES = {
    "vectors.mat": lambda p: scipy.io.savemat(p, {"t": TIME, "a": A, "b": B}, do_compression=True),
    "old.mat": lambda p: scipy.io.savemat(p, {"m": np.c_[TIME, SAMPLES]}, format="4"),
    "struct.mat": lambda p: scipy.io.savemat(
        p, {"out": {"time": TIME, "signals": {"values": SAMPLES}}}
    ),
    "new.mat": matlab73,
    "a.h5": hdf5,
    "a.npz": lambda p: np.savez_compressed(p, x=SAMPLES.T, dt=1 / RATE),
    "a.parquet": lambda p: pandas.DataFrame(
        {"a": A, "b": B, "site": "x"}, START + (TIME * 1e9).round().astype("m8[ns]")
    ).to_parquet(p),
    "a.tdms": tdms,
    "a.xlsx": excel,
    "a.csv": lambda p: p.write_text(table(["t,a,b"], plain)),
    "a.wav": lambda p: soundfile.write(p, SAMPLES, RATE, "FLOAT"),
    "a.cfg": comtrade,
    "a.cff": comtrade,
}


@pytest.mark.parametrize("wrapping", ["plain", "zip", "gz", "no ending"])
@pytest.mark.parametrize("name", FILES)
def test_format(tmp_path, name, wrapping):
    path = tmp_path / name
    FILES[name](path)
    parts = list(tmp_path.iterdir())
    if wrapping == "zip":
        with zipfile.ZipFile(path := tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("readme.txt", "1 2 3")
            for part in parts:
                archive.writestr(f"../../{part.name}", part.read_bytes())
    elif wrapping == "gz":
        for part in parts:
            part.with_name(f"{part.name}.gz").write_bytes(gzip.compress(part.read_bytes()))
        path = tmp_path / f"{name}.gz"
    elif wrapping == "no ending" and name not in ("a.cfg", "old.mat"):
        path = path.rename(tmp_path / "capture")
    for part in parts if wrapping in ("zip", "gz") else ():
        part.unlink()
    recording = pmu.open_recording(path)
    assert_is_the_signal(recording)
    assert (recording.start_time == START) == name.endswith(("parquet", "tdms", "cfg", "cff"))
    assert not (tmp_path.parent.parent / name).exists()


def test_an_archive_of_several_lists_them(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        for name in ("one.csv", "day/two.csv"):
            archive.writestr(name, table([f"t,{name[-7:-4]},b"], plain))
    with pytest.raises(pmu.PmuError, match=r"--member from one\.csv, day/two\.csv"):
        pmu.open_recording(path)
    assert pmu.open_recording(path, member="two.csv").names == ["two", "b"]


def zeros_in_a_zip(*names):
    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names[1:]:
                archive.writestr(name, "")
            with archive.open(names[0], "w") as file:
                for _ in range(200):
                    file.write(bytes(1 << 20))

    return write


def empty_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (10**11,), "f4", chunks=True)


BOMBS = {
    "a.zip": zeros_in_a_zip("a.csv"),
    "a.npz": zeros_in_a_zip("a.npy"),
    "a.xlsx": zeros_in_a_zip("xl/worksheets/sheet1.xml", "xl/workbook.xml"),
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(bytes(1 << 24)) * 500),
    "a.mat": lambda p: scipy.io.savemat(p, {"a": np.zeros(25_000_000)}, do_compression=True),
    "a.h5": empty_hdf5,
}


@pytest.mark.parametrize("name", BOMBS)
def test_what_expands_past_the_limit_is_refused(tmp_path, name):
    BOMBS[name](tmp_path / name)
    tracemalloc.start()
    with pytest.raises(pmu.PmuError, match="past the limit"):
        pmu.open_recording(tmp_path / name)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 60e6


def test_a_format_that_is_not_read_says_how_to_export(tmp_path):
    (tmp_path / "a.pl4").write_bytes(bytes(range(200)))
    with pytest.raises(pmu.PmuError, match=r"ATP.*COMTRADE"):
        pmu.open_recording(tmp_path / "a.pl4")


def test_a_missing_library_gives_its_command_and_none_is_loaded_unasked(tmp_path, monkeypatch):
    hdf5(tmp_path / "a.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(pmu.PmuError, match=f"pip install h5py numpy=={np.__version__}"):
        pmu.open_recording(tmp_path / "a.h5")
    program = "import sys, gnuradio.pmu.cli.measure; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"h5py", "pandas", "pyarrow", "openpyxl", "nptdms", "scipy"} & set(loaded)


@pytest.mark.parametrize(("ending", "subtype"), [("mp3", "MPEG_LAYER_III"), ("ogg", "VORBIS")])
def test_lossy_sound(tmp_path, ending, subtype):
    soundfile.write(
        path := tmp_path / f"a.{ending}", wave(np.arange(320_000) / 16000), 16000, subtype
    )
    recording = pmu.read_recording(path)
    np.testing.assert_allclose(recording.samples, soundfile.read(path)[0], atol=1e-6)
    assert "shifts time" in recording.notes[0]


def riff(path, declared, before=b"", after=b""):
    fmt = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, RATE, 4 * RATE, 4, 16)
    head = b"WAVE" + before + fmt + b"data" + struct.pack("<I", declared)
    size = struct.pack("<I", len(head) + declared)
    path.write_bytes(b"RIFF" + size + head + (SAMPLES * 32768).astype("<i2").tobytes() + after)
    return path


@pytest.mark.parametrize("after", [b"", b"LIST\4\0\0\0INFO"])
@pytest.mark.parametrize("declared", [0, 400, 4800])
def test_samples_past_a_wavs_declared_size(tmp_path, declared, after):
    recording = pmu.read_recording(riff(tmp_path / "a.wav", declared, after=after))
    assert_is_the_signal(recording)
    assert bool(recording.notes) == (declared < 4800)


def test_a_wav_of_over_4_gib(tmp_path):
    with riff(path := tmp_path / "a.wav", 4800).open("r+b") as file:
        file.truncate(path.stat().st_size + 2**32)
    assert pmu.open_recording(path).length == 2**30 + 1200


def test_a_broadcast_wavs_start(tmp_path):
    bext = bytes(320) + b"2024-05-1709:30:00" + struct.pack("<Q", 34200 * RATE + 1) + bytes(256)
    path = riff(tmp_path / "a.wav", 4800, b"bext" + struct.pack("<I", len(bext)) + bext)
    assert pmu.open_recording(path).start_time == START + np.timedelta64(250, "us")


def with_captures(tmp_path, *captures):
    sigmf(path := tmp_path / "a.sigmf-meta")
    meta = json.loads(path.read_text())
    meta["captures"] = [{f"core:{key}": value for key, value in one.items()} for one in captures]
    path.write_text(json.dumps(meta))
    return path


def test_a_sigmf_index_that_skips_is_a_gap(tmp_path):
    path = with_captures(
        tmp_path,
        {"sample_start": 0, "global_index": 50},
        {"sample_start": 600, "global_index": 853},
    )
    samples = pmu.read_recording(path).samples
    assert np.isnan(samples[600:803]).all()
    np.testing.assert_allclose(samples[803:], SAMPLES[600:], atol=1e-6)
    assert run("measure", path, "-o", tmp_path / "r.csv") == 0
    found = read_reports(tmp_path / "r.csv")["ch1"]
    assert set(found["status"]) == {"", "gap"}
    assert abs(found["frequency_hz"][found["valid"] == 1] - FREQUENCY).max() < 1e-3


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-05-17T09:30:00.000Z", "2024-05-17T09:30:00.150Z"),
        ("2016-12-31T23:59:59.900Z", "2016-12-31T23:59:60.051Z"),
        ("2016-12-31T23:59:60.900Z", "2017-01-01T00:00:00.051Z"),
    ],
)
def test_rounded_capture_times_and_a_leap_second_are_no_gap(tmp_path, first, second):
    path = with_captures(
        tmp_path, {"sample_start": 0, "datetime": first}, {"sample_start": 603, "datetime": second}
    )
    assert_is_the_signal(pmu.read_recording(path))


@pytest.mark.parametrize(("quality", "flags"), [("0", ""), ("F", "unsynchronised")])
def test_a_failed_clock_in_comtrade(tmp_path, quality, flags):
    path = comtrade(tmp_path / "a.cfg", revision="2013", tail=("1", "0,0", f"{quality},0"))
    run("measure", path, "-o", tmp_path / "r.csv")
    assert set(read_reports(tmp_path / "r.csv")["UA"]["status"]) == {flags}


def test_the_signal_overrules_a_header_but_not_the_user(tmp_path):
    path = comtrade(tmp_path / "a.cfg", wave(TIME, 60.1))
    summary = pmu.measure(path)
    assert summary.overview.mean_frequency == pytest.approx(60.1, abs=1e-3)
    assert "states 50 Hz" in str(summary) and "states 50 Hz" in str(pmu.measure_harmonics(path))
    assert not pmu.measure(pmu.open_recording(path, nominal_frequency=50)).overview.valid.any()


@pytest.mark.parametrize(
    "name",
    ["faults/two_phase_fault.cfg", "faults/line_fault_relay.CFG", "comtrade/keating_60hz.CFG"],
)
def test_status_channels_and_the_trigger_match_another_reader(recordings, name):
    other = other_reader()

    theirs, ours = (
        other.load(str(recordings / name), encoding="latin-1"),
        pmu.open_recording(recordings / name),
    )
    assert len(ours.status_channels) == theirs.status_count
    for channel, states in zip(ours.status_channels, theirs.status, strict=True):
        np.testing.assert_array_equal(
            channel.at((np.arange(len(states)) + 0.1) / ours.sample_rate), states
        )
    assert ours.trigger == pytest.approx(theirs.trigger_time, abs=2e-6)


@pytest.mark.parametrize("per_cycle", [4, 8, 16])
@pytest.mark.parametrize("frequency", [59.95, 59.2, np.linspace(60, 59.9, 400).round(2)])
def test_an_event_report(tmp_path, per_cycle, frequency):
    time = cev(path := tmp_path / "a.cev", per_cycle, frequency)
    recording, summary = pmu.open_recording(path), pmu.measure(path)
    assert summary.overview.mean_magnitude == pytest.approx(132, rel=1e-4) and recording.units == [
        "kV"
    ]
    assert summary.overview.mean_frequency == pytest.approx(np.mean(frequency), abs=2e-3)
    assert recording.trigger_time == START + np.timedelta64(7, "ms") and "checksum" not in str(
        summary
    )
    found = [(c.name, c.initial, *c.changes) for c in recording.status_channels]
    assert found == [
        ("52A", True, pytest.approx(time[50])),
        ("TRIP", False, pytest.approx(time[50])),
    ]


def test_the_relays_report_agrees_with_its_comtrade_record(recordings):
    def before_the_fault(ending, channels):
        recording = pmu.read_recording(
            recordings / f"faults/line_fault_relay.{ending}", channels=channels
        )
        count = round((recording.trigger - 0.04) * recording.sample_rate)
        reports = pmu.estimate(
            recording.samples[:count], recording.sample_rate, nominal_frequency=60
        )
        return abs(reports.phasor).mean(axis=0), reports.frequency.mean(axis=0), recording

    ours, theirs = before_the_fault("CEV", "VA,VB,VC"), before_the_fault("CFG", "VAY,VBY,VCY")
    print(ours[0] / theirs[0] - 1, ours[1] - theirs[1])
    assert ours[0] == pytest.approx(theirs[0], rel=5e-3) and ours[1] == pytest.approx(
        theirs[1], abs=0.01
    )
    assert abs(ours[2].trigger_time - theirs[2].trigger_time) < np.timedelta64(1, "ms")
    trips = [
        next(c for c in r.status_channels if c.name == "TRIP").changes[0] - r.trigger
        for r in (ours[2], theirs[2])
    ]
    assert trips[0] == pytest.approx(trips[1], abs=3e-3) and "checksum" not in str(ours[2].notes)


def small_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", table(["t,a,b"], plain)[:9000])


DAMAGED = {
    "a.cev": lambda path: cev(path, count=60),
    "a.wav": lambda path: riff(path, 0, b"bext\x5a\1\0\0" + bytes(346), b"LIST\4\0\0\0INFO"),
    "a.zip": small_zip,
    "a.npz": FILES["a.npz"],
    "a.gz": lambda path: path.write_bytes(gzip.compress(table(["t,a,b"], plain)[:9000].encode())),
    **{
        f"{name}.txt": lambda path, text=text: path.write_text(
            text if text.count("\n") < 9 else text[:5000].rpartition("\n")[0]
        )
        for name, text in LAYOUTS.items()
    },
}


@pytest.mark.parametrize("name", DAMAGED)
def test_damage_gives_a_result_or_one_message(tmp_path, name):
    DAMAGED[name](path := tmp_path / name)
    whole, chance = path.read_bytes(), random.Random(name)
    for _ in range(int(os.environ.get("PMU_TRIES", 40))):
        path.write_bytes(mutated(whole, chance))
        try:
            recording = pmu.open_recording(path)
            assert len(next(recording.blocks())) and isinstance(recording.status_channels, list)
        except pmu.PmuError as error:
            assert "\n" not in str(error) and name in str(error)


def test_a_line_that_rings_does_not_overrule_the_header(recordings):
    for path in (recordings / "faults").glob("line_fault*.[cC]*"):
        assert pmu.open_recording(path).grid_frequency() == 60
