"""The network limits inside knotd."""

import time

import dns.query
import dns.tsig
import dns.update
import pytest
from helpers import FIVE, KEY_AND_ACL, SECRET, WWW, only_newer, over_tcp

from lab import query as q
from lab.knot import ONLY, Setup, section
from lab.query import query
from lab.traffic import Stream, burst, play

STATISTICS = section("mod-stats", {"response-code": "on"}, key="seen")


def transfer(server):
    return list(
        dns.query.xfr(
            "127.0.0.1",
            "example.",
            port=server.port,
            source="127.1.0.1",
            keyring={dns.name.from_text("key"): dns.tsig.Key("key", SECRET)},
            keyname="key",
            keyalgorithm="hmac-sha256",
            timeout=5,
        )
    )


def test_request_is_dropped_before_the_lookup_and_charges_nothing_else(start):
    server = start(
        ONLY | {"requests-per-second": 10, "responses-per-second": 8, "slip": 1},
        extra=STATISTICS,
        global_modules=["mod-xrrl/main", "mod-stats/seen"],
    )
    assert burst(server.port, [query("nope.example")] * 40).counts == (8, 2, 30)
    counters = server.counters()
    assert (counters["limited[requests-per-second]"], counters["limited[nxdomain]"]) == (30, 2)
    assert server.counters("mod-stats")["response-code[NXDOMAIN]"] == 10


def test_malformed_queries_count_as_requests(start):
    server = start(ONLY | {"requests-per-second": 5})
    assert len(burst(server.port, [WWW + b"junk"] * 30).received) == 5


def test_tcp_requests_have_their_own_account_and_transfers_none(start):
    server = start(
        ONLY | {"requests-per-second": 5, "burst": 1, "window": 3600},
        extra=KEY_AND_ACL,
        zones={"example.": {"acl": "signed"}},
    )
    assert burst(server.port, [WWW] * 30).full == 5
    assert over_tcp(server, 5, timeout=5) == 5
    assert over_tcp(server, 1) == 0
    assert len(transfer(server)) > 1


@pytest.mark.paced
def test_qps_scale_tightens_under_load_but_not_for_a_tcp_client(start):
    server = start(ONLY | {"responses-per-second": 20, "qps-scale": 100, "window": 15, "slip": 0})
    assert over_tcp(server, 1, "127.3.0.1", timeout=5) == 1
    streams = [
        Stream(rate, lambda _: WWW, lambda _, own=own: f"127.{own}.0.1")
        for own, rate in ((1, 976), (2, 12), (3, 12))
    ]
    _, scaled, proven = play(server.port, streams, 3.5, warm_up=2)
    assert scaled.full <= 4 and proven.full == len(proven.queries)


def test_bytes_out_stay_within_bytes_in_plus_the_budget(start):
    server = start(ONLY | {"bytes-per-second": 2000, "slip": 1}, signing="nsec3")
    queries = [
        query(f"{name}{n}{parent}.example", qtype, dnssec=True)
        for n in range(40)
        for name, parent, qtype in (
            ("n", "", q.TXT),
            ("r", "", q.A),
            ("r", ".wild", q.ANY),
            ("s", "", q.A),
            ("longer-label", ".toolong", q.A),
        )
    ]
    began = time.monotonic()
    tally = burst(server.port, queries)
    assert 5000 < tally.bytes_out - tally.bytes_in <= 2000 * (4 + int(time.monotonic() - began))


def test_address_ladder_spans_an_ipv6_network(start):
    server = start(
        ONLY | {"address-rate-limit": 1, "instant-limit": 5},
        server={"proxy-allowlist": "127.0.0.1"},
    )
    assert burst(server.port, [WWW] * 60, [f"proxy:2001:db8::{n}" for n in range(1, 7)]).full == 10


@only_newer
def test_time_limit_blocks_a_costly_client_and_no_other(start):
    server = start({"time-rate-limit": 1, "time-instant-limit": 200, "whitelist": "127.9.0.1"})
    assert 0 < over_tcp(server, 100) < 100
    counters = server.counters()
    assert counters["dropped-time"] == counters["limited[time-rate-limit]"] > 0
    assert over_tcp(server, 1, "127.2.0.1") == 1
    assert over_tcp(server, 100, "127.9.0.1") == 100
    assert burst(server.port, [WWW] * 9).full == 9


@only_newer
def test_time_limit_in_a_dry_run_only_counts(start):
    server = start(ONLY | {"time-rate-limit": 1, "dry-run": "on"})
    assert over_tcp(server, 20) == 20 and server.counters()["dropped-time"] > 0


@only_newer
@pytest.mark.paced
def test_authorised_operations_cost_no_time(start):
    acl = section("acl", {"address": "127.1.0.1", "action": ["update", "notify"]}, key="near")
    # Enough for closing the connections, which Knot does not mark as authorised.
    server = start(
        ONLY | {"time-rate-limit": 1, "time-instant-limit": 1500},
        extra=KEY_AND_ACL + acl,
        zones={"example.": {"acl": ["signed", "near"]}},
    )
    notify = dns.message.make_query("example.", "SOA", flags=0)
    notify.set_opcode(dns.opcode.NOTIFY)
    update = dns.update.UpdateMessage("example.")
    update.add("new", 60, "A", "192.0.2.7")
    for _ in range(5):
        assert len(transfer(server)) > 1
        for message in (notify, update):
            reply = dns.query.tcp(message, "127.0.0.1", 5, server.port, source="127.1.0.1")
            assert reply.rcode() == dns.rcode.NOERROR
    assert server.counters()["dropped-time"] == 0


@only_newer
def test_time_limit_on_zones_is_one_error_and_the_rest_applies(start):
    zones = {name: {"module": "mod-xrrl/zone"} for name in ("example.", "a.test.", "b.test.")}
    server = start(Setup({"mod-xrrl/zone": FIVE | {"time-rate-limit": 1}}, zones=zones))
    assert server.log().count("time-rate-limit works only in a global-module") == 1
    assert burst(server.port, [WWW] * 9).full == 5
