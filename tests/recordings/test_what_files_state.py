"""Gains, fill values, rates and starts that a file states, and tables with ragged ends."""

import datetime

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io
from gnuradio import pmu
from waveforms import tone

START = np.datetime64("2024-03-01T10:00:00", "us")


def says(recording, words):
    return any(words in note for note in recording.notes)


def assert_tones(recording, *sizes, frequency=50.02):
    """Every valid report is that of `tone`, whose time 0 is the first sample's."""
    reports = pmu.estimate(recording)
    seconds = (reports.time.view(np.int64) - recording.first_time) / 1e9
    turn = np.exp(1j * (2 * np.pi * (frequency - round(frequency, -1)) * seconds + 0.4))
    assert reports.valid.sum(axis=0).min() >= 10
    assert abs(reports.phasor / np.outer(turn, sizes) - 1)[reports.valid].max() < 2e-4
    return reports


def hdf5(tmp_path, **arrays):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, (values, attributes) in arrays.items():
            file.create_dataset(name, data=values).attrs.update(attributes)
    return pmu.open_recording(tmp_path / "a.h5")


VOLTS = tone(50.02, 5000, 1, 230)


@pytest.mark.parametrize(
    ("stated", "zero"),
    [
        ({"gain": 0.02, "offset": -10}, 500),
        ({"scale_factor": 0.02, "add_offset": -10}, 500),
        ({"YInc": 0.02, "YOrg": -4, "YReference": 300}, 500),
        ({"YMULT": 0.02, "YOFF": 500, "YZERO": 0}, 500),
        ({"vertical_gain": 0.02, "vertical_offset": 10}, 500),
    ],
)
def test_a_gain_and_an_offset(tmp_path, stated, zero):
    recording = hdf5(
        tmp_path, u=((VOLTS / 0.02 + zero).round().astype("i2"), {"fs": 5000, **stated})
    )
    np.testing.assert_allclose(recording.samples[:, 0], VOLTS, atol=0.011)


def test_an_oscilloscopes_factor_beside_volts_is_not_applied(tmp_path):
    recording = hdf5(tmp_path, u=(VOLTS, {"XInc": 2e-4, "YInc": 0.02}))
    assert assert_tones(recording, 230) and says(recording, "not applied")


@pytest.mark.parametrize(
    "stated",
    [{"_FillValue": -999.9}, {"missing_value": [1e9, -999.9]}, {"valid_range": [-400, 400]}],
)
def test_a_fill_value(tmp_path, stated):
    values = np.where(np.arange(5000) == 2500, -999.9, VOLTS).astype("f4")
    recording = hdf5(tmp_path, u=(values, {"fs": 5000, **stated}))
    assert np.flatnonzero(np.isnan(recording.samples)).tolist() == [2500]


def test_each_array_has_its_rate_and_its_start(tmp_path):
    recording = hdf5(
        tmp_path,
        i=(tone(50.02, 3200, 1, 10, start=0.0013), {"sample_rate": 3200, "t0": 0.0013}),
        slow=(np.arange(20.0), {"sample_rate": 10}),
        u=(VOLTS, {"sample_rate": 5000, "t0": 0}),
    )
    assert recording.names == ["i", "u"] and assert_tones(recording, 10, 230)


def test_a_workspace_with_gains_and_a_spectrum(tmp_path):
    counts = (VOLTS / 0.02).round().astype("i2")
    content = {"u": counts, "i": counts, "u_gain": 0.02, "gain_i": 1e-3, "fs": 5000}
    content |= {"spectrum": abs(np.fft.fft(VOLTS, 8192)), "f": np.arange(8192) * 0.61}
    scipy.io.savemat(tmp_path / "a.mat", content)
    assert_tones(pmu.open_recording(tmp_path / "a.mat"), 230, 11.5)


def tdms(tmp_path, *segments, **options):
    """A segment has (group, name, RMS, its first sample's time, seconds, error of its stamp)."""
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for segment in segments:
            writer.write_segment(
                [
                    nptdms.ChannelObject(
                        group,
                        name,
                        tone(50.02, 5000, seconds, rms, start=start),
                        {
                            "wf_increment": 2e-4,
                            "wf_start_time": START + round(1e6 * (start + error)),
                        },
                    )
                    for group, name, rms, start, seconds, error in segment
                ]
            )
    return pmu.open_recording(tmp_path / "a.tdms", **options)


