"""What a flood query costs the server, beside the built-in mod-rrl."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from bench.timing import pinned, time_queries, with_stopwatch
from lab import costly
from lab.costly import CostlyFlood
from lab.knot import Install
from lab.query import query
from lab.table import print_table
from lab.traffic import Stream, play
from lab.zone import SMALL_NAMES

MODULES = ("mod-rrl", "mod-xrrl")
WARM_UP_SECONDS = 0.3
# Whole, for xrrl looks each answer up again once a second.
MEASURED_SECONDS = 1.0
PACED_RATE = 20000


def hook_time(flood: CostlyFlood, module: str, install: Install) -> float:
    with pinned(with_stopwatch(flood.setup(module)), install) as server:
        return time_queries(server, flood.traffic, WARM_UP_SECONDS, MEASURED_SECONDS)


def process_time(flood: CostlyFlood, module: str, install: Install) -> float:
    with pinned(flood.setup(module), install) as server:
        return costly.cpu_per_query(server, flood.traffic, WARM_UP_SECONDS, MEASURED_SECONDS)


def cells(flood: CostlyFlood, install: Install, rounds: int) -> list[object]:
    """The limiters take turns, and each ratio is the median of those of the rounds."""
    row: list[object] = [flood.name]
    for measure in (hook_time, process_time):
        pairs = [[measure(flood, module, install) for module in MODULES] for _ in range(rounds)]
        row += [f"{statistics.median(column):,.0f}" for column in zip(*pairs)]
        row.append(f"{statistics.median(xrrl / builtin for builtin, xrrl in pairs):.2f}")
    return row


def bystanders(module: str, install: Install) -> list[str]:
    """From the flood's first query on."""
    seconds = 5
    streams = [
        Stream(15, lambda n: query(f"s{n % SMALL_NAMES}.example", dnssec=True), source)
        for source in (lambda _: costly.VICTIM, lambda n: f"127.{20 + n % 200}.0.1")
    ]
    flood = costly.RANDOM_ONLINE
    traffic = flood.traffic
    with pinned(flood.setup(module), install) as server, ThreadPoolExecutor() as pool:
        running = pool.submit(traffic.run, server.port, seconds, PACED_RATE)
        tallies = play(server.port, [stream for stream in streams for _ in range(4)], seconds)
        running.result()
    return [
        f"{sum(tally.full for tally in part) / sum(len(tally.queries) for tally in part):.1%}"
        for part in (tallies[:4], tallies[4:])
    ]


def report(install: Install, rounds: int, only: str) -> None:
    floods = costly.MAIN_FLOODS
    # Knot 3.2 has no call with which xrrl could make the others cheap.
    if install.is_newer:
        floods = floods + costly.COMPARISON_FLOODS + costly.DISGUISED_FLOODS
    heading = ["hooks: built-in", "xrrl", "ratio", "process: built-in", "xrrl", "ratio"]
    print_table(
        [
            [f"Knot {install.version}, ns a flood query", *heading],
            *(cells(flood, install, rounds) for flood in floods if only in flood.name),
        ]
    )
    if not only:
        print_table(
            [
                [f"Answered in full during {PACED_RATE:,} random names a second"]
                + ["victim", "strangers"],
                *([module, *bystanders(module, install)] for module in MODULES),
            ]
        )
