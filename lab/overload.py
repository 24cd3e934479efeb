"""Heavy traffic for a zone whose answers are costly, and what honest clients get meanwhile."""

import functools
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace

from lab.costly_hosts import CATCHER, NAMES, PROXY, STEADY, costly_host, costly_zones
from lab.costly_hosts import online_signer
from lab.cpu import limit_worker
from lab.flood import Flood
from lab.knot import DEFAULT, Install, Knot
from lab.query import TXT, query
from lab.resolvers import Lookups, resolving
from lab.server import Server
from lab.table import print_table
from lab.traffic import Stream, burst, play
from lab.zone import ORIGIN, OTHER

# Within so many seconds the protection has to take hold.
ONSET = 1
ZONE_FILE = "in the zone file"
GEOIP = "from mod-geoip"
WILDCARD = "in use under a wildcard"
DENIAL = "missing, asked all day"
IN_USE: dict[str, Callable[[int], str]] = {
    ZONE_FILE: lambda n: f"u{n % NAMES}.{ORIGIN}",
    GEOIP: lambda n: f"g{n % NAMES}.{ORIGIN}",
    WILDCARD: lambda n: f"w{n % NAMES}.wild.{ORIGIN}",
    DENIAL: lambda n: f"_25._tcp.u{n % 20}.{ORIGIN}",
}
OTHER_ZONE = "in another zone"
MISSING = "missing, asked once"
QUIET = "missing, from a quiet network"
# The lookups that make the load, be they a flood or honest.
BULK = "the bulk"
MODULES: dict[str, list[str]] = {
    "no module": [],
    "built-in": ["mod-rrl/main"],
    "xrrl": ["mod-xrrl"],
}
WORDS = 20000
RESOLVER = "127.10.0.1"


def resolver_address(number: int) -> str:
    """Each in a /24 of its own, and up to 200 in /16s of their own."""
    return f"127.{20 + number % 200}.{number // 200 % 256}.1"


def signed_query(name: str) -> bytes:
    return query(name, TXT, dnssec=True)


def flood_of(names: Sequence[str], networks: int, way: str) -> Flood:
    return Flood(map(signed_query, names), map(resolver_address, range(networks)), way)


def random_names(networks: int, zones: Sequence[str] = (ORIGIN,), way: str = "retry") -> Flood:
    return flood_of([f"????????.{zone}" for zone in zones], networks, way)


@dataclass(frozen=True)
class Scene:
    """Five resolvers, in the bulk's first networks, try each lookup three times."""

    # The bulk's rate, as a multiple of what the server can answer.
    load: float = 3
    networks: int = 200
    # As for a Flood: "udp" is forged, and "retry" comes through resolvers.
    way: str = "retry"
    # What the bulk asks for: random names that are "missing" or under the "wildcard", "real" names
    # evenly or by "Zipf", or a list of "missing words" or of "wildcard words".
    names: str = "missing"
    real_names: int = NAMES
    zones: int = 1
    host: str = STEADY
    # Nothing has been asked before the load begins.
    is_cold: bool = False
    # Seconds of load and of pause, if it comes in pulses.
    pulses: tuple[float, float] | None = None
    workers: int = 1
    cpu_percent: int = 100

    def bulk_names(self) -> list[str]:
        parents = [f"wild.{ORIGIN}"] if "wildcard" in self.names else costly_zones(self.zones)
        if "words" in self.names:
            return [f"word{number}.{parents[0]}" for number in range(WORDS)]
        if self.names in ("missing", "wildcard"):
            return [f"????????.{parent}" for parent in parents]
        real = [f"u{number}.{ORIGIN}" for number in range(self.real_names)]
        weights = [1 / (rank + 1) for rank in range(len(real))]
        return random.Random(1).choices(real, weights, k=200000) if self.names == "Zipf" else real

    @functools.cached_property
    def bulk(self) -> Flood:
        return flood_of(self.bulk_names(), self.networks, self.way)

    def lookups(self) -> dict[str, Stream]:
        def asking(
            name: Callable[[int], str],
            source: Callable[[int], str] = lambda n: resolver_address(n % 5),
            rate: int = self.cpu_percent // 2,
        ) -> Stream:
            over_tcp = self.way == "tcp"
            return Stream(
                rate, lambda n: signed_query(name(n)), source, 1, True, over_tcp=over_tcp, tries=3
            )

        return {
            OTHER_ZONE: asking(lambda n: f"u{n % NAMES}.{OTHER}", rate=100),
            **{kind: asking(name) for kind, name in IN_USE.items()},
            MISSING: asking(lambda n: f"once{n}.{ORIGIN}", rate=self.cpu_percent),
            QUIET: asking(lambda n: f"typo{n}.{ORIGIN}", lambda _: "127.231.0.1", 10),
        }

    @contextmanager
    def server(self, modules: Sequence[str], install: Install = DEFAULT) -> Iterator[Knot]:
        """Unless it is cold, each name in use and each wildcard word has been asked for once."""
        setup = online_signer(modules, self.zones, self.real_names, self.host)
        setup.workers = self.workers
        with costly_host(self.host, setup, install) as server:
            names = [name(number) for name in IN_USE.values() for number in range(NAMES)]
            names += self.bulk_names() if self.names == "wildcard words" else []
            sources = [f"127.232.{number}.1" for number in range(50)]
            if not self.is_cold:
                # A global module learns of a zone's proxy from its first query.
                burst(server.port, [signed_query(ORIGIN)], sources, False)
                burst(server.port, map(signed_query, names), sources, self.workers == 1)
            if self.cpu_percent < 100:
                limit_worker(server, self.cpu_percent)
            yield server

    def rate(self, install: Install) -> int:
        return round(self.load * self.cpu_percent / 100 * capacity(install, self.host))

    def play(self, server: Knot, seconds: float) -> dict[str, float]:
        """The share of each kind of lookup that was resolved."""
        lookups, bulk, rate = self.lookups(), self.bulk, self.rate(server.install)
        # The honest lookups are part of the load.
        rate -= sum(each.per_second for kind, each in lookups.items() if kind != OTHER_ZONE)
        with ThreadPoolExecutor() as pool:
            running = pool.submit(bulk.run, server.port, seconds + 1.3, rate, self.pulses)
            time.sleep(0.2)
            tallies = play(server.port, list(lookups.values()), seconds, ONSET)
            counts = running.result()
        shares = {kind: tally.answered_share for kind, tally in zip(lookups, tallies)}
        return shares | {BULK: counts.full / counts.sent}

    def measure(self, column: str, seconds: float, install: Install = DEFAULT) -> dict[str, float]:
        """`column` is one of MODULES."""
        capacity(install, self.host)
        with self.server(MODULES[column], install) as server:
            return self.play(server, seconds)


