"""Limiting on Knot's XDP workers. The machine is emulated, so no test relies on its speed."""

import select
import signal
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dns.message
import dns.query
import dns.tsig
import pytest

from lab.knot import ONLY, Setup, section
from lab.query import TXT, is_truncated, query, with_made_up_tsig

FIVE = ONLY | {"rate-limit": 5, "burst": 1, "window": 3600, "slip": 1}
WWW = query("www.example")
SECRET = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="


def client(source):
    made = socket.socket(socket.AF_INET6 if ":" in source else socket.AF_INET, socket.SOCK_DGRAM)
    made.bind((source, 0))
    made.connect(("2001:db8::1" if ":" in source else source[:7] + "0.1", 53))
    return made


def replies_at(asker, count):
    replies = []
    while len(replies) < count and select.select([asker], [], [], 10)[0]:
        replies.append(asker.recv(2000))
    assert len(replies) == count
    return replies


def ask(queries, source="198.18.1.2", expected=None):
    with client(source) as asker:
        for wire in queries:
            asker.send(wire)
        return replies_at(asker, expected or len(queries))


def full(replies):
    return sum(not is_truncated(reply) for reply in replies)


def by_protocol(server):
    seen = server.counters("mod-stats")
    return {name[17:-1]: seen[name] for name in seen if name.startswith("request-protocol")}


def test_ipv4_ipv6_and_vlan_clients_slip_and_are_dropped_and_early(start):
    server = start(Setup.with_global(FIVE | {"slip": 3}))
    big = query("big.example", TXT)
    sources = ["198.18.1.2", "198.18.2.2", "2001:db8:1::2", "2001:db8:2::2", "198.19.0.2"]
    for source in sources:
        assert full(ask([big] * 35, source, 15) + ask([big] * 30, source, 10)) == 5, source
    assert server.counters()["dropped"] == 200
    assert by_protocol(server) == {"udp4-xdp": 195, "udp6-xdp": 130}
    sizes = server.counters("mod-stats")
    built = sum(count for name, count in sizes.items() if name.startswith("reply-size[5"))
    assert 25 <= built <= 250


@pytest.mark.parametrize("tcp", ["off", "on"])
def test_retry_earns_credit(start, tcp):
    server = start(Setup.with_global(FIVE | {"retry-credit": 1000}), tcp)
    assert full(ask([WWW] * 20)) == 5
    retry = dns.message.from_wire(WWW)
    assert dns.query.tcp(retry, "198.18.0.1", 20, source="198.18.1.2").answer
    assert full(ask([WWW] * 20)) >= 18
    assert by_protocol(server) == {"udp4-xdp": 40, "tcp4-xdp" if tcp == "on" else "tcp4": 1}


def test_cookie_and_key_exempt_their_own_query_and_none_later_in_its_batch(start):
    setup = Setup.with_global(ONLY | {"bytes-per-second": 1})
    setup.zones = {"example.": {"acl": "signed"}, "other.": {"module": "mod-cookies"}}
    setup.extra = section("key", {"algorithm": "hmac-sha256", "secret": SECRET}, key="key")
    setup.extra += section("acl", {"key": "key", "action": "transfer"}, key="signed")
    server = start(setup)
    first = dns.message.from_wire(ask([query("ns.other", cookie=b"12345678")])[0])
    signed = dns.message.make_query("example.", "SOA")
    signed.use_tsig(dns.tsig.Key("key", SECRET))
    proven = [query("ns.other", cookie=first.options[0].data), signed.to_wire()]
    big = query("big.example", TXT)
    forged = [big, query("big.example", TXT, cookie=bytes(24)), with_made_up_tsig(big)]
    forged.append(query("ns.other", cookie=bytes(24)))
    with client("198.18.1.2") as asker:
        # While it stands still they gather, and it then takes them as one batch.
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        for wire in proven + forged * 4:
            asker.send(wire)
        server.process.send_signal(signal.SIGCONT)
        replies = replies_at(asker, 18)
    assert [reply[7] for reply in replies] == [1, 1] + [0] * 16
    assert server.counters()["exempt"] == 2 and by_protocol(server) == {"udp4-xdp": 19}


def test_reloads_under_traffic_let_nothing_more_through(start):
    server = start(Setup.with_global(FIVE))
    assert full(ask([WWW] * 20)) == 5
    with ThreadPoolExecutor() as pool:
        reloads = pool.submit(lambda: [server.reload() for _ in range(3)])
        rounds = [full(ask([WWW] * 10)) for _ in range(3000) if not reloads.done()]
        reloads.result()
    assert set(rounds) == {0} and full(ask([WWW] * 20, "198.18.2.2")) == 5


def test_override_has_its_own_limit_across_a_zone_reload(start):
    setup = Setup.with_global(FIVE)
    setup.sections["mod-xrrl/own"] = FIVE | {"rate-limit": 9, "override": "on"}
    setup.zones = {"example.": {"module": "mod-xrrl/own"}, "other.": {}}
    server = start(setup)
    assert [full(ask([wire] * 20)) for wire in (WWW, query("ns.other"))] == [9, 5]
    server.control("-b", "-f", "zone-reload", "example.")
    assert [full(ask([WWW] * 20, source)) for source in ("198.18.1.2", "198.18.2.2")] == [0, 9]
    assert list(by_protocol(server)) == ["udp4-xdp"]


def test_overload_refuses_the_costly_zone_only(start):
    setup = Setup.with_global(ONLY | {"overload-protection": "on", "rate-limit": 0})
    setup.zones = {"example.": {"module": "mod-onlinesign"}, "other.": {}}
    server = start(setup)
    truncated = Counter()
    with client("198.18.1.2") as asker:
        asker.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        wire = query("r000000.example", TXT, dnssec=True)
        # Nothing is refused until the ring of 2,048 has overflowed.
        for number in range(100_000):
            asker.send(wire.replace(b"000000", b"%06d" % number))
            while number % 64 == 0 and select.select([asker], [], [], 0)[0]:
                truncated[is_truncated(asker.recv(2000))] += 1
            if truncated[True] > 100:
                break
        while select.select([asker], [], [], 2)[0]:
            asker.recv(2000)
    assert truncated[True] > 100 and truncated[False] > 0
    assert server.counters()["limited[overload-protection]"] >= truncated[True]
    assert list(by_protocol(server)) == ["udp4-xdp"]
    server.wait_for_log("for zone example.")
    assert all(reply[7] == 1 for reply in ask([query("ns.other")] * 20, "198.18.2.2"))
