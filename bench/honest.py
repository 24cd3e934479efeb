"""What each limiter does to busy clients that retry, and to real resolvers during floods."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from lab.busy import BUSY_ROWS, MOST_SLIPPED, large_name
from lab.comparison import Traffic, flood
from lab.knot import SYSTEM, Install, Knot, Setup
from lab.namespace import own_network
from lab.peers import Named, Nsd
from lab.resolvers import RESOLVERS, Outcome, Resolver
from lab.server import Server
from lab.table import print_table
from lab.traffic import play

# That of the recommended policy.
LIMIT = 50
SECONDS = 5
LOOKUPS = 100
FLOODS: dict[str, Traffic | None] = {
    "no flood, 400 missing names": None,
    "one name": flood(lambda _: "big", rate=2000),
    "missing names": flood(lambda n: f"r{n}", rate=2000),
    "wildcard names": flood(lambda n: f"r{n}.wild", rate=2000),
    "500 names": flood(large_name, rate=2000),
    "500 names, from its /24": flood(large_name, host=lambda n: f"0.{2 + n % 249}", rate=2000),
}


def contenders(installs: Sequence[Install]) -> dict[str, Callable[[], Server]]:
    """Each peer has its own default for slip."""
    with Knot(Setup(signing="nsec3"), SYSTEM) as signer:
        zone = signer.signed_zone()

    def knot(install: Install, module: str, **options: int) -> Callable[[], Server]:
        section = {name.replace("_", "-"): value for name, value in options.items()}
        return lambda: Knot(
            Setup({f"{module}/main": section}, [f"{module}/main"], signing="nsec3"), install
        )

    return {
        **{f"Knot {each.version}": knot(each, "mod-rrl", rate_limit=LIMIT) for each in installs},
        "BIND": lambda: Named({"responses-per-second": LIMIT}, zone),
        "NSD": lambda: Nsd({"rrl-ratelimit": LIMIT}, zone),
        "xrrl": knot(SYSTEM, "mod-xrrl"),
        "xrrl, slip 2": knot(SYSTEM, "mod-xrrl", slip=2),
    }


def report_busy(installs: Sequence[Install]) -> bool:
    """Returns whether xrrl held every row."""
    shares = {}
    with own_network():
        for name, make in contenders(installs).items():
            if "slip" not in name:
                with make() as server:
                    shares[name] = [
                        row.slipped_share(server, own) for own, row in enumerate(BUSY_ROWS, 10)
                    ]
    print_table(
        [["Client that retries: slipped or dropped", *shares]]
        + [
            [row.name, *(f"{column[index]:.0%}" for column in shares.values())]
            for index, row in enumerate(BUSY_ROWS)
        ]
    )
    return max(shares["xrrl"]) <= MOST_SLIPPED


def mixed_name(number: int) -> str:
    """None is in the resolver's cache."""
    return (large_name(number), f"q{number}", f"q{number}.wild", large_name(number))[number % 4]


def during(
    server: Server, make: Callable[[str, int], Resolver], traffic: Traffic | None, own: int
) -> Outcome:
    with make(f"127.{own}.0.1", server.port) as resolver, ThreadPoolExecutor() as pool:
        if traffic is None:
            return resolver.resolve(lambda n: f"q{n}", 400, SECONDS)
        pool.submit(play, server.port, [traffic(own)], SECONDS + 2)
        return resolver.resolve(mixed_name, LOOKUPS, SECONDS)


def report_resolvers(installs: Sequence[Install]) -> None:
    cases = [
        (f"{resolver}, {name}", make, traffic)
        for resolver, make in RESOLVERS.items()
        for name, traffic in FLOODS.items()
    ]
    columns = {}
    for name, make_server in contenders(installs).items():
        with make_server() as server, ThreadPoolExecutor(2) as pool:
            running = [
                pool.submit(during, server, make, traffic, own)
                for own, (_, make, traffic) in enumerate(cases, 10)
            ]
            columns[name] = [
                f"{outcome.resolved:.0%} {outcome.over_tcp:.0%} {outcome.latency_99 * 1000:.0f}"
                for outcome in (each.result() for each in running)
            ]
    print_table(
        [["Resolved, over TCP, 99th percentile in ms", *columns]]
        + [[case[0], *cells] for case, cells in zip(cases, zip(*columns.values()))]
    )
