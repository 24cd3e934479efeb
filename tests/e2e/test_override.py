"""A zone's section that overrides the global one."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from fleets import FOUND, member_of, wait_for_lines
from helpers import FIVE, WWW, check_output, from_database, over_tcp
from tool import ask_json

from lab import query as q
from lab.fleet import budgets, spread_over
from lab.knot import DEFAULT, ONLY, Knot, Setup, section
from lab.query import query
from lab.server import wait_until
from lab.store import Store
from lab.traffic import burst, play
from lab.zone import minimal_zone, text_record

GLOBAL, OWN = "mod-xrrl/main", "mod-xrrl/own"
ON, DRY, ENFORCE = {"override": "on"}, {"dry-run": "on"}, {"dry-run": "off"}
NINE = FIVE | ON | {"rate-limit": 9}
NOTHING = ONLY | ON | {"rate-limit": 0, "bytes-per-second": 0}
OTHER = query("ns.other")
PERIODS = itertools.count(1000)


def overridden(server_wide, own, before=()):
    zones = {"example.": {"module": [*before, OWN]}, "other.": {}}
    return Setup({GLOBAL: server_wide, OWN: own}, [GLOBAL], zones)


def full(server, wire=WWW, count=30, source="127.1.0.1"):
    return burst(server.port, [wire] * count, source).full


def warnings(server):
    return re.findall(r"warning: .*mod-xrrl.*", server.log())


@pytest.mark.parametrize(
    "own, answers",
    [(NINE, 9), (NINE | {"rate-limit": 2}, 2), (NOTHING, 30), (NINE | {"override": "off"}, 5)],
    ids=["looser", "tighter", "nothing", "without"],
)
def test_zone_has_its_own_limit_from_the_first_query(start, own, answers):
    server = start(overridden(FIVE, own))
    assert (full(server), full(server, OTHER)) == (answers, 5)


def test_global_limits_before_the_lookup_leave_the_zone_alone(start):
    server = start(overridden(FIVE | {"requests-per-second": 7}, NOTHING))
    assert burst(server.port, [OTHER] * 30).counts == (5, 2, 23)
    assert full(server, count=200) == 200


def test_several_global_instances_all_step_aside(start):
    setup = overridden(FIVE, NINE)
    setup.sections |= {"mod-xrrl/dry": FIVE | DRY, "mod-xrrl/last": FIVE | {"rate-limit": 3}}
    setup.global_modules = ["mod-xrrl/dry", GLOBAL, "mod-xrrl/last"]
    server = start(setup)
    assert full(server) == 9 and server.counters()["slipped"] == 0
    assert full(server, OTHER) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_override_keeps_the_smaller_of_two_global_budgets(start, order):
    setup = overridden({}, ON | {"rate-limit": 1000})
    setup.sections["mod-xrrl/small"] = {"bytes-per-second": 1000, "burst": 60}
    setup.global_modules = [GLOBAL, "mod-xrrl/small"][::order]
    tally = burst(start(setup).port, [query("big.example", q.TXT)] * 500)
    assert 40_000 < tally.bytes_out - tally.bytes_in < 50_000


@pytest.mark.parametrize("mode", [{}, DRY], ids=["global enforces", "global dry run"])
def test_200_zones_send_a_victim_one_budget(start, mode):
    zones = {f"z{number}.test.": {"module": OWN, "file": "big.zone"} for number in range(200)}
    budget = ONLY | {"bytes-per-second": 1000, "burst": 60}
    setup = Setup({GLOBAL: budget | mode, OWN: ON | ENFORCE}, [GLOBAL], zones)
    setup.files = {"big.zone": minimal_zone() + f"big {text_record(500)}\n"}
    tally = burst(start(setup).port, [query(f"big.{zone}", q.TXT) for zone in zones] * 4)
    assert 40_000 < tally.bytes_out - tally.bytes_in < 50_000


def test_override_that_names_its_bytes_has_a_budget_of_its_own(start):
    own = ON | {"bytes-per-second": "1M"}
    server = start(overridden(ONLY | {"bytes-per-second": 2000, "burst": 1}, own))
    assert full(server, query("big.example", q.TXT)) == 30
    assert warnings(server) == []


@pytest.mark.paced
def test_overrides_share_the_global_sections_fleet(start, stack):
    store = stack.enter_context(Store())
    loose = ON | ENFORCE | {"rate-limit": 0}
    servers = [start(overridden(member_of(store.url) | mode, loose)) for mode in ({}, {}, DRY)]
    for server in servers:
        wait_for_lines(server, FOUND)
    (tally,) = play(0, [spread_over(servers)], 10, 4)
    assert 0.6 <= budgets(tally, 6) <= 1.4


def test_whitelists_add_up_and_credit_is_shared(start):
    server_wide = FIVE | {"whitelist": "127.2.0.1", "retry-credit": 1000, "slip": 0}
    server = start(overridden(server_wide, NINE | {"whitelist": "127.3.0.1", "slip": 0}))
    assert [full(server, source=source) for source in ("127.2.0.1", "127.3.0.1")] == [30, 30]
    assert full(server, OTHER, source="127.3.0.1") == 5
    assert over_tcp(server, 1) == 1
    assert (full(server), full(server, OTHER)) == (30, 30)


def test_top_knows_who_retries_whatever_the_overrides_table_size(start):
    own = NINE | {"table-size": 1009, "retry-credit": 0}
    server = start(overridden({"recommended": "on"}, own))
    assert over_tcp(server, 1) == 1
    assert (full(server), full(server, source="127.2.0.1")) == (9, 9)
    retries = {each["network"]: each["retries"] for each in ask_json(server, "top")["networks"]}
    assert retries == {"127.1.0.0/24": True, "127.2.0.0/24": False}


def test_each_response_is_counted_once_and_shows_in_the_global_status_file(start, tmp_path):
    status = tmp_path / "status"
    server = start(overridden(FIVE | {"status-file": status}, NINE))
    markers = burst(server.port, [WWW] * 30).markers
    own = server.counters(of_zone="example.")
    assert (own["passed"], own["slipped"], own["exempt"]) == (9, 21, 0)
    assert dict(+server.counters()) == {"passed": markers}
    lines = [
        f'xrrl_passed_total{{mode="enforce"}} {9 + markers}\n',
        'xrrl_slipped_total{mode="enforce"} 21\n',
        'xrrl_exempt_total{mode="enforce"} 0\n',
        'xrrl_zone_limited_total{mode="enforce",zone="example."} 21\n',
        'option="override"} 1\n',
    ]
    wait_until(
        lambda: status.exists() and all(line in status.read_text() for line in lines),
        10,
        "the status file",
    )


@pytest.mark.parametrize(
    "server_wide, own, answers, slipped",
    [
        (DRY, ENFORCE, (9, 30), (21, 25)),
        ({}, DRY, (5, 5), (21, 50)),
        (DRY, {}, (30, 30), (21, 25)),
    ],
    ids=["global", "override", "both"],
)
def test_dry_runs_do_what_they_say(start, server_wide, own, answers, slipped):
    server = start(overridden(FIVE | server_wide, NINE | own))
    assert (full(server), full(server, OTHER)) == answers
    assert (server.counters(of_zone="example.")["slipped"], server.counters()["slipped"]) == slipped


def test_query_that_an_earlier_module_fails_is_still_the_overrides(start):
    setup = overridden(FIVE | {"slip": 0}, NINE | {"slip": 0}, before=["mod-queryacl/one"])
    setup.sections["mod-queryacl/one"] = {"address": "192.0.2.1"}
    server = start(setup)
    assert burst(server.port, [WWW] * 30).dropped == 21
    assert server.counters(of_zone="example.")["dropped"] == 21
    assert server.counters()["dropped"] == 0


def test_catalog_members_override_through_their_template(start):
    catalog = minimal_zone() + 'version TXT "2"\na.zones PTR member.test.\n'
    zones = {"catalog.": {"file": "catalog.zone", "catalog-role": "interpret"}, "other.": {}}
    zones["catalog."]["catalog-template"] = "members"
    members = {"file": "{folder}/minimal.zone", "module": OWN, "journal-content": "none"}
    setup = Setup({GLOBAL: FIVE, OWN: NINE}, [GLOBAL], zones, files={"catalog.zone": catalog})
    setup.extra = section("template", members, key="members")
    server = start(setup)
    server.wait_for_log("[member.test.] loaded", 20)
    assert (full(server, query("ns.member.test")), full(server, OTHER)) == (9, 5)
    why = ask_json(server, "why", "127.1.0.1", "ns.member.test")
    assert (why["zone"], [each["name"] for each in why["sections"]]) == ("member.test.", [OWN])


def commit(server, *change):
    server.control("conf-begin")
    server.control(*change)
    # Such a Knot loses its shared modules, and crashes, unless a commit touches a module's section.
    if server.install.release < (3, 2, 10):
        server.control("conf-set", "mod-xrrl[main].log-period", str(next(PERIODS)))
    server.control("conf-commit")


def test_conf_set_adds_and_removes_an_override(stack):
    server = stack.enter_context(from_database(Knot(overridden(FIVE, NINE))))
    commit(server, "conf-set", "zone[other.].module", OWN)
    assert full(server, OTHER) == 9
    commit(server, "conf-unset", "zone[example.].module")
    assert full(server) == 5
    commit(server, "conf-set", "mod-xrrl[own].override", "off")
    assert full(server, OTHER, source="127.2.0.1") == 5


def test_no_query_is_limited_by_neither_while_modules_change(stack):
    server = stack.enter_context(from_database(Knot(overridden(FIVE, NINE))))
    assert full(server) == 9
    commit(server, "conf-unset", "zone[example.].module")
    assert full(server) == 5

    def change():
        for _ in range(15):
            commit(server, "conf-set", "zone[example.].module", OWN)
            server.control("-b", "-f", "zone-reload", "example.")
            server.reload()
            commit(server, "conf-unset", "zone[example.].module")

    with ThreadPoolExecutor() as pool:
        changing = pool.submit(change)
        rounds = itertools.takewhile(lambda _: not changing.done(), range(100_000))
        replies = [reply for _ in rounds for reply in burst(server.port, [WWW] * 64).received]
        changing.result()
    # While a zone is replaced, Knot itself may answer SERVFAIL.
    assert len(replies) > 1000 and [reply for reply in replies if reply[7] != 0] == []


def test_looser_limit_without_override_gets_one_warning(start):
    zones = {f"z{number}.test.": {"module": OWN} for number in range(20)}
    sections = {GLOBAL: {"recommended": "on"}, OWN: {"recommended": "on", "rate-limit": 5000}}
    server = start(Setup(sections, [GLOBAL], zones))
    (warning,) = warnings(server)
    assert f"{OWN} is looser than the global {GLOBAL} (rate-limit 5000 against 50)" in warning
    sections[OWN] |= ON
    server.reload()
    assert warnings(server) == [warning]


def test_xrrl_in_a_template_alone_gets_one_warning(start):
    zones = {"example.": {"module": "mod-onlinesign"}, "a.test.": {}, "b.test.": {}}
    setup = Setup({GLOBAL: {"recommended": "on"}}, zones=zones, template={"module": GLOBAL})
    (warning,) = warnings(start(setup))
    assert "has no limits" in warning and warning.endswith(f"global-module: {GLOBAL}")
    setup.global_modules = ["mod-xrrl"]
    assert warnings(start(setup)) == []


def test_override_without_a_global_section_is_an_ordinary_one(start):
    server = start(overridden(FIVE, NINE), global_modules=[])
    assert full(server) == 9 and warnings(server) == []


def test_override_in_a_global_section_is_an_error_but_its_limits_apply(start):
    server = start(NINE)
    assert re.search("error: .*override works only in a zone's module", server.log())
    assert full(server) == 9


def test_override_in_a_global_section_fails_the_check_of_a_database(stack):
    server = from_database(Knot(Setup.with_global(NINE)))
    result = server.run_knotc(*server.config_source, "conf-check")
    assert result.returncode != 0 and "override works only in a zone's module" in result.stdout
    server = stack.enter_context(from_database(Knot(Setup.with_global(FIVE))))
    with pytest.raises(RuntimeError, match="override works only in a zone's module"):
        commit(server, "conf-set", "mod-xrrl[main].override", "on")


def test_override_changes_only_what_it_names(start):
    server = start(overridden({"slip": 0, "burst": 2}, ON | {"rate-limit": 100}))
    assert burst(server.port, [WWW] * 250).counts == (200, 0, 50)
    missing = (query(f"r{number}.example") for number in range(1500))
    assert burst(server.port, missing, "127.2.0.1").full == 1500


@pytest.mark.parametrize("cap", ["all-per-second", "requests-per-second", "address-rate-limit"])
@pytest.mark.parametrize("base", [{}, ONLY], ids=["recommended", "exact"])
def test_cap_of_the_global_section_counts_once_for_all_zones(start, cap, base):
    server_wide = base | {cap: 1, "burst": 20} | ({"instant-limit": 20} if "address" in cap else {})
    zones = {f"z{number}.test.": {"module": OWN} for number in range(4)} | {"other.": {}}
    server = start(Setup({GLOBAL: server_wide, OWN: ON}, [GLOBAL], zones))
    assert 20 <= burst(server.port, [query(f"ns.{zone}") for zone in zones] * 12).full <= 21


def test_override_follows_a_change_of_the_global_list_alone(stack):
    setup = overridden(FIVE, ON)
    setup.sections["mod-xrrl/other"] = FIVE | {"rate-limit": 7}
    server = stack.enter_context(from_database(Knot(setup)))
    item = "template[default].global-module"
    # Knot loads no zone's modules again for these.
    for number, (changes, answers) in enumerate(
        [
            ([("conf-unset", item), ("conf-set", item, "mod-xrrl/other")], 7),
            ([("conf-unset", item)], 30),
            ([("conf-set", item, GLOBAL)], 5),
        ],
        2,
    ):
        server.control("conf-begin")
        for change in changes:
            server.control(*change)
        server.control("conf-commit")
        assert full(server, source=f"127.{number}.0.1") == answers


@pytest.mark.skipif(DEFAULT.release < (3, 5), reason="only Knot 3.5 stops a list at a failure")
def test_reload_that_another_module_fails_leaves_no_trace(start):
    setup = overridden(FIVE, ON)
    setup.sections["mod-xrrl/last"] = FIVE | {"rate-limit": 7}
    setup.sections["mod-probe/broken"] = {"path": "/" + "x" * 200}
    setup.global_modules = [GLOBAL, "mod-xrrl/last"]
    server = start(setup)
    setup.global_modules = [GLOBAL, "mod-probe/broken", "mod-xrrl/last"]
    with pytest.raises(RuntimeError):
        server.reload()
    setup.global_modules = [GLOBAL, "mod-xrrl/last"]
    server.reload()
    assert (full(server), full(server, OTHER)) == (5, 5)
    assert server.counters(of_zone="example.")["slipped"] == server.counters()["slipped"] == 25


def test_total_of_an_override_without_its_own_bytes_fails_the_check():
    setup = overridden(FIVE, ON | {"total-bytes-per-second": "9M"})
    assert "total-bytes-per-second: with override" in check_output(setup)
