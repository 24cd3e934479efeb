"""Random names to an online signer that has one processor."""

from dataclasses import replace

import pytest

from lab import overload
from lab.knot import DEFAULT
from lab.namespace import own_network
from lab.overload import LEAST_ANSWERED, OTHER_ZONE, Scene, online_signer, server_to_itself
from lab.resolvers import RESOLVERS

SCENES = {"20 resolvers": Scene(20), "200 resolvers": Scene(200), **overload.VARIED_SCENES}


def capacity(way="udp"):
    """The lower of two measures, since a shared processor's speed varies by half."""
    with server_to_itself(online_signer([])) as server:
        before = server.cpu_seconds()
        answered = overload.random_names(200, way=way).run(server.port, 1, 3000).answered
        return min(answered / (server.cpu_seconds() - before), overload.capacity(server, way=way))


@pytest.mark.parametrize("name", SCENES)
def test_flood_takes_down_nothing_else(name):
    most = capacity(SCENES[name].way)
    # On a slow machine, refusing the full rate would alone take half of the worker.
    scene = replace(SCENES[name], rate=min(overload.RATE, round(5 * most)))
    protected = list(LEAST_ANSWERED) if DEFAULT.is_newer else OTHER_ZONE
    # The forged networks each ask less than the quiet one.
    protected = protected[: 3 if scene.networks > 200 else None]
    with server_to_itself(online_signer(more_zones=len(scene.zones) - 1)) as server:
        shares, answers = scene.play(server, 4)
    assert {row: shares[row] for row in protected if shares[row] < LEAST_ANSWERED[row]} == {}
    assert answers >= most / 2 * scene.duty


def test_nothing_is_refused_at_60_percent_before_a_flood_or_2_seconds_after():
    rate, asking = round(capacity() * 0.6), overload.random_names(1)
    with server_to_itself(online_signer()) as server:
        asking.run(server.port, 3, rate)
        assert server.counters()["limited[overload-protection]"] == 0
        asking.run(server.port, 1, overload.RATE)
        asking.run(server.port, 2, rate)
        refused = server.counters()["limited[overload-protection]"]
        asking.run(server.port, 3, rate)
        assert server.counters()["limited[overload-protection]"] == refused > 0


def test_zone_that_is_signed_ahead_is_not_touched():
    setup = online_signer()
    setup.signing, setup.zones["example."] = "nsec3", {}
    with server_to_itself(setup) as server:
        overload.random_names(50000).run(server.port, 3)
        counters = server.counters()
    assert counters["passed"] > 30000 and counters["limited[overload-protection]"] == 0


@pytest.mark.skipif(not DEFAULT.is_newer, reason="Knot 3.2 cannot tell real names")
@pytest.mark.parametrize("name", RESOLVERS)
def test_real_names_resolve_through_a_resolver_that_relays_the_flood(name):
    with own_network(), server_to_itself(online_signer()) as server:
        relayed = overload.through_resolver(name, server, "SERVFAIL", 5)
        assert server.counters()["limited[overload-protection]"] > 0
    assert min(relayed.flooded_zone, relayed.other_zone) >= 0.99
