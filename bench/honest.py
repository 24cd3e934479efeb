"""What each limiter does to busy clients that retry, and to real resolvers during floods."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.plots import Plot
from lab.busy import BURSTY_ROWS, BUSY_ROWS, large_name, play_staggered
from lab.comparison import Traffic, flood
from lab.knot import SYSTEM, Install, Knot, Setup
from lab.namespace import own_network
from lab.peers import Named, Nsd
from lab.resolvers import RESOLVERS, Lookups, resolving
from lab.server import Server
from lab.table import print_table
from lab.traffic import play

# That of the recommended policy.
LIMIT = 50
SECONDS = 4
ROUND_TRIP = 0.08
FLOODS = {
    "one name": flood(lambda _: "big", rate=2000),
    "missing names": flood(lambda n: f"r{n}", rate=2000),
    "500 names": flood(large_name, rate=2000),
}
PLOT = Plot("honest", "Answers to a busy honest client that are truncated or dropped", "{:.0%}")


def contenders(installs: Sequence[Install]) -> dict[str, Callable[[], Server]]:
    """Each peer has its own default for slip."""
    with Knot(Setup(signing="nsec3"), SYSTEM) as signer:
        zone = signer.signed_zone()

    def knot(install: Install, module: str, **options: int) -> Callable[[], Server]:
        section = {name.replace("_", "-"): value for name, value in options.items()}
        setup = Setup({f"{module}/main": section}, [f"{module}/main"], signing="nsec3")
        setup.zones["."] = {"file": "root.zone"}
        return lambda: Knot(setup, install)

    return {
        **{f"Knot {each.version}": knot(each, "mod-rrl", rate_limit=LIMIT) for each in installs},
        "BIND": lambda: Named({"responses-per-second": LIMIT}, zone, with_root=True),
        "NSD": lambda: Nsd({"rrl-ratelimit": LIMIT}, zone, with_root=True),
        "xrrl": knot(SYSTEM, "mod-xrrl"),
        "xrrl, slip 2": knot(SYSTEM, "mod-xrrl", slip=2),
    }


def report_busy(installs: Sequence[Install], plots: Path | None) -> bool:
    """Returns whether xrrl held every row."""
    servers = {name: make for name, make in contenders(installs).items() if "slip" not in name}

    def steady(make: Callable[[], Server]) -> list[float]:
        with make() as server:
            return [row.slipped_share(server, own) for own, row in enumerate(BUSY_ROWS, 10)]

    def bursty(make: Callable[[], Server]) -> list[float]:
        with make() as server:
            return play_staggered(server, BURSTY_ROWS)

    with own_network():
        shares = {name: steady(make) + bursty(make) for name, make in servers.items()}
    rows = BUSY_ROWS + BURSTY_ROWS
    print_table(
        [["Client that retries: slipped or dropped", *shares]]
        + [
            [row.name, *(f"{column[index]:.0%}" for column in shares.values())]
            for index, row in enumerate(rows)
        ]
    )
    names = [row.name for row in rows]
    PLOT.draw(plots, {server: dict(zip(names, column)) for server, column in shares.items()})
    return all(share <= row.most_slipped for row, share in zip(rows, shares["xrrl"]))


def mixed_name(number: int) -> str:
    """None is in the resolver's cache."""
    name = (large_name(number), f"q{number}", f"q{number}.wild", large_name(number))[number % 4]
    return f"{name}.example"


def resolved(name: str, server: Server, own: int) -> list[float]:
    """By a resolver in a burst, at a steady rate, and during each flood. Each has its own /16."""

    def share(lookups: Lookups, seconds: float, forged: Traffic | None, own: int) -> float:
        with resolving(name, server, f"127.{own}.0.1", ROUND_TRIP) as (resolver, _):
            with ThreadPoolExecutor() as pool:
                if forged is not None:
                    pool.submit(play, server.port, [forged(own)], seconds + 1)
                return resolver.resolve([lookups], seconds)[0].resolved

    cases: list[tuple[Lookups, float, Traffic | None]] = [
        (Lookups(lambda n: f"q{n}.example", 2000), 0.5, None),
        (Lookups(lambda n: f"q{n}.example", 400), SECONDS, None),
        *((Lookups(mixed_name, 100), SECONDS, forged) for forged in FLOODS.values()),
    ]
    return [share(*case, own + index) for index, case in enumerate(cases)]


def report_resolvers(installs: Sequence[Install]) -> None:
    def column(make: Callable[[], Server]) -> list[list[float]]:
        with own_network(), make() as server:
            return [resolved(name, server, 10 * own) for own, name in enumerate(RESOLVERS, 1)]

    # They mostly wait, each in its own network.
    with ThreadPoolExecutor(2) as pool:
        servers = contenders(installs)
        columns = dict(zip(servers, pool.map(column, servers.values())))
    for index, name in enumerate(RESOLVERS):
        print_table(
            [[name, "burst", "steady", *FLOODS]]
            + [[label, *(f"{x:.0%}" for x in cells[index])] for label, cells in columns.items()]
        )
