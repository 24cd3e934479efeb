"""The time that a query takes inside knotd, beside the built-in mod-rrl."""

import statistics
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace

from bench.instructions import KINDS, NAMES, limiters, with_many_names
from bench.timing import pinned, with_stopwatch
from lab.flood import Flood, scattered, scattered_sources
from lab.knot import BUILD, ONLY, SYSTEM, Install, Knot, Options, Setup
from lab.releases import build_release, has_history
from lab.table import print_table

# Accounts live for a second or two, so a table needs this long to reach its steady fill.
WARM_UP_SECONDS = 2.0
MEASURED_SECONDS = 4.0
NONE, BUILT_IN = "no limiter", "built-in"
OLD_SECTION = ONLY | {"rate-limit": 200, "slip": 2}
WORKLOADS: dict[str, Callable[[], Flood]] = {
    "20 names from 2,000 networks": lambda: scattered(2000, 20, small=True),
    "the mix from 2,000 networks": lambda: Flood(
        (make(number) for make in KINDS.values() for number in range(NAMES)),
        scattered_sources(2000),
    ),
    "a spray from 65,000 networks": lambda: scattered(65000, 500),
}


@dataclass(frozen=True)
class Cost:
    """Of one server in one round."""

    # From the first hook to the last, the lookup included.
    nanoseconds: float
    # For each second that the process has had its processor.
    answers_per_second: float


def with_xrrl(options: Options, build: Install | None = None) -> Setup:
    setup = Setup.with_global(options) if options else Setup(global_modules=["mod-xrrl"])
    if build:
        setup.module_files["mod-xrrl"] = str(build.build / "module/xrrl.so")
    return setup


def contestants(install: Install, releases: list[str]) -> dict[str, Setup]:
    setups = {name: limiters(install)[name] for name in (NONE, BUILT_IN)}
    builds: dict[str, Install | None] = {"xrrl": None}
    if install == SYSTEM and has_history():
        builds |= {each: build_release(each, BUILD / "releases" / each) for each in releases}
    for name, build in builds.items():
        setups[f"{name}, bare"] = with_xrrl({}, build)
        setups[f"{name}, rate-limit 200"] = with_xrrl(OLD_SECTION, build)
    return setups


def check_nothing_limited(server: Knot) -> None:
    counters = server.counters() + server.counters("mod-rrl")
    queries = server.counters("mod-xrrl-stopwatch")["queries"]
    if counters["slipped"] + counters["dropped"] > queries // 100:
        raise RuntimeError(f"a limiter did not take the path that is to be timed: {counters}")


def play_round(setups: Mapping[str, Setup], install: Install, traffic: Flood) -> dict[str, Cost]:
    """All servers share one processor and take turns, so that its changing speed hits all alike.
    Each round has new processes, since where their pages happen to lie makes a difference."""
    with ExitStack() as stack:
        servers = [
            stack.enter_context(pinned(with_stopwatch(with_many_names(replace(setup))), install))
            for setup in setups.values()
        ]
        ports = [server.port for server in servers]
        traffic.run_in_turns(ports, WARM_UP_SECONDS)
        before = [(each.counters("mod-xrrl-stopwatch"), each.cpu_seconds()) for each in servers]
        counts = traffic.run_in_turns(ports, MEASURED_SECONDS)
        costs = []
        for server, (watch, cpu_seconds), count in zip(servers, before, counts):
            busy = server.cpu_seconds() - cpu_seconds
            added = server.counters("mod-xrrl-stopwatch") - watch
            costs.append(Cost(added["nanoseconds"] / added["queries"], count.answered / busy))
            check_nothing_limited(server)
    return dict(zip(setups, costs))


def row_for(name: str, rounds: list[dict[str, Cost]]) -> list[object]:
    def added(costs: dict[str, Cost], own: str) -> float:
        return costs[own].nanoseconds - costs[NONE].nanoseconds

    ratios = [added(costs, name) / added(costs, BUILT_IN) for costs in rounds]
    return [
        name,
        f"{statistics.median(added(costs, name) for costs in rounds):.0f}",
        f"{statistics.median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        f"{statistics.median(costs[name].answers_per_second for costs in rounds):,.0f}",
    ]


def report(install: Install, rounds: int, only: str, releases: list[str]) -> None:
    setups = contestants(install, releases)
    for workload in (name for name in WORKLOADS if only in name):
        played = [play_round(setups, install, WORKLOADS[workload]()) for _ in range(rounds)]
        heading = ["ns added", "of the built-in's", "in the rounds", "answers a second"]
        title = f"Knot {install.version}, {workload}"
        print_table([[title, *heading], *(row_for(name, played) for name in setups)])
