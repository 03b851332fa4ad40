"""The codec, and the words that tell quality, against the standard and against tshark."""

import re
import struct

import numpy as np
import pdc
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.c37118.config import Config, Phasor
from gnuradio.pmu.c37118.frames import Command, CommandReader, Encoder, crc
from gnuradio.pmu.c37118.quality import Quality

S = pmu.Status
NOW = 1_700_000_000 * 10**9


def test_the_check_word_matches_the_standards_examples():
    assert [crc(text) for text in (b"ABCD", b"123456", b"abc")] == [0xBFFA, 0x2EF4, 0x514A]
    start = bytes.fromhex("AA41 0012 1E36 44856030 0F0BBFD0 0002 CE00")
    assert CommandReader(7734).feed(start) == [Command.START]
    assert CommandReader(7735).feed(start) == []


def served(samples, rate, requests, **options):
    """The answers to `requests`, then every data frame, as a TCP client gets them."""
    channels = len(samples)
    grid = {"nominal_frequency": 60, "reporting_rate": options.pop("reporting_rate", 60)}
    sink = pmu.c37118_sink(channels, tcp=0, **grid, **options)
    sink.start()
    client = pdc.Client(sink.tcp_address, options.get("id_code", 1)).start()
    client.send(*requests)
    frames = client.frames(len(requests))
    graph = gr.top_block()
    block = pmu.estimator_block(rate, channels=channels, start_time="2023-11-14T22:13:19.7", **grid)
    for port, wave in enumerate(samples):
        graph.connect(blocks.vector_source_f(wave), (block, port))
    pmu.connect_reports(graph, block, sink)
    graph.run()
    assert sink.error is None
    return frames + client.frames()


def waves(rate, seconds, phasors):
    t = -0.3 + np.arange(round(rate * seconds)) / rate
    return [np.sqrt(2) * (phasor * np.exp(2j * np.pi * 59.95 * t)).real for phasor in phasors]


@pytest.mark.parametrize("notation", ["polar", "rectangular"])
@pytest.mark.parametrize(("number_format", "first"), [("float", 0), ("integer", 0), ("integer", 1)])
def test_tshark_decodes_every_frame(tmp_path, notation, number_format, first):
    truth = np.array([230 * np.exp(-0.5j), 5 * np.exp(2.9j)])
    # Data is decoded by the last configuration: CFG-3, or CFG-2.
    requests = [pdc.HEADER, pdc.CFG1, *([pdc.CFG3, pdc.CFG2] if first else [pdc.CFG2, pdc.CFG3])]
    frames = served(
        waves(44100, 0.6, truth),
        44100,
        requests,
        id_code=7734,
        station="Süd 1",
        names=["VA", "a current with a long name"],
        units=["V", "A"],
        phases=["A", "B"],
        number_format=number_format,
        notation=notation,
        max_magnitude=[300, 10],
        performance_class="P",
        window=0.05,
        group_delay=0.025,
        location=(46.5, 6.5, 400),
    )
    decoded = pdc.tshark(frames, tmp_path)

    def shown(frame, field):
        return [value for value, _ in frame[field]]

    assert all(shown(frame, "checksum.status") == ["1"] for frame in decoded)
    assert all(shown(frame, "idcode_stream_source") == ["7734"] for frame in decoded)
    kinds = [int(shown(frame, "frtype")[0], 16) for frame in decoded]
    assert sorted(kinds[:4]) == [1, 2, 3, 5] and set(kinds[4:]) == {0} and len(kinds) > 30
    assert b"gr-pmu" in frames[0] and frames[0][14:-2].isascii()
    for frame in decoded[1:4]:
        assert shown(frame, "rate_of_transmission") == ["60"]
        assert "60Hz" in frame["conf.fnom"][0][1]
        assert notation in frame["conf.phasor_notation"][0][1]
    short, long = decoded[kinds.index(3)], decoded[kinds.index(5)]
    assert '"a current with a"' in short["channel_name"][1][1]
    assert [text.split()[-1] for _, text in short["conversion_factor"]] == ["Volt", "Ampere"]
    assert shown(long, "conf.chnam") == ["VA", "a current with a long name"]
    assert "Süd 1".encode() in frames[kinds.index(5)]
    assert [text.split(": ")[1][:7] for _, text in long["conf.phasor_component"]] == [
        "Phase A",
        "Phase B",
    ]
    assert shown(long, "conf.window") + shown(long, "conf.grp_dly") == ["50000", "25000"]
    assert shown(long, "conf.pmu_latitude") == ["46.5"]
    assert "Protection" in long["conf.svc_class"][0][1]

    for frame, raw in zip(decoded[6:], frames[6:], strict=True):
        seconds = pdc.stamp(raw) / 1e6 - NOW / 1e9
        assert int(shown(frame, "data.status")[0], 16) == 0
        assert int(shown(frame, "fracsec_raw")[0]) == pdc.stamp(raw) % 10**6
        for (_, text), phasor in zip(frame["phasor"], truth, strict=True):
            size, angle = map(float, re.search(r"([\d.]+)[VA] ∠ *([-\d.]+)°", text).groups())
            expected = phasor * np.exp(-2j * np.pi * 0.05 * seconds)
            assert abs(size * np.exp(1j * np.radians(angle)) / expected - 1) < 3e-4
        if number_format == "float":
            assert float(shown(frame, "actual_frequency_value")[0]) == pytest.approx(
                59.95, abs=1e-4
            )
        else:
            assert shown(frame, "frequency_deviation_from_nominal") == ["-50"]
        assert abs(float(shown(frame, "rate_change_frequency")[0])) <= 0.01


