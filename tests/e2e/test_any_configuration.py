"""However a configuration is written and reached, a victim gets one budget for each section."""

import os
import random
import time

import pytest
from helpers import from_database

from lab.knot import Knot, Setup, section
from lab.query import TXT, query
from lab.traffic import Stream, burst, play
from lab.zone import minimal_zone, text_record

BUDGET = 200_000
ZONES = [f"z{number}.test." for number in range(6)]
MEMBERS = ["member0.test.", "member1.test."]
PROXY = "mod-dnsproxy/hidden"
LARGE = text_record(1000)
# None of these names the bytes or the burst, so each must leave the recommended budget in force.
OPTIONS = {
    "rate-limit": [0, 100, 5000],
    "total-bytes-per-second": ["10M"],
    "responses-per-second": [200],
    "nxdomains-per-second": [1000],
    "errors-per-second": [5],
    "all-per-second": [100_000],
    "requests-per-second": [100_000],
    "address-rate-limit": [50_000],
    "slip": [1, 2],
    "window": [5],
    "table-size": [100_003],
    "retry-credit": [0, 16],
    "ipv6-prefix-length": [48],
    "whitelist": ["192.0.2.0/24"],
    "log-period": [0],
}
OTHERS = ["mod-stats", "mod-cookies", PROXY]
SEEDS = range(int(os.environ.get("XRRL_CONFIGURATIONS", 24)))


class Drawn:
    """The items of knot.conf that name modules or xrrl's options, by their names for knotc."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.sections = {name: self.options() for name in ("default", "a", "b", "own")}
        self.sections["own"].pop("total-bytes-per-second", None)
        self.sections["own"]["override"] = "on"
        has_global = chance.random() < 0.5
        self.global_list = self.beside_others(chance.choice([["mod-xrrl"], ["mod-xrrl/a"]]))
        if not has_global:
            self.global_list = [name for name in self.global_list if "xrrl" not in name]
        choices = [["mod-xrrl"], ["mod-xrrl/a"], ["mod-xrrl/b"], ["mod-xrrl/own"]]
        choices += [[]] * 3 * has_global
        self.lists = {
            owner: self.beside_others(chance.choice(choices))
            for owner in ("template", "group", *chance.sample(ZONES, 2))
        }
        # Only a section that zones use without a global one adds a budget.
        used = {name for names in self.lists.values() for name in names if "xrrl" in name}
        self.budgets = 1 if has_global else len(used)

    def options(self):
        names = self.chance.sample(sorted(OPTIONS), self.chance.randrange(4))
        return {name: self.chance.choice(OPTIONS[name]) for name in names}

    def beside_others(self, own):
        names = own + [name for name in OTHERS if self.chance.random() < 0.4]
        return self.chance.sample(names, len(names))

    def forwards(self, zone):
        owner = "group" if zone in MEMBERS else zone
        return PROXY in self.global_list + (self.lists.get(owner) or self.inherited(owner))

    def inherited(self, owner):
        return [] if owner == "group" else self.lists["template"]

    def changes(self):
        for name, options in self.sections.items():
            for option, value in options.items():
                yield f"mod-xrrl[{name}].{option}", str(value)
        items = {"template": "template[default].module", "group": "template[group].module"}
        for owner, names in self.lists.items():
            yield from ((items.get(owner, f"zone[{owner}].module"), name) for name in names)
        yield from (("template[default].global-module", name) for name in self.global_list)


def setup_for(drawn, hidden):
    """With no draw, it is the same server without any modules."""
    lists = drawn.lists if drawn else {}
    setup = Setup(global_modules=drawn.global_list if drawn else [])
    for name in ("default", "a", "b", "own"):
        setup.sections[f"mod-xrrl/{name}"] = drawn.sections[name] if drawn else {}
    setup.template = {"file": "large.zone", "module": lists.get("template", [])}
    setup.zones = {zone: {"module": lists.get(zone, [])} for zone in ZONES}
    setup.zones["catalog."] = {"file": "catalog.zone", "catalog-role": "interpret"}
    setup.zones["catalog."]["catalog-template"] = ["plain", "group"]
    members = {"file": "{folder}/large.zone", "journal-content": "none"}
    setup.extra = (
        section("remote", {"address": f"127.0.0.1@{hidden.port}"}, key="hidden")
        + section("mod-dnsproxy", {"remote": "hidden", "catch-nxdomain": "on"}, key="hidden")
        + section("template", members, key="plain")
        + section("template", members | {"module": lists.get("group", [])}, key="group")
    )
    catalog = "".join(
        f'm{number}.zones PTR {name}\ngroup.m{number}.zones TXT "group"\n'
        for number, name in enumerate(MEMBERS)
    )
    setup.files = {
        "large.zone": minimal_zone() + "".join(f"n{number} {LARGE}\n" for number in range(100)),
        "catalog.zone": minimal_zone() + 'version TXT "2"\n' + catalog,
    }
    return setup


def reached(stack, way, drawn, hidden):
    server = Knot(setup_for(drawn if way == "start" else None, hidden))
    stack.enter_context(from_database(server) if way == "conf-commit" else server)
    for member in MEMBERS:
        server.wait_for_log(f"[{member}] loaded", 20)
    if way == "reload":
        server.setup = setup_for(drawn, hidden)
        server.reload()
    elif way == "conf-commit":
        server.control("conf-begin")
        for change in drawn.changes():
            server.control("conf-set", *change)
        server.control("conf-commit")
        # A catalog's members take their template's modules only at a reload.
        if drawn.lists["group"] and drawn.budgets != 0:
            server.control("reload")
    return server


@pytest.mark.parametrize("seed", SEEDS)
def test_victim_gets_a_budget_for_each_section_and_honest_clients_resolve(start, stack, seed):
    zones = ZONES + MEMBERS
    hidden = Setup(zones={zone: {"file": "wild.zone"} for zone in zones})
    hidden.files = {"wild.zone": minimal_zone() + f"* {LARGE}\n"}
    drawn = Drawn(seed)
    server = reached(stack, ("start", "reload", "conf-commit")[seed % 3], drawn, start(hidden))

    def asking(number):
        label = f"n{number // 16 % 100}" if number // 8 % 2 else f"r{number}"
        return query(f"{label}.{zones[number % 8]}", TXT)

    began = time.monotonic()
    tally = burst(server.port, map(asking, range(6000 + 3000 * drawn.budgets)), "127.1.0.1")
    seconds = int(time.monotonic() - began)
    gain = sum(
        max(len(reply or b"") - len(asked), 0) for asked, reply in zip(tally.queries, tally.replies)
    )
    assert 2 * BUDGET < gain <= drawn.budgets * BUDGET * (6 + seconds), vars(drawn)

    # One is the victim's neighbour and never uses TCP. The other is the victim.
    quiet = Stream(16, lambda n: asking(16_000 + n), lambda _: "127.1.0.2")
    victim = Stream(64, lambda n: asking(32_000 + n), lambda _: "127.1.0.1", retries=True, tries=9)
    for honest in play(server.port, [quiet, victim][: 1 + (seed % 4 == 0)], 1):
        assert honest.answered_share == 1, vars(drawn)
        for number, reply in enumerate(honest.replies):
            is_missing = honest.over_tcp.get(number, reply)[3] & 15 == 3
            assert is_missing == (number // 8 % 2 == 0 and not drawn.forwards(zones[number % 8]))
