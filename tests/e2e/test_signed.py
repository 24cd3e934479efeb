"""Queries with a TSIG that only the server behind a proxy can verify."""

from concurrent.futures import ThreadPoolExecutor

import dns.message
import dns.tsig
import pytest
from helpers import FIVE, KEY_AND_ACL, SECRET

from lab.dnsdist import Dnsdist, limiting
from lab.knot import Setup, section
from lab.peers import write_named_conf
from lab.query import SOA, query
from lab.server import Server, find_program
from lab.traffic import Stream, burst, play
from lab.zone import ORIGIN, OTHER

SOURCE = "127.1.0.1"
PLAIN = query(ORIGIN, SOA)


def signed(secret=SECRET):
    message = dns.message.make_query(ORIGIN, "SOA")
    message.use_tsig(dns.tsig.Key("key", secret))
    return message.to_wire()


@pytest.fixture(params=["mod-dnsproxy", "dnsdist"])
def front(request, start, stack):
    def started(options):
        primary = start(Setup(zones={ORIGIN: {"acl": "signed"}}, extra=KEY_AND_ACL))
        if request.param == "dnsdist":
            return stack.enter_context(Dnsdist(primary, limiting(options)))
        extra = section("remote", {"address": f"127.0.0.1@{primary.port}"}, key="hidden")
        extra += section("mod-dnsproxy", {"remote": "hidden", "fallback": "off"}, key="hidden")
        modules = ["mod-xrrl/main", "mod-dnsproxy/hidden"]
        return start(Setup({"mod-xrrl/main": options}, modules, {OTHER: {}}, extra=extra))

    return started


class Secondary(Server):
    """It has no copy of the zone, so it begins with a signed query for the SOA."""

    def __init__(self, primary_port):
        super().__init__()
        write_named_conf(
            self,
            f"listen-on-v6 {{ none; }}; recursion no; transfer-source {SOURCE};",
            f"""key key {{ algorithm hmac-sha256; secret "{SECRET}"; }};
            zone "{ORIGIN}" {{ type secondary; file "copy";
                primaries {{ 127.0.0.1 port {primary_port} key key; }}; }};""",
        )

    def command(self):
        conf = str(self.folder / "named.conf")
        return [find_program("named"), "-g", "-n", "1", "-c", conf]

    def is_ready(self):
        return " running\n" in self.log()


def test_bind_keeps_its_primary_while_its_address_is_flooded(front):
    server = front(FIVE)
    assert burst(server.port, [PLAIN] * 30, SOURCE, ordered=False).slipped == 25
    with Secondary(server.port) as secondary:
        secondary.wait_for_log("Transfer started", 10)
        assert "tsig" not in secondary.log().partition("Transfer started")[0].lower()


@pytest.mark.paced
def test_signed_query_is_answered_while_a_flood_uses_up_its_bytes(front):
    server = front({"rate-limit": 0, "bytes-per-second": 10_000})
    streams = [Stream(2000, lambda _: PLAIN, lambda _: SOURCE)]
    with ThreadPoolExecutor() as pool:
        forged = pool.submit(play, server.port, streams, 4, 2)
        (own,) = play(server.port, [Stream(5, lambda _: signed(), lambda _: SOURCE)], 4)
    assert forged.result()[0].slipped > 3000 and own.answered_share == 1


def test_signature_lifts_no_limit_and_is_never_stripped(front):
    server = front(FIVE)
    assert burst(server.port, [signed()] * 30, SOURCE, ordered=False).counts == (5, 0, 25)
    forged = signed("A" * 43 + "=")
    tally = burst(server.port, [forged] * 30, "127.2.0.1", ordered=False)
    assert len(tally.received) == 30 and max(map(len, tally.received)) <= len(forged)
