"""Queries in wire format, built fast enough for floods."""

import ipaddress
import struct
import time

A, NS, CNAME, SOA, PTR, MX, TXT, AAAA = 1, 2, 5, 6, 12, 15, 16, 28
DS, RRSIG, NSEC, DNSKEY, ANY, CAA = 43, 46, 47, 48, 255, 257
CHAOS = 3
NSID, SUBNET, EXPIRE, COOKIE, PADDING, ZONEVERSION = 3, 8, 9, 10, 12, 19


def wire_name(name: str) -> bytes:
    labels = [label.encode("latin-1") for label in name.split(".") if label]
    return b"".join(bytes([len(label)]) + label for label in labels) + b"\0"


def edns_option(code: int, data: bytes = b"") -> bytes:
    return struct.pack("!2H", code, len(data)) + data


def query(
    name: str,
    qtype: int = A,
    *,
    edns: bool = True,
    dnssec: bool = False,
    cookie: bytes = b"",
    qclass: int = 1,
    edns_version: int = 0,
    payload: int = 1232,
    options: bytes = b""
) -> bytes:
    """The id is 0; a client fills it in."""
    wire = struct.pack("!6H", 0, 0, 1, 0, 0, int(edns))
    wire += wire_name(name) + struct.pack("!2H", qtype, qclass)
    if edns:
        options += edns_option(COOKIE, cookie) if cookie else b""
        wire += (
            struct.pack("!BHHBBHH", 0, 41, payload, 0, edns_version, 0x8000 * dnssec, len(options))
            + options
        )
    return wire


def with_made_up_tsig(
    wire: bytes, key: bytes = wire_name("made-up"), algorithm: bytes = wire_name("hmac-sha256")
) -> bytes:
    """The names are in wire format, so they may be compressed."""
    data = algorithm + struct.pack("!HI2H32s3H", 0, int(time.time()), 300, 32, b"", 0, 0, 0)
    record = key + struct.pack("!2HIH", 250, 255, 0, len(data)) + data
    return wire[:11] + bytes([wire[11] + 1]) + wire[12:] + record


def proxy_header(client: str) -> bytes:
    """A PROXYv2 header that names any client, while the packet itself stays on loopback."""
    address = ipaddress.ip_address(client).packed
    family = 0x12 if len(address) == 4 else 0x22
    body = address + bytes(len(address)) + struct.pack("!2H", 5353, 53)
    return b"\r\n\r\n\0\r\nQUIT\n\x21" + struct.pack("!BH", family, len(body)) + body


def is_truncated(reply: bytes) -> bool:
    return bool(reply[2] & 2)
