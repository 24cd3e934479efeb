"""Global and per-zone instances, and what they share."""

from pathlib import Path

import dns.query
import pytest
from helpers import FIVE, WWW, parse

from lab.knot import ONLY, Setup
from lab.query import TXT, query
from lab.server import wait_until
from lab.traffic import burst
from lab.zone import minimal_zone, text_record


def zones_with(count, module="mod-xrrl/zone"):
    return {f"z{number}.test.": {"module": module} for number in range(count)}


def own_threads(server):
    names = Path(f"/proc/{server.pid}/task").glob("*/comm")
    try:
        return sum(name.read_text() == "xrrl\n" for name in names)
    except OSError:  # One ended meanwhile.
        return None


def test_zone_instance_works_beside_the_global_one(start):
    server = start(
        Setup(
            {
                "mod-xrrl/main": FIVE | {"rate-limit": 10, "slip": 2},
                "mod-xrrl/zone": FIVE | {"slip": 0},
            },
            ["mod-xrrl/main"],
            {"example.": {"module": "mod-xrrl/zone"}, "other.": {}},
        )
    )
    assert burst(server.port, [WWW] * 30).counts == (5, 10, 15)
    assert burst(server.port, [query("ns.other")] * 30).counts == (10, 10, 10)
    own = server.counters(of_zone="example.")
    assert (own["passed"], own["dropped"], own["slipped"], own["exempt"]) == (5, 5, 0, 10)


def test_error_that_one_instance_slipped_is_left_alone_by_the_next(start):
    server = start(
        Setup(
            {"mod-xrrl/a": FIVE, "mod-xrrl/b": FIVE | {"slip": 0, "rate-limit": 6}},
            ["mod-xrrl/a", "mod-xrrl/b"],
        )
    )
    assert burst(server.port, [query("www.test")] * 30).counts == (30, 0, 0)


def test_zones_keep_their_own_accounts_and_zero_turns_one_off(start):
    zones = zones_with(2) | {"open.test.": {"module": "mod-xrrl/off"}}
    server = start(
        Setup(
            {"mod-xrrl/zone": ONLY | {"all-per-second": 5}, "mod-xrrl/off": ONLY},
            zones=zones,
        )
    )
    assert [burst(server.port, [query(f"ns.{zone}")] * 30).full for zone in zones] == [5, 5, 30]


@pytest.mark.parametrize("sections, budgets", [(1, 1), (2, 2)])
def test_zones_share_the_budget_and_credit_of_their_section(start, sections, budgets):
    names = [f"z{number}.test." for number in range(50)]
    options = {"bytes-per-second": 1000, "burst": 60, "slip": 0}
    setup = Setup({f"mod-xrrl/s{number}": options for number in range(sections)})
    setup.zones = {
        name: {"module": f"mod-xrrl/s{number % sections}", "file": "big.zone"}
        for number, name in enumerate(names)
    }
    setup.files = {"big.zone": minimal_zone() + f"big {text_record(500)}\n"}
    server = start(setup)
    asked = [query(f"big.{name}", TXT) for name in names]
    tally = burst(server.port, asked * 10)
    gain = sum(len(reply) - len(asked[0]) for reply in tally.received)
    assert 44_000 * budgets < gain < 61_000 * budgets
    dns.query.tcp(parse(asked[0]), "127.0.0.1", 5, server.port, source="127.1.0.1")
    assert burst(server.port, [asked[2]] * 20).full == 20


def test_same_section_twice_in_a_list_limits_like_one(start):
    setup = Setup({"mod-xrrl/a": FIVE, "mod-xrrl/b": FIVE}, ["mod-xrrl/a", "mod-xrrl/b"] * 2)
    server = start(setup)
    assert burst(server.port, [WWW] * 30).full == 5
    server.reload()
    assert burst(server.port, [WWW] * 30, "127.2.0.1").full == 5


def test_dry_run_does_not_disturb_an_enforcing_instance(start):
    small = FIVE | {"table-size": 2, "slip": 2}
    server = start(
        Setup(
            {"mod-xrrl/dry": small | {"rate-limit": 1, "dry-run": "on"}, "mod-xrrl/main": small},
            ["mod-xrrl/dry", "mod-xrrl/main"],
        )
    )
    burst(server.port, [query(f"s{n}.example") for n in range(9) for _ in range(3)], ordered=False)
    tally = burst(server.port, [WWW] * 25)
    assert tally.counts == (5, 10, 10)


