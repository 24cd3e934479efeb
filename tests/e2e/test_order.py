"""xrrl beside Knot's other modules, in either order."""

import re

import dns.message
import pytest
from helpers import FIVE, fresh_source

from lab import query as q
from lab.knot import DEFAULT, Setup, section
from lab.query import query
from lab.traffic import Stream, burst, play
from lab.zone import ORIGIN, OTHER, minimal_zone, text_record

XRRL, PROXY, BUILT_IN = "mod-xrrl/main", "mod-dnsproxy/hidden", "mod-rrl/old"
CATCH, ALL = {"catch-nxdomain": "on"}, {"fallback": "off"}
limits_after_the_lookup = pytest.mark.skipif(
    DEFAULT.is_newer, reason="this mod-rrl refuses before a name is found to be missing"
)


@pytest.fixture
def front(start):
    """It serves other. itself, and a hidden server has example."""

    def started(in_front, in_zone=(), proxy=None, options=None, extra=""):
        hidden = start(Setup())
        extra += section("remote", {"address": f"127.0.0.1@{hidden.port}"}, key="hidden")
        extra += section("mod-dnsproxy", {"remote": "hidden"} | (proxy or {}), key="hidden")
        sections = {XRRL: options or {}, BUILT_IN: {"rate-limit": 200, "slip": 2}}
        return start(Setup(sections, in_front, {OTHER: {"module": in_zone}}, extra=extra))

    return started


def advice(server):
    return re.findall(r"warning: .*; ((?:write|remove) .*)", server.log())


@pytest.mark.parametrize("order", [[XRRL, PROXY], [PROXY, XRRL]])
@pytest.mark.parametrize("proxy", [{}, CATCH, ALL])
def test_resolver_gets_all_its_forwarded_names(front, order, proxy):
    tally = burst(front(order, proxy=proxy).port, (query(f"n{n}.example") for n in range(500)))
    assert tally.answered_share == 1


def test_repeated_name_above_a_proxy_is_truncated_and_not_refused(front):
    server = front([XRRL, PROXY], options=FIVE)
    asking = Stream(100, lambda _: query("big.example", q.TXT), lambda _: "127.9.0.1", retries=True)
    tally = play(server.port, [asking], 0.3)[0]
    assert tally.counts == (5, 25, 0) and tally.answered_share == 1
    assert {reply[3] & 15 for reply in tally.received} == {0}


@pytest.mark.parametrize(
    "in_front, in_zone, proxy, expected",
    [
        ([XRRL, PROXY], [], CATCH, None),
        ([PROXY, XRRL], [], ALL, f"write global-module: [{XRRL}, {PROXY}]"),
        ([PROXY], [XRRL], ALL, f"write global-module: [{XRRL}, {PROXY}]"),
        ([], [PROXY, XRRL], ALL, f"write module: [{XRRL}, {PROXY}]"),
        ([BUILT_IN, XRRL], [], {}, f"write global-module: [{XRRL}]"),
        ([BUILT_IN], [XRRL], {}, "remove its line global-module"),
        ([PROXY, XRRL], [], CATCH, None),
        ([XRRL, PROXY], [], ALL, None),
        ([PROXY], [XRRL], CATCH, None),
        ([XRRL], [PROXY, XRRL], CATCH, None),
        ([XRRL], [PROXY], ALL, None),
    ],
)
def test_order_that_defeats_a_limit_is_logged_at_load(front, in_front, in_zone, proxy, expected):
    assert advice(front(in_front, in_zone, proxy)) == ([expected] if expected else [])


def test_zones_own_list_is_checked_at_its_first_query(front):
    server = front([XRRL], [BUILT_IN])
    play(server.port, [Stream(20, lambda _: query("ns.other"), lambda _: "127.9.0.1")], 0.5)
    server.wait_for_log("zone other.: ")
    assert advice(server) == ["remove its line module"]


def test_dry_run_beside_the_built_in_is_no_mistake(front):
    assert advice(front([BUILT_IN, XRRL], options={"dry-run": "on"})) == []


OTHERS = {
    "mod-cookies": {},
    "mod-noudp": {"udp-allow-rate": 2},
    "mod-queryacl": {"address": "127.0.0.0/8"},
    "mod-stats": {},
    "mod-probe": {"path": "{folder}"},
    "mod-onlinesign": {},
    "mod-synthrecord": {"type": "forward", "prefix": "ip-", "network": "192.0.2.0/24"},
}


