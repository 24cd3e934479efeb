"""A veth pair with knotd at one end, inside the machine that .ci/xdp boots."""

import contextlib
import socket
import subprocess

import pytest

from lab.knot import NEWER, SYSTEM, Knot, section

# The server's end of each link has the host number 1.
LINKS = """link set lo up
netns add server
link add client type veth peer name server netns server
link add link client name client.7 type vlan id 7
address add 198.18.0.2/16 dev client
address add 198.18.1.2/16 dev client
address add 198.18.2.2/16 dev client
address add 2001:db8:1::2/32 dev client nodad
address add 2001:db8:2::2/32 dev client nodad
address add 198.19.0.2/16 dev client.7
link set client up
link set client.7 up
"""
SERVER_LINKS = """link set lo up
link add link server name server.7 type vlan id 7
address add 198.18.0.1/16 dev server
address add 2001:db8::1/32 dev server nodad
address add 198.19.0.1/16 dev server.7
link set server up
link set server.7 up
"""
BESIDE_SERVER = ["nsenter", "--net=/run/netns/server"]


@pytest.fixture(scope="session")
def links():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.exit("these tests belong in the machine of .ci/xdp")
    for wrapper, commands, end in (([], LINKS, "client"), (BESIDE_SERVER, SERVER_LINKS, "server")):
        subprocess.run([*wrapper, "ip", "-batch", "-"], input=commands, text=True, check=True)
        # So that tags and checksums are in the frames, as on a wire.
        offloads = "txvlan off rxvlan off tx off".split()
        subprocess.run([*wrapper, "ethtool", "-K", end, *offloads], check=True, capture_output=True)


@pytest.fixture(params=["bookworm", *NEWER])
def install(request):
    chosen = NEWER.get(request.param, SYSTEM)
    if not (chosen.build / "module/xrrl.so").exists():
        pytest.skip(f"NOT TESTED: there is no build for {request.param}")
    return chosen


@pytest.fixture
def start(links, install):
    """mod-stats goes first, to show which way the queries came and what was built."""

    def started(setup, tcp="off"):
        setup.sections["mod-stats/seen"] = {"reply-size": "on"}
        setup.global_modules = ["mod-stats/seen", *setup.global_modules]
        setup.server = {"listen": "198.18.0.1@53"}
        setup.extra += section("xdp", {"listen": "server@53", "tcp": tcp})
        if tcp == "on":
            setup.extra += "    tcp-max-clients: 1024\n"
        server = Knot(setup, install)
        server.wrapper, server.patience = BESIDE_SERVER, 90
        return stack.enter_context(server)

    with contextlib.ExitStack() as stack:
        yield started
