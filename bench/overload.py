"""The lookups that honest clients resolve while a costly zone is flooded."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

from bench.plots import Plot
from bench.timing import with_stopwatch
from lab.costly_hosts import SIGNER, online_signer
from lab.cpu import server_to_itself
from lab.knot import ONLY, Install, Setup
from lab.namespace import own_network
from lab.overload import BUSY_SCENES, FLOOD_SCENES, FORGED, MODULES, RELAYED, VARIED_SCENES, Scene
from lab.overload import capacity, print_shares, random_names, through_resolver
from lab.powerdns import through_dnsdist
from lab.resolvers import RESOLVERS
from lab.table import print_table

COMPARED = ("no module", "xrrl")
RESOLVERS_FLOODS = {
    "forged, 3 times": FORGED,
    **{f"relayed, {load} times": replace(RELAYED, load=load) for load in (1.3, 3, 5)},
}
SCENES = {"busy": BUSY_SCENES, "floods": FLOOD_SCENES, "varied": VARIED_SCENES}


def print_pairs(title: str, rows: Mapping[str, Sequence[Mapping[str, float]]]) -> None:
    kinds = next(iter(rows.values()))[0]
    print_table(
        [[f"{title}: without; with", *kinds]]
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


def time_refusals(setup: Setup, install: Install) -> tuple[float, float]:
    """The nanoseconds that a drop takes in the hooks, and the share of the worker that is used."""
    rate = 3 * capacity(install, SIGNER)
    with server_to_itself(with_stopwatch(setup, only_drops=True), install) as server:
        with ThreadPoolExecutor() as pool:
            running = pool.submit(random_names(200).run, server.port, 3, rate)
            time.sleep(0.5)
            began, before = time.monotonic(), server.cpu_seconds()
            time.sleep(2)
            used = (server.cpu_seconds() - before) / (time.monotonic() - began)
            running.result()
        watch = server.counters("mod-xrrl-stopwatch")
    return watch["nanoseconds"] / watch["queries"], used


def report_refusal(install: Install, rounds: int) -> None:
    """The plainest drop is that of requests-per-second: one account, and no lookup."""
    plain = online_signer(["mod-xrrl/plain"])
    plain.sections["mod-xrrl/plain"] = ONLY | {"requests-per-second": 1}
    setups = {"requests-per-second": plain, "overload": online_signer()}
    played = [[time_refusals(setup, install) for setup in setups.values()] for _ in range(rounds)]
    rows: list[list[object]] = [
        [f"Knot {install.version}", "ns in the hooks", "in the rounds", "worker used"]
    ]
    for name, own in zip(setups, zip(*played)):
        times, used = zip(*own)
        spread = f"{min(times):.0f} to {max(times):.0f}"
        rows.append([name, f"{median(times):.0f}", spread, f"{median(used):.0%}"])
    print_table(rows)


def report_resolvers(install: Install, seconds: float) -> None:
    with own_network():
        rows = {
            f"{name}, {flood}": [
                through_resolver(name, column, scene, seconds, install) for column in COMPARED
            ]
            for flood, scene in RESOLVERS_FLOODS.items()
            for name in RESOLVERS
        }
    print_pairs(f"Knot {install.version}", rows)


def report_dnsdist(seconds: float) -> None:
    with own_network():
        rows = {
            name: [through_dnsdist(name, blocks, seconds) for blocks in (False, True)]
            for name in RESOLVERS
        }
    print_pairs("dnsdist's dynamic block", rows)


def report(installs: Sequence[Install], rounds: int, plots: Path | None, only: str) -> None:
    seconds = 1 + 2 * min(rounds, 25)
    for install in installs:
        for part, scenes in SCENES.items():
            if only in part:
                report_scenes(scenes, install, seconds)
        if only in "refusal":
            report_refusal(install, rounds)
        if only in "resolvers":
            report_resolvers(install, seconds)
    if only in "dnsdist":
        report_dnsdist(seconds)
    if only in "plot":
        scene, install = Scene(host=SIGNER), installs[0]
        columns = {column: scene.measure(column, seconds, install) for column in MODULES}
        title = f"Lookups resolved during a flood of random names, on Knot {install.version}"
        print_shares(title, columns)
        Plot("overload", title, "{:.1%}").draw(plots, columns)
