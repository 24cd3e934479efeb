"""The cost of a query inside knotd, beside the built-in mod-rrl."""

import statistics
from contextlib import ExitStack
from dataclasses import dataclass

from bench.timing import pinned, time_queries, with_stopwatch
from lab.flood import Flood, scattered
from lab.knot import Install, Knot, Options, Setup
from lab.store import Store
from lab.table import print_table

# Accounts live for a second or two, so a table needs this long to reach its steady fill.
WARM_UP_SECONDS = 2.0
MEASURED_SECONDS = 1.0


@dataclass(frozen=True)
class Workload:
    name: str
    networks: int
    names: int
    # High enough to limit nothing.
    rate_limit: int = 1000
    whitelist_entries: int = 0
    table_factor: int = 1
    recommended_policy: bool = False
    fleet: bool = False
    # From the first hook to the last, the lookup included.
    whole: bool = False


ORDINARY = Workload("ordinary", 2000, 20)
WORKLOADS = [
    Workload("first hook to last, bare", 2000, 20, recommended_policy=True, whole=True),
    Workload("first hook to last, spray", 65000, 500, whole=True),
    ORDINARY,
    Workload("spray", 65000, 500),
    Workload("2,000 whitelist entries", 2000, 20, whitelist_entries=2000),
    Workload("ordinary, 10x table", 2000, 20, table_factor=10),
    Workload("spray, 10x table", 65000, 500, table_factor=10),
    Workload("ordinary, recommended policy", 2000, 20, recommended_policy=True),
    Workload("ordinary, recommended policy, fleet", 2000, 20, recommended_policy=True, fleet=True),
]


def options_for(module: str, workload: Workload, install: Install) -> Options:
    options: dict[str, object] = {"rate-limit": workload.rate_limit, "slip": 0}
    # Half below the clients' addresses and half above, so that a search has to go all the way.
    options["whitelist"] = [
        f"{(10, 172)[index % 2]}.{16 + index // 256}.{index % 256}.0/24"
        for index in range(workload.whitelist_entries)
    ]
    newer_builtin = module == "mod-rrl" and install.is_newer
    if newer_builtin:
        options |= {"instant-limit": workload.rate_limit * 5 // 2, "time-rate-limit": 0}
    if workload.table_factor != 1:
        options["table-size"] = (524288 if newer_builtin else 393241) * workload.table_factor
    if workload.recommended_policy and module == "mod-xrrl":
        return {"recommended": "on", "slip": 0}
    return options


def traffic_of(workload: Workload) -> Flood:
    return scattered(workload.networks, workload.names)


def answers_per_second(server: Knot, workload: Workload) -> float:
    seconds = WARM_UP_SECONDS + MEASURED_SECONDS
    return traffic_of(workload).run(server.port, seconds).answered / seconds


def nanoseconds_per_query(server: Knot, workload: Workload) -> float:
    return time_queries(server, traffic_of(workload), WARM_UP_SECONDS, MEASURED_SECONDS)


def sample(module: str | None, workload: Workload, install: Install, timed: bool) -> float:
    """From a new process each time: where its pages happen to lie makes a difference."""
    with ExitStack() as stack:
        options = dict(options_for(module or "", workload, install))
        if workload.fleet and module == "mod-xrrl":
            options["fleet"] = stack.enter_context(Store()).url
        setup = Setup.with_global(options, module) if module else Setup()
        setup = with_stopwatch(setup, workload.whole) if timed else setup
        server = stack.enter_context(pinned(setup, install))
        figure = (nanoseconds_per_query if timed else answers_per_second)(server, workload)
        counters = server.counters()
    limited = counters["dropped"] > counters["passed"] // 100
    if module == "mod-xrrl" and limited:
        raise RuntimeError(f"{workload.name} did not take the path it is meant to: {counters}")
    return figure


def measure(workload: Workload, install: Install, rounds: int, timed: bool) -> list[list[float]]:
    """For each round no module, the built-in and xrrl. They take turns, so that noise hits all."""
    return [
        [sample(module, workload, install, timed) for module in (None, "mod-rrl", "mod-xrrl")]
        for _ in range(rounds)
    ]


def medians(rounds: list[list[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rounds)]


def report(install: Install, rounds: int, only: str) -> None:
    rows: list[list[object]] = [
        [f"Knot {install.version}, ns a query", "built-in", "xrrl", "share", "range"]
    ]
    for workload in WORKLOADS:
        if only in workload.name:
            samples = measure(workload, install, rounds, timed=True)
            empty, builtin, xrrl = medians(samples)
            shares = [(own - none) / (theirs - none) for none, theirs, own in samples]
            rows.append(
                [
                    workload.name,
                    round(builtin - empty),
                    round(xrrl - empty),
                    f"{(xrrl - empty) / (builtin - empty):.2f}",
                    f"{min(shares):.2f} to {max(shares):.2f}",
                ]
            )
    print_table(rows)
    if not only:
        rates = medians(measure(ORDINARY, install, rounds, timed=False))
        print_table(
            [
                [f"Knot {install.version}, whole server", "no module", "built-in", "xrrl"],
                ["ordinary, answers a second", *(f"{rate:,.0f}" for rate in rates)],
            ]
        )
