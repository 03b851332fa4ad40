"""Small files from public reports of faults, each with its right result."""

import numpy as np
import pandas
import pytest
from gnuradio import pmu


@pytest.fixture
def folder(recordings):
    return recordings.parent / "inputs" / "streams-and-arrays"


@pytest.mark.parametrize(
    ("name", "options", "sizes", "hertz"),
    [
        ("sv_float.pcap", {}, {"Ia": 100, "Va": 63500}, 50.02),
        ("sv_no_quality.pcap", {}, {"Ic": 100, "Vc": 63500}, 50.02),
        ("sv_free_count.pcap", {"sample_rate": 4000}, {"Va": 63500}, 50.02),
        ("sv_two_ids.pcap", {"stream": "BayB"}, {"Va": 2000}, 50.02),
        ("sv_slow.pcap", {}, {"Va": 63500}, 50.02),
        ("tdms_groups.tdms", {}, {"U": 230, "I": 10}, None),
        ("gain.h5", {}, {1: 230}, None),
        ("two_rates.h5", {}, {"u": None, "i": None}, 50.02),
        ("fill.h5", {}, {1: 230}, 50.02),
        ("workspace.mat", {}, {"u": 230}, 50.02),
        ("mat73_header.mat", {}, {"u": 230}, 50.02),
        ("early_trip.csv", {"to_time": 0.1}, {"VA": 277}, 60.04),
        ("sv_export.csv", {}, {5: 6350000}, 50.02),
        ("raw.cev", {}, {"IA": 100}, 60),
        ("long_trailer.csv", {"sample_rate": 1920}, {"VA": 230}, 60),
    ],
)
def test_the_values(folder, name, options, sizes, hertz):
    reports = pmu.estimate(pmu.open_recording(folder / name, channels=list(sizes), **options))
    for column, size in enumerate(sizes.values()):
        valid = reports.valid[:, column]
        assert valid.any()
        if size:
            np.testing.assert_allclose(abs(reports.phasor[valid, column]), size, rtol=1e-3)
        if hertz:
            np.testing.assert_allclose(reports.frequency[valid, column], hertz, atol=5e-3)


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("sv_pace.pcap", lambda r: r.sample_rate == 4800 or "guess" in str(r.notes)),
        ("sv_export.csv", lambda r: len(r.names) == 8),
        ("early_trip.csv", lambda r: r.grid_frequency() == 60),
        ("raw.cev", lambda r: "late" not in str(r.notes)),
        ("sel_387.cev", lambda r: r.trigger_time == np.datetime64("2024-05-17T09:30:00.007")),
        ("tdms_bursts.tdms", lambda r: r.start_time == np.datetime64("2024-03-01T10:00")),
        ("tdms_bursts.tdms", lambda r: len(r.gaps) == 2 and not pmu.find_events(r)),
        ("load_on.csv", lambda r: "overcurrent" not in {e.kind for e in pmu.find_events(r)}),
    ],
)
def test_what_is_found(folder, name, holds):
    assert holds(pmu.open_recording(folder / name))


def test_a_real_filtered_report_is_not_called_unfiltered(recordings):
    assert "late" in str(pmu.open_recording(recordings / "faults/line_fault_relay.CEV").notes)


def test_the_power_of_channels_that_start_apart(folder, tmp_path):
    pmu.measure(folder / "tdms_starts.tdms", power=tmp_path / "p.csv")
    watts = pandas.read_csv(tmp_path / "p.csv").filter(regex="^(p_|active)").dropna()
    assert watts.size > 10
    np.testing.assert_allclose(watts, 2300, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "said"),
    [("mat_table.mat", "MATLAB table.*writetable"), ("index_as_ms.xlsx", "--sample-rate")],
)
def test_what_is_refused(folder, name, said):
    with pytest.raises(pmu.PmuError, match=said):
        pmu.open_recording(folder / name)


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        (
            "same_id",
            lambda rows, _: (
                rows["magnitude"].round().value_counts().to_dict() == {100: 100, 200: 100}
            ),
        ),
        ("stat_time", lambda _, health: health.flagged == 100),
        ("deviation", lambda rows, _: np.allclose(rows["frequency_hz"], 49.98)),
        ("rate_change", lambda _, h: (h.expected, h.lost, h.repeated) == (60, 0, 0)),
        ("cfg1", lambda rows, _: len(rows) == 100 and np.allclose(rows["magnitude"], 230)),
        (
            "no_phasor",
            lambda rows, _: len(rows) == 100 and np.allclose(rows["frequency_hz"], 50.01),
        ),
        ("nul", lambda rows, _: set(rows["channel"]) == {"site-one/VA", "site-two/VA"}),
    ],
)
def test_streams(folder, tmp_path, name, holds):
    health = pmu.listen(folder / f"c37_{name}.pcap", output=tmp_path / "a.csv")[0]
    assert holds(pandas.read_csv(tmp_path / "a.csv"), health)
