"""The promise of overload protection in knotd, each scene beside the same with no module.

The bounds are those of the manual."""

import pytest

from lab import overload
from lab.costly_hosts import PROXY, SIGNER, STEADY, online_signer
from lab.cpu import server_to_itself
from lab.knot import DEFAULT
from lab.namespace import own_network
from lab.overload import BULK, BUSY_SCENES, FLOOD_SCENES, MISSING, OTHER_ZONE, VARIED_SCENES
from lab.overload import DENIAL, WILDCARD, Scene, capacity, print_shares
from lab.powerdns import through_dnsdist
from lab.resolvers import RESOLVERS

OVERLOAD = "limited[overload-protection]"
COLUMNS = "no module", "xrrl"


def measured(measure):
    columns = {column: measure(column) for column in COLUMNS}
    print_shares("Resolved", columns)
    return columns.values()


def assert_spared(shares, but=(), least=0.99):
    assert {row: share for row, share in shares.items() if share < least and row not in but} == {}


def assert_gets_the_rest(shares, alone, load):
    """Each of three tries costs a drop of up to 5 us, beside an answer's 200. The honest lookups
    that are spared take up to a tenth of the worker."""
    assert shares[BULK] >= (0.9 - load * 3 * 5 / 200) * alone[BULK]


@pytest.mark.parametrize("name", BUSY_SCENES)
def test_busy_server_loses_only_lookups_of_the_kind_that_overloads_it(name):
    scene = BUSY_SCENES[name]
    alone, shares = measured(lambda column: scene.measure(column, 4))
    assert_gets_the_rest(shares, alone, scene.load)
    if scene.load < 1:
        assert_spared(shares)
    assert shares[OTHER_ZONE] >= 0.99 and shares[DENIAL] >= 0.99


@pytest.mark.parametrize("name", [name for name in FLOOD_SCENES if "forged" in name])
def test_all_honest_lookups_resolve_in_a_forged_flood(name):
    scene = FLOOD_SCENES[name]
    _, shares = measured(lambda column: scene.measure(column, 4))
    assert_spared(shares, but=[BULK])


@pytest.mark.parametrize("load", [1.3, 3, 5])
def test_relayed_flood_gets_the_time_that_is_left_and_the_rest_resolve(load):
    alone, shares = measured(lambda column: Scene(load).measure(column, 4))
    assert_gets_the_rest(shares, alone, load)
    assert_spared(shares, [BULK, MISSING, overload.QUIET])


@pytest.mark.long
@pytest.mark.parametrize("name", VARIED_SCENES)
def test_varied_floods_cost_only_their_own_kind(name):
    scene = VARIED_SCENES[name]
    alone, shares = measured(lambda column: scene.measure(column, 4))
    # From a cold start no name is known to be in use.
    unspared = shares.keys() - {OTHER_ZONE} if scene.is_cold else {BULK, MISSING, overload.QUIET}
    least = 0.99 if scene.cpu_percent == 100 and scene.workers == 1 else 0.97
    assert_spared(shares, unspared | ({WILDCARD} if "words" in scene.names else set()), least)
    if scene.host != PROXY:
        assert_gets_the_rest(shares, alone, scene.load)


@pytest.mark.long
@pytest.mark.parametrize("name", RESOLVERS)
@pytest.mark.parametrize(
    "scene, seconds", [(overload.RELAYED, 30), (overload.FORGED, 5)], ids=["relayed", "forged"]
)
def test_real_resolver_resolves_names_in_use(name, scene, seconds):
    with own_network():
        _, shares = measured(lambda at: overload.through_resolver(name, at, scene, seconds))
    assert_spared(shares, [MISSING] if scene.way == "retry" else [])


def test_bursts_that_the_server_can_answer_on_average_are_not_refused():
    scene = Scene(2.5, way="udp", pulses=(0.1, 0.4))
    alone, shares = measured(lambda column: scene.measure(column, 4))
    assert shares[BULK] >= 0.9 * alone[BULK]
    assert shares[OTHER_ZONE] >= 0.99


def test_dnsdists_recipe_keeps_all_zones_up_in_a_forged_flood():
    with own_network():
        shares = through_dnsdist("unbound", True, 4, "udp")
    print_shares("Resolved", {"with the block": shares})
    assert_spared(shares, least=0.96)


def test_dnsdists_recipe_helps_other_zones_in_a_relayed_flood():
    """How much depends on whether the backend keeps up with the flood once that is on TCP."""
    with own_network():
        alone, shares = (through_dnsdist("unbound", blocks, 4) for blocks in (False, True))
    print_shares("Resolved", {"no block": alone, "with the block": shares})
    assert shares[OTHER_ZONE] >= min(alone[OTHER_ZONE] + 0.1, 0.96)


def test_nothing_is_refused_at_half_load_before_a_flood_or_2_seconds_after():
    most, asking = capacity(DEFAULT, STEADY), overload.random_names(1, way="udp")
    with server_to_itself(online_signer(host=STEADY)) as server:
        asking.run(server.port, 2, most // 2)
        assert server.counters()[OVERLOAD] == 0
        asking.run(server.port, 1, 3 * most)
        asking.run(server.port, 2, most // 2)
        refused = server.counters()[OVERLOAD]
        asking.run(server.port, 2, most // 2)
        assert server.counters()[OVERLOAD] == refused > 0


@pytest.mark.parametrize("host, load", [(SIGNER, 5), (PROXY, 2.5)])
def test_it_begins_for_a_real_signer_and_behind_a_fast_backend_on_the_same_processor(host, load):
    """The promise needs a worker that reads every query, and at 5 times a proxy's does not."""
    scene = Scene(load, way="udp", networks=50000, host=host)
    with scene.server(["mod-xrrl"]) as server:
        shares = scene.play(server, 3)
        assert server.counters()[OVERLOAD] > 10000
    assert shares[OTHER_ZONE] >= 0.99


def test_zone_that_is_signed_ahead_is_not_touched():
    setup = online_signer()
    setup.signing, setup.zones["example."] = "nsec3", {}
    with server_to_itself(setup) as server:
        overload.random_names(50000, way="udp").run(server.port, 3)
        counters = server.counters()
    assert counters["passed"] > 30000 and counters[OVERLOAD] == 0
