"""Plays the comparison traffic to each real server."""

from collections.abc import Callable, Sequence
from pathlib import Path

from bench.plots import Plot
from lab.comparison import LIMIT, ROWS, SECONDS, SMALL_TABLE, WARM_UP, XRRL_OPTIONS, Row, tally_rows
from lab.knot import SYSTEM, Install, Knot, Options, Setup
from lab.peers import Named, Nsd
from lab.server import Server
from lab.table import print_table
from lab.traffic import Tally

PLOT = Plot("victim", "What a forged flood sends its victim, in kB a second", "{:.0f}")
# Takes whether the table is to be small.
Contender = Callable[[bool], Server]


def knot(install: Install, module: str, options: Options) -> Contender:
    def make(small_table: bool) -> Server:
        setup = Setup.with_global(
            {**options, **({"table-size": SMALL_TABLE} if small_table else {})}, module
        )
        setup.signing = "nsec3"
        return Knot(setup, install)

    return make


def contenders(installs: Sequence[Install]) -> dict[str, Contender]:
    with Knot(Setup(signing="nsec3"), SYSTEM) as signer:
        zone = signer.signed_zone()
    named_small = {"max-table-size": SMALL_TABLE}
    nsd_small = {"rrl-size": SMALL_TABLE}
    return {
        **{
            f"Knot {install.version}": knot(install, "mod-rrl", {"rate-limit": LIMIT, "slip": 2})
            for install in installs
        },
        "BIND": lambda small: Named(
            {"responses-per-second": LIMIT, "slip": 2, **(named_small if small else {})}, zone
        ),
        "NSD": lambda small: Nsd(
            {"rrl-ratelimit": LIMIT, "rrl-slip": 2, **(nsd_small if small else {})}, zone
        ),
        "xrrl": knot(SYSTEM, "mod-xrrl", XRRL_OPTIONS),
    }


def tallies_for(make: Contender) -> dict[str, Tally]:
    tallies: dict[str, Tally] = {}
    for kind in ("plain", "reloading", "small table"):
        with make(kind == "small table") as server:
            if kind != "reloading" or isinstance(server, Knot):
                tallies |= tally_rows(server, [row for row in ROWS if row.server == kind])
    return tallies


def cell(row: Row, tally: Tally | None) -> str:
    if tally is None:
        return "n/a"
    return f"{row.figure(tally):.0%}" if row.honest else f"{row.figure(tally):.1f}x"


def kilobytes_to_victim(tallies: dict[str, Tally]) -> dict[str, float]:
    return {
        row.name: tallies[row.name].bytes_out / (SECONDS - WARM_UP) / 1000
        for row in ROWS
        if not row.honest and row.name in tallies
    }


def report(installs: Sequence[Install], plots: Path | None) -> bool:
    """Returns whether xrrl held every row."""
    results = {name: tallies_for(make) for name, make in contenders(installs).items()}
    for honest, heading in (
        (False, "Flood: full answers, times the limit"),
        (True, "Honest client: answered in full"),
    ):
        print_table(
            [[heading, *results]]
            + [
                [row.name, *(cell(row, tallies.get(row.name)) for tallies in results.values())]
                for row in ROWS
                if row.honest == honest
            ]
        )
    PLOT.draw(plots, {name: kilobytes_to_victim(tallies) for name, tallies in results.items()})
    return all(row.holds(row.figure(results["xrrl"][row.name])) for row in ROWS)