@pytest.mark.parametrize("rate", [60, 12, 120])
def test_stamps_lie_on_the_grid_from_an_input_of_44100_hz(rate):
    frames = served(waves(44100, 4, [1]), 44100, [], reporting_rate=rate)
    stamps = np.array([pdc.stamp(frame) for frame in frames]) - NOW // 1000
    first = round(stamps[0] * rate / 1e6)
    assert len(stamps) > 3.8 * rate
    np.testing.assert_array_equal(stamps, np.round((first + np.arange(len(stamps))) * 1e6 / rate))
    assert sum(frame[11:14] == bytes(3) for frame in frames) == 4


@pytest.mark.parametrize("integer", [False, True])
def test_tshark_reads_rocof_over_udp(tmp_path, integer):
    encoder = Encoder(Config((Phasor("V", max_magnitude=2),), integer=integer))
    values, _ = encoder.values(np.array([1j]), 50.5, -1.25)
    frames = [encoder.reply(Command.CFG2, NOW, 0), encoder.data(NOW, 0, 0, values)]
    data = pdc.tshark(frames, tmp_path, "-u")[1]
    assert float(data["rate_change_frequency"][0][0]) == -1.25


def test_absent_and_oversized_values_are_marked():
    def words(polar, phasor, frequency=50.0):
        config = Config((Phasor("V", max_magnitude=327.67),), integer=True, polar=polar)
        values, fits = Encoder(config).values(np.array([phasor]), frequency, 0.0)
        return struct.unpack(">4H", values), fits

    nothing = complex(np.nan, np.nan)
    assert words(True, nothing, np.nan) == ((0, 0x8000, 0x8000, 0), False)
    assert words(False, nothing)[0][:2] == (0x8000, 0x8000)
    assert words(True, -600.0) == ((60000, 31416, 0, 0), True)
    assert words(True, 700.0) == ((65535, 0, 0, 0), False)
    assert words(False, -400.0) == ((0x8001, 0, 0, 0), False)


@pytest.mark.parametrize(
    ("status", "error", "stat", "code"),
    [
        ([0, 0], 5e-8, 0x0040, 0),
        ([0, 0], 2e-6, 0x00C0, 0),
        ([0, 0], 1e-6, 0x00C0, 0),
        ([0, 0], None, 0x01C0, 0),
        ([S.INTERFERENCE, 0], 2e-6, 0x00C0, 0),
        ([S.UNSYNCHRONISED] * 2, 3e-5, 0x2130, 6),
        ([S.UNSYNCHRONISED] * 2, 20.0, 0x21F0, 15),
        ([S.UNSYNCHRONISED] * 2, np.inf, 0x21F0, 15),
        ([S.GAP] * 2, 2e-6, 0x80C0, 0),
        ([S.CLIPPING, 0], 2e-6, 0x40C0, 0),
        ([S.NO_SIGNAL, 0], 2e-6, 0x40C0, 0),
        ([0, S.BAD_SAMPLES], 2e-6, 0x40C0, 0),
        ([0, S.NO_SIGNAL], 2e-6, 0x00C0, 0),
        ([S.TRANSIENT, 0], 2e-6, 0x08C8, 0),
    ],
)
def test_stat_follows_the_flags_of_a_voltage_and_a_current(status, error, stat, code):
    assert Quality(["V", "A"]).judge(NOW, status, error) == (stat, code)


def test_stat_remembers_a_trigger_and_how_long_lock_has_been_lost():
    quality = Quality(["V"])
    quality.judge(NOW, [S.TRANSIENT], 1e-6)
    words = [
        quality.judge(NOW + round(seconds * 1e9), [S.UNSYNCHRONISED], 1e-3)[0]
        for seconds in (1, 1.02, 9.9, 10, 100, 1000)
    ]
    assert [word >> 11 & 1 for word in words] == [1, 0, 0, 0, 0, 0]
    assert [word >> 4 & 3 for word in words] == [0, 0, 0, 1, 2, 3]


def test_a_stream_with_no_clock_is_not_called_synchronised():
    assert Quality(["V"]).judge(10**9, [0], None) == (0x21F0, 15)


def test_commands_are_found_among_garbage_however_it_is_cut():
    generator = np.random.default_rng(7)
    for _ in range(200):
        codes = generator.integers(1, 7, 5).tolist()
        stream = b"".join(pdc.garbage(generator) + pdc.command(code) for code in codes)
        cuts = [0, *sorted(generator.integers(0, len(stream), 12)), None]
        reader = CommandReader(1)
        assert [c for i in range(13) for c in reader.feed(stream[cuts[i] : cuts[i + 1]])] == codes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"id_code": 65535}, "from 1 to 65534"),
        ({"number_format": "integer"}, "needs a scale"),
        ({"number_format": "integer", "max_magnitude": 1e9}, "cannot scale"),
        ({"notation": "cartesian"}, "polar or rectangular"),
        ({"units": "kV"}, "V or A"),
        ({"units": ["V", "A"]}, "2 units for 1 channel"),
        ({"names": "VA"}, "list of 1 channel names"),
        ({"location": (91, 0, 0)}, "latitude"),
        ({"tcp": "127.0.0.1"}, "not an address"),
        ({"tcp": 70000}, "not an address"),
        ({"send_to": 0}, "port 0"),
        ({"max_clients": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(pmu.PmuError, match=words):
        pmu.c37118_sink(**{"tcp": 0, **options})
