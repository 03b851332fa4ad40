"""A C37.118.2 client written from the standard, and tshark as the judge of frames."""

import socket
import struct
import subprocess
import xml.etree.ElementTree as ElementTree

STOP, START, HEADER, CFG1, CFG2, CFG3 = range(1, 7)
DATA_FRAME, HEADER_FRAME, CFG1_FRAME, CFG2_FRAME, CFG3_FRAME = 0x01, 0x11, 0x21, 0x31, 0x52

PATIENCE = 120  # s; reached only when a test has failed


def crc(data):
    word = 0xFFFF
    for byte in data:
        word ^= byte << 8
        for _ in range(8):
            word = (word << 1 ^ (0x1021 if word & 0x8000 else 0)) & 0xFFFF
    return word


def command(code, id_code=1):
    body = struct.pack(">HHHIIH", 0xAA41, 18, id_code, 1_700_000_000, 0, code)
    return body + struct.pack(">H", crc(body))


def garbage(generator):
    """Bytes that hold no command for ID code 1, though some come close to a stop."""
    stop = bytearray(command(STOP))
    kind = generator.integers(6)
    if kind == 0:
        return generator.bytes(generator.integers(200))
    if kind == 1:  # one wrong bit
        stop[generator.integers(18)] ^= 1 << generator.integers(8)
    elif kind == 2:  # a false length under a good check word
        stop[2:4] = int(generator.choice([0, 1, 17, 19, 4000, 65535])).to_bytes(2, "big")
        stop[16:] = crc(stop[:16]).to_bytes(2, "big")
    elif kind == 3:
        del stop[generator.integers(1, 16) :]
    else:
        return command(STOP, 2) if kind == 4 else command(int(generator.choice([0, 7, 8, 256])))
    return bytes(stop)


def stamp(frame):
    """Microseconds since 1970."""
    second, fracsec = struct.unpack_from(">II", frame, 6)
    return second * 10**6 + (fracsec & 0xFFFFFF)


def stat(frame):
    return struct.unpack_from(">H", frame, 14)[0]


def floats(frame):
    return struct.unpack(f">{(len(frame) - 18) // 4}f", frame[16:-2])


def endpoint(address):
    host, port = address.rsplit(":", 1)
    return host, int(port)


def udp_socket():
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", 0))
    made.settimeout(PATIENCE)
    return made


class Client:
    def __init__(self, address, id_code=1, receive_buffer=None):
        self.socket = socket.socket()
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(endpoint(address))
        self.id_code = id_code
        self._reader = self.socket.makefile("rb")

    def send(self, *codes):
        self.socket.sendall(b"".join(command(code, self.id_code) for code in codes))

    def frame(self):
        """The next frame; empty once the server has closed."""
        start = self._reader.read(4)
        if not start:
            return b""
        assert start[0] == 0xAA
        return start + self._reader.read(int.from_bytes(start[2:], "big") - 4)

    def frames(self, count=None):
        if count is None:
            return list(iter(self.frame, b""))
        return [self.frame() for _ in range(count)]

    def settle(self):
        """The frames up to the answer to a new request: all commands before it are then obeyed."""
        self.send(HEADER)
        frames = []
        while (frame := self.frame())[1] != HEADER_FRAME:
            frames.append(frame)
        return frames

    def start(self):
        self.send(START)
        self.settle()
        return self

    def close(self, reset=False):
        if reset:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._reader.close()
        self.socket.close()


def tshark(frames, folder, transport="-T"):
    """For each frame: field name -> the (value, text) of each time that tshark shows it."""
    (folder / "frames.txt").write_text("".join(f"000000 {f.hex(' ')}\n" for f in frames))
    ports = "4712,40000" if transport == "-T" else "4713,40000"
    text2pcap = ["text2pcap", "-q", transport, ports, "frames.txt", "frames.pcap"]
    subprocess.run(text2pcap, cwd=folder, check=True, capture_output=True)
    shown = subprocess.run(
        ["tshark", "-n", "-r", "frames.pcap", "-T", "pdml"],
        cwd=folder,
        check=True,
        capture_output=True,
    ).stdout
    assert b"_ws.malformed" not in shown
    decoded = []
    for protocol in ElementTree.fromstring(shown).iterfind(".//proto[@name='synphasor']"):
        decoded.append({})
        for field in protocol.iter("field"):
            name = field.get("name").removeprefix("synphasor.")
            decoded[-1].setdefault(name, []).append((field.get("show"), field.get("showname")))
    assert len(decoded) == len(frames)
    return decoded
