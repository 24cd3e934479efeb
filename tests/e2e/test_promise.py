"""Bytes out against bytes in, for every shape of query and beside Knot's other modules."""

import socket
import struct
import time

import dns.edns
import pytest
from helpers import FIVE, KEY_AND_ACL, fresh_source, only_newer, over_tcp, parse

from lab import query as q
from lab.knot import DEFAULT, ONLY, Setup, section
from lab.query import edns_option, query, wire_name, with_made_up_tsig
from lab.server import reserve_port
from lab.traffic import burst

RATE = 2000
LIMITS = ONLY | {"rate-limit": 5, "bytes-per-second": RATE}
SERVER = {"nsid": "n" * 32, "edns-client-subnet": "on", "identity": "i" * 200}
BIG = query("big.example", q.TXT)
LONG_NAME = ".".join(["x" * 60] * 4) + ".example"
IXFR, AXFR = 251, 252
TO_QUESTION = b"\xc0\x0c"
OPTIONS = {
    "NSID": edns_option(q.NSID),
    "EXPIRE": edns_option(q.EXPIRE),
    "ZONEVERSION": edns_option(q.ZONEVERSION),
    "subnet": edns_option(q.SUBNET, bytes([0, 1, 24, 0, 192, 0, 2])),
    "client cookie": edns_option(q.COOKIE, bytes(8)),
    "server cookie": edns_option(q.COOKIE, bytes(24)),
    "unknown": edns_option(65001, b"x"),
}


def with_opcode(wire, opcode):
    return wire[:2] + bytes([opcode << 3]) + wire[3:]


def dressed(questions):
    all_options = [b"", *OPTIONS.values(), b"".join(list(OPTIONS.values())[:5])]
    return [query(name, qtype, edns=False) for name, qtype in questions] + [
        query(name, qtype, dnssec=True, options=options)
        for name, qtype in questions
        for options in all_options
    ]


def shapes_for_the_zone():
    """These reach a zone's modules."""
    queries = dressed(
        [
            ("big.example", q.TXT),
            ("example", q.ANY),
            ("example", IXFR),
            ("example", AXFR),
            ("huge.example", q.TXT),
            ("nope.example", q.A),
            ("ip-198-18-0-1.example", q.A),
            ("longer-label.toolong.example", q.A),
            (LONG_NAME, q.A),
        ]
    )
    soa = query("example", q.SOA, options=OPTIONS["NSID"] + OPTIONS["EXPIRE"])
    queries += [with_opcode(soa, opcode) for opcode in range(16)]
    for wire in (query(LONG_NAME), soa, with_opcode(soa, 4), with_opcode(soa, 5)):
        for key in (TO_QUESTION, wire_name("key"), wire_name("other")):
            queries.append(with_made_up_tsig(wire, key))
    return queries


def shapes():
    nsid = OPTIONS["NSID"]
    return [
        *shapes_for_the_zone(),
        *dressed([("www.test", q.A)]),
        *(query("id.server", q.TXT, qclass=qclass, options=nsid) for qclass in (0, 3, 4, 254)),
        query("big.example", edns_version=1, options=nsid),
        with_made_up_tsig(query(LONG_NAME), TO_QUESTION, TO_QUESTION),
        query("big.example", options=nsid) + b"trailing",
    ]


def server_cookie_size(reply):
    """By its place, since many of these replies are too odd for a parser."""
    at = reply.find(struct.pack("!2H", q.COOKIE, 24) + bytes(8))
    return 16 if at >= 0 else 0


def amplification(tally):
    return sum(
        max(0, len(reply) - server_cookie_size(reply) - len(wire))
        for wire, reply in zip(tally.queries, tally.replies)
        if reply
    )


def assert_promise_holds(server, queries):
    began = time.monotonic()
    tally = burst(server.port, queries * 3, fresh_source())
    assert amplification(tally) <= RATE * (4 + int(time.monotonic() - began))
    assert len(tally.received) > len(queries)


def upstream(start, fallback="on"):
    """A proxy to a server that has a large answer for every missing name."""
    origin = start(Setup())
    with open(origin.folder / "full.zone", "a") as zone_file:
        zone_file.write('* TXT "' + "x" * 249 + '"\n')
    origin.control("-b", "-f", "zone-reload", "example.")
    proxy = {"remote": "origin", "fallback": fallback, "catch-nxdomain": "on"}
    return section("remote", {"address": f"127.0.0.1@{origin.port}"}, key="origin") + section(
        "mod-dnsproxy", proxy, key="other"
    )


# Each with the first Knot that has it, and its options.
NEIGHBOURS = {
    "mod-alias": ("3.5", {}),
    "mod-authsignal": ("3.4", {}),
    "mod-cookies": ("3.2", {}),
    "mod-dnserr": ("3.5", {"report-channel": "r" * 60 + ".test"}),
    "mod-noudp": ("3.2", {"udp-truncate-rate": 2}),
    "mod-onlinesign": ("3.2", {}),
    "mod-probe": ("3.2", {}),
    "mod-queryacl": ("3.2", {"address": "192.0.2.1"}),
    "mod-rrl": ("3.2", {"rate-limit": 1}),
    "mod-stats": ("3.2", {"reply-size": "on", "response-edns-option": "on", "flag-presence": "on"}),
    "mod-synthrecord": ("3.2", {"type": "forward", "prefix": "ip-", "network": "198.18.0.0/15"}),
    "mod-whoami": ("3.2", {}),
}


@pytest.mark.parametrize("signing", ["unsigned", "nsec3"])
def test_no_shape_of_query_gets_round_the_budget(start, signing):
    zones = {"example.": {"acl": "signed"}}
    server = start(LIMITS, server=SERVER, signing=signing, extra=KEY_AND_ACL, zones=zones)
    assert_promise_holds(server, shapes())


