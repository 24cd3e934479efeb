import itertools
import socket

import dns.message
import dns.query
import pytest

from lab.knot import DEFAULT, ONLY, Knot, section
from lab.query import query

# An account that opens with five tokens and, being in debt, earns none back during a test.
FIVE = ONLY | {"rate-limit": 5, "burst": 1, "window": 3600, "slip": 1}
WWW = query("www.example")
SECRET = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
KEY_AND_ACL = section("key", {"algorithm": "hmac-sha256", "secret": SECRET}, key="key") + section(
    "acl", {"key": "key", "action": "transfer"}, key="signed"
)

only_newer = pytest.mark.skipif(not DEFAULT.is_newer, reason="needs Knot 3.4")
only_older = pytest.mark.skipif(DEFAULT.is_newer, reason="about Knot before 3.4")

_networks = itertools.count(1)


def fresh_source():
    """An address in a /16 that no other query has come from lately."""
    return f"127.{2 + next(_networks) % 250}.0.1"


def parse(reply):
    return dns.message.from_wire(reply)


def over_tcp(server, count, source="127.1.0.1", timeout=0.5):
    """How many of `count` queries, each on its own connection, are answered."""
    answered = 0
    for _ in range(count):
        try:
            dns.query.tcp(parse(WWW), "127.0.0.1", timeout, server.port, source=source)
            answered += 1
        except (dns.exception.Timeout, EOFError, ConnectionError, socket.timeout):
            pass
    return answered


def check_output(setup):
    """What conf-check says of a configuration that it refuses; None if it passes."""
    result = Knot(setup).check_config()
    return result.stdout if result.returncode != 0 else None


def from_database(server):
    server.config_source = ["-C", str(server.folder / "confdb")]
    result = server.run_knotc(*server.config_source, "conf-import", str(server.config))
    assert result.returncode == 0, result.stdout
    return server
