"""retry-credit and total-bytes-per-second in knotd."""

import os

import dns.query
import dns.tsigkeyring
import pytest
from helpers import FIVE, KEY_AND_ACL, SECRET, WWW, over_tcp, parse

from lab.busy import BUSY_ROWS, IPV6_FARM, MOST_SLIPPED, BusyRow, large_name, retrying
from lab.comparison import flood
from lab.knot import ONLY, Setup
from lab.namespace import own_network
from lab.query import MX, NS, PTR, TXT, query
from lab.traffic import Stream, burst, play
from lab.zone import ORIGIN, minimal_zone

SOURCE = "127.1.0.1"
# With slip 0 there are no checks, so the counts are exact.
EXACT = FIVE | {"slip": 0, "retry-credit": 10}


def bare(**fields):
    return Setup(global_modules=["mod-xrrl"], **fields)


def test_retry_lifts_a_refusal_that_was_being_made_early(start):
    server = start(EXACT)
    assert burst(server.port, [WWW] * 50, SOURCE).full == 5
    assert over_tcp(server, 2, SOURCE) == 2
    assert burst(server.port, [WWW] * 9, "127.1.0.2").full == 0
    # Unless a half-life ends just now.
    credited = burst(server.port, [WWW] * 50, SOURCE).full
    assert 10 <= credited <= 20 and server.counters()["credited"] == credited


def test_transfers_earn_nothing_and_large_answers_what_udp_would_carry(start):
    server = start(EXACT, extra=KEY_AND_ACL, zones={ORIGIN: {}, "small.": {"acl": "signed"}})
    keys = dns.tsigkeyring.from_text({"key": SECRET})
    where = {"where": "127.0.0.1", "port": server.port, "source": SOURCE}
    assert list(dns.query.xfr(zone="small.", keyring=keys, keyname="key", **where))
    tally = burst(server.port, [WWW] * 50, SOURCE)
    assert tally.full == 5
    assert dns.query.tcp(parse(query("huge.example", TXT, payload=512)), **where).answer
    earned = 10 * 512 // len(tally.replies[0])
    # Unless a half-life ends just now.
    assert earned // 2 <= burst(server.port, [WWW] * 500, SOURCE).full <= earned


def hosts(owner, kind, prefix, count):
    """Records that point to hosts with both kinds of address."""
    return "".join(
        f"{owner} {kind} {prefix}{n}\n{prefix}{n} A 192.0.2.{n}\n{prefix}{n} AAAA 2001:db8::{n}\n"
        for n in range(count)
    )


@pytest.mark.paced
def test_answers_that_knot_trims_for_udp_earn_credit(start):
    zone = minimal_zone() + hosts("@", "MX 10", "m", 6) + hosts("@", "NS", "n", 6)
    # As in a registry's zone, the children's servers lie in it, with signed addresses.
    zone += "".join(hosts(f"child{child}", "NS", "s", 6) for child in range(100))
    setup = bare(signing="nsec", files={"trimmed.zone": zone})
    setup.zones = {ORIGIN: {"file": "trimmed.zone"}}
    kinds = [
        lambda _: query(ORIGIN, MX, dnssec=True),
        lambda _: query(ORIGIN, NS, dnssec=True),
        lambda n: query(f"www.child{n % 100}.{ORIGIN}", dnssec=True),
    ]
    streams = [
        Stream(500, asked, lambda _, own=own: f"127.{own}.0.1", retries=True)
        for own, asked in enumerate(kinds, 1)
    ]
    for tally in play(start(setup).port, streams, 6, 2):
        print(f"{tally.slipped / len(tally.queries):.1%} slipped")
        assert min(map(len, tally.over_tcp.values())) > 1232 and tally.answered_share == 1
        assert 0 < tally.slipped <= MOST_SLIPPED * len(tally.queries)


def test_slip_10_gives_a_victim_a_tenth_and_a_known_address_all(start):
    server = start(FIVE | {"recommended": "on", "slip": 10, "retry-credit": 0})
    assert over_tcp(server, 1, SOURCE) == 1
    server.reload()
    for asked in (WWW, query("not.our.zone")):
        for source, replies in ((SOURCE, 100), ("127.2.0.1", 10)):
            burst(server.port, [asked] * 10, source)
            assert len(burst(server.port, [asked] * 100, source).received) == replies


def test_credit_survives_a_reload(start):
    server = start(EXACT)
    over_tcp(server, 2, SOURCE)
    server.setup.sections["mod-xrrl/main"] = EXACT | {"errors-per-second": 9}
    server.reload()
    assert burst(server.port, [WWW] * 50, SOURCE).full >= 15


@pytest.mark.paced
@pytest.mark.parametrize("row", BUSY_ROWS, ids=lambda row: row.name)
def test_busy_client_is_left_alone(start, stack, row):
    if row is IPV6_FARM:
        if os.geteuid() != 0:
            pytest.skip("a network namespace needs root")
        stack.enter_context(own_network())
    server = start(bare(signing="nsec3"))
    # The checks are random, which shows in a short run.
    allowed = row.most_slipped + 0.01
    assert row.slipped_share(server) <= allowed
    # A client beside others may need no credit, since its fair share is enough.
    assert server.counters()["credited" if len(row.traffic) == 1 else "slipped"] > 0


@pytest.mark.paced
def test_resolver_of_a_synthesised_reverse_zone_is_left_alone(start):
    setup = bare(zones={"10.in-addr.arpa.": {"module": "mod-synthrecord/all"}})
    setup.sections["mod-synthrecord/all"] = {
        "type": "reverse",
        "origin": ORIGIN,
        "network": "10.0.0.0/8",
    }
    asking = Stream(
        1000,
        lambda n: query(f"{n % 256}.{n // 256}.0.10.in-addr.arpa", PTR),
        lambda _: SOURCE,
        retries=True,
    )
    assert BusyRow("", [lambda _: asking], 3, 0).slipped_share(start(setup)) == 0


@pytest.mark.paced
def test_total_holds_over_200_networks_while_a_resolver_is_left_alone(start):
    total = 500000
    limits = ONLY | {"rate-limit": 50, "bytes-per-second": 200000, "retry-credit": 64, "burst": 1}
    server = start(limits | {"total-bytes-per-second": total}, workers=2)
    asking = flood(large_name, rate=4000)(0)
    spread = Stream(4000, asking.make_query, lambda n: f"127.{20 + n % 200}.0.1", ports=8)
    forged, honest = play(server.port, [spread, retrying(flood(large_name, rate=200))(10)], 12, 2)
    assert (forged.bytes_out - forged.bytes_in) / 10 == pytest.approx(total, rel=0.1)
    assert honest.full >= (1 - MOST_SLIPPED) * len(honest.queries)
    assert server.counters()["limited[total-bytes-per-second]"] > 0