@pytest.mark.parametrize("scope", ["global", "first in zone", "last in zone"])
@pytest.mark.parametrize("module", NEIGHBOURS)
def test_no_other_module_gets_round_the_budget(start, module, scope):
    since, options = NEIGHBOURS[module]
    if DEFAULT.version < since:
        pytest.skip(f"needs Knot {since}")
    name = f"{module}/other" if options else module
    extra = section(module, options, key="other") if options else ""
    orders = {"first in zone": ["mod-xrrl/main", name], "last in zone": [name, "mod-xrrl/main"]}
    server = start(
        LIMITS,
        server=SERVER,
        extra=KEY_AND_ACL + extra,
        global_modules=[] if scope in orders else ["mod-xrrl/main"],
        zones={"example.": {"acl": "signed", "module": orders.get(scope, name)}},
    )
    assert_promise_holds(server, shapes_for_the_zone() if scope in orders else shapes())
    assert " error:" not in server.log()


@pytest.mark.parametrize("option", OPTIONS)
def test_limited_reply_is_no_longer_than_its_query(start, option):
    server = start(FIVE, server=SERVER)
    for name in ("big.example", "nope.example", "www.test"):
        tally = burst(server.port, [query(name, q.TXT, options=OPTIONS[option])] * 20)
        for reply in tally.replies[5:]:
            assert len(reply) <= len(tally.queries[0])
            kept = [each.otype for each in parse(reply).options]
            assert kept == [dns.edns.ECS] if option == "subnet" else len(kept) == len(set(kept))
            assert parse(reply).rcode() == parse(tally.replies[0]).rcode()


def test_unknown_key_with_compressed_names_is_not_echoed_without_limit(start):
    forged = with_made_up_tsig(query(LONG_NAME), TO_QUESTION, TO_QUESTION)
    tally = burst(start(FIVE).port, [forged] * 20)
    assert all(len(reply) <= len(forged) for reply in tally.replies[5:])


@only_newer
@pytest.mark.parametrize("builtin_first", [True, False])
def test_dry_run_of_the_builtin_does_not_switch_xrrl_off(start, builtin_first):
    sections = {"mod-rrl/dry": {"rate-limit": 1, "instant-limit": 1, "dry-run": "on"}}
    sections["mod-xrrl/main"] = FIVE | {"slip": 2}
    server = start(Setup(sections, list(sections)[:: 1 if builtin_first else -1]))
    assert burst(server.port, [BIG] * 505).counts == (5, 250, 250)


@pytest.mark.parametrize("slip", [0, 1])
@pytest.mark.parametrize("with_global", [False, True])
def test_instance_after_a_zones_proxy_limits_what_that_fetched(start, with_global, slip):
    limits = FIVE | {"slip": slip}
    server = start(
        limits,
        extra=upstream(start),
        global_modules=["mod-xrrl/main"] * with_global,
        zones={"example.": {"module": ["mod-dnsproxy/other", "mod-xrrl/main"]}},
    )
    tally = burst(server.port, [query("nope.example", q.TXT)] * 200)
    assert tally.counts == (5, 195 * slip, 195 - 195 * slip) and len(tally.replies[0]) > 250


@pytest.mark.parametrize("fallback", ["on", "off"])
def test_proxy_before_xrrl_does_not_get_round_the_budget(start, fallback):
    order = ["mod-dnsproxy/other", "mod-xrrl/main"]
    server = start(LIMITS, server=SERVER, extra=upstream(start, fallback), global_modules=order)
    assert_promise_holds(server, [wire for wire in shapes() if wire[2] == 0])


@pytest.mark.parametrize("slip", [0, 1])
def test_zones_proxy_does_not_replace_what_a_global_instance_limited(start, slip):
    zones = {"example.": {"module": "mod-dnsproxy/other"}}
    server = start(FIVE | {"slip": slip}, extra=upstream(start), zones=zones)
    missing = [query("nope.example", q.TXT)] * 50
    # The instance learns of the proxy a moment after its first slip.
    burst(server.port, missing * 4)
    assert burst(server.port, missing).counts == (0, 50 * slip, 50 - 50 * slip)


@only_newer
def test_key_name_alone_exempts_nothing_in_a_catalog_zone(start):
    zones = {"example.": {}, "catalog.": {"catalog-role": "generate", "acl": "signed"}}
    setup = Setup.with_global(FIVE | {"slip": 0})
    setup.global_modules = ["mod-cookies", "mod-xrrl/main"]
    server = start(setup, extra=KEY_AND_ACL, zones=zones)
    # BADCOOKIE comes after the key is looked up and before the MAC is checked.
    forged = with_made_up_tsig(query("catalog", q.SOA, cookie=bytes(8)), wire_name("key"))
    assert len(burst(server.port, [forged] * 30).received) == 5
    assert server.counters()["exempt"] == 0


@only_newer
def test_junk_to_the_quic_port_does_not_block_tcp(start, stack):
    port, token = reserve_port()
    stack.enter_context(token)
    limits = ONLY | {"time-rate-limit": 1, "time-instant-limit": 3000}
    server = start(limits, server={"listen-quic": f"127.0.0.1@{port}"})
    junk = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    junk.bind(("127.1.0.1", 0))
    for _ in range(400):
        for _ in range(50):
            junk.sendto(b"\xc0\0\0\0\1\x08" + bytes(1200), ("127.0.0.1", port))
        if server.counters()["dropped-time"]:
            break
    assert server.counters()["dropped-time"] > 0
    assert over_tcp(server, 3, timeout=5) == 3
