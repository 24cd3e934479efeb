"""Honest clients that look like floods, but retry over TCP."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lab.comparison import Traffic, flood
from lab.query import A, AAAA, CAA, query
from lab.server import Server
from lab.traffic import Stream, play
from lab.zone import LARGE_NAMES

MOST_SLIPPED = 0.05


@dataclass(frozen=True)
class BusyRow:
    name: str
    # The first is the one that is measured.
    traffic: Sequence[Traffic]
    seconds: float = 6
    warm_up: float = 2

    def slipped_share(self, server: Server, own: int = 10) -> float:
        """Of the client's queries, those that got no full answer over UDP."""
        streams = [traffic(own) for traffic in self.traffic]
        tally = play(server.port, streams, self.seconds, self.warm_up)[0]
        return 1 - tally.full / len(tally.queries)


def retrying(traffic: Traffic) -> Traffic:
    return lambda own: dataclasses.replace(traffic(own), retries=True)


def large_name(number: int) -> str:
    return f"n{number % LARGE_NAMES}"


def farm(source: Callable[[int, int], str]) -> Traffic:
    """Of 16 hosts. A tenth of the names are missing."""
    asking = flood(lambda n: large_name(n // 10 * 9 + n) if n % 10 else f"r{n % 9000}", rate=20000)
    return retrying(
        lambda own: dataclasses.replace(asking(own), source=lambda n: source(own, n % 17 % 16))
    )


def certificate_order(own: int) -> Stream:
    return Stream(
        1000,
        lambda n: query(f"c{n // 3}.example", (A, AAAA, CAA)[n % 3], dnssec=True),
        lambda _: f"127.{own}.0.1",
        retries=True,
    )


MAIL_RESOLVER = retrying(flood(lambda n: f"r{n}", lambda _: A, rate=1000))
RESOLVER = retrying(flood(large_name, rate=100))
IPV6_FARM = BusyRow(
    "the same in one IPv6 /48", [farm(lambda own, host: f"2001:db8:{own}:{host:x}00::1")]
)
BUSY_ROWS = [
    BusyRow(
        "farm in one /24, 20,000 a second", [farm(lambda own, host: f"127.{own}.0.{host + 1}")]
    ),
    IPV6_FARM,
    BusyRow("mail resolver, 1,000 missing names a second", [MAIL_RESOLVER]),
    BusyRow(
        "100 a second, its /24 forged at 5,000",
        [RESOLVER, flood(large_name, host=lambda n: f"0.{2 + n % 249}", rate=5000)],
        seconds=12,
    ),
    BusyRow(
        "100 a second, its /16 forged at 8,000",
        [RESOLVER, flood(large_name, host=lambda n: f"{16 + n % 239}.1", rate=8000)],
        seconds=12,
    ),
    BusyRow(
        "wildcard service, 1,000 a second", [retrying(flood(lambda n: f"r{n}.wild", rate=1000))]
    ),
    BusyRow("certificate order with 100 names", [certificate_order], seconds=0.3, warm_up=0),
]
