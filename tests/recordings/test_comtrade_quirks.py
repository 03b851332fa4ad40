"""Each kind of quirk that real COMTRADE records have."""

import numpy as np
import pytest
from gnuradio import pmu
from recording_files import FREQUENCY, GAIN, RATE, RMS, SAMPLES, TIME, comtrade, wave

CHANNEL_1991 = "{n},{name},,,V,{gain!r},0,0,-32767,32767"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.cfg"


def edit(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8", ("电压", "Ток")),
        ("utf-16", ("电压", "Ток")),
        ("latin-1", ("Tensão", "Spannung Ü")),
        ("cp1251", ("Напряжение А", "Ток фазы В")),
        ("cp866", ("Напряжение А", "Ток фазы В")),
        ("gbk", ("母线电压", "线路电流")),
    ],
)
def test_encoding_is_found(path, encoding, names):
    assert pmu.open_recording(comtrade(path, names=names, encoding=encoding)).names == list(names)


def test_encoding_option_settles_the_names(path):
    comtrade(path, names=("Τάση", "Ρεύμα"), encoding="cp1253")
    assert "--encoding" in pmu.open_recording(path).notes[0]
    assert pmu.open_recording(path, encoding="cp1253").names == ["Τάση", "Ρεύμα"]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"revision": "", "start": "03/04/98,01:02:03.5", "tail": ()}, "1998-03-04T01:02:03.5"),
        ({"revision": "", "start": "03/04/12,01:02:03", "tail": ()}, "2012-03-04T01:02:03"),
        ({"revision": "1997", "start": "03/04/2012,01:02:03"}, "2012-04-03T01:02:03"),
        ({"revision": "2001", "start": "04/23/2012, 1:02:03"}, "2012-04-23T01:02:03"),
        ({"revision": "2013", "tail": ("1", "-5h30,-5h30", "B,3")}, "2024-05-17T15:00"),
        ({"revision": "2013", "tail": ("1", "+10,x", "0,0")}, "2024-05-16T23:30"),
        ({"start": "17/05/2024,09:30:00.123456789"}, "2024-05-17T09:30:00.123456789"),
        ({"start": "00/00/0000,00:00:00.000"}, None),
    ],
)
def test_start_time(path, fields, expected):
    start = pmu.open_recording(comtrade(path, **fields)).start_time
    assert start == (expected and np.datetime64(expected))


def test_data_file_in_another_letter_case_stands_for_the_record(path):
    comtrade(path).with_suffix(".dat").rename(path.with_name("RECORD.DAT"))
    for name in ("record.cfg", "RECORD.DAT"):
        np.testing.assert_array_equal(pmu.read_recording(path.with_name(name)).samples, SAMPLES)


def test_blank_lines_padding_and_end_of_file_marks(path):
    comtrade(path, kind="ASCII")
    for file in (path, path.with_suffix(".dat")):
        file.write_bytes(file.read_bytes().replace(b",", b" , ").replace(b"\n", b"\n\n") + b"\x1a")
    np.testing.assert_array_equal(pmu.read_recording(path).samples, SAMPLES)


def test_blank_line_frequency_and_a_comma_in_a_name(path):
    edit(comtrade(path, names=("Bus 1, A", "UB")), b"\n50\r", b"\n\r")
    recording = pmu.read_recording(path)
    assert (recording.names[0], recording.nominal_frequency) == ("Bus 1, A", None)
    np.testing.assert_array_equal(recording.samples, SAMPLES)


def test_negative_gain_offset_and_sides(path):
    comtrade(path, channel="{n},{name},,,V,-{gain!r},2,0,-32767,32767,1000,10,S")
    for side, factor in ((None, 1), ("secondary", 1), ("primary", 100)):
        found = pmu.read_recording(path, side=side).samples
        np.testing.assert_allclose(found, factor * (2 - SAMPLES), rtol=1e-6)


def test_side_without_a_ratio_is_refused(path):
    comtrade(path, revision="", channel=CHANNEL_1991)
    with pytest.raises(pmu.PmuError, match="no transformer ratio"):
        pmu.read_recording(path, side="primary")


@pytest.mark.parametrize(("declared", "read"), [(1199, 1200), (1000, 1000)])
def test_more_samples_than_declared(path, declared, read):
    assert pmu.open_recording(comtrade(path, count=declared)).length == read


