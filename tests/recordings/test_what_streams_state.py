"""Sampled values that are not plain 9-2LE, written from libiec61850's and Wireshark's layouts."""

import struct

import numpy as np
import pytest
from gnuradio import pmu
from wire import SECOND, asdu, ip_frames, pcap, pcapng, phasors, sv_frame, sv_packets, sv_pdu, udp

Status = pmu.Status


def coded(number, rate=4000, frequency=50.13, kind=">i4", has_quality=True, gain=1):
    values = gain * 2**0.5 * phasors(frequency, 0, np.array([number / rate]))[0].real
    words = (values * np.repeat([1000, 100], 4)).round() if kind == ">i4" else values
    return b"".join(
        w.tobytes()[::-1] + bytes(4 * has_quality) for w in words.astype("<" + kind[1:])
    )


def stream(make, rate=4000, seconds=1.5, pace=None, first=0):
    """`make(n)` gives a frame's ASDU."""
    numbers = range(first, first + round(seconds * rate))
    return [(SECOND + n / (pace or rate), sv_frame(make(n))) for n in numbers]


@pytest.fixture
def opened(tmp_path):
    def open_(packets, link=1, **options):
        (tmp_path / "a.pcap").write_bytes(pcap(packets, link=link))
        return pmu.open_recording(tmp_path / "a.pcap", **options)

    return open_


def va(recording, frequency=50.13, rms=230e3):
    """Its reports, of which every valid one must be right."""
    reports = pmu.estimate(recording).map(lambda values: values[:, 4])
    assert reports.valid.sum() > 20
    np.testing.assert_allclose(abs(reports.phasor[reports.valid]), rms, rtol=1e-4)
    np.testing.assert_allclose(reports.frequency[reports.valid], frequency, atol=1e-3)
    return reports


def says(recording, words):
    return any(words in note for note in recording.notes)


@pytest.mark.parametrize(("kind", "has_quality"), [(">f4", True), (">f4", False), (">i4", False)])
def test_the_coding_is_told_by_the_data(opened, kind, has_quality):
    packets = stream(lambda n: asdu(n % 4000, coded(n, kind=kind, has_quality=has_quality)))
    recording = opened(packets)
    assert va(recording).valid.all() and len(recording.names) == 8 and says(recording, "--values")


def test_an_option_overrules_the_coding(opened):
    packets = stream(lambda n: asdu(n % 4000, coded(n)))
    assert len(opened(packets, values="int32").names) == 16


def test_a_unit_that_boots_in_2000_and_then_locks(opened):
    def make(n):
        is_set = n >= 4000
        time = (SECOND if is_set else 946_684_800) + n / 4000
        return asdu(n % 4000, coded(n), time=time, quality=0x0A if is_set else 0x3F)

    recording = opened(stream(make, seconds=2))
    assert recording.start_time == np.datetime64(SECOND, "s")
    assert recording.unsynchronised == [(0, 1)]


def test_a_host_clock_that_steps_back(opened):
    packets = [(t - 5 * (t > SECOND + 1), f) for t, f in stream(lambda n: asdu(n % 4000, coded(n)))]
    recording = opened(packets)
    assert (va(recording).status & Status.UNSYNCHRONISED).all() and says(recording, "stepped back")


def test_a_time_that_counts_tai(opened):
    assert says(
        opened(stream(lambda n: asdu(n % 4000, coded(n), time=SECOND + 37 + n / 4000))), "TAI"
    )


def test_a_stated_rate_rules(opened):
    recording = opened(stream(lambda n: asdu(n, coded(n, 3840, 60), rate=64), 3840, 0.9))
    assert recording.sample_rate == 3840 and va(recording, 60).valid.all()


def test_a_slow_publisher_is_noted(opened):
    recording = opened(stream(lambda n: asdu(n % 4000, coded(n)), seconds=2.2, pace=3000))
    assert va(recording).valid.all() and says(recording, "not in real time")


@pytest.mark.parametrize(("span", "first"), [(80, 0), (65536, 63000)])
def test_a_count_that_is_not_of_the_second(opened, span, first):
    packets = stream(lambda n: asdu(n % span, coded(n)), first=first)
    reports = va(opened(packets, sample_rate=4000))
    assert reports.valid.all() and (reports.status & Status.UNSYNCHRONISED).all()


def test_a_second_stream_in_a_frame(opened):
    packets = [
        (
            SECOND + n / 4000,
            sv_frame(asdu(n % 4000, coded(n)), asdu(n % 4000, coded(n, gain=0.5), b"B")),
        )
        for n in range(6000)
    ]
    assert va(opened(packets, stream="B"), rms=115e3).valid.all()


