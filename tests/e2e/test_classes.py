"""Each kind of response lands in the account it should, however the query is dressed up."""

import pytest
from helpers import FIVE, fresh_source

from lab import query as q
from lab.knot import DEFAULT, Knot, Setup
from lab.query import query
from lab.traffic import burst

TYPES = [q.A, q.TXT, q.MX, q.AAAA, q.NS, q.SOA, 999]
# The class, and a way to vary the query that must not open a new account.
FLOODS = {
    "one name": ("response", lambda n: (("www", "WWW", "wWw")[n % 3], q.A)),
    "CNAME": ("response", lambda n: ("alias", (TYPES + [q.CNAME])[n % 8])),
    "ANY": ("response", lambda n: ("big", (q.TXT, q.ANY)[n % 2])),
    "wildcard": ("response", lambda n: (f"r{n}.wild" if n % 9 else "*.wild", q.TXT)),
    "deep wildcard": ("response", lambda n: ("a." * n + "r.wild", q.TXT)),
    "wildcard CNAME": ("response", lambda n: (f"r{n}.wildalias", (TYPES + [q.CNAME])[n % 8])),
    "DNAME": ("response", lambda n: (f"r{n}.moved", TYPES[n % 7])),
    "NODATA": ("nodata", lambda n: ("www", 1000 + n)),
    "empty non-terminal": ("nodata", lambda n: ("branch", 1000 + n)),
    "NXDOMAIN": ("nxdomain", lambda n: ("a." * n + f"r{n}", TYPES[n % 7])),
    "below an empty non-terminal": ("nxdomain", lambda n: (f"r{n}.branch", q.A)),
    "referral": ("referral", lambda n: (f"r{n}.child" if n % 9 else "child", TYPES[n % 7])),
}


@pytest.fixture(scope="module", params=["unsigned", "nsec", "nsec3"])
def server(request):
    setup = Setup.with_global(FIVE)
    setup.signing = request.param
    setup.server = {"proxy-allowlist": "127.0.0.1"}
    with Knot(setup) as running:
        yield running


def ask(server, pairs, source=None, dnssec=True):
    queries = [query(f"{name}.example", qtype, dnssec=dnssec) for name, qtype in pairs]
    return burst(server.port, queries, source or fresh_source())


@pytest.mark.parametrize("family", ["IPv4", "IPv6"])
@pytest.mark.parametrize("flood", FLOODS)
def test_flood_gets_one_allowance(server, flood, family):
    kind, vary = FLOODS[flood]
    source = f"proxy:2001:db8:{list(FLOODS).index(flood)}::1" if family == "IPv6" else None
    before = server.counters()
    assert ask(server, map(vary, range(30)), source).counts == (5, 25, 0)
    assert (server.counters() - before)[f"limited[{kind}]"] == 25


def test_every_class_is_limited_over_real_ipv6(server):
    for flood in ("one name", "NODATA", "NXDOMAIN", "referral"):
        assert ask(server, map(FLOODS[flood][1], range(30)), "::1").counts == (5, 25, 0)
    before = server.counters()
    burst(server.port, [query(f"r{n}.test") for n in range(30)], "::1")
    assert (server.counters() - before)["limited[error]"] == 25


def test_errors_share_one_account(server):
    queries = [
        query("www.test"),
        query("www.example", edns_version=1),
        query("www.example", qclass=4),
    ] * 10
    before = server.counters()
    burst(server.port, queries, fresh_source())
    assert (server.counters() - before)["limited[error]"] == 25


def test_asking_for_signatures_opens_no_second_account(server):
    for flood in ("one name", "wildcard", "wildcard CNAME", "NODATA", "NXDOMAIN"):
        source = fresh_source()
        assert ask(server, map(FLOODS[flood][1], range(9)), source).full == 5
        assert ask(server, map(FLOODS[flood][1], range(9)), source, dnssec=False).full == 0


@pytest.mark.parametrize("parent", ["wildempty", "wildbranch"])
@pytest.mark.parametrize("dnssec", [False, True])
def test_wildcard_nodata_is_capped_where_it_cannot_be_told(server, parent, dnssec):
    can_tell = DEFAULT.can_search or (dnssec and server.setup.signing != "unsigned")
    tally = ask(server, [(f"r{n}.{parent}", q.MX) for n in range(60)], dnssec=dnssec)
    assert tally.full == (5 if can_tell else 40)


def test_different_answers_keep_their_own_accounts(server):
    pairs = [(f"s{n}", q.A) for n in range(15)] + [(f"s{n}", q.MX) for n in range(3)]
    pairs += [
        ("www", q.A),
        ("www", q.AAAA),
        ("x.child", q.A),
        ("x.otherchild", q.A),
        ("x.wild", q.TXT),
        ("x.tight", q.TXT),
        ("x.moved", q.A),
        ("branch", q.A),
    ]
    assert ask(server, pairs * 5, dnssec=False).full == len(pairs) * 5


def test_proven_nodata_has_no_ceiling(server):
    tally = ask(server, [(f"s{n}", q.MX) for n in range(60)])
    assert tally.full == (60 if DEFAULT.can_search or server.setup.signing != "unsigned" else 40)


def test_longest_name_with_high_bytes(server):
    labels = [("\xff\x00\xc0" * 21)[:size] for size in (63, 63, 63, 48)]
    pairs = [(".".join(labels) + ".wild", q.TXT)] * 9
    assert len(query(pairs[0][0] + ".example", edns=False)) == 12 + 255 + 4
    assert ask(server, pairs, dnssec=False).counts == (5, 4, 0)
