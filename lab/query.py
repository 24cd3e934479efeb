"""Queries in wire format, built fast enough for floods."""

import ipaddress
import struct

A, NS, CNAME, SOA, MX, TXT, AAAA = 1, 2, 5, 6, 15, 16, 28
DS, RRSIG, NSEC, DNSKEY, ANY = 43, 46, 47, 48, 255
CHAOS = 3


def query(
    name: str,
    qtype: int = A,
    *,
    edns: bool = True,
    dnssec: bool = False,
    cookie: bytes = b"",
    qclass: int = 1,
    edns_version: int = 0
) -> bytes:
    """The id is 0; a client fills it in."""
    labels = [label.encode("latin-1") for label in name.split(".") if label]
    wire = struct.pack("!6H", 0, 0, 1, 0, 0, int(edns))
    wire += b"".join(bytes([len(label)]) + label for label in labels) + b"\0"
    wire += struct.pack("!2H", qtype, qclass)
    if edns:
        options = struct.pack("!2H", 10, len(cookie)) + cookie if cookie else b""
        wire += (
            struct.pack("!BHHBBHH", 0, 41, 1232, 0, edns_version, 0x8000 * dnssec, len(options))
            + options
        )
    return wire


def proxy_header(client: str) -> bytes:
    """A PROXYv2 header that names any client, while the packet itself stays on loopback."""
    address = ipaddress.ip_address(client).packed
    family = 0x12 if len(address) == 4 else 0x22
    body = address + bytes(len(address)) + struct.pack("!2H", 5353, 53)
    return b"\r\n\r\n\0\r\nQUIT\n\x21" + struct.pack("!BH", family, len(body)) + body


def is_truncated(reply: bytes) -> bool:
    return bool(reply[2] & 2)