@pytest.mark.parametrize("bit", [0x4, 0x40, 0x400, 0x1000])
def test_overflow_failure_substituted_and_blocked(opened, bit):
    reports = va(opened(sv_packets(seconds=1.5, quality=lambda n: bit * (n == 5000))))
    assert 0 < np.count_nonzero(reports.status & Status.BAD_SAMPLES) < 8


def test_an_old_vlan_type_and_an_analysers_link(opened):
    packets = sv_packets(seconds=1.5, tags=bytes.fromhex("91008064"))
    headed = [(t, bytes(4) + f) for t, f in packets]
    time, frame = headed[3000]
    headed[3000] = time, b"\x04" + frame[1:-30] + b"\x01" + frame[-29:]  # with a bad checksum
    recording = opened(headed, link=240)
    assert len(recording.gaps) == 1 and not va(recording).valid.all()


def test_two_units_of_one_name_on_a_cooked_link(opened):
    packets = [
        (
            SECOND + n / 4000,
            bytes(11) + bytes([unit, 0, 0]) + sv_frame(asdu(n % 4000, coded(n, gain=unit)))[12:],
        )
        for n in range(6000)
        for unit in (1, 2)
    ]
    assert va(opened(packets, link=113, stream=2), rms=460e3).valid.all()


@pytest.mark.parametrize("version", [4, 6])
def test_routed_with_two_payloads_a_packet(opened, version):
    def payload(n):
        pdu = sv_pdu(asdu(n % 4000, coded(n)))
        return struct.pack(">BBHH", 0x82, 0, 0x4000, len(pdu) + 2) + pdu

    def packet(n):
        body = payload(n) + payload(n + 1)
        session = bytes.fromhex("0140a2178015") + struct.pack(">IIH", len(body), n, 1) + bytes(12)
        session += struct.pack(">I", len(body)) + body
        return ip_frames(17, udp(session, 102, 102), version=version)[0]

    assert va(opened([(SECOND + n / 4000, packet(n)) for n in range(0, 6000, 2)])).valid.all()


def test_a_unit_that_is_set_to_another_rate(opened):
    packets = stream(lambda n: asdu(n % 4800, coded(n, 4800, 60)), 4800, 4)
    packets += stream(lambda n: asdu(n % 4000, coded(n, 4000, 50)), 4000, 3, first=16_000)
    recording = opened(packets)
    assert recording.duration < 4.9 and says(recording, "rate changes")


def test_a_unit_that_is_set_to_a_higher_rate(opened):
    packets = stream(lambda n: asdu(n % 4000, coded(n)), 4000, 2)
    packets += stream(lambda n: asdu(n % 4800, coded(n, 4800)), 4800, 3, first=9600)
    recording = opened(packets)
    assert recording.sample_rate == 4000 and says(recording, "rate changes")
    np.testing.assert_allclose(pmu.estimate(recording).frequency[:90, 4], 50.13, atol=1e-3)


def test_a_time_that_puts_count_zero_off_the_second(opened):
    recording = opened(stream(lambda n: asdu(n % 4000, coded(n), time=SECOND + 0.3 + n / 4000)))
    assert recording.unsynchronised == [(0, 1.5)] and says(recording, "off the second")


def test_a_time_in_whole_seconds_or_in_one_sample_of_a_frame(opened):
    whole = stream(lambda n: asdu(n % 4000, coded(n), time=SECOND - 3600 + n // 4000))
    assert says(opened(whole), "refrTm does not keep step")
    some = stream(
        lambda n: asdu(n % 4000, coded(n), time=None if n % 2 else SECOND - 3600 + n / 4000)
    )
    assert opened(some).start_time == np.datetime64(SECOND - 3600, "s")


def test_a_packet_whose_checksum_was_wrong(tmp_path):
    packets = stream(lambda n: asdu(n % 4000, coded(n)))
    (tmp_path / "a.pcapng").write_bytes(pcapng(packets, flags={3000: 1 << 24, 4000: 1}))
    assert pmu.open_recording(tmp_path / "a.pcapng").gaps == [(0.75, 3001 / 4000)]


def test_a_count_that_steps_back(opened):
    recording = opened(stream(lambda n: asdu((n - 20 * (n > 3000)) % 4000, coded(n))))
    assert not va(recording).valid.all() and says(recording, "stepped back")


def test_a_count_from_one(opened):
    reports = va(opened(stream(lambda n: asdu(n % 4000 + 1, coded(n)), seconds=2.5)))
    assert reports.valid.all() and (reports.status & Status.UNSYNCHRONISED).all()