def test_many_zones_share_one_table_and_one_thread(start):
    def started(count):
        return start(Setup({"mod-xrrl/zone": FIVE}, zones=zones_with(count)))

    one, many = started(1), started(300)
    assert many.status("Threads") == one.status("Threads")
    # A table each would be 3.6 GiB.
    assert many.status("VmSize") - one.status("VmSize") < 300 * 1024
    assert many.log().count("mod-xrrl") == one.log().count("mod-xrrl")


def commit_change(server):
    server.control("conf-begin")
    server.control("conf-set", "mod-xrrl[main].log-period", "1234")
    server.control("conf-commit")


@pytest.mark.parametrize("scope", ["global", "zone"])
@pytest.mark.parametrize(
    "disturb",
    [
        lambda server: server.reload(),
        commit_change,
        lambda server: server.control("-b", "zone-reload", "example."),
        lambda server: server.control("-b", "-f", "zone-reload", "example."),
    ],
    ids=["reload", "conf-commit", "zone-reload", "forced zone-reload"],
)
def test_accounts_survive(start, disturb, scope):
    server = (
        start(FIVE)
        if scope == "global"
        else start(FIVE, global_modules=[], zones={"example.": {"module": "mod-xrrl/main"}})
    )
    assert burst(server.port, [WWW] * 200).full == 5
    disturb(server)
    assert burst(server.port, [WWW] * 9).counts == (0, 9, 0)


@pytest.mark.parametrize("scope", ["global", "zone"])
def test_account_survives_changes_that_do_not_shape_it(start, scope):
    setup = Setup({"mod-xrrl/main": FIVE})
    listed = ["mod-xrrl/main"]
    if scope == "global":
        setup.global_modules = listed
    else:
        setup.zones = {"example.": {"module": listed}}
    server = start(setup)
    assert burst(server.port, [WWW] * 200).full == 5
    for change in ({"errors-per-second": 7}, {"bytes-per-second": 9999, "ipv6-prefix-length": 48}):
        setup.sections["mod-xrrl/main"] = FIVE | change
        server.reload()
        assert burst(server.port, [WWW] * 9).full == 0
    setup.sections["mod-xrrl/added"] = ONLY | {"rate-limit": 1000}
    listed.insert(0, "mod-xrrl/added")
    server.reload()
    assert burst(server.port, [WWW] * 9).full == 0


def test_instances_with_a_limit_in_common_keep_their_own_accounts(start):
    sections = {"mod-xrrl/a": FIVE, "mod-xrrl/b": FIVE | {"errors-per-second": 9}}
    server = start(Setup(sections, list(sections)))
    assert burst(server.port, [WWW] * 200).full == 5
    server.reload()
    assert burst(server.port, [WWW] * 9).full == 0
    assert burst(server.port, [WWW] * 9, "127.2.0.1").full == 5


def test_new_limits_apply_after_a_reload(start):
    server = start(FIVE)
    burst(server.port, [WWW] * 30)
    server.setup.sections["mod-xrrl/main"] = FIVE | {"rate-limit": 8}
    server.reload()
    assert burst(server.port, [WWW] * 30).full == 8


def test_table_and_thread_go_once_nothing_uses_them(start):
    buckets = 8_000_000
    server = start(FIVE | {"table-size": buckets, "min-table-size": buckets})
    resident = server.status("VmRSS")
    assert resident > buckets * 32 // 1024
    server.setup.global_modules = []
    server.reload()
    wait_until(lambda: server.status("VmRSS") < resident - 240_000, 10, "the table to be freed")
    wait_until(lambda: own_threads(server) == 0, 10, "the thread to end")
    server.setup.global_modules = ["mod-xrrl/main"]
    server.reload()
    assert burst(server.port, [WWW] * 9).full == 5
    wait_until(lambda: own_threads(server) == 1, 10, "the thread to start again")


def test_default_table_is_backed_before_the_first_query(start):
    small = start(FIVE | {"table-size": 1000}).status("RssAnon")
    assert start(FIVE).status("RssAnon") > small + 11_000


def test_large_table_is_backed_only_on_use_unless_asked(start):
    assert start(FIVE | {"table-size": 8_000_000}).status("VmRSS") < 100_000
