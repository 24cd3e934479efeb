"""Floods of random names that real resolvers relay to a zone whose answers are costly."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from lab.flood import Flood
from lab.knot import DEFAULT, Install, Knot, Setup
from lab.query import TXT, query
from lab.resolvers import Lookups, resolving
from lab.table import print_table
from lab.traffic import Stream, play
from lab.zone import LARGE_NAMES, ORIGIN, OTHER, SMALL_NAMES

RATE = 30000
# Within so many seconds the protection has to take hold.
ONSET = 1
LEAST_ANSWERED = {
    "another zone, a stranger": 0.99,
    "another zone, the flooding resolvers": 0.99,
    "a real name in the flooded zone": 0.99,
    "a missing name in it, from a quiet network": 0.9,
}
# On Knot 3.2 only these are protected.
OTHER_ZONE = list(LEAST_ANSWERED)[:2]


def resolver_address(number: int) -> str:
    """Each in a /24 of its own, and up to 200 in /16s of their own."""
    return f"127.{20 + number % 200}.{number // 200 % 256}.1"


@contextmanager
def server_to_itself(setup: Setup, install: Install = DEFAULT) -> Iterator[Knot]:
    """It gets the first processor, and all else that is started meanwhile the others."""
    allowed = os.sched_getaffinity(0)
    server = Knot(setup, install)
    server.wrapper = ["taskset", "-c", str(min(allowed))]
    try:
        os.sched_setaffinity(0, allowed - {min(allowed)} or allowed)
        with server:
            yield server
    finally:
        os.sched_setaffinity(0, allowed)


def costly_zones(more: int) -> list[str]:
    return [ORIGIN, *(f"z{number}.test." for number in range(more))]


def online_signer(modules: Sequence[str] = ("mod-xrrl",), more_zones: int = 0) -> Setup:
    setup = Setup(global_modules=list(modules))
    if "mod-rrl/main" in modules:
        setup.sections["mod-rrl/main"] = {"rate-limit": 50}
    setup.zones = {name: {"module": "mod-onlinesign"} for name in costly_zones(more_zones)}
    setup.zones |= {OTHER: {"file": "full.zone"}, ".": {"file": "root.zone"}}
    return setup


def random_names(networks: int, zones: Sequence[str] = (ORIGIN,), way: str = "retry") -> Flood:
    names = (f"r{number}.{zones[number % len(zones)]}" for number in range(20000))
    sources = map(resolver_address, range(networks))
    return Flood((query(name, TXT, dnssec=True) for name in names), sources, way)


@dataclass(frozen=True)
class Scene:
    networks: int = 20
    zones: Sequence[str] = (ORIGIN,)
    # As for a Flood.
    way: str = "retry"
    rate: int = RATE
    # Seconds of flood and of pause, if it comes in pulses.
    pulses: tuple[float, float] | None = None

    @property
    def duty(self) -> float:
        return self.pulses[0] / sum(self.pulses) if self.pulses else 1

    def probes(self) -> list[Stream]:
        """In the order of LEAST_ANSWERED."""

        def asking(name: Callable[[int], str], source: Callable[[int], str], rate: int) -> Stream:
            def make_query(number: int) -> bytes:
                return query(name(number), dnssec=True)

            return Stream(rate, make_query, source, retries=True, over_tcp=self.way == "tcp")

        def flooding(number: int) -> str:
            return resolver_address(number % min(self.networks, 200))

        return [
            asking(lambda n: f"s{n % SMALL_NAMES}.{OTHER}", lambda n: f"127.230.{n % 50}.1", 100),
            asking(lambda n: f"s{n % SMALL_NAMES}.{OTHER}", flooding, 100),
            asking(lambda n: f"s{n % SMALL_NAMES}.{ORIGIN}", flooding, 100),
            asking(lambda n: f"typo{n}.{ORIGIN}", lambda _: "127.231.0.1", 20),
        ]

    def play(self, server: Knot, seconds: float) -> tuple[dict[str, float], float]:
        """The share of each probe that was answered, and the flood's full answers a second."""
        flood = random_names(self.networks, self.zones, self.way)
        with ThreadPoolExecutor() as pool:
            running = pool.submit(flood.run, server.port, seconds + 0.5, self.rate, self.pulses)
            time.sleep(0.2)
            tallies = play(server.port, self.probes(), seconds, ONSET)
            full = running.result().full / (seconds + 0.5)
        return dict(zip(LEAST_ANSWERED, (tally.answered_share for tally in tallies))), full


VARIED_SCENES = {
    "pulses": Scene(pulses=(0.5, 0.5)),
    "100 zones": Scene(200, costly_zones(99)),
    "forged": Scene(50000, way="udp"),
    "TCP": Scene(way="tcp"),
}


def capacity(server: Knot, seconds: float = 1, way: str = "udp") -> float:
    """Answers a second to random names, from a server that limits nothing."""
    flood = random_names(200, way=way)
    return flood.run(server.port, seconds, RATE if way == "tcp" else None).answered / seconds


def compare(
    install: Install, cases: Mapping[str, tuple[str, Scene]], seconds: float
) -> dict[str, dict[str, float]]:
    """Prints a column for each case (a global module and a scene), and returns its probes."""
    probes, columns = {}, []
    for name, (module, scene) in cases.items():
        with server_to_itself(online_signer([]), install) as server:
            most = capacity(server, way=scene.way) * scene.duty
        with server_to_itself(online_signer([module], len(scene.zones) - 1), install) as server:
            probes[name], answers = scene.play(server, seconds)
        columns.append([f"{share:.1%}" for share in (*probes[name].values(), answers / most)])
    labels = [*LEAST_ANSWERED, "the flood, of what the worker could give"]
    print_table([[f"Knot {install.version}, answered", *cases], *zip(labels, *columns)])
    return probes


class Relayed(NamedTuple):
    # Shares of the uncached real names.
    flooded_zone: float
    other_zone: float
    queries_a_lookup: float


def through_resolver(name: str, server: Knot, reply: str, seconds: float = 8) -> Relayed:
    """It relays 400 random names a second, which makes it the loudest of 201 networks."""
    streams = [
        Lookups(lambda n: f"n{n % LARGE_NAMES}.{ORIGIN}", 40),
        Lookups(lambda n: f"n{n % LARGE_NAMES}.{OTHER}", 40),
        Lookups(lambda n: f"bot{n}.{ORIGIN}", 400),
    ]
    with resolving(name, server, "127.10.0.1", 0.03, reply) as (resolver, relay):
        with ThreadPoolExecutor() as pool:
            rest = pool.submit(random_names(200).run, server.port, seconds + ONSET + 1, 20000)
            time.sleep(ONSET)
            flooded, other, _ = resolver.resolve(streams, seconds)
            rest.result()
        lookups = sum(stream.per_second for stream in streams) * seconds
        return Relayed(flooded.resolved, other.resolved, sum(relay.queries()) / lookups)
