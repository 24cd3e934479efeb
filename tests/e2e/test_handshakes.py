"""What the recommended policy lets one address spend on TLS and QUIC handshakes."""

import socket
import ssl
import subprocess

import dns.query
import pytest
from helpers import WWW, only_newer, over_tcp, parse

from lab.knot import ONLY, Setup
from lab.server import reserve_port

pytestmark = only_newer
SOURCE = "127.1.0.1"


@pytest.fixture
def secure(start, stack):
    def started(options):
        port, token = reserve_port()
        stack.enter_context(token)
        listen = dict.fromkeys(["listen-tls", "listen-quic"], f"127.0.0.1@{port}")
        return start(Setup.with_global(options), server=listen), port

    return started


def connect(port, source=SOURCE, own_port=0):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    plain = socket.socket()
    plain.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    # A reset frees the port at once.
    plain.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    plain.settimeout(5)
    plain.bind((source, own_port))
    plain.connect(("127.0.0.1", port))
    return context.wrap_socket(plain)


def ask(connection):
    dns.query.send_tcp(connection, parse(WWW))
    return bool(dns.query.receive_tcp(connection)[0].answer)


def served(count, *where):
    answers = 0
    for _ in range(count):
        try:
            with connect(*where) as connection:
                answers += ask(connection)
        except (OSError, EOFError):
            pass
    return answers


def test_handshakes_are_limited_but_no_kept_connection_and_no_plain_tcp(secure):
    server, port = secure({})
    with connect(port) as kept:
        assert ask(kept)
        assert 0 < served(100, port) < 50
        assert all(ask(kept) for _ in range(3000))
    assert over_tcp(server, 300, SOURCE, timeout=5) == 300
    assert served(1, port, "127.2.0.1") == 1
    assert server.counters()["dropped-time"] > 50


def test_port_of_an_earlier_connection_buys_no_handshakes(secure, stack):
    own_port, token = reserve_port()
    stack.enter_context(token)
    assert 0 < served(100, secure({})[1], SOURCE, own_port) < 50


@pytest.mark.parametrize("options", [ONLY, {"time-rate-limit": 0}, {"dry-run": "on"}])
def test_limit_can_be_turned_off(secure, options):
    assert served(50, secure(options)[1]) == 50


def test_quic_handshakes_are_limited_but_no_kept_connection(secure):
    server, port = secure({})

    def answers(count, *flags, source=SOURCE):
        kdig = [*server.install.loader(), server.install.path("knotd").parent.parent / "bin/kdig"]
        where = ["@127.0.0.1", "-p", str(port), "-b", source, "+quic", "+timeout=1", "+retry=0"]
        command = [*kdig, *where, "+short", *flags, *["www.example"] * count]
        return len(subprocess.run(command, capture_output=True, text=True).stdout.split())

    one = answers(1, source="127.2.0.1")
    assert one > 0 and answers(1000, "+keepopen") == 1000 * one
    assert server.counters()["dropped-time"] == 0
    assert answers(40) < 40 * one and server.counters()["dropped-time"] > 0