@functools.cache
def capacity(install: Install, host: str) -> int:
    """Answers a second to random names, from one worker that limits nothing."""
    with costly_host(host, online_signer([], host=host), install) as server:
        flood, rate = random_names(200, way="udp"), 60000
        # The second flood is mild, since a hard one slows a processor that shares its core.
        for seconds in 0.3, 1.5:
            answers = round(flood.run(server.port, seconds, rate).answered / seconds)
            rate = 2 * answers
        return answers


FORGED = Scene(networks=50000, way="udp")
RELAYED = Scene()
UNIQUE = Scene(names="wildcard")
BUSY_SCENES = {
    "unique names, 0.9 times": replace(UNIQUE, load=0.9),
    "unique names, 1.2 times": replace(UNIQUE, load=1.2),
    "Zipf, 1.2 times": Scene(1.2, names="Zipf", real_names=100000),
}
FLOOD_SCENES = {
    "forged, 1.3 times": replace(FORGED, load=1.3),
    "forged, 5 times": replace(FORGED, load=5),
    "forged, of real names": replace(FORGED, names="real"),
    "forged in the resolvers' name": replace(FORGED, networks=5),
    "relayed, 1.3 times": Scene(1.3),
    "relayed, 3 times": RELAYED,
    "relayed, 5 times": Scene(5),
}
VARIED_SCENES = {
    "by 5 resolvers": Scene(networks=5),
    "under the wildcard": UNIQUE,
    "words under the wildcard": Scene(names="wildcard words"),
    "pulses": Scene(pulses=(0.5, 0.5)),
    "100 zones": Scene(zones=100),
    "TCP": Scene(networks=20, way="tcp"),
    "half a CPU": Scene(networks=20, cpu_percent=50),
    "a quarter": Scene(networks=20, cpu_percent=25),
    "8 workers on one CPU": Scene(networks=20, workers=8),
    # The backend is so fast that at 3 times, the retries alone would keep the worker reading.
    "cold, behind a proxy": Scene(2, names="missing words", host=PROXY, is_cold=True),
    "catch-nxdomain": Scene(host=CATCHER),
    "cold": Scene(is_cold=True),
}


def print_shares(title: str, columns: Mapping[str, Mapping[str, float]]) -> None:
    rows = next(iter(columns.values()))
    cells = [[row, *(f"{column[row]:.1%}" for column in columns.values())] for row in rows]
    print_table([[title, *columns], *cells])


def resolved_by(
    name: str, server: Server, flood: Flood, rate: int, seconds: float, onset: float = ONSET
) -> dict[str, float]:
    """The lookups of a real resolver, 30 ms away. If the flood is relayed, the resolver's 400
    random names a second are part of it. Needs own_network()."""
    # A resolver would answer a denial that is asked all day from its cache.
    kinds = {OTHER_ZONE: lambda n: f"u{n % NAMES}.{OTHER}", **IN_USE}
    streams = {kind: Lookups(names, 30) for kind, names in kinds.items() if kind != DENIAL}
    streams[MISSING] = Lookups(lambda n: f"bot{n}.{ORIGIN}", 400 if flood.way == "retry" else 30)
    # As a stranger among the flood's known resolvers, it would have a share to itself.
    hello = Stream(10, lambda _: signed_query(ORIGIN), lambda _: RESOLVER, over_tcp=True)
    play(server.port, [hello], 0.1)
    with ThreadPoolExecutor() as pool, resolving(name, server, RESOLVER, 0.03) as (resolver, _):
        running = pool.submit(flood.run, server.port, onset + seconds + 2, rate)
        time.sleep(onset)
        outcomes = resolver.resolve(list(streams.values()), seconds)
        running.result()
    return {kind: outcome.resolved for kind, outcome in zip(streams, outcomes)}


def through_resolver(
    name: str, column: str, scene: Scene, seconds: float, install: Install = DEFAULT
) -> dict[str, float]:
    rate = scene.rate(install)
    with scene.server(MODULES[column], install) as server:
        return resolved_by(name, server, scene.bulk, rate, seconds)
