"""Plays the comparison traffic to each real server."""

from collections.abc import Callable, Sequence

from lab.comparison import LIMIT, ROWS, SMALL_TABLE, XRRL_OPTIONS, Row, play_rows
from lab.knot import SYSTEM, Install, Knot, Options, Setup
from lab.peers import Named, Nsd
from lab.server import Server
from lab.table import print_table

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


def figures_for(make: Contender) -> dict[str, float]:
    figures: dict[str, float] = {}
    for kind in ("plain", "reloading", "small table"):
        with make(kind == "small table") as server:
            if kind != "reloading" or isinstance(server, Knot):
                figures |= play_rows(server, [row for row in ROWS if row.server == kind])
    return figures


def cell(row: Row, figure: float | None) -> str:
    if figure is None:
        return "-"
    return f"{figure:.0%}" if row.honest else f"{figure:.1f}x"


def report(installs: Sequence[Install]) -> bool:
    """Returns whether xrrl held every row."""
    results = {name: figures_for(make) for name, make in contenders(installs).items()}
    for honest, heading in (
        (False, "Flood: full answers, times the limit"),
        (True, "Honest client: answered in full"),
    ):
        print_table(
            [[heading, *results]]
            + [
                [row.name, *(cell(row, figures.get(row.name)) for figures in results.values())]
                for row in ROWS
                if row.honest == honest
            ]
        )
    return all(row.holds(results["xrrl"][row.name]) for row in ROWS)
