"""Floods of an online signer that has one processor, each beside the same scene with no module."""

from dataclasses import replace

import pytest

from lab import overload
from lab.cpu import server_to_itself
from lab.namespace import own_network
from lab.overload import FLOOD, FLOODS, MISSING, QUIET, Scene, capacity, online_signer
from lab.overload import print_shares
from lab.resolvers import RESOLVERS

SCENES = overload.VARIED_SCENES | {
    f"{name}, {load} times": replace(scene, load=load)
    for name, scene in FLOODS.items()
    for load in (1.3, 5)
}
OVERLOAD = "limited[overload-protection]"


def assert_resolved(measure, scene):
    columns = {column: measure(column) for column in ("no module", "xrrl")}
    print_shares("Resolved", columns)
    shares = columns["xrrl"]
    # Nobody can tell a new name from the flood that its resolver relays.
    unprotected = {FLOOD} if scene.way == "udp" else {FLOOD, MISSING}
    least = {row: 0.9 if row == QUIET else 0.99 for row in shares.keys() - unprotected}
    assert {row: shares[row] for row in least if shares[row] < least[row]} == {}
    return columns


@pytest.mark.parametrize("name", SCENES)
def test_lookups_resolve(name):
    scene = SCENES[name]
    columns = assert_resolved(lambda column: scene.measure(column, 4), scene)
    # A shared processor's speed varies twofold. The unit tests hold the exact share.
    assert columns["xrrl"][FLOOD] >= 0.15 * columns["no module"][FLOOD]


@pytest.mark.parametrize("name", RESOLVERS)
@pytest.mark.parametrize(
    "scene", [Scene(networks=200), FLOODS["random names, forged"]], ids=["relayed", "forged"]
)
def test_real_resolver_resolves(name, scene):
    with own_network():
        assert_resolved(lambda column: overload.through_resolver(name, column, scene, 4), scene)


def test_nothing_is_refused_at_half_load_before_a_flood_or_2_seconds_after():
    rate, asking = capacity() // 2, overload.random_names(1)
    with server_to_itself(online_signer()) as server:
        asking.run(server.port, 3, rate)
        assert server.counters()[OVERLOAD] == 0
        asking.run(server.port, 1, 3 * capacity())
        asking.run(server.port, 2, rate)
        refused = server.counters()[OVERLOAD]
        asking.run(server.port, 3, rate)
        assert server.counters()[OVERLOAD] == refused > 0


def test_zone_that_is_signed_ahead_is_not_touched():
    setup = online_signer()
    setup.signing, setup.zones["example."] = "nsec3", {}
    with server_to_itself(setup) as server:
        overload.random_names(50000).run(server.port, 3)
        counters = server.counters()
    assert counters["passed"] > 30000 and counters[OVERLOAD] == 0
