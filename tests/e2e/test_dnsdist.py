"""The Lua module in the real dnsdist."""

import subprocess

import pytest
from helpers import FIVE, WWW, over_tcp, parse
from tool import succeed

from lab.comparison import ROWS, XRRL_OPTIONS, play_rows
from lab.dnsdist import CACHE, Dnsdist, limiting
from lab.knot import Setup
from lab.server import wait_until
from lab.traffic import burst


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
    assert "xrrl: limiting 127.1.0.0/24" in server.log()


def test_slipped_reply_is_valid_and_a_retry_earns_credit(front):
    server = front(CACHE + limiting(FIVE | {"retry-credit": 1000}))
    slipped = burst(server.port, [WWW] * 9, ordered=False).replies[-1]
    assert len(slipped) <= len(WWW) and parse(slipped).question and not parse(slipped).answer
    assert over_tcp(server, 1) == 1 and counts(server)[0] >= 22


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


def test_recommended_policy_can_be_changed_and_is_logged(front):
    server = front('require("xrrl").limit({recommended = true, ["rate-limit"] = 2})')
    assert "xrrl: policy: rate-limit 2, bytes-per-second 200000" in server.log()
    assert counts(server) == (12, 13, 0)


def test_bad_option_fails_the_check(start):
    server = Dnsdist(start(Setup()), limiting({"slip": 101}))
    result = subprocess.run([*server.program(), "--check-config"], capture_output=True, text=True)
    assert result.returncode != 0 and "slip: '101'" in result.stdout + result.stderr


@pytest.mark.paced
@pytest.mark.parametrize("honest", [False, True])
def test_comparison_rows_hold(front, honest):
    rows = [row for row in ROWS if (row.server, row.honest) == ("plain", honest)]
    figures = play_rows(front(CACHE + limiting(XRRL_OPTIONS), signing="nsec3"), rows)
    assert {row.name: figures[row.name] for row in rows if not row.holds(figures[row.name])} == {}
    assert all(figures[row.name] >= 0.5 for row in rows if not row.honest), figures