@pytest.mark.parametrize("late", [0.002, 0.00013])
def test_tdms_channels_in_two_groups_with_their_own_starts(tmp_path, late):
    segment = [("A", "U", 230, 0, 1, 0), ("B", "I", 10, late, 1, 0), ("Later", "U", 1, 60, 1, 0)]
    recording = tdms(tmp_path, segment)
    assert recording.names == ["U", "I"] and assert_tones(recording, 230, 10)
    assert tdms(tmp_path, segment, member="Later").start_time == START + 60 * 10**6


def test_tdms_bursts(tmp_path):
    recording = tdms(tmp_path, *([("G", "U", 230, start, 0.5, 0)] for start in (0, 0.5, 1.2031, 3)))
    assert recording.start_time == START and len(recording.gaps) == 2
    assert not assert_tones(recording, 230).valid.all()


def test_tdms_stamps_that_only_scatter(tmp_path):
    errors = [0, 0.002, -0.001, 0.0015, 0]
    recording = tdms(tmp_path, *([("G", "U", 230, n / 5, 0.2, e)] for n, e in enumerate(errors)))
    assert assert_tones(recording, 230).valid.all() and not says(recording, "stamps move")


def text(tmp_path, content, **options):
    (tmp_path / "a.csv").write_text(content)
    return pmu.open_recording(tmp_path / "a.csv", **options)


ROWS = "t,u,i\n" + "".join(f"{n / 5000:.4f},{v:.3f},{v / 23:.4f}\n" for n, v in enumerate(VOLTS))


@pytest.mark.parametrize("cut", [2, 5, 7, 8, 12, 18])
def test_a_last_line_that_is_cut_short(tmp_path, cut):
    recording = text(tmp_path, ROWS[:-cut])
    assert recording.length == 4999 and says(recording, "last line")


def test_a_last_line_with_no_ending_is_whole(tmp_path):
    assert text(tmp_path, ROWS[:-1]).length == 5000


@pytest.mark.parametrize("lines", [2, 9000])
@pytest.mark.parametrize(
    "note", ["Checked, and found right", "Limit = 5  Delay = 2", "50P1P := 5.00 amps secondary"]
)
def test_notes_after_the_table(tmp_path, note, lines):
    recording = text(tmp_path, ROWS + f"{note}\n" * lines)
    assert recording.length == 5000 and says(recording, f"{lines} line(s) of notes")
    assert_tones(recording, 230, 10)


@pytest.mark.parametrize("rate", [1163, 1005, 1010, 1040, 1450, 2777])
def test_whole_milliseconds_that_repeat(tmp_path, rate):
    rows = [
        f"{int(n * 1000 / rate) + 5012},{round(v)},{n // 999}"
        for n, v in enumerate(tone(50, rate, 4, 230))
    ]
    recording = text(tmp_path, "\n".join(["ms,adc,state", *rows]))
    assert recording.length == len(rows) and recording.sample_rate == pytest.approx(rate, rel=1e-4)


def test_row_numbers_under_a_title_of_time(tmp_path):
    rows = "Time,u\n" + "".join(f"{n},{v:.2f}\n" for n, v in enumerate(tone(60, 1200, 1)))
    with pytest.raises(pmu.PmuError, match="--sample-rate"):
        text(tmp_path, rows)
    assert text(tmp_path, rows, time_unit="ms").sample_rate == 1000


@pytest.mark.parametrize("lasts", [0.06, 0.1, 0.3])
def test_the_grid_of_a_supply_that_goes_off(tmp_path, lasts):
    wave = tone(60.04, 1920, 3, 277) * (np.arange(5760) < 1920 * lasts)
    np.save(tmp_path / "a.npy", wave + np.random.default_rng(1).normal(0, 0.3, 5760))
    assert pmu.open_recording(tmp_path / "a.npy", sample_rate=1920).grid_frequency() == 60


def test_excels_dates_are_noted(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "u"])
    for n, value in enumerate(tone(50, 1000, 0.5)):
        book.active.append([START.item() + datetime.timedelta(milliseconds=n), value])
    book.save(tmp_path / "a.xlsx")
    assert says(pmu.open_recording(tmp_path / "a.xlsx"), "1 ms")


