import json
import random
import subprocess

import numpy as np
import pytest
from gnuradio import pmu
from recording_files import read_reports, run
from test_bad_recordings import mutated
from wire import SECOND, pcap, pcapng, phasors, sv_packets

VLAN, HSR, PRP = (
    bytes.fromhex("81008064"),
    bytes.fromhex("892f00700001"),
    bytes.fromhex("eb6da07288fb"),
)
NAMES = ["Ia", "Ib", "Ic", "In", "Va", "Vb", "Vc", "Vn"]


@pytest.fixture
def save(tmp_path):
    def saved(packets, form=pcap):
        (tmp_path / "capture").write_bytes(form(packets))
        return tmp_path / "capture"

    return saved


def measured(path, frequency=50.13, nominal=50, **options):
    """Va's flags and seconds, by the flowgraph and on the array. Every valid report must be
    right."""
    recording = pmu.open_recording(path, **options)
    reports = pmu.estimate(recording)
    seconds = (reports.time.view(np.int64) - SECOND * 10**9) / 1e9
    truth = phasors(frequency, nominal, seconds)
    live = reports.valid & (truth != 0)
    assert live.any() and (abs(reports.phasor - truth)[live] / abs(truth)[live]).max() < 1e-4
    pmu.measure(recording, output=path.with_name("r.csv"))
    rows = read_reports(path.with_name("r.csv"))["Va"]
    valid = rows["valid"] == 1
    np.testing.assert_allclose(
        rows["magnitude"][valid] * np.exp(1j * np.radians(rows["angle_deg"][valid])),
        reports.phasor[live[:, 4], 4],
        rtol=1e-5,
    )
    assert set(rows["status"]) <= set(reports.to_dataframe()["status"])
    return rows["status"], rows["elapsed_s"]


def test_the_real_merging_unit(recordings):
    path = recordings / "sampled-values/merging_unit_50hz.pcapng"
    command = [
        "tshark",
        "-r",
        path,
        "-Y",
        "sv",
        "-o",
        "sv.decode_data_as_phsmeas:TRUE",
        "-T",
        "fields",
        "-e",
        "sv.meas_value",
    ]
    counts = np.loadtxt(subprocess.check_output(command, text=True).splitlines(), delimiter=",")
    recording = pmu.read_recording(path)
    np.testing.assert_array_equal(
        recording.samples, (counts * np.repeat([1e-3, 1e-2], 4)).astype("f4")
    )
    assert recording.names == NAMES and recording.units == [*"AAAAVVVV"]

    listed = json.loads((recordings / "events.json").read_text())
    listed = (
        listed
        if isinstance(listed, list)
        else next(v for v in listed.values() if isinstance(v, list) and "id" in v[0])
    )
    (fit,) = (entry["expected"] for entry in listed if entry["id"] == "sv_abb_50hz")
    reports = pmu.estimate(recording, reference=[4, 5, 6]).channels([0, 1, 2, 4, 5, 6])
    seconds = (reports.time.view(np.int64) - 1699264350 * 10**9) / 1e9
    mean = (
        reports.phasor * np.exp(-2j * np.pi * (fit["frequency_fit_hz"] - 50) * seconds[:, None])
    ).mean(axis=0)
    expected = [fit["channels"][name] for name in reports.names]
    ratios = mean / [
        c["rms_fundamental"] * np.exp(1j * np.radians(c["angle_deg"])) for c in expected
    ]
    print(
        abs(abs(ratios) - 1).max(),
        abs(np.angle(ratios, deg=True)).max(),
        reports.frequency.mean() - fit["frequency_fit_hz"],
    )
    assert abs(abs(ratios) - 1).max() < 2e-4 and abs(np.angle(ratios, deg=True)).max() < 0.02
    assert reports.frequency.mean() == pytest.approx(fit["frequency_fit_hz"], abs=1e-4)
    assert (reports.status & pmu.Status.UNSYNCHRONISED).all()
    assert not (
        pmu.estimate(pmu.open_recording(path, trust_clock=True)).status & pmu.Status.UNSYNCHRONISED
    ).any()


@pytest.mark.parametrize(
    ("rate", "asdus", "nominal", "tags", "form"),
    [
        (4800, 1, 60, VLAN, pcap),
        (4800, 2, 50, b"", pcapng),
        (12_800, 8, 50, VLAN + HSR, lambda packets: pcap(packets, ">")),
        (14_400, 6, 60, b"", lambda packets: pcapng(packets, "<")),
        (
            15_360,
            8,
            60,
            b"",
            lambda packets: pcap([(t, bytes(2) + f) for t, f in packets], link=113),
        ),
    ],
)
@pytest.mark.parametrize("seconds", [0.15, 1.5])
def test_each_rate_needs_no_option(save, rate, asdus, nominal, tags, form, seconds):
    path = save(sv_packets(rate, seconds, nominal + 0.13, asdus, tags), form)
    assert set(measured(path, nominal + 0.13, nominal)[0]) == {""}


