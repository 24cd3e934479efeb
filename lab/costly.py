"""Floods whose answers are costly to build, and what they cost a server that limits them."""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from lab.comparison import FLOW_ROWS, LIMIT, ROWS, XRRL_OPTIONS, mixed_case, unused_type
from lab.flood import Flood
from lab.knot import ONLY, Setup
from lab.query import TXT, query, wire_name, with_made_up_tsig
from lab.server import Server
from lab.zone import ORIGIN

VICTIM = "127.10.0.1"
# Far more than a worker remembers.
VARIANTS = 20000
ONLINE = "online"


@dataclass(frozen=True)
class CostlyFlood:
    name: str
    # Both take the query's number.
    make_query: Callable[[int], bytes]
    source: Callable[[int], str] = lambda _: VICTIM
    # As in Setup, or ONLINE for mod-onlinesign.
    signing: str = "nsec3"
    # For xrrl, beside rate-limit.
    limits: Mapping[str, object] = field(default_factory=dict)

    @functools.cached_property
    def traffic(self) -> Flood:
        numbers = range(VARIANTS)
        return Flood(set(map(self.make_query, numbers)), set(map(self.source, numbers)))

    def setup(self, module: str) -> Setup:
        limits: dict[str, object] = {"rate-limit": LIMIT, "slip": 1}
        limits |= {**ONLY, **self.limits} if module == "mod-xrrl" else {}
        setup = Setup.with_global(limits, module)
        if self.signing == ONLINE:
            setup.zones = {ORIGIN: {"module": "mod-onlinesign"}}
        else:
            setup.signing = self.signing
        return setup


def asking(name: str, cookie: bytes = b"") -> Callable[[int], bytes]:
    """The name may have a {} for the query's number."""
    return lambda n: query(f"{name.format(n)}.example", TXT, dnssec=True, cookie=cookie)


BYTES = {"bytes-per-second": XRRL_OPTIONS["bytes-per-second"]}
RANDOM_ONLINE = CostlyFlood("random names, mod-onlinesign", asking("r{}"), signing=ONLINE)
MAIN_FLOODS = [
    CostlyFlood("one signed name", asking("big")),
    CostlyFlood(
        "64 existing names, over bytes-per-second", lambda n: asking("n{}")(n % 64), limits=BYTES
    ),
    CostlyFlood("one name, mod-onlinesign", asking("big"), signing=ONLINE),
    CostlyFlood("random missing names, NSEC3", asking("r{}")),
    CostlyFlood("random wildcard names, NSEC3", asking("r{}.wild")),
    RANDOM_ONLINE,
]

# The comparison's floods that the six above are not.
COMPARISON_FLOODS = [
    CostlyFlood(row.name, stream.make_query, stream.source, limits=BYTES)
    for row in ROWS
    if not row.honest and row.server == "plain" and row not in (FLOW_ROWS[0], *FLOW_ROWS[2:4])
    for stream in [row.traffic[0](10)]
]

DISGUISES: dict[str, Callable[[int], bytes]] = {
    "rotating type": lambda n: query(f"r{n}.example", unused_type(n), dnssec=True),
    "types 1 to 50": lambda n: query(f"r{n}.example", 1 + n % 50, dnssec=True),
    "more labels": lambda n: asking("a." * (n % 20) + "r{}")(n),
    "mixed case": lambda n: query(f"{mixed_case(n)}{n}.eXamPle", TXT, dnssec=True),
    "rotating buffer size": lambda n: query(
        f"r{n}.example", TXT, dnssec=True, payload=512 + n % 999
    ),
    "made-up server cookie": lambda n: asking("r{}", n.to_bytes(24, "big"))(n),
    "made-up TSIG": lambda n: with_made_up_tsig(asking("r{}")(n)),
    "made-up TSIG, rotating key": lambda n: with_made_up_tsig(asking("r{}")(n), wire_name(f"k{n}")),
}
DISGUISED_FLOODS = [
    CostlyFlood(f"{label}, {disguise}", make_query, signing=signing)
    for (label, signing), (disguise, make_query) in itertools.product(
        [("NSEC3", "nsec3"), ("mod-onlinesign", ONLINE)], DISGUISES.items()
    )
]


def cpu_per_query(server: Server, flood: Flood, warm_up: float, seconds: float) -> float:
    """Nanoseconds of the whole process, the kernel's share included. No query may be dropped."""
    flood.run(server.port, warm_up)
    before = server.cpu_seconds()
    answered = flood.run(server.port, seconds).answered
    return (server.cpu_seconds() - before) * 1e9 / answered