@pytest.mark.parametrize("place", ["global", "before", "after"])
@pytest.mark.parametrize("module", OTHERS)
def test_no_other_module_defeats_a_limit_in_any_order(start, module, place):
    other = f"{module}/other"
    in_zone = {"global": [other], "before": [other, XRRL], "after": [XRRL, other]}[place]
    sections = {XRRL: FIVE, other: OTHERS[module]}
    server = start(Setup(sections, [XRRL] * (place == "global"), {ORIGIN: {"module": in_zone}}))
    asked = query("big.example", q.TXT)
    tally = burst(server.port, [asked] * 40, fresh_source())
    assert sum(len(reply) > len(asked) for reply in tally.received) == 5 and advice(server) == []
    assert burst(server.port, [asked] * 2, fresh_source()).full > 0


@pytest.mark.skipif(DEFAULT.release < (3, 5, 5), reason="needs mod-alias")
def test_aliases_are_names_of_their_own(start):
    names = [f"a{number}" for number in range(100)]
    setup = Setup.with_global(FIVE)
    records = "".join(f"{name} ALIAS ns.{ORIGIN}\n" for name in names)
    setup.files = {"aliases.zone": minimal_zone() + records}
    setup.zones = {ORIGIN: {"file": "aliases.zone", "module": "mod-alias"}}
    tally = burst(start(setup).port, (query(f"{name}.example") for name in names))
    assert all(dns.message.from_wire(reply).answer for reply in tally.replies)


@pytest.mark.skipif(DEFAULT.release < (3, 6), reason="needs DELEG")
def test_deleg_referrals_are_referrals(start):
    setup = Setup.with_global(FIVE)
    records = "".join(f"d{number} DELEG server-ipv4=192.0.2.1\n" for number in range(100))
    setup.files = {"d.zone": minimal_zone() + records}
    setup.zones = {ORIGIN: {"file": "d.zone", "deleg-aware": "on"}}
    server = start(setup)

    def asking(name):
        wire = query(name)
        return wire[:-4] + b"\x20" + wire[-3:]

    assert burst(server.port, (asking(f"www.d{n}.example") for n in range(100))).full == 100
    missing = (asking(f"r{n}.d1.example") for n in range(20))
    assert burst(server.port, missing, "127.9.0.1").full == 5
    assert server.counters()["limited[referral]"] == 15


@pytest.mark.parametrize(
    "in_front, in_zone",
    [
        ([XRRL, PROXY], []),
        ([PROXY, XRRL], []),
        ([XRRL], [PROXY]),
        ([], [XRRL, PROXY]),
        pytest.param([BUILT_IN, XRRL, PROXY], [], marks=limits_after_the_lookup),
        pytest.param([BUILT_IN, XRRL], [PROXY], marks=limits_after_the_lookup),
    ],
)
def test_forwarded_bytes_are_charged_in_any_order(start, in_front, in_zone):
    wild = {"wild.zone": minimal_zone() + f"* {text_record(1000)}\n"}
    hidden = start(Setup(zones={OTHER: {"file": "wild.zone"}}, files=wild))
    extra = section("remote", {"address": f"127.0.0.1@{hidden.port}"}, key="hidden")
    extra += section("mod-dnsproxy", {"remote": "hidden"} | CATCH, key="hidden")
    sections = {
        XRRL: {"bytes-per-second": 2000, "burst": 60},
        BUILT_IN: {"rate-limit": 5, "slip": 2},
    }
    server = start(Setup(sections, in_front, {OTHER: {"module": in_zone}}, extra=extra))
    asking = Stream(
        1000, lambda n: query(f"r{n}.other", q.TXT), lambda _: "127.9.0.1", retries=True
    )
    forged = burst(server.port, map(asking.make_query, range(1000)), "127.9.0.1")
    assert 60_000 < forged.bytes_out - forged.bytes_in <= 122_000
    (honest,) = play(server.port, [asking], 0.1)
    final = [honest.over_tcp.get(number, reply) for number, reply in enumerate(honest.replies)]
    assert all(len(reply) > 1000 for reply in final)
    assert {reply[3] & 15 for reply in honest.received} == {0} and honest.slipped > 0


def test_unhosted_names_that_the_built_in_refuses_are_not_forwarded_uncharged(front):
    server = front([BUILT_IN, XRRL, PROXY], options={"bytes-per-second": 2000, "burst": 60})
    asked = (query(f"r{n}.wild.example", q.TXT) for n in range(3000))
    forged = burst(server.port, asked, "127.9.0.1")
    exchanges = zip(forged.queries, forged.replies)
    assert 20_000 < sum(len(reply) - len(wire) for wire, reply in exchanges if reply) <= 122_000
