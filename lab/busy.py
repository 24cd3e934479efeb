"""Honest clients that look like floods, but retry over TCP."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lab.comparison import Traffic, flood
from lab.query import A, AAAA, CAA, query
from lab.server import Server
from lab.traffic import Stream, Tally, lost_at_full_sockets, play
from lab.zone import LARGE_NAMES

MOST_SLIPPED = 0.05
ROUND_TRIP = 0.08


@dataclass(frozen=True)
class BusyRow:
    name: str
    # The first is the one that is measured.
    traffic: Sequence[Traffic]
    seconds: float = 6
    warm_up: float = 2
    most_slipped: float = MOST_SLIPPED

    def slipped_share(self, server: Server, own: int = 10) -> float:
        """Of the client's queries, those that the server truncated or dropped. What a full socket
        loses while the server is kept from its processor is no decision of a limiter."""
        streams = [traffic(own) for traffic in self.traffic]
        before = lost_at_full_sockets()
        tally = play(server.port, streams, self.seconds, self.warm_up)[0]
        unread = min(lost_at_full_sockets() - before, tally.dropped)
        return 1 - tally.full / (len(tally.queries) - unread)


def play_staggered(server: Server, rows: Sequence[BusyRow]) -> list[float]:
    """The same for rows of one stream each, side by side. No two of their bursts coincide."""

    def from_then_on(row: BusyRow, index: int) -> Stream:
        own = row.traffic[0](100 + index)
        return dataclasses.replace(
            own,
            sending_time=lambda now: own.sending_time(min(max(now - index * 1.1, 0), row.seconds)),
        )

    streams = [from_then_on(row, index) for index, row in enumerate(rows)]
    end = max(index * 1.1 + row.seconds for index, row in enumerate(rows))
    counted = (
        Tally(replies=tally.replies[row.traffic[0](0).sent_within(row.warm_up) :])
        for row, tally in zip(rows, play(server.port, streams, end))
    )
    return [1 - tally.full / len(tally.replies) for tally in counted]


def retrying(traffic: Traffic, round_trip: float = ROUND_TRIP) -> Traffic:
    return lambda own: dataclasses.replace(traffic(own), retries=True, round_trip=round_trip)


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
    )


def missing_names(rate: int, hosts: int = 1, round_trip: float = ROUND_TRIP) -> Traffic:
    asking = flood(lambda n: f"r{n}", lambda _: A, lambda n: f"0.{1 + n % hosts}", rate)
    return retrying(asking, round_trip)


def in_bursts(traffic: Traffic, length: float, period: float) -> Traffic:
    return lambda own: dataclasses.replace(
        traffic(own), sending_time=lambda now: now // period * length + min(now % period, length)
    )


def pool(traffic: Traffic) -> Traffic:
    """Its retries all come from one more address, in another /24."""
    return lambda own: dataclasses.replace(traffic(own), retry_source=lambda _: f"127.{own}.99.1")


def quiet_neighbours(own: int) -> Stream:
    """Four hosts that ask twice a second each, and never use TCP."""
    return flood(large_name, host=lambda n: f"0.{201 + n % 4}", rate=8)(own)


RESOLVER = retrying(flood(large_name, rate=100))
IPV6_FARM = BusyRow(
    "the same in one IPv6 /48", [farm(lambda own, host: f"2001:db8:{own}:{host:x}00::1")]
)
BUSY_ROWS = [
    BusyRow(
        "farm in one /24, 20,000 a second", [farm(lambda own, host: f"127.{own}.0.{host + 1}")]
    ),
    IPV6_FARM,
    BusyRow("mail resolver, 1,000 missing names a second", [missing_names(1000)]),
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
    BusyRow("pool of four addresses, 1,000 missing names a second", [pool(missing_names(1000, 4))]),
    BusyRow(
        "8 a second without TCP, beside 6,000 in its /20",
        [
            quiet_neighbours,
            retrying(
                flood(lambda n: f"r{n}", host=lambda n: f"{n % 6}.{1 + n // 6 % 16}", rate=6000)
            ),
        ],
        most_slipped=0.01,
    ),
]
# All ask for missing names. Of bursts that return, the second and third count.
BURSTY_ROWS = [
    BusyRow("5,000 in a second, once", [missing_names(5000)], 1, 0, most_slipped=0.2),
    BusyRow("the same every 40 s", [in_bursts(missing_names(5000), 1, 40)], 81, 1),
    BusyRow("1,000 in half a second, once", [missing_names(2000)], 0.5, 0),
    BusyRow("the same at 150 ms", [missing_names(2000, round_trip=0.15)], 0.5, 0),
    BusyRow("the same every 15 s", [in_bursts(missing_names(2000), 0.5, 15)], 30.5, 1),
    BusyRow("the same every 30 s", [in_bursts(missing_names(2000), 0.5, 30)], 60.5, 1),
    BusyRow("certificate order, 300 in 0.3 s", [retrying(certificate_order)], 0.3, 0),
    BusyRow("250 hosts of a /24, 0.5 a second each", [missing_names(125, 250)], 60, 0),
    BusyRow("the same at 1 a second, first 5 s", [missing_names(250, 250)], 5, 0),
]
