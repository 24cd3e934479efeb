"""Floods of a zone whose answers are costly, and what honest clients get meanwhile."""

import functools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from lab.cpu import limit_worker, server_to_itself
from lab.flood import Flood
from lab.knot import DEFAULT, Install, Knot, Setup
from lab.query import TXT, query
from lab.resolvers import Lookups, resolving
from lab.table import print_table
from lab.traffic import Stream, burst, play
from lab.zone import ORIGIN, OTHER, minimal_zone

# Within so many seconds the protection has to take hold.
ONSET = 1
# How many names of each kind are in use. Their TTL is a second, so resolvers keep asking.
NAMES = 200
IN_USE: dict[str, Callable[[int], str]] = {
    "in the zone file": lambda n: f"u{n % NAMES}.{ORIGIN}",
    "from mod-geoip": lambda n: f"g{n % NAMES}.{ORIGIN}",
    "in use under a wildcard": lambda n: f"w{n % NAMES}.wild.{ORIGIN}",
}
OTHER_ZONE = "in another zone"
MISSING = "missing, asked once"
QUIET = "missing, from a quiet network"
# Not a lookup: the flood's answers, as a share of what the worker can give.
FLOOD = "the flood, of capacity"
MODULES: dict[str, list[str]] = {
    "no module": [],
    "built-in": ["mod-rrl/main"],
    "xrrl": ["mod-xrrl"],
}


def resolver_address(number: int) -> str:
    """Each in a /24 of its own, and up to 200 in /16s of their own."""
    return f"127.{20 + number % 200}.{number // 200 % 256}.1"


def costly_zones(count: int) -> list[str]:
    return [ORIGIN, *(f"z{number}.test." for number in range(1, count))]


def online_signer(modules: Sequence[str] = ("mod-xrrl",), zones: int = 1) -> Setup:
    setup = Setup(global_modules=list(modules))
    if "mod-rrl/main" in modules:
        setup.sections["mod-rrl/main"] = {"rate-limit": 50}
    setup.sections["mod-geoip/main"] = {"config-file": "{folder}/geo.conf", "ttl": 1}
    setup.zones = {name: {"module": "mod-onlinesign"} for name in costly_zones(zones)}
    setup.zones[ORIGIN] = {"file": "used.zone", "module": ["mod-geoip/main", "mod-onlinesign"]}
    setup.zones |= {OTHER: {"file": "used.zone"}, ".": {"file": "root.zone"}}
    owners = ["*.wild", *(f"u{number}" for number in range(NAMES))]
    setup.files = {
        "used.zone": minimal_zone() + "".join(f"{owner} 1 TXT here\n" for owner in owners),
        "geo.conf": "".join(
            f"g{number}.{ORIGIN}:\n  - net: 0.0.0.0/0\n    TXT: here\n" for number in range(NAMES)
        ),
    }
    return setup


def signed_query(name: str) -> bytes:
    return query(name, TXT, dnssec=True)


def flood_of(names: Sequence[str], networks: int, way: str) -> Flood:
    return Flood(map(signed_query, names), map(resolver_address, range(networks)), way)


def random_names(networks: int, zones: Sequence[str] = (ORIGIN,), way: str = "retry") -> Flood:
    return flood_of([f"????????.{zone}" for zone in zones], networks, way)


@functools.cache
def capacity(install: Install = DEFAULT, way: str = "udp") -> int:
    """Answers a second to random names, from one worker that limits nothing."""
    with server_to_itself(online_signer([]), install) as server:
        before = server.cpu_seconds()
        answered = random_names(200, way=way).run(server.port, 2, 15000).answered
        return round(answered / (server.cpu_seconds() - before))


