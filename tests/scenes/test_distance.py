"""Honest clients of the bare module, at a distance."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from ipaddress import IPv4Address

import pytest

from lab import known
from lab.busy import BURSTY_ROWS, MOST_SLIPPED, large_name, missing_names, play_staggered
from lab.comparison import flood
from lab.knot import Knot, Setup
from lab.namespace import own_network
from lab.resolvers import RESOLVERS, Lookups, resolving
from lab.store import Store
from lab.traffic import Tally, play
from lab.zone import ORIGIN, OTHER

pytestmark = pytest.mark.long


def signed(**options):
    setup = Setup.with_global(options)
    setup.signing = "nsec3"
    setup.zones |= {OTHER: {}, ".": {"file": "root.zone"}}
    return Knot(setup)


def test_bursts_and_hosts_that_seldom_ask_are_left_alone():
    with signed() as server:
        shares = play_staggered(server, BURSTY_ROWS)
    print(dict(zip((row.name for row in BURSTY_ROWS), shares)))
    assert all(share <= row.most_slipped for row, share in zip(BURSTY_ROWS, shares))
    assert 0 < shares[1] <= shares[0]


def test_farm_at_three_budgets_is_left_alone_by_a_fleet_of_six():
    rate = 857
    with ExitStack() as stack:
        store = stack.enter_context(Store())
        servers = [stack.enter_context(signed(fleet=f'"{store.url}"')) for _ in range(6)]
        farm = dataclasses.replace(
            missing_names(rate, 250)(10), server_port=lambda n: servers[hash((n, 1)) % 6].port
        )
        replies = play(0, [farm], 50)[0].replies
    shares = [
        Tally(replies=replies[start * rate : (start + 10) * rate]).slipped / (10 * rate)
        for start in range(0, 50, 10)
    ]
    print("slipped in each 10 s:", shares)
    # At first, each host has to show itself to each member.
    assert shares[0] <= 0.25 and 0 < max(shares[2:]) <= MOST_SLIPPED


@pytest.mark.parametrize("round_trip", [0.03, 0.15])
@pytest.mark.parametrize("name", RESOLVERS)
def test_resolver_resolves_everything(name, round_trip):
    def missing(label, rate):
        return [Lookups(lambda n: f"{label}{n}.{ORIGIN}", rate)]

    with own_network(), signed() as server:
        with resolving(name, server, "127.10.0.1", round_trip) as (resolver, _):
            shares = [
                resolver.resolve(missing(label, rate), seconds)[0].resolved
                for label, rate, seconds in (("a", 2000, 0.5), ("b", 400, 8), ("c", 2000, 0.5))
            ]
        print(server.counters())
    assert shares == [1, 1, 1]


@pytest.mark.parametrize("slip", [1, 10])
@pytest.mark.parametrize("step", [1, 256])
def test_unbound_with_four_addresses_resolves_everything(step, slip):
    sources = " ".join(str(IPv4Address("127.10.0.1") + step * n) for n in range(4))
    with own_network(), signed(recommended="on", slip=slip) as server:
        with resolving("unbound", server, sources, 0.08) as (resolver, relay):
            outcome = resolver.resolve([Lookups(lambda n: f"q{n}.{ORIGIN}", 1000)], 15)[0]
            over_udp = relay.queries()[0]
        counters = server.counters()
    limited = (counters["slipped"] + counters["dropped"]) / over_udp
    print(f"{limited:.1%} limited, {outcome.resolved:.2%} resolved")
    assert outcome.resolved == 1 and 0 < limited <= 0.1


@pytest.mark.parametrize("name", RESOLVERS)
def test_resolver_outlasts_a_flood_in_its_name(name):
    with own_network(), signed() as server, ThreadPoolExecutor() as pool:
        with resolving(name, server, "127.10.0.1", 0.08) as (resolver, relay):
            forged = pool.submit(play, server.port, [flood(large_name, rate=4000)(10)], 5, 2)
            outcome = resolver.resolve([Lookups(lambda n: f"{large_name(n)}.{ORIGIN}", 50)], 5)[0]
            tally = forged.result()[0]
            assert outcome.resolved == 1 and relay.queries()[1] > 50
    assert tally.bytes_out - tally.bytes_in <= 4 * 200000


@pytest.mark.parametrize("host, slip", [("Knot", 2), ("Knot", 10), ("dnsdist", 10)])
@pytest.mark.parametrize("name", RESOLVERS)
def test_known_resolver_is_never_muted_by_a_slip(name, host, slip):
    assert known.resolved(name, host, slip, known=True) >= 0.99