def test_padding_is_no_sample(path):
    with comtrade(path).with_suffix(".dat").open("ab") as file:
        file.write(b"\x1a" * 20)
    assert pmu.open_recording(path).length == len(SAMPLES)


@pytest.mark.parametrize(
    ("kind", "revision", "code"),
    [
        ("ASCII", "1999", 99999),
        ("ASCII", "", 999999),
        ("BINARY", "1999", -(2**15)),
        ("BINARY", "", -1),
        ("BINARY32", "2013", -(2**31)),
        ("FLOAT32", "2013", np.nan),
    ],
)
def test_missing_value_spoils_only_its_own_reports(path, kind, revision, code):
    samples = SAMPLES.copy()
    samples[630:633, 0] = code * GAIN
    recording = pmu.read_recording(comtrade(path, samples, kind=kind, revision=revision))
    assert np.argwhere(np.isnan(recording.samples)).tolist() == [[630, 0], [631, 0], [632, 0]]


def test_minus_one_on_the_waveform_of_a_1991_record_is_a_value(path):
    samples = np.round(SAMPLES * 40) * GAIN
    assert (samples == -GAIN).any()
    np.testing.assert_array_equal(
        pmu.read_recording(comtrade(path, samples, revision="")).samples, samples
    )


def test_empty_fields_in_text(path):
    edit(comtrade(path, kind="ASCII").with_suffix(".dat"), b"\n3,500,", b"\n3,,")
    edit(path.with_suffix(".dat"), b"\n4,750,%d," % (SAMPLES[3, 0] / GAIN), b"\n4,750,,")
    assert np.argwhere(np.isnan(pmu.read_recording(path).samples)).tolist() == [[3, 0]]


def assert_measures_the_signal(recording, least_valid):
    reports = pmu.estimate(recording.samples, recording.sample_rate)
    valid = reports.valid.all(axis=1)
    assert valid.sum() >= least_valid
    np.testing.assert_allclose(reports.frequency[valid], FREQUENCY, atol=2e-3)
    assert np.abs(np.abs(reports.phasor[valid]) / RMS - 1).max() < 2e-4
    return reports


def test_stated_rate_rules_over_stamps(path):
    comtrade(path, stamps=np.arange(1200) * 249.0 + 2**32 - 1000)
    assert_measures_the_signal(pmu.read_recording(path), 10)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_without_a_rate_wrapping_scaled_stamps_rule(path, kind):
    time = np.cumsum(np.linspace(1 / 1590, 1 / 1610, 1200))
    stamps = (time * 1e7 + 2**32 - 3e6) % 2**32
    comtrade(path, wave(time), stamps, kind, rates=[(0, 1200)], tail=("0.1",))
    assert_measures_the_signal(pmu.read_recording(path), 33)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("ends", [(800, 1200, 2000), (800, 400, 800)])
def test_changing_rates_are_followed(path, late, ends):
    periods = np.repeat([1 / 4000, 1 / 1000, 1 / 4000], [800, 400, 800])
    time = np.cumsum(periods) - (periods if late else periods[0])
    comtrade(path, wave(time), time * 1e6, rates=list(zip((4000, 1000, 4000), ends, strict=True)))
    assert_measures_the_signal(pmu.read_recording(path), 36)


def test_slow_segment_gives_no_valid_report(path):
    time = np.cumsum(np.repeat([1 / 4000, 1 / 50, 1 / 4000], [1200, 25, 1200])) - 1 / 4000
    comtrade(path, wave(time), time * 1e6, rates=[(4000, 1200), (50, 1225), (4000, 2425)])
    reports = assert_measures_the_signal(pmu.read_recording(path), 20)
    seconds = reports.time.view(np.int64) / 1e9
    assert not reports.valid[(seconds > 0.28) & (seconds < 0.82)].any()


def test_skew_is_removed(path):
    samples = np.stack([SAMPLES[:, 0], wave(TIME + 100e-6)[:, 1]], axis=1)
    edit(comtrade(path, samples), b"UB,,,V,%r,0,0," % GAIN, b"UB,,,V,%r,0,100," % GAIN)
    recording = pmu.read_recording(path)
    assert recording.sample_rate == RATE
    np.testing.assert_allclose(recording.samples, SAMPLES, atol=3 * GAIN)
