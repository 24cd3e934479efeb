"""A flood is refused before Knot looks anything up, and nobody can tell but by the cost."""

import time

import dns.message
import dns.rcode
import dns.tsig
import pytest
from helpers import FIVE, KEY_AND_ACL, SECRET, WWW, fresh_source, only_newer, parse

from lab import costly
from lab import query as q
from lab.knot import DEFAULT, ONLY, Setup, section
from lab.query import edns_option, query
from lab.server import wait_until
from lab.traffic import burst

# Listed before xrrl, it sees a response as Knot built it, or the stand-in for one.
WITNESS = {"mod-stats/seen": {"reply-size": "on"}}
BIG = query("big.example", q.TXT, dnssec=True)


def witnessed(setup):
    setup.sections |= WITNESS
    setup.global_modules = [*WITNESS, *setup.global_modules]
    return setup


def lookups(server, queries, source):
    """How many responses of at least 96 bytes were built."""

    def built():
        sizes = server.counters("mod-stats")
        return sum(
            count
            for name, count in sizes.items()
            if name.startswith("reply-size[") and int(name[11:].split("-")[0]) >= 96
        )

    before = built()
    burst(server.port, queries, source)
    return built() - before


def flood_until_cheap(server, make_query, source):
    """A global instance learns of a zone's modules a moment after its first refusal."""
    wait_until(
        lambda: lookups(server, map(make_query, range(200)), source) <= 4, 5, "it to be cheap"
    )


def missing(number, name="r{}.example", qtype=q.TXT):
    return query(name.format(number), qtype, dnssec=True)


@pytest.mark.parametrize("scope", ["global", "zone"])
def test_repeated_question_is_not_looked_up(start, scope):
    setup = Setup.with_global(FIVE)
    if scope == "zone":
        setup.global_modules, setup.zones = [], {"example.": {"module": "mod-xrrl/main"}}
    server = start(witnessed(setup))
    zone = "example." if scope == "zone" else None
    flood_until_cheap(server, lambda _: BIG, "127.2.0.1")
    before = server.counters(of_zone=zone)["slipped"]
    assert 6 <= lookups(server, [BIG] * 300, "127.1.0.1") <= 9
    assert server.counters(of_zone=zone)["slipped"] - before == 295


@only_newer
@pytest.mark.parametrize("signing", ["nsec", "nsec3", costly.ONLINE])
def test_every_kind_of_flood_gets_cheap(start, signing):
    kinds = costly.MAIN_FLOODS + costly.COMPARISON_FLOODS
    makers = {kind.name: kind.make_query for kind in kinds if "existing" not in kind.name}
    makers |= {name: make for name, make in costly.DISGUISES.items() if "TSIG" not in name}
    server = start(witnessed(costly.CostlyFlood("", missing, signing=signing).setup("mod-xrrl")))
    server.setup.sections["mod-xrrl/main"] = FIVE
    server.reload()
    for make_query in makers.values():
        # Short, so that a stand-in stays below the size that counts as built.
        queries = [wire for wire in map(make_query, range(200)) if len(wire) < 90]
        assert len(queries) > 100
        flood_until_cheap(server, lambda n, own=queries: own[n % len(own)], fresh_source())


def mixed_traffic():
    names = "www big huge alias r{} r{}.wild r{}.wildalias r{}.wildempty r{}.child r{}.moved"
    names += " r{}.tight branch r{}.branch " + "x" * 20 + "{}.toolong r{}.toolong"
    dresses = [
        {},
        {"dnssec": True},
        {"edns": False},
        {"dnssec": True, "payload": 600},
        {"cookie": bytes(24)},
        {"options": edns_option(q.NSID) + edns_option(q.EXPIRE)},
    ]
    queries = [
        query(f"{name.format(number)}.example", qtype, **dress)
        for number in range(4)
        for name in names.split()
        for qtype in (q.TXT, q.A, q.ANY, q.DS, 1000 + number)
        for dress in dresses
    ]
    return queries + [q.with_made_up_tsig(WWW, q.wire_name(f"k{n % 9}")) for n in range(60)]


def gist(reply):
    """A full answer differs from server to server by its keys."""
    return reply if reply is None or not any(reply[6:10]) else (reply[:12], len(reply))


@pytest.mark.parametrize("slip", [0, 1])
def test_replies_and_counters_are_those_of_the_late_path(start, slip):
    """An instance that comes fifth has no place to begin in, so it does everything at the end."""
    idle = {f"mod-xrrl/idle{number}": ONLY | {"rate-limit": 0} for number in range(4)}
    limits = {"mod-xrrl/main": FIVE | {"rate-limit": 1, "slip": slip}}
    queries, results = mixed_traffic(), []
    for sections in (limits | idle, idle | limits):
        server = start(witnessed(Setup(dict(sections), list(sections))))
        replies = burst(server.port, queries, "127.1.0.1").replies
        counters = server.counters()
        built = lookups(server, queries, "127.1.0.1")
        limited = {name: count for name, count in counters.items() if name.startswith("limited")}
        results.append((list(map(gist, replies)), limited, built))
    early, late = results
    assert early[:2] == late[:2] and early[2] < late[2]


def test_other_questions_of_the_flooded_address_are_answered(start):
    server = start(witnessed(Setup.with_global(FIVE)), signing="nsec3")
    burst(server.port, [BIG] * 50 + [missing(n) for n in range(200)])
    others = [query(f"s{n}.example", q.TXT if n % 2 else q.A, dnssec=True) for n in range(20)]
    others += [missing(0, "r.wild.example"), missing(0, "r.child.example")]
    assert burst(server.port, others).full == len(others)


