"""Floods that are spread over the servers of a fleet."""

import dataclasses
from collections.abc import Callable, Sequence

from lab.busy import large_name
from lab.comparison import flood
from lab.server import Server
from lab.traffic import Stream, Tally

BUDGET = 40000
# About 25 budgets.
RATE = 2000
# Each takes the query's number and gives the server's, which may be too large.
SPREADS: dict[str, Callable[[int], int]] = {
    "spread evenly": lambda n: n,
    "90% on one server": lambda n: 0 if n % 10 else 1 + n // 10 % 5,
    "hopping every half second": lambda n: n // (RATE // 2),
    "on one server only": lambda _: 0,
}


def spread_over(
    servers: Sequence[Server], spread: str = "spread evenly", own: int = 10, rate: int = RATE
) -> Stream:
    """500 names, from the given /16 within 127/8."""
    return dataclasses.replace(
        flood(large_name, rate=rate)(own),
        server_port=lambda n: servers[SPREADS[spread](n) % len(servers)].port,
    )


def budgets(tally: Tally, seconds: float) -> float:
    return (tally.bytes_out - tally.bytes_in) / seconds / BUDGET
