"""Real servers share one budget through a real store."""

import ctypes
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from fleets import FOUND, gauges, member_of, wait_for_lines
from tool import refusal, succeed

from lab.fleet import BUDGET, budgets, spread_over
from lab.flood import scattered
from lab.knot import BUILD
from lab.server import wait_until
from lab.store import Relay, Store
from lab.traffic import play

BOUNDS = {
    "spread evenly": (0.7, 1.25),
    "90% on one server": (0.7, 1.25),
    "hopping every half second": (0.3, 1.5),
    "on one server only": (0.85, 1.15),
}


@pytest.mark.paced
def test_six_servers_let_one_budget_through(start, stack):
    store = stack.enter_context(Store())
    relay = Relay(store, round_trip=0.2)
    stack.callback(relay.close)
    near = [start(member_of(store.url)) for _ in range(6)]
    far = [start(member_of(relay.url, fleet_name="far")) for _ in range(6)]
    for server in near + far:
        wait_for_lines(server, FOUND)
    streams = [spread_over(near, spread, own) for own, spread in enumerate(BOUNDS, 10)]
    # The resolver draws nine tenths of the budget.
    streams += [spread_over(far), spread_over(near, own=20, rate=BUDGET * 9 // 10 // 512)]
    *floods, distant, resolver = play(0, streams, 19, 4)
    figures = {spread: budgets(tally, 15) for spread, tally in zip(BOUNDS, floods)}
    print(figures, "200 ms away:", budgets(distant, 15), "resolver:", budgets(resolver, 15))
    assert all(low <= figures[spread] <= high for spread, (low, high) in BOUNDS.items()), figures
    assert 0.5 <= budgets(distant, 15) <= 1.5
    assert resolver.full == len(resolver.queries)
    keys = store.ask("KEYS", "*")
    assert keys and all(re.fullmatch(r"xrrl:1:(default|far):(\d+|members)", key) for key in keys)
    assert all(store.ask("PTTL", key) != -1 for key in keys)


@pytest.mark.paced
def test_traffic_to_the_store_is_slight_when_idle_and_capped_in_a_spray(start, stack, tmp_path):
    store = stack.enter_context(Store())
    server = start(member_of(store.url, status_file=tmp_path / "status", bytes_per_second=1500))
    wait_for_lines(server, FOUND)

    def bytes_per_second():
        before = store.statistics()
        time.sleep(2)
        after = store.statistics()
        moved = sum(after[key] - before[key] for key in after if key.startswith("total_net"))
        # Less the reply to the first of these two questions.
        return (moved - 6000) / 2

    assert bytes_per_second() < 1500
    with ThreadPoolExecutor() as pool:
        pool.submit(scattered(65000, 500).run, server.port, 5)
        wait_until(lambda: gauges(tmp_path / "status")["shared_networks"] > 200, 5, "the cap")
        assert 10000 < bytes_per_second() < 100000


def test_tool_lists_members_and_networks_and_top_shows_the_fleet(start, stack, tmp_path):
    store = stack.enter_context(Store())
    status = tmp_path / "status"
    servers = [start(member_of(store.url, status_file=status)), start(member_of(store.url))]
    servers.append(
        start(
            member_of(store.url), global_modules=[], zones={"example.": {"module": "mod-xrrl/main"}}
        )
    )
    start(member_of(store.url, fleet_name="other"))
    play(0, [spread_over(servers, rate=600)], 2.5)
    listing = succeed("fleet", store.url).stdout
    assert "3 members" in listing and all(str(server.pid) in listing for server in servers)
    assert re.search(r"127.10.0.0/24 +all +\d", listing) and " example. " in listing
    wait_until(lambda: gauges(status).get("members") == 3, 5, "the members to be counted")
    assert "Fleet default: 3 members" in succeed("top", "--once", status).stdout

    store.ask("ZADD", "xrrl:1:default:members", 1e15, "\x1b[2J")
    assert r"\x1b[2J" in succeed("fleet", store.url).stdout
    store.stop()
    assert "Connection refused" in refusal("fleet", store.url)


def test_member_that_dies_is_no_longer_counted(start, stack, tmp_path):
    store = stack.enter_context(Store())
    status = tmp_path / "status"
    start(member_of(store.url, status_file=status))
    other = start(member_of(store.url))
    wait_until(lambda: gauges(status).get("members") == 2, 6, "both")
    other.process.kill()
    other.stop()
    wait_until(lambda: gauges(status)["members"] == 1, 12, "one")


def test_library_joins_a_fleet(stack):
    store = stack.enter_context(Store())
    library = ctypes.CDLL(str(BUILD / "rrl_core/libxrrl.so"))
    library.xrrl_config_new.restype = ctypes.c_void_p
    config, limiter = ctypes.c_void_p(library.xrrl_config_new()), ctypes.c_void_p()
    stack.callback(library.xrrl_config_free, config)
    assert library.xrrl_config_set(config, b"fleet", store.url.encode()) == 0
    assert library.xrrl_limiter_new(config, ctypes.byref(limiter)) == 0
    stack.callback(library.xrrl_limiter_free, limiter)
    wait_until(lambda: "1 members" in succeed("fleet", store.url).stdout, 5, "the member")
