"""A fleet keeps one budget while its members are upgraded one by one."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from lab.fleet import BUDGET, budgets, spread_over
from lab.flood import scattered
from lab.knot import ONLY, SYSTEM, Knot, Setup
from lab.releases import COMMITS, build_release, has_history
from lab.store import Store
from lab.traffic import play

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    if not has_history():
        pytest.skip("NOT TESTED: this checkout lacks the history")
    return build_release(max(COMMITS), tmp_path_factory.mktemp("release"), "-Doptimization=1")


@pytest.mark.parametrize("carpet", [False, True], ids=["one victim", "beside a carpet"])
def test_members_share_one_budget_with_the_last_release(released, carpet):
    with ExitStack() as stack:
        store = stack.enter_context(Store())
        options = ONLY | {"bytes-per-second": BUDGET, "fleet": f'"{store.url}"'}
        servers = [
            stack.enter_context(Knot(Setup.with_global(options), install))
            for install in (released, SYSTEM) * 3
        ]
        if carpet:
            # The carpet makes the members take turns.
            pool = stack.enter_context(ThreadPoolExecutor())
            pool.submit(scattered(1000, 500).run, servers[1].port, 16, 20000)
        spreads = ["spread evenly", "90% on one server"]
        streams = [spread_over(servers, spread, own) for own, spread in enumerate(spreads, 10)]
        figures = [budgets(tally, 11) for tally in play(0, streams, 16, 5)]
        assert store.ask("ZCARD", "xrrl:1:default:members") == 6
        marks = [store.ask("ZRANGEBYSCORE", key, 0, 0) for key in store.ask("KEYS", "xrrl:1:*")]
    print(figures)
    assert all(0.7 <= figure <= 1.3 for figure in figures)
    assert any(name.startswith("round") for names in marks for name in names) == carpet
