"""Captures as operators have them."""

import json
import struct
import subprocess

import pytest
from helpers import WWW, over_tcp
from tool import refusal, replay, succeed

from lab import pcap
from lab.knot import DEFAULT, Setup
from lab.query import query
from lab.traffic import burst

SERVER = "0.0.0.53"
PACKETS = [
    packet
    for n in range(40)
    for packet in pcap.exchange(n / 4, ("192.0.2.1", "2001:db8::1")[n % 2], query(f"n{n}.test"), 99)
]
PLAIN = pcap.pcap(PACKETS)


def findings(capture, *arguments):
    report = replay(capture, *arguments)
    return {key: report[key] for key in ("responses", "queries", "bytes", "seconds", "warnings")}


def outer(protocol, payload):
    return struct.pack("!BxH4xBB10x", 0x45, 20 + len(payload), 64, protocol) + payload


def udp(port, payload):
    return outer(17, struct.pack("!4H", 50000, port, 8 + len(payload), 0) + payload)


def ethernet(packet):
    return pcap.frame("ethernet", packet)


def ethertype(packet):
    return ethernet(packet)[12:14]


LABEL, LAST_LABEL = b"\0\1\0\x40", b"\0\1\1\x40"
TUNNELS = {
    "IP in IP": lambda p: ethernet(outer(4 if p[0] >> 4 == 4 else 41, p)),
    "GRE with key": lambda p: ethernet(outer(47, b"\x20\0" + ethertype(p) + bytes(4) + p)),
    "GRE bridge": lambda p: ethernet(outer(47, b"\0\0\x65\x58" + ethernet(p))),
    "ERSPAN I": lambda p: ethernet(outer(47, b"\0\0\x88\xbe" + ethernet(p))),
    "ERSPAN II": lambda p: ethernet(outer(47, b"\x10\0\x88\xbe" + bytes(12) + ethernet(p))),
    "ERSPAN III": lambda p: ethernet(
        outer(47, b"\x10\0\x22\xeb" + bytes(15) + b"\1" + bytes(8) + ethernet(p))
    ),
    "ERSPAN III of IP": lambda p: ethernet(
        outer(47, b"\x10\0\x22\xeb" + bytes(14) + b"\x08\0" + p)
    ),
    "VXLAN": lambda p: ethernet(udp(4789, b"\x08" + bytes(7) + pcap.frame("vlan", p))),
    "Geneve": lambda p: ethernet(udp(6081, b"\1\0" + ethertype(p) + bytes(8) + p)),
    "MPLS": lambda p: bytes(12) + b"\x88\x47" + LABEL + LAST_LABEL + p,
    "MPLS pseudowire": lambda p: bytes(12) + b"\x88\x47" + LAST_LABEL + bytes(4) + ethernet(p),
    "PPPoE": lambda p: bytes(12) + b"\x88\x64" + bytes(7) + b"\x21\x57"[p[0] >> 4 == 6 :][:1] + p,
}


def of_frames(frames, link_type):
    return PLAIN[:20] + struct.pack("<I", link_type) + pcap.pcap(frames, "raw")[24:]


@pytest.mark.parametrize("wrap", TUNNELS.values(), ids=TUNNELS)
def test_tunnel_reads_like_its_content(wrap):
    assert findings(of_frames([(time, wrap(p)) for time, p in PACKETS], 1)) == findings(PLAIN)


def protocol(packet):
    return b"\x57" if packet[0] >> 4 == 6 else b"\x21"


def nflog(order, packet):
    attributes = [(1, bytes(4)), (10, b"a prefix\0"), (9, packet)]
    return b"\2\0\0\1" + b"".join(
        struct.pack(order + "2H", len(data) + 4, kind) + data + bytes(-len(data) % 4)
        for kind, data in attributes
    )


OTHER_LINKS = {
    "NFLOG": (239, lambda p: nflog("<", p)),
    "NFLOG, big-endian": (239, lambda p: nflog(">", p)),
    "PPP": (9, lambda p: b"\xff\3\0" + protocol(p) + p),
    "PPP, compressed": (9, lambda p: protocol(p) + p),
    "PPP in HDLC": (50, lambda p: b"\xff\3\0" + protocol(p) + p),
    "PPPoE": (51, lambda p: bytes(7) + protocol(p) + p),
    "pppd": (166, lambda p: b"\1\3\0" + protocol(p) + p),
    "PPP with direction": (204, lambda p: b"\1\xff\3\0" + protocol(p) + p),
    "Cisco HDLC": (104, lambda p: b"\x0f\0" + ethertype(p) + p),
}


@pytest.mark.parametrize("link_type, wrap", OTHER_LINKS.values(), ids=OTHER_LINKS)
def test_link_reads_like_ethernet(link_type, wrap):
    frames = [(time, wrap(packet)) for time, packet in PACKETS]
    assert findings(of_frames(frames, link_type)) == findings(PLAIN)


def test_packets_without_a_time_are_counted_and_the_rest_is_read():
    head, whole = pcap.pcapng([]), pcap.pcapng(PACKETS)
    simple = struct.pack("<5I", 3, 20, 4, 0, 20)
    report = replay(head + simple * 2 + whole[len(head) :] + simple)
    assert report["skipped"]["no timestamp"] == 3 and "damaged" not in str(report["warnings"])
    assert (report["responses"], report["seconds"]) == (40, findings(PLAIN)["seconds"])
    assert "no timestamps" in refusal("replay", "-", stdin=head + simple)


