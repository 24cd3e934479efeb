"""The Lua module in the real dnsdist."""

import dataclasses
import re
import subprocess

import pytest
from helpers import FIVE, WWW, over_tcp, parse
from tool import succeed

from lab.busy import large_name
from lab.comparison import ROWS, XRRL_OPTIONS, flood, play_rows
from lab.dnsdist import CACHE, Dnsdist, limiting, version
from lab.knot import ONLY, SOURCE, Setup
from lab.query import is_truncated, query
from lab.server import wait_until
from lab.store import Store
from lab.traffic import burst, play

only_from_1_9 = pytest.mark.skipif(version() < (1, 9), reason="needs dnsdist 1.9")
only_from_2 = pytest.mark.skipif(version() < (2,), reason="needs dnsdist 2")


@pytest.fixture
def front(start, stack):
    return lambda rules, **setup: stack.enter_context(Dnsdist(start(Setup(**setup)), rules))


def counts(server, count=25, source="127.1.0.1"):
    """The first fills the cache."""
    first, rest = (burst(server.port, [WWW] * each, source, False) for each in (1, count - 1))
    return tuple(sum(pair) for pair in zip(first.counts, rest.counts))


@pytest.mark.parametrize(
    "before",
    ["", CACHE, "addAction(AllRule(), SpoofAction('192.0.2.1'))\n"],
    ids=["forwarded", "cached", "self-answered"],
)
def test_responses_slip_and_are_dropped(front, before):
    server = front(before + limiting(FIVE | {"slip": 2}))
    assert counts(server) == (5, 10, 10)
    assert counts(server, 5, "127.2.0.1") == (5, 0, 0)
    assert (server.counters()["slipped"], server.counters()["dropped"]) == (10, 10)
    server.wait_for_log("xrrl: limiting 127.1.0.0/24")


def test_slipped_reply_is_valid_and_a_retry_earns_credit(front):
    server = front(CACHE + limiting(FIVE | {"retry-credit": 1000}))
    slipped = burst(server.port, [WWW] * 9, ordered=False).replies[-1]
    assert len(slipped) <= len(WWW) and parse(slipped).question and not parse(slipped).answer
    assert over_tcp(server, 1) == 1 and counts(server)[0] >= 22


def test_limited_refused_with_an_extended_error_keeps_its_rcode(front):
    asked = query("not.our.zone")
    replies = burst(front(limiting(FIVE)).port, [asked] * 9, ordered=False).received
    assert sorted(len(reply) > len(asked) for reply in replies) == [False] * 4 + [True] * 5
    assert all(parse(reply).rcode() == 5 and not is_truncated(reply) for reply in replies)


def test_top_works_and_the_operators_own_maintenance_still_runs(front, tmp_path):
    status = tmp_path / "status"
    own = "function maintenance() infolog('own upkeep') warnlog('own upkeep') end\n"
    server = front(own + limiting(FIVE | {"status-file": status}))
    counts(server)
    wait_until(lambda: status.exists() and "network=" in status.read_text(), 10, "the file")
    assert "127.1.0.0/24" in succeed("top", "--once", status).stdout
    server.wait_for_log("own upkeep")


def test_console_replaces_the_options(front):
    server = front(limiting(FIVE))
    server.console('xrrl.limit({["rate-limit"] = 5, whitelist = {"::1", "127.1.0.0/16"}})')
    assert counts(server) == (25, 0, 0)


def test_later_call_brings_removed_rules_back_and_doubles_none(front):
    server = front(CACHE + limiting(FIVE))
    again = limiting(FIVE).splitlines()[1]
    assert server.console(again).strip() == ""
    assert counts(server) == (5, 20, 0)
    server.console('rmResponseRule("xrrl") rmCacheHitResponseRule("xrrl")')
    assert counts(server, source="127.2.0.1") == (25, 0, 0)
    assert server.console(again).strip() == ""
    assert counts(server, source="127.3.0.1") == (5, 20, 0)


def test_without_response_rules_the_call_fails(start):
    lacking = "addResponseAction, enableLuaConfiguration = nil\n"
    server = Dnsdist(start(Setup()), lacking + limiting(FIVE))
    result = subprocess.run([*server.program(), "--check-config"], capture_output=True, text=True)
    assert result.returncode != 0 and "nothing would be limited" in result.stdout + result.stderr


@only_from_2
def test_the_two_lines_work_beside_yaml(start, stack):
    yaml = """packet_caches: [{name: cache, size: 1000}]
pools: [{name: "", packet_cache: cache}]
response_rules: [{selector: {type: All}, action: {type: SetTag, tag: a, value: b}}]"""
    server = stack.enter_context(Dnsdist(start(Setup()), limiting(FIVE), yaml))
    assert counts(server) == (5, 20, 0) and server.counters()["slipped"] == 20
    server.console(limiting(FIVE | {"slip": 0}).splitlines()[1])
    assert counts(server, source="127.2.0.1") == (5, 0, 20)


def test_console_and_check_do_not_join_the_fleet(front, stack):
    store = stack.enter_context(Store())
    pause = "if inClientStartup() or inConfigCheck() then os.execute('sleep 0.3') end"
    server = front(limiting({"fleet": store.url}) + pause)
    server.wait_for_log("sharing budgets")
    server.console("xrrl.stats()")
    subprocess.run([*server.program(), "--check-config"], capture_output=True, check=True)
    assert store.ask("ZCARD", "xrrl:1:default:members") == 1


