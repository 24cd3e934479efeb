"""What else a flood of random names takes down, and what resolvers make of the refusals."""

from collections.abc import Sequence
from pathlib import Path

from bench.plots import Plot
from lab import overload
from lab.knot import Install
from lab.namespace import own_network
from lab.overload import VARIED_SCENES, Scene, online_signer, server_to_itself
from lab.relay import REPLIES
from lab.resolvers import RESOLVERS
from lab.table import print_table


def report_resolvers(install: Install, seconds: float) -> None:
    rows: list[list[object]] = [["Real names resolved; queries a lookup", *REPLIES]]
    with own_network():
        for name in RESOLVERS:
            rows.append([name])
            for reply in REPLIES:
                with server_to_itself(online_signer(), install) as server:
                    outcome = overload.through_resolver(name, server, reply, seconds)
                flooded, other, queries = outcome
                rows[-1].append(f"{min(flooded, other):.1%}; {queries:.1f}")
    print_table(rows)


def report(installs: Sequence[Install], seconds: float, plots: Path | None) -> None:
    cases = {
        f"{label}, {networks} resolvers": (module, Scene(networks))
        for label, module in (("built-in", "mod-rrl/main"), ("xrrl", "mod-xrrl"))
        for networks in (20, 200)
    }
    probes = [overload.compare(install, cases, seconds) for install in installs]
    newer = [each for each in zip(installs, probes) if each[0].is_newer]
    for install, answered in newer[:1]:
        title = f"Answered during a flood of random names, on Knot {install.version}"
        Plot("overload", title, "{:.1%}").draw(plots, answered)
        varied = {name: ("mod-xrrl", scene) for name, scene in VARIED_SCENES.items()}
        overload.compare(install, varied, seconds)
        report_resolvers(install, seconds)