@pytest.mark.parametrize(
    ("units", "first", "step"),
    [
        ("seconds since 1990-01-01", 1_078_135_200, 2e-4),
        ("milliseconds since 2024-03-01 10:00:00", 0, 0.2),
        ("seconds since 2024-3-1 3:59:58.5 -6:00", 1.5, 2e-4),
        ("seconds since 2024-03-01 09:59", 60, 2e-4),
        ("days since 2024-3-1T09:00:00Z", 1 / 24, 2e-4 / 86400),
    ],
)
def test_a_time_by_the_cf_conventions(tmp_path, units, first, step):
    recording = hdf5(
        tmp_path, time=(first + step * np.arange(5000), {"units": units}), u=(VOLTS, {})
    )
    assert recording.start_time == START and assert_tones(recording, 230)


def test_unsigned_counts_in_a_signed_type(tmp_path):
    counts = (VOLTS / 0.02 + 32768).round().astype("u2").view("i2")
    stated = {"fs": 5000, "_Unsigned": "true", "scale_factor": 0.02, "add_offset": -655.36}
    np.testing.assert_allclose(hdf5(tmp_path, u=(counts, stated)).samples[:, 0], VOLTS, atol=0.011)


def test_the_gains_of_a_tables_fields(tmp_path):
    counts = np.rec.fromarrays([(VOLTS / 0.02).round().astype("i2")] * 2, names="u,i")
    assert_tones(
        hdf5(tmp_path, data=(counts, {"fs": 5000, "u_gain": 0.02, "i_gain": 1e-3})), 230, 11.5
    )


def test_a_workspace_with_two_rates_or_two_times(tmp_path):
    path, waves = tmp_path / "a.mat", {"v1": VOLTS, "v2": tone(50.02, 5120, 1, 10)[:5000]}
    scipy.io.savemat(path, waves | {"fs1": 5000, "fs2": 5120})
    assert_tones(pmu.open_recording(path), 230, 10)
    scipy.io.savemat(path, waves | {"t1": np.arange(5000) / 5000, "t2": np.arange(5000) / 5120})
    with pytest.raises(pmu.PmuError, match="time columns"):
        pmu.open_recording(path)


def test_matlabs_serial_dates(tmp_path):
    days = 739_312 + (36_000 + np.arange(3000) / 1000) / 86400
    scipy.io.savemat(tmp_path / "a.mat", {"t": days, "u": tone(50.02, 1000, 3, 230)})
    recording = pmu.open_recording(tmp_path / "a.mat")
    assert (
        abs(recording.start_time - START) < np.timedelta64(10, "us")
        and recording.sample_rate == 1000
    )


def test_a_tdms_rate_that_changes(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for rate in (5000, 5120):
            writer.write_segment(
                [nptdms.ChannelObject("G", "U", VOLTS, {"wf_increment": 1 / rate})]
            )
    with pytest.raises(pmu.PmuError, match="changes at sample 5001"):
        pmu.open_recording(tmp_path / "a.tdms")


def test_tdms_bursts_that_are_joined_keep_their_gaps(tmp_path):
    bursts = ([("G", "U", 230, start, 0.5, 0)] for start in (0, 7200.003))
    recording = tdms(tmp_path, *bursts, sample_rate=5000)
    assert recording.length == 5001 and len(recording.gaps) == 1


def test_a_date_and_a_time_in_two_columns_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "u"])
    for n, value in enumerate(tone(50, 1000, 0.5)):
        moment = START.item() + datetime.timedelta(milliseconds=n)
        book.active.append([moment.date(), moment.time(), value])
    book.save(tmp_path / "a.xlsx")
    recording = pmu.open_recording(tmp_path / "a.xlsx")
    assert recording.start_time == START and recording.sample_rate == 1000


def test_whole_seconds_give_the_start_by_their_change(tmp_path):
    rows = [f"2024-03-01 10:00:0{(n + 2000) // 5000},{v:.2f}" for n, v in enumerate(VOLTS)]
    recording = text(tmp_path, "\n".join(["time,u", *rows]), sample_rate=5000)
    assert recording.start_time == START + 400_000