def test_synthesized_name_is_not_refused_for_the_missing_ones_beside_it(start):
    made = {"type": "forward", "prefix": "ip-", "network": "198.18.0.0/15"}
    server = start(
        FIVE,
        extra=section("mod-synthrecord", made, key="made"),
        zones={"example.": {"module": "mod-synthrecord/made"}},
    )
    for round_number in range(3):
        burst(server.port, [query(f"r{n}.example") for n in range(200)])
        assert burst(server.port, [query(f"ip-198-18-0-{round_number}.example")]).full == 1


def test_dname_into_the_zone_is_followed_for_each_name(start):
    server = start(FIVE)
    with open(server.folder / "full.zone", "a") as zone_file:
        zone_file.write("inward DNAME example.\n")
    server.control("-b", "-f", "zone-reload", "example.")
    for _ in range(3):
        burst(server.port, [query(f"r{n}.inward.example") for n in range(200)])
    assert parse(burst(server.port, [query("www.inward.example")]).replies[0]).answer


@pytest.mark.paced
def test_new_name_is_answered_within_two_seconds(start):
    server = start(FIVE)
    new = query("new.example")
    assert burst(server.port, [new] * 200).full == 5
    for command in ("zone-begin example.", "zone-set example. new 60 A 192.0.2.9"):
        server.control(*command.split())
    server.control("zone-commit", "example.")
    changed = time.monotonic()
    wait_until(lambda: burst(server.port, [new] * 20).full, 10, "the new name")
    assert time.monotonic() - changed < 2


@pytest.mark.parametrize("cookies_first", [True, False])
def test_exemptions_hold_in_a_flood(start, cookies_first):
    order = ["mod-cookies", "mod-xrrl/main"][:: 1 if cookies_first else -1]
    server = start(
        FIVE | {"whitelist": "127.1.0.2"},
        global_modules=order,
        extra=KEY_AND_ACL,
        zones={"example.": {"acl": "signed"}},
    )
    hello = parse(burst(server.port, [query("www.example", cookie=bytes(8))]).replies[0])
    with_cookie = query("www.example", cookie=hello.options[0].data)
    signed = dns.message.make_query("www.example", "A")
    signed.use_tsig(dns.tsig.Key("KEY", SECRET))
    flood = [WWW, query("www.example", cookie=bytes(24)), q.with_made_up_tsig(WWW)]
    flood.append(q.with_made_up_tsig(WWW, q.wire_name("key")))
    tally = burst(server.port, (flood * 10 + [with_cookie, signed.to_wire()]) * 5)
    assert all(reply[7] == 1 for reply in tally.replies[40::42] + tally.replies[41::42])
    assert burst(server.port, [WWW] * 9, "127.1.0.2").full == 9


def test_dry_run_builds_every_answer(start):
    server = start(witnessed(Setup.with_global(FIVE | {"dry-run": "on"})))
    assert lookups(server, [BIG] * 100, "127.1.0.1") == 100


def test_dry_run_beside_an_enforcing_instance_still_counts_every_response(start):
    sections = {"mod-xrrl/dry": FIVE | {"rate-limit": 50, "dry-run": "on"}, "mod-xrrl/zone": FIVE}
    zones = {"example.": {"module": "mod-xrrl/zone"}}
    server = start(witnessed(Setup(sections, ["mod-xrrl/dry"], zones)))
    assert lookups(server, [BIG] * 100, "127.1.0.1") < 10
    assert server.counters()["limited[response]"] == 50


@pytest.mark.skipif(not DEFAULT.is_newer, reason="Knot 3.2 echoes the TSIG, which is not recalled")
def test_unknown_key_gets_the_same_error_early_and_late(start):
    queries = [q.with_made_up_tsig(WWW, q.wire_name(f"k{n}")) for n in range(30)]
    replies = burst(start(FIVE).port, queries).replies
    assert {reply[2:] for reply in replies} == {replies[0][2:]}
    assert parse(replies[0]).rcode() == dns.rcode.NOTAUTH


@pytest.mark.parametrize("scope", ["global", "zone"])
@pytest.mark.parametrize("guard", [pytest.param("catalog", marks=only_newer), "mod-queryacl"])
def test_denied_client_never_gets_what_its_allowed_neighbour_would(start, scope, guard):
    allowed, denied = "127.1.0.1", "127.1.0.2"
    setup = Setup.with_global(ONLY | {"address-rate-limit": 1, "instant-limit": 1})
    modules = ["mod-xrrl/main"] if scope == "zone" else []
    setup.global_modules = [] if modules else setup.global_modules
    if guard == "catalog":
        setup.extra = section("acl", {"address": allowed, "action": "transfer"}, key="one")
        setup.zones["guarded."] = {"catalog-role": "generate", "acl": "one", "module": modules}
    else:
        setup.sections["mod-queryacl/one"] = {"address": allowed}
        setup.zones["guarded."] = {"module": [*modules, "mod-queryacl/one"]}
    server = start(setup)

    def rcodes(source):
        asked = [query(f"r{number % 3}.guarded") for number in range(200)]
        return {parse(reply).rcode() for reply in burst(server.port, asked, source).received}

    denial = rcodes(denied)
    assert denial <= {dns.rcode.NOTAUTH, dns.rcode.REFUSED} and len(denial) == 1
    for _ in range(3):
        assert dns.rcode.NXDOMAIN in rcodes(allowed)
        assert rcodes(denied) == denial
