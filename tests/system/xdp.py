"""Limiting on Knot's XDP workers. Run it in a new network namespace; it exits with 77 where the
kernel does not allow XDP."""

import select
import socket
import struct
import subprocess
import sys

from lab.knot import Knot, Setup
from lab.query import is_truncated, query
from lab.server import find_program

PORT = 5300
SERVER_MAC, CLIENT_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"


def frame(client, message):
    """Frames go straight onto the pair's other end, so no address needs to be configured there."""
    udp = struct.pack("!4H", 40000, PORT, len(message) + 8, 0) + message
    ip = struct.pack(
        "!BxHIBBH4s4s",
        0x45,
        20 + len(udp),
        0,
        64,
        17,
        0,
        socket.inet_aton(client),
        socket.inet_aton("198.18.0.1"),
    )
    return bytes.fromhex((SERVER_MAC + CLIENT_MAC).replace(":", "") + "0800") + ip + udp


def full_and_slipped(link, client):
    for _ in range(20):
        link.send(frame(client, query("www.example")))
    replies = []
    while select.select([link], [], [], 0.5)[0]:
        received = link.recv(2000)
        if received[23] == 17 and received[30:34] == socket.inet_aton(client):
            replies.append(is_truncated(received[42:]))
    return replies.count(False), replies.count(True)


if [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))]:
    sys.exit("refusing to run outside a fresh network namespace")
commands = f"""link set lo up
link add server address {SERVER_MAC} type veth peer name client address {CLIENT_MAC}
link set server up
link set client up
"""
if subprocess.run([find_program("ip"), "-batch", "-"], input=commands, text=True).returncode != 0:
    sys.exit(77)

setup = Setup.with_global({"rate-limit": 5, "burst": 1, "window": 3600, "slip": 3})
setup.extra = f"xdp:\n  listen: server@{PORT}\n"
knot = Knot(setup)
try:
    knot.start()
except RuntimeError:
    print(*knot.log().splitlines()[-8:], sep="\n")
    sys.exit(77 if "failed to initialize XDP" in knot.log() else 1)
try:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800)) as raw:
        raw.bind(("client", 0))
        for source in ("198.18.1.1", "198.18.2.1"):
            counts = full_and_slipped(raw, source)
            assert counts == (5, 5), (counts, knot.log())
    assert knot.counters()["dropped"] == 20
finally:
    assert knot.stop() == 0
