"""Ways round a limiter that an operator would check for."""

import pytest
from helpers import FIVE, WWW, fresh_source

from lab import query as q
from lab.knot import DEFAULT, ONLY, Setup, section
from lab.query import query
from lab.traffic import Stream, burst, play

SILENT = FIVE | {"slip": 0}
PROXY = {"proxy-allowlist": "127.0.0.1"}


def answered(server, queries, source=None):
    return len(burst(server.port, queries, source or fresh_source()).received)


def rotating(pattern, qtype, count=60, **dress):
    return [query(pattern.format(n) + ".example", qtype, **dress) for n in range(count)]


@pytest.mark.parametrize("signing", ["nsec", "nsec3"])
def test_dnssec_types_and_any_open_no_more_accounts(start, signing):
    server = start(SILENT, signing=signing)
    for qtype in (q.ANY, q.RRSIG, q.NSEC, q.DNSKEY, q.DS):
        for pattern in ("r{}.wild", "r{}.wildalias", "r{}.child", "r{}.moved", "r{}", ""):
            assert answered(server, rotating(pattern, qtype, dnssec=True)) == 5, (pattern, qtype)


def test_class_any_shares_the_account_of_class_in(start):
    assert answered(start(SILENT), [WWW, query("www.example", qclass=q.ANY)] * 20) == 5


def test_chaos_class_is_limited(start):
    server = start(SILENT)
    assert answered(server, [query("version.bind", q.TXT, qclass=q.CHAOS)] * 30) == 5
    assert answered(server, [query(f"r{n}.bind", q.TXT, qclass=q.CHAOS) for n in range(30)]) == 5


def test_answers_that_the_host_truncates_are_limited(start):
    server = start(SILENT, signing="nsec3")
    large = burst(server.port, rotating("r{}.tight", q.TXT, dnssec=True), fresh_source())
    assert large.slipped == 5 and large.dropped == 55 and len(large.replies[0]) > 1000
    assert answered(server, rotating("huge", q.TXT)) == 5
    assert answered(server, rotating("r{}.widechild", q.A, edns=False)) == 5
    # Nothing is left in these to show the wildcard, and nothing to amplify.
    empty = burst(server.port, rotating("r{}.tight", q.TXT, edns=False), fresh_source())
    assert empty.slipped == (5 if DEFAULT.can_search else 40) and empty.bytes_out < empty.bytes_in


@pytest.mark.parametrize("payload", [512, 560, 700, 760])
def test_small_buffer_does_not_hide_a_wildcard_nodata(start, payload):
    server = start(SILENT, signing="nsec3")
    queries = [
        wire[:-8] + payload.to_bytes(2, "big") + wire[-6:]
        for wire in rotating("r{}" + "x" * 50 + ".wildempty", q.MX, dnssec=True)
    ]
    assert answered(server, queries) == 5


def test_synthesized_records_share_an_account(start):
    synth = section(
        "mod-synthrecord",
        {"type": "forward", "prefix": "ip-", "network": "198.18.0.0/15"},
        key="made",
    )
    server = start(SILENT, extra=synth, zones={"example.": {"module": "mod-synthrecord/made"}})
    assert answered(server, rotating("ip-198-18-0-{}", q.A)) == 5
    assert answered(server, rotating("ip-198-18-0-{}", q.MX)) == (5 if DEFAULT.can_search else 40)
    assert answered(server, rotating("s{}", q.A)) == 60


def test_online_signing_does_not_turn_missing_names_into_accounts(start):
    server = start(SILENT, zones={"example.": {"module": "mod-onlinesign"}})
    for pattern, qtype in (
        ("r{}", q.A),
        ("r{}", q.NSEC),
        ("r{}", q.RRSIG),
        ("r{}", q.DNSKEY),
        ("r{}.wild", q.TXT),
        ("r{}.wildempty", q.MX),
        ("r{}.child", q.A),
    ):
        assert answered(server, rotating(pattern, qtype, dnssec=True)) == 5, (pattern, qtype)
    assert answered(server, rotating("s{}", q.A, dnssec=True)) == 60


def test_forwarded_responses_are_judged_by_what_they_say(start):
    origin = start(Setup(signing="nsec3"))
    proxy = section("remote", {"address": f"127.0.0.1@{origin.port}"}, key="origin") + section(
        "mod-dnsproxy", {"remote": "origin", "fallback": "on"}, key="rest"
    )
    server = start(
        SILENT,
        extra=proxy,
        zones={"other.": {}},
        global_modules=["mod-dnsproxy/rest", "mod-xrrl/main"],
    )
    assert answered(server, rotating("s{}", q.A)) == 60
    for pattern in ("r{}", "r{}.wild", "r{}.child"):
        assert answered(server, rotating(pattern, q.TXT, dnssec=True)) == 5


def test_proxied_clients_are_judged_not_the_proxy(start):
    server = start(SILENT | {"whitelist": ["127.0.0.1", "203.0.113.1"]}, server=PROXY)
    assert answered(server, [WWW] * 30, ["proxy:192.0.2.1", "proxy:::ffff:192.0.2.2"]) == 5
    assert answered(server, [WWW] * 30, "proxy:198.51.100.1") == 5
    assert answered(server, [WWW] * 30, "proxy:203.0.113.1") == 30


def test_spreading_over_ipv6_gains_only_what_the_ladder_allows(start):
    server = start(SILENT | {"bytes-per-second": 4000}, server=PROXY)
    big = query("big.example", q.TXT)
    hosts = [f"proxy:2001:db8:1:{n:x}::{n + 1}" for n in range(60)]
    assert answered(server, [big] * 60, hosts) == 5
    networks = [f"proxy:2001:db8:2:{n:x}00::1" for n in range(60)]
    tally = burst(server.port, [big] * 60, networks)
    # Networks that each ask once are quiet, so they may also use the reserve, which is a third.
    budgets = (tally.full + 1) * (len(tally.replies[0]) - len(big)) / 4000
    assert 4 < budgets < 4 * 4 / 3


@pytest.mark.paced
def test_four_workers_keep_one_budget(start):
    server = start(ONLY | {"rate-limit": 20, "burst": 1, "slip": 2}, workers=4)
    stream = Stream(2000, lambda _: WWW, lambda _: "127.1.0.1", ports=64)
    (tally,) = play(server.port, [stream], 2.5)
    assert tally.full == 3 * 20
    assert abs(tally.slipped - tally.dropped) <= 4