@dataclass(frozen=True)
class Scene:
    """Five resolvers, in the flood's first networks, try each lookup three times."""

    # The flood's rate, as a multiple of what the server can answer.
    load: float = 3
    networks: int = 5
    # As for a Flood: "udp" is forged, and "retry" is relayed.
    way: str = "retry"
    # "missing", "wildcard" or "real".
    names: str = "missing"
    zones: int = 1
    # Seconds of flood and of pause, if it comes in pulses.
    pulses: tuple[float, float] | None = None
    workers: int = 1
    cpu_percent: int = 100

    def flood(self) -> Flood:
        if self.names == "real":
            real = [IN_USE["in the zone file"](number) for number in range(NAMES)]
            return flood_of(real, self.networks, self.way)
        parents = [f"wild.{ORIGIN}"] if self.names == "wildcard" else costly_zones(self.zones)
        return random_names(self.networks, parents, self.way)

    def lookups(self) -> dict[str, Stream]:
        def asking(
            name: Callable[[int], str],
            source: Callable[[int], str] = lambda n: resolver_address(n % 5),
            rate: int = self.cpu_percent,
        ) -> Stream:
            over_tcp = self.way == "tcp"
            return Stream(
                rate, lambda n: signed_query(name(n)), source, 1, True, over_tcp=over_tcp, tries=3
            )

        return {
            OTHER_ZONE: asking(lambda n: f"u{n % NAMES}.{OTHER}", rate=100),
            **{kind: asking(name) for kind, name in IN_USE.items()},
            MISSING: asking(lambda n: f"once{n}.{ORIGIN}"),
            QUIET: asking(lambda n: f"typo{n}.{ORIGIN}", lambda _: "127.231.0.1", 20),
        }

    @contextmanager
    def server(self, modules: Sequence[str], install: Install = DEFAULT) -> Iterator[Knot]:
        """Each name in use has been asked for once."""
        setup = online_signer(modules, self.zones)
        setup.workers = self.workers
        with server_to_itself(setup, install) as server:
            names = [name(number) for name in IN_USE.values() for number in range(NAMES)]
            sources = [f"127.232.{number}.1" for number in range(50)]
            # All at once they would be an overload, in which no wildcard's name is learnt.
            for first in range(0, len(names), len(sources)):
                portion = map(signed_query, names[first : first + len(sources)])
                burst(server.port, portion, sources, self.workers == 1)
                time.sleep(0.02)
            if self.cpu_percent < 100:
                limit_worker(server, self.cpu_percent)
            yield server

    def play(self, server: Knot, seconds: float) -> dict[str, float]:
        """The share of each kind of lookup that was resolved, and FLOOD."""
        part, lookups = self.cpu_percent / 100, self.lookups()
        rate = round(self.load * part * capacity(server.install))
        with ThreadPoolExecutor() as pool:
            running = pool.submit(self.flood().run, server.port, seconds + 1.3, rate, self.pulses)
            time.sleep(0.2)
            tallies = play(server.port, list(lookups.values()), seconds, ONSET)
            answers = running.result().full / (seconds + 1.3)
        most = part * capacity(server.install, "tcp" if self.way == "tcp" else "udp")
        most *= self.pulses[0] / sum(self.pulses) if self.pulses else 1
        shares = {kind: tally.answered_share for kind, tally in zip(lookups, tallies)}
        return shares | {FLOOD: answers / most}

    def measure(self, column: str, seconds: float, install: Install = DEFAULT) -> dict[str, float]:
        """`column` is one of MODULES."""
        capacity(install), capacity(install, "tcp" if self.way == "tcp" else "udp")
        with self.server(MODULES[column], install) as server:
            return self.play(server, seconds)


FLOODS = {
    "random names, forged": Scene(networks=50000, way="udp"),
    "real names, forged": Scene(networks=50000, way="udp", names="real"),
    "random names, relayed": Scene(),
}
VARIED_SCENES = {
    "200 resolvers": Scene(networks=200),
    "forged in their name": Scene(way="udp"),
    "under the wildcard": Scene(names="wildcard"),
    "pulses": Scene(networks=20, pulses=(0.5, 0.5)),
    "100 zones": Scene(networks=200, zones=100),
    "TCP": Scene(networks=20, way="tcp"),
    "half a CPU": Scene(networks=20, cpu_percent=50),
    "a quarter": Scene(networks=20, cpu_percent=25),
    "8 workers on one CPU": Scene(networks=20, workers=8),
}


def print_shares(title: str, columns: Mapping[str, Mapping[str, float]]) -> None:
    rows = next(iter(columns.values()))
    cells = [[row, *(f"{column[row]:.1%}" for column in columns.values())] for row in rows]
    print_table([[title, *columns], *cells])


def through_resolver(
    name: str, column: str, scene: Scene, seconds: float, install: Install = DEFAULT
) -> dict[str, float]:
    """The lookups of a real resolver, 30 ms away. If the flood is relayed, the resolver's 400
    random names a second are part of it. Needs own_network()."""
    kinds = {OTHER_ZONE: lambda n: f"u{n % NAMES}.{OTHER}", **IN_USE}
    streams = {kind: Lookups(names, 30) for kind, names in kinds.items()}
    streams[MISSING] = Lookups(lambda n: f"bot{n}.{ORIGIN}", 400 if scene.way == "retry" else 30)
    rate = round(scene.load * capacity(install))
    with scene.server(MODULES[column], install) as server, ThreadPoolExecutor() as pool:
        with resolving(name, server, "127.10.0.1", 0.03) as (resolver, _):
            flood = pool.submit(scene.flood().run, server.port, ONSET + seconds + 2, rate)
            time.sleep(ONSET)
            outcomes = resolver.resolve(list(streams.values()), seconds)
            flood.result()
    return {kind: outcome.resolved for kind, outcome in zip(streams, outcomes)}
