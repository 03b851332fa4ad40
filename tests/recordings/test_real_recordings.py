"""Real recordings against the values of their manifest, and against PyPI's comtrade."""

import json
import warnings

import numpy as np
import pytest
from gnuradio import pmu
from recording_files import other_reader, read_reports, run

RECORDS = [
    *("float32_2013_60hz", "wisp1_tracking_rate", "wisp2_16s_skew", "wisp3_nrates0"),
    *("wisp4_sepam_1997", "wisp5_binary32", "keating_60hz", "strathmore_2001", "psl603_gbk"),
    *("parrini_cff", "parrini_latin1_bin"),
]
AUDIO = ["whu_001_ref_50hz_400sps", "openpmu_50hz_12800sps_2ch"]


@pytest.fixture
def record(recordings, name):
    records = json.loads((recordings / "manifest.json").read_text("utf-8"))["records"]
    found = next(record for record in records if record["id"] == name)
    return {**found, "path": recordings / found["files"][0]["file"]}


def results(tmp_path, command, record, *options):
    assert run(command, record["path"], "-o", tmp_path / "out.csv", *options) == 0
    return list(read_reports(tmp_path / "out.csv").values())


def in_interval(tmp_path, command, record, *options):
    """The manifest's values and the reports in its interval, for each of its channels."""
    expected = record["expected"]
    numbers = [k.split(":")[0] if ":" in k else str(int(k[2:]) + 1) for k in expected["channels"]]
    channels = results(tmp_path, command, record, "--channels", ",".join(numbers), *options)
    start, stop = expected["interval_s"]
    inside = (channels[0]["elapsed_s"] >= start) & (channels[0]["elapsed_s"] <= stop)
    assert inside.any()
    found = [{key: values[inside] for key, values in channel.items()} for channel in channels]
    return list(zip(expected["channels"].values(), found, strict=True))


@pytest.mark.parametrize("name", AUDIO)
@pytest.mark.parametrize("estimator", pmu.ESTIMATORS)
def test_one_second_means_of_mains_audio(tmp_path, recordings, record, estimator):
    found = results(tmp_path, "measure", record, "--channels", 1, "--estimator", estimator)[0]
    expected = np.genfromtxt(recordings / record["whole_file"]["track"], delimiter=",", names=True)
    second = found["elapsed_s"].astype(int)

    def means(column):
        return (np.bincount(second, found[column]) / np.bincount(second))[: len(expected)]

    assert found["valid"].all()
    assert np.median(abs(means("frequency_hz") - expected["freq_sine_fit_hz"])) < 1e-3
    assert np.median(abs(means("magnitude") / expected["rms_fundamental_fit"] - 1)) < 1e-3


@pytest.mark.parametrize("name", RECORDS)
def test_record_loads_with_no_option(record):
    recording, stated = pmu.read_recording(record["path"]), record["format"]
    assert recording.details["station"] == stated["station"]
    assert len(recording.names) == stated["analog"]
    assert recording.nominal_frequency == stated["nominal_hz"]
    last = (recording.length - 1) / recording.sample_rate
    assert last == pytest.approx(stated["last_sample_time_s"], abs=1 / recording.sample_rate)
    for index, (label, value) in enumerate(stated["first_sample_scaled"].items()):
        assert recording.names[index] == label.split(":", 1)[1]
        if not recording.channels[index].skew:
            assert recording.samples[0, index] == pytest.approx(value, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in RECORDS if name != "wisp1_tracking_rate"])
def test_values_equal_those_of_the_comtrade_library(record):
    comtrade = other_reader()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = comtrade.load(str(record["path"]), encoding=record["format"]["encoding"])
    ours = pmu.read_recording(record["path"], sample_rate=1000)
    values = np.array(theirs.analog).T
    compared = np.isfinite(ours.samples[: len(values)]) & [not c.skew for c in ours.channels]
    assert compared[:, 0].all()
    np.testing.assert_allclose(
        ours.samples[: len(values)][compared], values[compared], rtol=1e-5, atol=1e-6
    )


@pytest.mark.parametrize("name", ["zhang_cff"])
def test_cut_record_says_how_much_it_holds(record):
    with pytest.raises(pmu.PmuError, match="186 of 45600 samples"):
        pmu.open_recording(record["path"])


@pytest.mark.parametrize(
    "name", ["float32_2013_60hz", "wisp3_nrates0", "keating_60hz", "strathmore_2001"]
)
def test_steady_interval(tmp_path, record):
    expected, pairs = record["expected"], in_interval(tmp_path, "measure", record)
    first = pairs[0][1]
    tolerance = 3e-3 + 1e-3 * expected["freq_methods_differ_mhz"]
    assert first["frequency_hz"].mean() == pytest.approx(
        expected["freq_sine_fit_hz"], abs=tolerance
    )
    for values, found in pairs[:3]:
        assert found["magnitude"].mean() == pytest.approx(values["rms_fundamental_fit"], rel=5e-3)
        apart = np.exp(1j * np.radians(found["angle_deg"] - first["angle_deg"])).mean()
        assert np.angle(apart, deg=True) == pytest.approx(values["angle_deg_vs_first"], abs=0.5)


@pytest.mark.parametrize("name", [*AUDIO, "keating_60hz"])
def test_thd_of_the_harmonics_command(tmp_path, record):
    count = next(iter(record["expected"]["channels"].values()))["harmonics_fitted"]
    for values, found in in_interval(tmp_path, "harmonics", record, "--harmonics", count):
        assert found["thd_percent"].mean() == pytest.approx(values["thd_percent"], rel=0.05)


@pytest.mark.parametrize("name", ["wisp5_binary32", "wisp4_sepam_1997"])
@pytest.mark.parametrize("command", ["measure", "harmonics"])
def test_no_grid_signal_gives_no_frequency(tmp_path, capfd, command, record):
    for channel in results(tmp_path, command, record):
        assert np.isnan(channel["frequency_hz"]).all() and not channel["valid"].any()
    assert "no report is valid." in capfd.readouterr().out


@pytest.mark.parametrize("name", ["wisp4_sepam_1997"])
def test_80_hz_is_out_of_range(tmp_path, record):
    for channel in results(tmp_path, "measure", record, "--channels", "U21,U32"):
        assert all("out_of_range" in status for status in channel["status"])