def test_the_copies_of_prp_fill_each_others_losses(save):
    chance, packets = random.Random(1), sv_packets(trailer=PRP)
    lan = [chance.choice(["a", "b", "ab", "ab"]) if n else "ab" for n in range(len(packets))]
    both = [
        (t + 0.012 * (side == "b"), f)
        for (t, f), sides in zip(packets, lan, strict=True)
        for side in sides
    ]
    assert set(measured(save(sorted(both, key=lambda p: p[0])))[0]) == {""}


def shifted(packets, seconds):
    return [(t + seconds, frame) for t, frame in packets]


#: Name -> what is done to 4 s of frames, and whether that loses any.
MISHAPS = {
    "one dropped": (lambda p: p[:5000] + p[5001:], True),
    "a cycle dropped over the wrap": (lambda p: p[:960] + p[1040:], True),
    "exactly a second": (lambda p: p[:5000] + p[9000:], True),
    "exactly two seconds": (lambda p: p[:3000] + p[11_000:], True),
    "a second less one": (lambda p: p[:5000] + p[8999:], True),
    "a second and one": (lambda p: p[:5000] + p[9001:], True),
    "0.3 s": (lambda p: p[:5000] + p[6200:], True),
    "0.6 s": (lambda p: p[:5000] + p[7400:], True),
    "a second just before the end": (lambda p: p[:11_500] + p[15_500:], True),
    "truncated": (
        lambda p: [(t, f[: 20 + n % 90] if n % 3001 == 5 else f) for n, (t, f) in enumerate(p)],
        True,
    ),
    "repeated": (lambda p: p[:5000] + shifted(p[4990:5000], 0.003) + p[5000:], False),
    "repeated much later": (
        lambda p: p[:5000] + [(p[5000][0], f) for _, f in p[2000:2010]] + p[5000:],
        False,
    ),
    "reordered": (lambda p: [(p[n][0], p[n ^ 5 if n > 7 else n][1]) for n in range(len(p))], False),
    "a sender that stalls": (
        lambda p: [(max(t, p[8200][0]) if 5000 < n < 8200 else t, f) for n, (t, f) in enumerate(p)],
        False,
    ),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_gives_no_wrong_report(save, mishap):
    spoil, loses = MISHAPS[mishap]
    flags, seconds = measured(save(spoil(sv_packets(seconds=4))))
    assert set(flags) == {"", "gap"} if loses else set(flags) == {""}
    assert seconds[-1] > 3.9


def test_a_host_clock_that_is_set_back_leaves_the_second_in_doubt(save):
    packets = sv_packets(seconds=4)
    flags, _ = measured(save(packets[:5000] + shifted(packets[5000:], -7.7)))
    assert set(flags) == {"unsynchronised"}


def test_quality_and_the_clock(save):
    path = save(
        sv_packets(
            synch=lambda n: 0 if 7000 <= n < 9000 else 2,
            quality=lambda n: (n == 5000) + 2 * (n == 13_000),
        )
    )
    flags, seconds = measured(path)
    assert {round(s, 1) for s in seconds[flags == "bad_samples"]} == {0.5, 2.5}
    assert seconds[flags == "unsynchronised"][[0, -1]] == pytest.approx([1, 1.5], abs=0.035)


def test_several_streams_and_a_test_sets_frames(save, capfd):
    packets = sv_packets(seconds=0.5) + sv_packets(seconds=0.5, frequency=49, simulated=True)
    path = save(sorted(packets))
    assert "--simulated" in str(pmu.open_recording(path).notes)
    measured(path)
    measured(path, 49, simulated=True)
    path = save(sorted(packets + sv_packets(seconds=0.5, frequency=51, name=b"\x1b[2JMU2")))
    assert run("info", path) == 2
    said = capfd.readouterr().err
    assert "2 streams" in said and "MU1 (APPID 0x4000" in said and "\x1b" not in said
    measured(path, stream="MU1")
    measured(path, 51, stream=1)


@pytest.mark.parametrize("form", [pcap, pcapng])
def test_damage_gives_a_result_or_one_message(tmp_path, form):
    whole, chance = form(sv_packets(seconds=0.01, first=3980, asdus=2)), random.Random(1)
    for _ in range(600):
        damaged = bytearray(mutated(whole, chance) if chance.random() < 0.2 else whole)
        for _ in range(chance.randrange(8)):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        (tmp_path / "a.pcap").write_bytes(damaged)
        try:
            assert len(next(pmu.open_recording(tmp_path / "a.pcap").blocks()))
        except pmu.PmuError as error:
            assert "\n" not in str(error)
