"""The lookups that honest clients resolve while a costly zone is flooded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bench.plots import Plot
from lab.knot import Install
from lab.namespace import own_network
from lab.overload import FLOOD, FLOODS, MODULES, VARIED_SCENES, Scene, print_shares
from lab.overload import through_resolver
from lab.resolvers import RESOLVERS
from lab.table import print_table

COMPARED = ("no module", "xrrl")
LOADS = (1.3, 5)
# The resolver is the loudest network of the relayed flood.
RESOLVERS_FLOODS = {"forged": FLOODS["random names, forged"], "relayed": Scene(networks=200)}


def print_pairs(title: str, rows: Mapping[str, Sequence[Mapping[str, float]]]) -> None:
    kinds = next(iter(rows.values()))[0]
    print_table(
        [[f"{title}: {'; '.join(COMPARED)}", *kinds]]
        + [
            [name, *("; ".join(f"{100 * each[kind]:.1f}" for each in pair) for kind in kinds)]
            for name, pair in rows.items()
        ]
    )


def report_scenes(scenes: Mapping[str, Scene], install: Install, seconds: float) -> None:
    rows = {
        name: [scene.measure(column, seconds, install) for column in COMPARED]
        for name, scene in scenes.items()
    }
    print_pairs(f"Knot {install.version}", rows)


def report_resolvers(install: Install, seconds: float) -> None:
    with own_network():
        rows = {
            f"{name}, {flood}, {load} times": [
                through_resolver(name, column, replace(scene, load=load), seconds, install)
                for column in COMPARED
            ]
            for flood, scene in RESOLVERS_FLOODS.items()
            for name in RESOLVERS
            for load in LOADS
        }
    print_pairs(f"Knot {install.version}", rows)


def report(installs: Sequence[Install], seconds: float, plots: Path | None, only: str) -> None:
    for install in installs:
        if only in "floods":
            scenes = {
                f"{name}, {load} times": replace(scene, load=load)
                for name, scene in FLOODS.items()
                for load in LOADS
            }
            report_scenes(scenes, install, seconds)
        if only in "varied":
            report_scenes(VARIED_SCENES, install, seconds)
        if only in "resolvers":
            report_resolvers(install, seconds)
    if only in "plot":
        scene, install = VARIED_SCENES["200 resolvers"], installs[0]
        columns = {column: scene.measure(column, seconds, install) for column in MODULES}
        title = f"Lookups resolved during a flood of random names, on Knot {install.version}"
        print_shares(title, columns)
        for shares in columns.values():
            del shares[FLOOD]
        Plot("overload", title, "{:.1%}").draw(plots, columns)
