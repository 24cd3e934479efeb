"""Servers whose answers are costly to build, each with one processor."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from lab.cpu import server_to_itself
from lab.knot import DEFAULT, Install, Knot, Setup, section
from lab.zone import ORIGIN, OTHER, SECOND_ADDRESS, minimal_zone

# How many names of each kind are in use. Their TTL is a second, so resolvers keep asking.
NAMES = 200
# The zone is signed online.
SIGNER = "signer"
# Each answer takes 200 us in place of that, whatever the machine's speed is just then.
STEADY = "steady"
# mod-dnsproxy forwards all of the zone's queries, to a plain knotd on the same processor.
PROXY = "proxy"
# The zone's own names are cheap, and mod-dnsproxy forwards the missing ones to a steady one.
CATCHER = "catch-nxdomain"


def costly_zones(count: int) -> list[str]:
    return [ORIGIN, *(f"z{number}.test." for number in range(1, count))]


def online_signer(
    modules: Sequence[str] = ("mod-xrrl",), zones: int = 1, names: int = NAMES, host: str = SIGNER
) -> Setup:
    setup = Setup(global_modules=list(modules))
    if "mod-rrl/main" in modules:
        setup.sections["mod-rrl/main"] = {"rate-limit": 50}
    setup.sections["mod-geoip/main"] = {"config-file": "{folder}/geo.conf", "ttl": 1}
    signer = "mod-steady-signer" if host == STEADY else "mod-onlinesign"
    setup.zones = {name: {"module": signer} for name in costly_zones(zones)}
    setup.zones[ORIGIN] = {"file": "used.zone", "module": ["mod-geoip/main", signer]}
    setup.zones |= {OTHER: {"file": "other.zone"}, ".": {"file": "root.zone"}}

    def zone_file(count: int) -> str:
        owners = ["*.wild", *(f"u{number}" for number in range(count))]
        return minimal_zone() + SECOND_ADDRESS + "".join(f"{at} 1 TXT here\n" for at in owners)

    setup.files = {
        "used.zone": zone_file(names),
        "other.zone": zone_file(NAMES),
        "geo.conf": "".join(
            f"g{number}.{ORIGIN}:\n  - net: 0.0.0.0/0\n    TXT: here\n" for number in range(NAMES)
        ),
    }
    return setup


def _forwarding(setup: Setup, host: str, backend: Knot) -> Setup:
    options = {"remote": "backend", "catch-nxdomain": "on" if host == CATCHER else "off"}
    setup.extra = section("remote", {"address": f"127.0.0.1@{backend.port}"}, key="backend")
    setup.extra += section("mod-dnsproxy", options, key="backend")
    if host == CATCHER:
        # The limiters have to see the forwarded response.
        setup.zones[ORIGIN] = {
            "file": "used.zone",
            "module": ["mod-geoip/main", "mod-dnsproxy/backend", *setup.global_modules],
        }
    else:
        setup.global_modules = ["mod-dnsproxy/backend", *setup.global_modules]
        del setup.zones[ORIGIN], setup.zones["."]
    return setup


@contextmanager
def costly_host(host: str, setup: Setup, install: Install = DEFAULT) -> Iterator[Knot]:
    """`setup` is that of an online_signer()."""
    with ExitStack() as stack:
        if host in (PROXY, CATCHER):
            behind = online_signer([], host=STEADY)
            if host == PROXY:
                behind.zones[ORIGIN] = {"file": "used.zone", "module": "mod-geoip/main"}
            backend = stack.enter_context(server_to_itself(behind, install))
            setup = _forwarding(setup, host, backend)
        yield stack.enter_context(server_to_itself(setup, install))
