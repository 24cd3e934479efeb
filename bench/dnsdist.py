"""What a query costs dnsdist: alone, with its own per-address rule, and with xrrl."""

import os
import statistics

from lab.costly import cpu_per_query
from lab.dnsdist import CACHE, Dnsdist, limiting
from lab.flood import scattered
from lab.knot import Knot, Setup
from lab.table import print_table

RULES = {
    "alone": "",
    "MaxQPSIPRule": "addAction(MaxQPSIPRule(100000, 24, 56), DropAction())",
    "xrrl": limiting({}),
}


def sample(backend: Knot, rules: str) -> float:
    server = Dnsdist(backend, CACHE + rules)
    server.wrapper = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    with server:
        return cpu_per_query(server, scattered(2000, 20), 1, 1)


def report(rounds: int) -> None:
    with Knot(Setup()) as backend:
        samples = [[sample(backend, rules) for rules in RULES.values()] for _ in range(rounds)]
    print_table(
        [
            ["dnsdist, ns of CPU a cache hit", *RULES],
            ["whole process", *(f"{statistics.median(column):,.0f}" for column in zip(*samples))],
        ]
    )