def test_the_unit_of_time_where_the_supply_soon_goes_off(tmp_path):
    wave = tone(60.05, 2000, 3, 120) * (np.arange(6000) < 800)
    rows = [f"{n / 2},{v:.2f}" for n, v in enumerate(wave)]
    assert text(tmp_path, "\n".join(["time,u", *rows])).sample_rate == 2000


COUNTS = (VOLTS / 0.02).round().astype("i2")


@pytest.mark.parametrize("place", ["run", "run/bay", "run/bay/u"])
def test_the_nearest_setting_rules_however_it_is_spelt(tmp_path, place):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/bay/u"], file["sample_rate"] = COUNTS, 5100
        file.attrs.update(fs=5200, gain=1)
        file[place].attrs.update(dt=2e-4, YInc=0.02)
    assert assert_tones(pmu.open_recording(tmp_path / "a.h5"), 230)


def test_a_gain_is_not_applied_to_volts_that_begin_dead(tmp_path):
    recording = hdf5(tmp_path, u=(np.r_[np.zeros(20_000), VOLTS], {"fs": 5000, "gain": 10}))
    assert recording.samples.max() == pytest.approx(230 * 2**0.5, 1e-3)


def test_a_second_gain_is_reported(tmp_path):
    stated = {"fs": 5000, "scale_factor": 0.02, "calibration_factor": 1.05}
    assert says(hdf5(tmp_path, u=(COUNTS, stated)), "calibrationfactor of 1.05, which is not")


@pytest.mark.parametrize("start", [1_709_287_200.005, 1_709_287_200_005])
def test_a_start_in_unix_time(tmp_path, start):
    recording = hdf5(tmp_path, u=(VOLTS, {"fs": 5000, "start_time": start}))
    assert recording.start_time == START + 5000


def test_starts_either_side_of_midnight(tmp_path):
    late = tone(50.02, 5000, 1, 10, start=0.2), {"fs": 5000, "start_time": "2024-03-02T00:00:00.1"}
    early = VOLTS, {"fs": 5000, "start_time": "2024-03-01T23:59:59.9"}
    recording = hdf5(tmp_path, a=early, b=late)
    assert recording.start_time == np.datetime64("2024-03-01T23:59:59.9")
    np.testing.assert_allclose(recording.samples[1000:5000, 1], VOLTS[1000:] / 23, atol=1e-3)


def tdms_blocks(tmp_path, *blocks):
    """Each is {name: (values, properties)}."""
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for block in blocks:
            writer.write_segment(
                [
                    nptdms.ChannelObject("G", name, values, {"wf_increment": 2e-4, **stated})
                    for name, (values, stated) in block.items()
                ]
            )
    return pmu.open_recording(tmp_path / "a.tdms")


def linear(slope, kind="Linear"):
    stated = {"Scale_Type": kind, "Linear_Slope": slope, "Linear_Y_Intercept": 0.0}
    return {f"NI_Scale[0]_{key}": value for key, value in stated.items()}


def test_tdms_scales(tmp_path):
    for stated in (linear(0.02), {"scale_factor": 0.02}, linear(0.02) | {"scale_factor": 0.02}):
        assert assert_tones(tdms_blocks(tmp_path, {"U": (COUNTS, stated)}), 230)
    assert says(tdms_blocks(tmp_path, {"U": (COUNTS, linear(0.02, "Odd"))}), "values are raw")
    with pytest.raises(pmu.PmuError, match=r"scale of .* changes at sample 5001"):
        tdms_blocks(tmp_path, {"U": (COUNTS, linear(0.02))}, {"U": (COUNTS // 2, linear(0.04))})


def test_a_tdms_offset_is_in_the_increments_unit(tmp_path):
    unit = {"wf_increment": 0.2, "wf_xunit_string": "ms"}
    late = tone(50.02, 5000, 1, 10, start=0.003), unit | {"wf_start_offset": 3.0}
    assert assert_tones(tdms_blocks(tmp_path, {"U": (VOLTS, unit), "I": late}), 230, 10)


def test_tdms_stamps_that_drift(tmp_path):
    recording = tdms(tmp_path, *([("G", "U", 230, n / 5, 0.2, -2e-5 * n)] for n in range(30)))
    assert says(recording, "--sample-rate 5000.50")
