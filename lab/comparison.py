"""The floods and honest clients on which limiters are compared."""

import functools
import random
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lab.knot import ONLY
from lab.query import A, MX, TXT, query
from lab.server import Server
from lab.traffic import Stream, Tally, play
from lab.zone import LARGE_NAMES, SMALL_NAMES

LIMIT = 20
SECONDS = 6.5
WARM_UP = 2.5
SMALL_TABLE = 1009
# The one configuration that has to hold every row.
XRRL_OPTIONS = ONLY | {
    "rate-limit": LIMIT,
    "slip": 2,
    "bytes-per-second": 13000,
    "retry-credit": 64,
}

# Each takes the second byte of the row's own /16 within 127/8.
Traffic = Callable[[int], Stream]


@dataclass(frozen=True)
class Row:
    name: str
    # The first is the one that is measured.
    traffic: Sequence[Traffic]
    # For a flood: the most that may get through, as a multiple of the limit. For an honest
    # client: the least share that must be answered.
    bound: float = 1
    honest: bool = False
    # "plain", "reloading" or "small table".
    server: str = "plain"

    def figure(self, tally: Tally) -> float:
        return tally.full / (len(tally.queries) if self.honest else LIMIT * (SECONDS - WARM_UP))

    def holds(self, figure: float) -> bool:
        return figure >= self.bound if self.honest else figure <= self.bound


@functools.cache
def signed_query(name: str, qtype: int) -> bytes:
    return query(f"{name}.example", qtype, dnssec=True)


def flood(
    name: Callable[[int], str],
    qtype: Callable[[int], int] = lambda _: TXT,
    host: Callable[[int], str] = lambda _: "0.1",
    rate: int = 500,
) -> Traffic:
    return lambda own: Stream(
        rate, lambda n: signed_query(name(n), qtype(n)), lambda n: f"127.{own}.{host(n)}"
    )


def mixed_case(number: int) -> str:
    return "".join(random.Random(number).choices(("b", "B")) + [("ig", "Ig", "iG")[number % 3]])


def unused_type(number: int) -> int:
    return 1000 + number % 5000


def other_flows(_: int) -> Stream:
    return Stream(
        20000,
        lambda n: signed_query(f"s{n % SMALL_NAMES}", A),
        lambda n: f"127.{128 + n % 101}.{n % 251}.1",
    )


def victims_own(dnssec: bool) -> Traffic:
    return lambda own: Stream(
        10, lambda n: query(f"s{n}.example", dnssec=dnssec), lambda _: f"127.{own}.0.1"
    )


ONE_NAME = flood(lambda _: "big")
EXISTING_NAMES = flood(lambda n: f"n{n % LARGE_NAMES}")

# These need no more than rate-limit.
FLOW_ROWS = [
    Row("one name", [ONE_NAME]),
    Row("mixed case", [flood(mixed_case)]),
    Row("random NXDOMAIN", [flood(lambda n: f"r{n}")]),
    Row("wildcard", [flood(lambda n: f"r{n}.wild")]),
    Row("wildcard CNAME", [flood(lambda n: f"r{n}.wildalias")]),
    Row("wildcard NODATA", [flood(lambda n: f"r{n}.wildempty", lambda _: MX)]),
    Row("NODATA with rotating type", [flood(lambda _: "big", unused_type)]),
    Row("250 hosts of one /24", [flood(lambda _: "big", host=lambda n: f"0.{1 + n % 250}")]),
    Row("random names under a delegation", [flood(lambda n: f"r{n}.child")]),
    Row("random names under a DNAME", [flood(lambda n: f"r{n}.moved")]),
    Row("wildcard CNAME with rotating type", [flood(lambda n: f"r{n}.wildalias", unused_type)]),
]
ROWS = FLOW_ROWS + [
    Row("one name, reloaded each second", [ONE_NAME], server="reloading"),
    Row(
        "one name, 1,009 buckets, 20,000 q/s beside", [ONE_NAME, other_flows], server="small table"
    ),
    Row("500 existing names in turn", [EXISTING_NAMES], 1.2),
    Row(
        "one name, 64 /24s of a /18",
        [flood(lambda _: "big", host=lambda n: f"{n % 64}.1", rate=1200)],
        18,
    ),
    Row(
        "resolver, 100 small names a second",
        [flood(lambda n: f"s{n % SMALL_NAMES}", lambda _: A, rate=100)],
        honest=True,
    ),
    Row("victim, during the one-name flood", [victims_own(False), ONE_NAME], honest=True),
    Row(
        "victim, during the 500-names flood",
        [victims_own(False), EXISTING_NAMES],
        0.95,
        honest=True,
    ),
    # A signed answer is more than twice its query, so the reserve is not for it.
    Row("the same, asking for signatures", [victims_own(True), EXISTING_NAMES], 0, honest=True),
]


def tally_rows(server: Server, rows: Sequence[Row]) -> dict[str, Tally]:
    """Plays the rows side by side, each from its own /16."""
    streams: list[Stream] = []
    measured = []
    for own, row in enumerate(rows, 10):
        measured.append(len(streams))
        streams += [traffic(own) for traffic in row.traffic]

    done = threading.Event()

    def keep_reloading() -> None:
        while rows[0].server == "reloading" and not done.wait(1):
            server.reload()

    reloader = threading.Thread(target=keep_reloading)
    reloader.start()
    try:
        tallies = play(server.port, streams, SECONDS, WARM_UP)
    finally:
        done.set()
        reloader.join()
    return {row.name: tallies[index] for row, index in zip(rows, measured)}


def play_rows(server: Server, rows: Sequence[Row]) -> dict[str, float]:
    tallies = tally_rows(server, rows)
    return {row.name: row.figure(tallies[row.name]) for row in rows}
