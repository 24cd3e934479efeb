"""What a limited client gets, and what the counters say of it."""

import random

import dns.flags
import dns.rcode
import pytest
from helpers import FIVE, WWW, parse

from lab import query as q
from lab.knot import Setup
from lab.query import edns_option, query
from lab.traffic import burst


def malformed_queries():
    chance = random.Random(7)
    queries = [WWW[:size] for size in range(12, len(WWW))] + [WWW + b"trailing"]
    queries += [WWW[:4] + bytes(8), WWW[:5] + b"\2" + WWW[6:], WWW[:12] + b"\xc0\x0c\0\1\0\1"]
    queries += [WWW[:2] + bytes([opcode << 3]) + WWW[3:] for opcode in range(1, 16)]
    return queries + [WWW[:12] + chance.randbytes(chance.randrange(60)) for _ in range(100)]


@pytest.mark.parametrize("slip", [0, 1, 2, 10])
def test_every_nth_limited_response_slips(start, slip):
    server = start(FIVE | {"slip": slip})
    tally = burst(server.port, [query("big.example", q.TXT)] * 45)
    slipped = [number for number in range(1, 41) if tally.replies[4 + number]]
    assert slipped == (list(range(slip, 41, slip)) if slip else [])
    for number in slipped:
        reply = parse(tally.replies[4 + number])
        assert reply.flags & dns.flags.TC and reply.rcode() == dns.rcode.NOERROR
        assert reply.id == 4 + number and str(reply.question[0]) == "big.example. IN TXT"
        assert reply.edns == 0 and not (reply.answer or reply.authority or reply.additional)


def test_slipped_reply_keeps_the_rcode_and_has_opt_only_if_asked(start):
    tally = burst(start(FIVE).port, [query("nope.example", edns=False)] * 6)
    reply = parse(tally.replies[5])
    assert reply.flags & dns.flags.TC and reply.rcode() == dns.rcode.NXDOMAIN and reply.edns == -1
    assert len(tally.replies[5]) == len(tally.queries[5])


@pytest.mark.parametrize("dress", [{"edns": False}, {"options": edns_option(q.PADDING, bytes(9))}])
def test_error_no_longer_than_its_query_slips_unchanged(start, dress):
    tally = burst(start(FIVE | {"slip": 2}).port, [query("www.test", **dress)] * 15)
    assert tally.dropped == 5
    assert {reply[2:] for reply in tally.received} == {tally.replies[0][2:]}


def test_error_that_carries_records_is_truncated(start):
    tally = burst(start(FIVE).port, [query(f"longer{n:09}.toolong.example") for n in range(9)])
    assert parse(tally.replies[0]).rcode() == dns.rcode.YXDOMAIN and len(tally.replies[0]) > 250
    assert tally.counts == (5, 4, 0) and len(tally.replies[8]) == len(tally.queries[8])


def test_malformed_queries_are_limited_as_errors(start):
    server = start(FIVE | {"slip": 0})
    assert len(burst(server.port, malformed_queries()).received) == 5
    assert server.counters()["limited[error]"] > 20
    assert burst(server.port, [WWW]).full == 1


def test_counters_equal_the_clients_tally(start):
    server = start(FIVE | {"slip": 3, "whitelist": "127.9.0.1"})
    big = query("big.example", q.TXT)
    limited = burst(server.port, [big] * 50)
    exempt = burst(server.port, [big] * 7, "127.9.0.1")
    assert +server.counters() == {
        "passed": limited.full + limited.markers + exempt.markers,
        "slipped": limited.slipped,
        "dropped": limited.dropped,
        "exempt": exempt.full,
        "limited[response]": 45,
        "saved-bytes": 50 * len(limited.replies[0]) - limited.bytes_out,
    }
    assert limited.counts == (5, 15, 30)


def test_dry_run_is_byte_for_byte_no_module(start):
    queries = [
        WWW,
        query("x.wild.example", q.TXT),
        query("nope.example", edns=False),
        query("www.test"),
        query("huge.example", q.TXT),
    ] * 20 + malformed_queries()
    dry = start(
        FIVE | {"slip": 2, "dry-run": "on", "bytes-per-second": 2000, "requests-per-second": 80}
    )
    assert burst(dry.port, queries).replies == burst(start(Setup()).port, queries).replies
    counters = dry.counters()
    assert (
        min(
            counters[name]
            for name in (
                "slipped",
                "dropped",
                "limited[requests-per-second]",
                "limited[bytes-per-second]",
            )
        )
        > 0
    )
    dry.wait_for_log("would limit 127.1.0.0/24")
