"""Writes a first corpus for each fuzz target into FOLDER/TARGET."""

import struct
import sys
from pathlib import Path

from lab import pcap
from lab.knot import SOURCE, Knot, Setup
from lab.query import query
from lab.traffic import burst

SAMPLES = {"bind": "named.conf", "coredns": "Corefile", "knot": "knot.conf", "nsd": "nsd.conf"}


def real_responses():
    names = ["www", "x.wild", "x.wildalias", "x.wildempty", "x.moved", "x.child", "branch", "nope"]
    for signing in ("nsec", "nsec3"):
        with Knot(Setup(signing=signing)) as server:
            yield from burst(
                server.port,
                [
                    query(f"{name}.example", qtype, dnssec=True)
                    for name in names
                    for qtype in (1, 16)
                ],
            ).received


def frame_runs():
    asked = query("www.example")
    for link, (link_type, _) in pcap.LINKS.items():
        for client in ("192.0.2.1", "2001:db8::1"):
            packets = pcap.datagram(client, asked) + pcap.datagram(
                client, pcap.answer(asked, 40), fragment_size=48
            )
            frames = [pcap.frame(link, packet) for packet in packets]
            yield b"".join(
                struct.pack("!HbB", link_type, 1, len(frame)) + frame for frame in frames
            )


def captures():
    packets = pcap.exchange(0, "192.0.2.1", query("www.example"))
    yield pcap.pcap(packets, "cooked2")
    yield pcap.pcapng(packets, ["ethernet", "raw"])
    response = pcap.answer(query("www.example"))
    message = b"\x08\x02\x18\x01\x22\x04\xc0\0\2\1\x60\x09\x72" + bytes([len(response)]) + response
    start = b"\0\0\0\2\0\0\0\1\0\0\0\x16protobuf:dnstap.Dnstap"
    tapped = b"\x72" + bytes([len(message)]) + message
    yield struct.pack("!2I", 0, len(start)) + start + struct.pack("!I", len(tapped)) + tapped


seeds = {
    "capture": captures(),
    "store": [
        b"+OK\r\n" + b"+QUEUED\r\n" * 3 + b"*3\r\n*2\r\n:7000\r\n:9\r\n"
        b"*2\r\n$18\r\n192.0.0.0/16 all 0\r\n$5\r\n99999\r\n*5\r\n"
        + b"$-1\r\n" * 4
        + b"$6\r\n9000.1\r\n",
        b"-READONLY no\r\n",
    ],
    **{
        target: [(SOURCE / "tests/samples" / name).read_bytes()] for target, name in SAMPLES.items()
    },
    "wire": real_responses(),
    "packets": frame_runs(),
    "options": [
        b"192.0.2.0/24 # a\r\n2001:db8::1-2001:db8::9\n",
        b'prefix,site\n"192.0.2.1/24",a\n::1 - ::9 ; b\n',
        b"fleet rediss://me@[::1]:7/3\nfleet-name a\n",
        "::1\n".encode("utf-16"),
        b"rate-limit 5\nwindow 2m\ndry-run on\nwhitelist [::1, 192.0.2.1]\ntable-size 9\n",
    ],
    "request": [b"top", b"why 192.0.2.1#53,", b"why - a", rb"why ::/56 W\065\.w.example/A/IN"],
    "status": [
        b'xrrl_status_timestamp_seconds 999.5\nxrrl_passed_total{mode="enforce"} 4\n'
        b'xrrl_table_fill_ratio{buckets="2"} 0.5\n'
        b'xrrl_client_limited_total{mode="dry-run",network="::/56",name="\\\\034."} 2\n'
        b'xrrl_zone_limited_total{mode="enforce",zone="a."} 2\n'
        b'xrrl_recent_incident_start_timestamp_seconds{mode="enforce",rank="1"} 900\n'
        b'xrrl_whitelist_file_errors{path="/list"} 1\n'
    ],
}
for target, contents in seeds.items():
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(contents):
        (folder / f"seed{number}").write_bytes(content)
