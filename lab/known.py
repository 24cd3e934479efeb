"""Real resolvers under a flood that is forged in their own address, with a slip above 1."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

from lab.dnsdist import Dnsdist, limiting
from lab.flood import Flood
from lab.knot import Knot, Setup
from lab.namespace import own_network
from lab.query import TXT, query
from lab.relay import Relay
from lab.resolvers import Lookups, Resolver, recursive_query, resolving
from lab.traffic import Client
from lab.zone import LARGE_NAMES, ORIGIN, OTHER

HOSTS = ("Knot", "dnsdist")
ADDRESS = "127.10.0.1"
# Ten times the recommended bytes.
FLOOD_RATE = 4000
LONGEST_WAIT = 40


@contextmanager
def _flooded(
    name: str, host: str, slip: int | None, known: bool
) -> Iterator[tuple[Resolver, Relay]]:
    """Without a slip there is no limiter. The resolver is 30 ms away."""
    options = {"recommended": "on", "slip": slip}
    setup = Setup.with_global(options) if slip and host == "Knot" else Setup()
    setup.zones |= {OTHER: {}, ".": {"file": "root.zone"}}
    flood = Flood((query(f"n{n}.{ORIGIN}", TXT) for n in range(LARGE_NAMES)), [ADDRESS])
    with own_network(), ExitStack() as stack:
        server: Knot | Dnsdist = stack.enter_context(Knot(setup))
        if host == "dnsdist":
            server = stack.enter_context(Dnsdist(server, limiting(options) if slip else ""))
        resolver, relay = stack.enter_context(resolving(name, server, ADDRESS, 0.03))
        if known:
            # This answer is too large for UDP.
            resolver.resolve([Lookups(lambda _: f"huge.{ORIGIN}", 10)], 0.1)
        pool, ending = stack.enter_context(ThreadPoolExecutor()), threading.Event()

        def keep_flooding() -> None:
            for _ in range(2 * LONGEST_WAIT):
                if not ending.is_set():
                    flood.run(server.port, 1, FLOOD_RATE)

        pool.submit(keep_flooding)
        stack.callback(ending.set)
        time.sleep(1)
        yield resolver, relay


def seconds_until_known(name: str, slip: int, per_second: int) -> float:
    """Until the resolver's first query over TCP, and about LONGEST_WAIT if there is none."""
    with _flooded(name, "Knot", slip, known=False) as (resolver, relay):
        client, start = Client(resolver.port), time.monotonic()
        with closing(client):
            for tick in range(LONGEST_WAIT * 100):
                if relay.queries()[1] != 0:
                    break
                if tick % (100 // per_second) == 0:
                    client.send(recursive_query(f"q{tick}.wild.{ORIGIN}"), tick, "127.0.0.1")
                time.sleep(0.01)
        return time.monotonic() - start


def resolved(name: str, host: str, slip: int | None, known: bool, seconds: float = 4) -> float:
    """The share of 50 lookups a second for large answers."""
    with _flooded(name, host, slip, known) as (resolver, _):
        return resolver.resolve([Lookups(lambda n: f"q{n}.wild.{ORIGIN}", 50)], seconds)[0].resolved
