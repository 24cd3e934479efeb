"""Makes captures from nothing. Checksums stay zero, as they are with offloading."""

import ipaddress
import itertools
import struct
from collections.abc import Callable, Iterable, Sequence

# A time in seconds, and an IP packet.
Timed = tuple[float, bytes]
EPOCH = 1_700_000_000

# The link type, and the header for an ethertype.
LINKS: dict[str, tuple[int, Callable[[bytes], bytes]]] = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "vlan": (1, lambda kind: bytes(12) + b"\x88\xa8\0\1\x81\0\0\2" + kind),
    "cooked": (113, lambda kind: bytes(14) + kind),
    "cooked2": (276, lambda kind: kind + bytes(18)),
    "raw": (101, lambda _: b""),
    "loopback": (0, lambda kind: b"\2\0\0\0" if kind == b"\x08\0" else b"\x1e\0\0\0"),
}
_fragment_ids = itertools.count(1)


def answer(asked: bytes, size: int = 4, rcode: int = 0) -> bytes:
    """The response to a query with an empty OPT: one record of `size` bytes, unless an error."""
    record = (
        b"" if rcode else b"\xc0\x0c" + asked[-15:-11] + struct.pack("!IH", 60, size) + bytes(size)
    )
    return (
        asked[:2]
        + struct.pack("!5H", 0x8400 | rcode, 1, bool(record), 0, 1)
        + asked[12:-11]
        + record
        + asked[-11:]
    )


def datagram(
    client: str, message: bytes, port: int = 53, fragment_size: int = 65528, protocol: int = 17
) -> list[bytes]:
    """The IP packets of a query from the client, or of a response to it."""
    address = ipaddress.ip_address(client).packed
    order = -1 if message[2] & 0x80 else 1
    addresses = b"".join([address, bytes(len(address) - 1) + b"\x35"][::order])
    udp = struct.pack("!4H", *[40000, port][::order], len(message) + 8, 0) + message
    number = next(_fragment_ids) & 0xFFFF
    packets = []
    for offset in range(0, len(udp), fragment_size):
        piece = udp[offset : offset + fragment_size]
        more = offset + fragment_size < len(udp)
        if len(address) == 4:
            header = struct.pack(
                "!BxHHHBBH",
                0x45,
                20 + len(piece),
                number,
                more << 13 | offset // 8,
                64,
                protocol,
                0,
            )
        elif len(piece) == len(udp):
            header = struct.pack("!IHBB", 6 << 28, len(piece), protocol, 64)
        else:
            piece = struct.pack("!BxHI", protocol, offset | more, number) + piece
            header = struct.pack("!IHBB", 6 << 28, len(piece), 44, 64)
        packets.append(header + addresses + piece)
    return packets


def exchange(time: float, client: str, asked: bytes, size: int = 4, rcode: int = 0) -> list[Timed]:
    return [
        (time, packet)
        for message in (asked, answer(asked, size, rcode))
        for packet in datagram(client, message)
    ]


def frame(link: str, packet: bytes) -> bytes:
    return LINKS[link][1](b"\x08\0" if packet[0] >> 4 == 4 else b"\x86\xdd") + packet


def pcap(packets: Iterable[Timed], link: str = "ethernet", snap: int = 262144) -> bytes:
    parts = [struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, snap, LINKS[link][0])]
    for time, packet in packets:
        data = frame(link, packet)
        seconds, micros = divmod(round(time * 1e6), 10**6)
        parts += [
            struct.pack("<4I", EPOCH + seconds, micros, min(len(data), snap), len(data)),
            data[:snap],
        ]
    return b"".join(parts)


def pcapng(packets: Iterable[Timed], links: Sequence[str] = ("ethernet",)) -> bytes:
    """The packets go to the interfaces in turn. These differ in snap length and resolution."""

    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack("<2I", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for index, link in enumerate(links):
        parts.append(
            block(1, struct.pack("<HxxIHHB", LINKS[link][0], 9000 * index, 9, 1, 6 + index))
        )
    for (time, packet), index in zip(packets, itertools.cycle(range(len(links)))):
        data = frame(links[index], packet)
        stamp = divmod((EPOCH * 10**6 + round(time * 1e6)) * 10**index, 1 << 32)
        parts.append(block(6, struct.pack("<5I", index, *stamp, len(data), len(data)) + data))
    return b"".join(parts)
