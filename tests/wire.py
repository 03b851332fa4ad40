"""Frames and captures, written from their descriptions."""

import struct

import numpy as np

SECOND = 1_700_000_000


def pcap(packets, order="<", link=1):
    """From pairs of a time and a frame."""
    head = struct.pack(f"{order}IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, link)
    return head + b"".join(
        struct.pack(f"{order}4I", int(t), int(t % 1 * 1e9), len(f), len(f)) + f for t, f in packets
    )


def pcapng(packets, order=">", flags=()):
    """`flags` has those of some packets, by their places."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return (
            struct.pack(f"{order}II", kind, len(body) + 12)
            + body
            + struct.pack(f"{order}I", len(body) + 12)
        )

    blocks = []
    head = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    head += block(1, struct.pack(f"{order}HHIHHB3x", 1, 0, 0, 9, 1, 0x80 + 20))
    for n, (t, f) in enumerate(packets):
        body = struct.pack(f"{order}5I", 0, *divmod(int(t * 2**20), 2**32), len(f), len(f)) + f
        if n in flags:
            body += bytes(-len(f) % 4) + struct.pack(f"{order}HHI4x", 2, 4, flags[n])
        blocks.append(block(6, body))
    return head + b"".join(blocks)


def ber(tag, content):
    size = len(content)
    return (
        bytes([tag])
        + (bytes([size]) if size < 128 else b"\x82" + size.to_bytes(2, "big"))
        + content
    )


def phasors(frequency, nominal, seconds):
    """Of Ia, Ib, Ic, In, Va, Vb, Vc and Vn at these seconds from `SECOND`."""
    three = np.r_[np.exp(-2j * np.pi * np.arange(3) / 3), 0]
    return np.r_[500 * three * np.exp(-0.3j), 230e3 * three] * np.exp(
        2j * np.pi * (frequency - nominal) * seconds[:, None]
    )


def sv_packets(
    rate=4000,
    seconds=3,
    frequency=50.13,
    asdus=1,
    tags=b"",
    trailer=b"",
    name=b"MU1",
    synch=lambda n: 2,
    quality=lambda n: 0,
    simulated=False,
    first=3000,
):
    numbers = first + np.arange(round(seconds * rate))
    values = 2**0.5 * phasors(frequency, 0, numbers / rate).real * np.repeat([1000, 100], 4)
    words = np.stack(
        [values.round(), np.tile([0, 0, 0, 0x2000], (len(values), 2))], axis=-1
    ).astype(">i4")
    words[:, 4, 1] = [quality(n) for n in numbers]
    each = [
        ber(
            0x30,
            ber(0x80, name)
            + ber(0x82, int(n % rate).to_bytes(2, "big"))
            + ber(0x83, bytes(4))
            + ber(0x85, bytes([synch(n)]))
            + ber(0x87, row.tobytes()),
        )
        for n, row in zip(numbers, words, strict=True)
    ]
    packets = []
    for start in range(0, len(each) - asdus + 1, asdus):
        pdu = ber(
            0x60, ber(0x80, bytes([asdus])) + ber(0xA2, b"".join(each[start : start + asdus]))
        )
        head = (
            bytes.fromhex("010ccd040000020000000001")
            + tags
            + struct.pack(">5H", 0x88BA, 0x4000, len(pdu) + 8, simulated << 15, 0)
        )
        packets.append((SECOND + (first + start + asdus) / rate + 0.03, head + pdu + trailer))
    return packets


def asdu(count, values, name=b"MU1", synch=2, time=None, quality=0x0A, rate=None):
    """`time` is refrTm, with that `quality`; `rate` is smpRate a cycle."""
    stamp = (
        b"" if time is None else ber(0x84, int(time * 2**24).to_bytes(7, "big") + bytes([quality]))
    )
    return ber(
        0x30,
        ber(0x80, name)
        + ber(0x82, int(count).to_bytes(2, "big"))
        + ber(0x83, bytes(4))
        + stamp
        + ber(0x85, bytes([synch]))
        + (ber(0x86, rate.to_bytes(2, "big")) if rate else b"")
        + ber(0x87, values),
    )


def sv_pdu(*asdus):
    return ber(0x60, ber(0x80, bytes([len(asdus)])) + ber(0xA2, b"".join(asdus)))


def sv_frame(*asdus):
    pdu = sv_pdu(*asdus)
    head = struct.pack(">5H", 0x88BA, 0x4000, len(pdu) + 8, 0, 0)
    return bytes.fromhex("010ccd040000020000000001") + head + pdu


def ip_frames(protocol, payload, sender=1, version=4, size=1400, number=0):
    """One datagram from a host of this number, in fragments of that size."""
    frames = []
    for at in range(0, len(payload), size):
        part, more = payload[at : at + size], at + size < len(payload)
        if version == 4:
            flags = more << 13 | at // 8
            head = struct.pack(
                ">HBBHHHBBH", 0x800, 0x45, 0, 20 + len(part), number, flags, 64, protocol, 0
            )
            head += bytes([127, 0, 0, sender, 127, 0, 0, 99])
        else:
            is_cut = len(payload) > size
            part = struct.pack(">BxHI", protocol, at | more, number) * is_cut + part
            head = struct.pack(">HIHBB", 0x86DD, 6 << 28, len(part), 44 if is_cut else protocol, 64)
            head += b"".join(b"\xfd" + host.to_bytes(15, "big") for host in (sender, 99))
        frames.append(bytes(12) + head + part)
    return frames


def udp(data, port=4713, to=40000):
    return struct.pack(">4H", port, to, len(data) + 8, 0) + data


def tcp(data, sequence, port=4712, to=40000):
    return struct.pack(">HHIIBBHHH", port, to, sequence, 0, 0x50, 0x18, 65535, 0, 0) + data


def tcp_packet(sequence, data, port=4722):
    return SECOND, ip_frames(6, tcp(data, sequence % 2**32, port), size=60_000)[0]