def test_call_that_drops_the_status_file_says_so(front, tmp_path):
    server = front(limiting({"status-file": tmp_path / "status"}))
    assert "no longer written" in server.console("xrrl.limit()")
    server.wait_for_log(f"{tmp_path}/status is no longer written")


@only_from_1_9
def test_counters_are_among_dnsdists_metrics(front):
    server = front(limiting(FIVE))
    counts(server)
    wanted = r"xrrl-limited-response\s+20\b"
    wait_until(lambda: re.search(wanted, server.console("dumpStats()")), 5, "the metrics")
    assert server.console("getStatisticsCounters()['xrrl-passed']").strip() == "5"


@only_from_2
def test_slip_is_not_cached_for_others(front):
    cache = "getPool(''):setCache(newPacketCache(1000, {truncatedTTL = 60}))\n"
    server = front(cache + limiting(ONLY | {"bytes-per-second": 1, "whitelist": "127.2.0.1"}))
    assert counts(server) == (0, 25, 0)
    assert counts(server, source="127.2.0.1") == (25, 0, 0)


@only_from_1_9
def test_cache_that_is_taken_away_costs_one_whole_answer_at_most(front):
    server = front(CACHE + limiting(ONLY | {"bytes-per-second": 1, "whitelist": "127.2.0.1"}))
    counts(server, source="127.2.0.1")
    server.console("getPool(''):unsetCache()")
    assert counts(server)[0] <= 1 and counts(server)[0] == 0


@pytest.mark.paced
def test_flood_stays_in_the_cache(start, stack):
    cases = [({}, "big"), ({"recommended": "on", "window": 15}, "big")]
    # Only where it can cut after the insertion does that hold for a flood over the bytes.
    cases += [(ONLY | {"bytes-per-second": 1000}, None)] if version() >= (1, 9) else []
    cache = "getPool(''):setCache(newPacketCache(1000, {maxTTL = 2}))\n"
    backends, streams = [], []
    for options, name in cases:
        backends.append(start(Setup(global_modules=["mod-stats"])))
        port = stack.enter_context(Dnsdist(backends[-1], cache + limiting(options))).port
        asking = flood(lambda n, name=name: name or large_name(n % 4), rate=1000)(10)
        streams.append(dataclasses.replace(asking, server_port=lambda _, port=port: port))
    tallies = play(0, streams, 8)
    reached = [each.counters("mod-stats")["server-operation[query]"] for each in backends]
    print("of 8,000 reached the backend:", reached)
    assert all(4 <= count <= 50 for count in reached)
    assert 650 <= tallies[0].full <= 720 and tallies[1].full <= 370
    assert all(tally.bytes_out - tally.bytes_in <= 13 * 1000 for tally in tallies[2:])


def test_recommended_policy_can_be_changed_and_is_logged(front):
    server = front('require("xrrl").limit({recommended = true, ["rate-limit"] = 2})')
    assert "xrrl: policy: rate-limit 2, bytes-per-second 200000" in server.log()
    assert counts(server) == (12, 13, 0)


def test_bad_option_fails_the_check(start):
    server = Dnsdist(start(Setup()), limiting({"slip": 101}))
    result = subprocess.run([*server.program(), "--check-config"], capture_output=True, text=True)
    assert result.returncode != 0 and "slip: '101'" in result.stdout + result.stderr


def test_plain_lua_is_named_as_the_cause():
    result = subprocess.run(["lua5.1", SOURCE / "dnsdist/xrrl.lua"], capture_output=True, text=True)
    assert result.returncode != 0 and "xrrl needs one with LuaJIT" in result.stderr


@pytest.mark.paced
@pytest.mark.parametrize("honest", [False, True])
def test_comparison_rows_hold(front, honest):
    rows = [row for row in ROWS if (row.server, row.honest) == ("plain", honest)]
    figures = play_rows(front(CACHE + limiting(XRRL_OPTIONS), signing="nsec3"), rows)
    assert {row.name: figures[row.name] for row in rows if not row.holds(figures[row.name])} == {}
    assert all(figures[row.name] >= 0.5 for row in rows if not row.honest), figures


def test_why_answers_in_the_console_and_on_the_socket(front, tmp_path):
    server = front(limiting(FIVE | {"socket": tmp_path / "xrrl.sock"}))
    counts(server)
    why = server.console('xrrl.why("127.1.0.1", "www.example")')
    assert "is limited now for www.example. A without a valid cookie, by rate-limit" in why
    assert "is no IP address" in server.console("xrrl.why()")
    assert "20 slipped" in succeed("why", "127.1.0.1", "--socket", tmp_path / "xrrl.sock").stdout


def test_options_without_effect_are_warned_of_and_not_logged_as_in_force(front):
    options = {"requests-per-second": 9, "time-instant-limit": 9, "overload-protection": "on"}
    log = front(limiting(FIVE | options)).log()
    assert sorted(re.findall(r"xrrl: (\S+) is left out", log)) == sorted(options)
    assert not re.search("policy: .*(requests|time|overload)", log)


def test_override_is_refused_by_name_and_a_bad_list_is_only_logged(front, tmp_path):
    server = front(limiting(FIVE | {"whitelist-file": tmp_path / "missing"}))
    assert "limiting goes on without the list" in server.log()
    assert "override: works only" in server.console("xrrl.limit({override = true})")