def test_zstd_with_a_long_window_is_not_called_damaged():
    packed = subprocess.run(["zstd", "--long=31"], input=PLAIN, capture_output=True).stdout
    assert "zstd -dc --long=31" in refusal("replay", "-", stdin=packed)


def test_response_to_a_client_on_a_tunnels_port_is_no_tunnel():
    packet = pcap.datagram("192.0.2.1", pcap.answer(WWW))[0]
    assert replay(pcap.pcap([(0, packet[:22] + b"\x12\xb5" + packet[24:])]))["responses"] == 1


@pytest.mark.parametrize("program", ["xz", "zstd", "bzip2", "lz4"])
def test_compressed(program):
    packed = subprocess.run([program, "-c"], input=PLAIN, capture_output=True, check=True).stdout
    assert findings(packed) == findings(PLAIN)
    assert "compressed data" in refusal("replay", "-", stdin=packed[:40])


def test_copies_from_several_interfaces_count_once_but_a_repeated_packet_each_time():
    def on_interfaces(*numbers):
        frames = [
            (time + step * 1e-5, ethertype(p) + struct.pack("!2xI12x", number) + p)
            for time, p in PACKETS
            for step, number in enumerate(numbers)
        ]
        return of_frames(frames, 276)

    thrice = [(time + step * 1e-5, packet) for time, packet in PACKETS for step in range(3)]
    for capture in (on_interfaces(2, 3, 4), pcap.pcap(thrice, "cooked")):
        assert findings(capture) == findings(PLAIN)
        assert replay(capture)["skipped"]["copy from another interface"] == 160
    assert replay(on_interfaces(2, 3, 2, 3))["responses"] == 80


def test_pcapng_whose_interfaces_differ():
    assert findings(pcap.pcapng(PACKETS, ["ethernet", "raw", "cooked"])) == findings(PLAIN)


def test_own_lookups_are_left_out_even_long_before_the_host_first_serves(tmp_path):
    def from_resolver(packet):
        resolver = bytes([203, 0, 113, 53])
        to_host = packet[30] & 0x80
        host = packet[16:20] if to_host else packet[12:16]
        return packet[:12] + (resolver + host if to_host else host + resolver) + packet[20:]

    own = [(time, from_resolver(p)) for n in range(9) for time, p in pcap.exchange(n, SERVER, WWW)]
    served = pcap.exchange(60, "192.0.2.1", WWW) + pcap.exchange(61, "203.0.113.53", WWW)
    (tmp_path / "capture").write_bytes(pcap.pcap(own + served))
    report = json.loads(succeed("replay", "--json", tmp_path / "capture").stdout)
    assert (
        report["responses"] == 2
        and f"own lookups, such as those of {SERVER}" in report["warnings"][0]
    )
    assert replay(pcap.pcap(own + served), "--server", "203.0.113.0/24")["responses"] == 9
    assert "--server: 'ns1'" in refusal("replay", "-", "--server", "ns1", stdin=PLAIN)


def test_replies_that_had_slipped_are_counted_apart():
    slipped = pcap.datagram("192.0.2.1", WWW[:2] + b"\x86" + WWW[3:])[0]
    report = replay(pcap.pcap(PACKETS + [(10, slipped)] * 7))
    assert (report["responses"], report["classes"]["nodata"]["responses"]) == (40, 0)
    assert report["skipped"]["already truncated"] == 7 and "dry run" in report["warnings"][0]


def test_records_are_sorted_within_five_seconds_and_beyond_that_reordercap_is_named(tmp_path):
    def in_turns(seconds):
        return pcap.pcap(sorted(PACKETS, key=lambda timed: (timed[0] // seconds, timed[1][0])))

    assert findings(in_turns(4)) == findings(PLAIN)
    (tmp_path / "capture").write_bytes(in_turns(4))
    assert json.loads(succeed("replay", "--json", tmp_path / "capture").stdout) == replay(PLAIN)
    assert "reordercap" in replay(in_turns(10))["warnings"][0]


@pytest.mark.parametrize("write", [pcap.pcap, pcap.pcapng])
def test_files_joined_by_cat(write):
    assert findings(write(PACKETS[:30]) + write(PACKETS[30:])) == findings(PLAIN)


@pytest.mark.parametrize("write", [pcap.pcap, pcap.pcapng])
def test_file_without_one_readable_packet_is_a_failure(write):
    assert "no packet can be read" in refusal("replay", "-", stdin=write(PACKETS[:1])[:-9])


@pytest.mark.skipif(
    DEFAULT.root is not None or DEFAULT.prefix is not None,
    reason="mod-dnstap is installed for the system's Knot",
)
@pytest.mark.parametrize("queries", ["on", "off"])
def test_dnstap_of_the_real_module(start, tmp_path, queries):
    tap = tmp_path / "tap"
    server = start(Setup.with_global({"sink": tap, "log-queries": queries}, "mod-dnstap"))
    tally = burst(server.port, [WWW] * 15 + [query("missing.example")] * 5)
    assert over_tcp(server, 1) == 1 and server.stop() == 0
    report = replay(tap.read_bytes(), "--set", "recommended=off", "--set", "rate-limit=2")
    assert report["responses"] == 20 + tally.markers and report["skipped"]["TCP"] > 0
    assert report["networks"] == [{"network": "127.1.0.0/24", "limited": 7}]
    assert report["classes"]["nxdomain"]["responses"] == 5
    assert ("estimated" in str(report["warnings"])) == (queries == "off")
