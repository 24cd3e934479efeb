"""Under BIND's options xrrl does what BIND does."""

import time

import pytest
from helpers import WWW, fresh_source, over_tcp

from lab import query as q
from lab.knot import ONLY
from lab.peers import Named
from lab.query import query
from lab.traffic import burst
from lab.zone import full_zone

SYSTEM_TEST = {
    **ONLY,
    "responses-per-second": 2,
    "all-per-second": 50,
    "slip": 3,
    "exempt-clients": "127.9.0.1",
}


def assert_close(counts, expected):
    assert all(abs(got - wanted) <= 1 for got, wanted in zip(counts, expected)), (counts, expected)


@pytest.mark.parametrize(
    "queries, expected",
    [
        ([query("x.child.example")] * 5, (2, 1, 2)),
        ([query(f"r{n}.wild.example", q.TXT) for n in range(30)], (2, 10, 18)),
        ([query(f"r{n}.example") for n in range(10)], (2, 3, 5)),
        ([query("www.example", qtype) for qtype in (q.MX, q.TXT, q.NS)] * 2, (2, 2, 2)),
        ([query(f"s{n}.example") for n in range(60)], (50, 0, 10)),
    ],
    ids=["delegation", "wildcard", "missing names", "absent types", "all-per-second"],
)
def test_burst_from_binds_system_test(start, queries, expected):
    assert_close(burst(start(SYSTEM_TEST).port, queries).counts, expected)


@pytest.mark.paced
def test_pause_from_binds_system_test(start):
    server = start(SYSTEM_TEST)
    first = burst(server.port, [WWW] * 3)
    time.sleep(1.05)
    second = burst(server.port, [WWW] * 10)
    assert_close([a + b for a, b in zip(first.counts, second.counts)], (3, 4, 6))


def test_exemptions_from_binds_system_test(start):
    server = start(SYSTEM_TEST)
    assert over_tcp(server, 10, timeout=5) == 10
    assert burst(server.port, [WWW] * 10, "127.9.0.1").counts == (10, 0, 0)


@pytest.fixture
def both(start, stack):
    return lambda options: [stack.enter_context(Named(options, full_zone())), start(ONLY | options)]


def sleep_until(moment):
    time.sleep(max(0, moment - time.time()))


def next_second():
    """named counts by the wall clock's seconds, so bursts begin just after one does."""
    second = int(time.time()) + 1
    sleep_until(second + 0.05)
    return second


def assert_alike(servers, queries, source):
    named, xrrl = (burst(server.port, queries, source) for server in servers)
    assert xrrl.full == named.full
    # named slips the first limited response where xrrl slips the Nth.
    assert_close(xrrl.counts, named.counts)
    return xrrl.full


@pytest.mark.parametrize(
    "options",
    [
        {"responses-per-second": 1, "slip": 0},
        {"responses-per-second": 5},
        {"responses-per-second": 10, "slip": 1, "window": 5},
        {"responses-per-second": 7, "slip": 10, "all-per-second": 30},
        {
            "responses-per-second": 3,
            "nodata-per-second": 6,
            "nxdomains-per-second": 9,
            "referrals-per-second": 12,
            "slip": 3,
        },
        {"nxdomains-per-second": 4, "errors-per-second": 2, "slip": 0},
    ],
    ids=str,
)
@pytest.mark.paced
def test_bursts_fare_as_with_named(both, options):
    servers = both(options)
    patterns = [
        ("www.example", q.A),
        ("www.example", q.MX),
        ("r{}.example", q.A),
        ("r{}.child.example", q.A),
        ("r{}.wild.example", q.TXT),
        ("s{}.example", q.A),
    ]
    if options.get("slip") == 0:
        patterns.append(("r{}.test", q.A))
    for number, (pattern, qtype) in enumerate(patterns):
        if number % 3 == 0:
            next_second()
        assert_alike(servers, [query(pattern.format(n), qtype) for n in range(40)], fresh_source())


@pytest.mark.parametrize("length, networks", [(16, 1), (23, 2), (24, 4), (32, 8)])
@pytest.mark.paced
def test_prefix_lengths_group_as_with_named(both, length, networks):
    servers = both({"responses-per-second": 3, "ipv4-prefix-length": length, "slip": 1})
    sources = [f"127.1.{network}.{host}" for network in range(4) for host in (1, 2)]
    next_second()
    assert assert_alike(servers, [WWW] * 64, sources) == 3 * networks


@pytest.mark.parametrize("window", [1, 2, 15])
@pytest.mark.paced
def test_recovery_from_debt_is_as_with_named(both, window):
    servers = both({"responses-per-second": 5, "window": window})
    # One client for each size of flood and each length of pause.
    clients = {(size, pause): fresh_source() for size in (7, 17, 40) for pause in (1, 2, 3)}
    began = next_second()
    for (size, _), source in clients.items():
        assert assert_alike(servers, [WWW] * size, source) == 5
    for pause in (1, 2, 3):
        # Late in the second, by when xrrl's own seconds have turned too.
        sleep_until(began + pause + 0.6)
        for size in (7, 17, 40):
            debt = min(size - 5, 5 * window)
            assert assert_alike(servers, [WWW] * 8, clients[size, pause]) == max(
                0, min(5, 5 * pause - debt)
            )
