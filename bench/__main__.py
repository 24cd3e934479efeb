import argparse
import sys
from pathlib import Path

from bench import compare, cost, dnsdist, fleet, floods, footprint, honest, instructions, loops
from bench import overload, replay, slip
from lab.knot import NEWER, SYSTEM
from lab.releases import COMMITS

MEASUREMENTS = {
    "instructions": "what a query takes inside knotd and the library, counted by callgrind",
    "floods": "what a flood query costs the server, beside the built-in mod-rrl",
    "loops": "one decision in a loop, beside a mutex and a map",
    "cost": "a query's time inside knotd, and a worker's rate, beside the built-in mod-rrl",
    "footprint": "memory and load time",
    "compare": "floods and honest clients against Knot, BIND, NSD and xrrl",
    "busy": "busy clients that retry, against the same; needs root",
    "resolvers": "four real resolvers, alone and during floods, against the same; needs root",
    "slip": "the same resolvers with a slip above 1; needs root",
    "overload": "what honest clients resolve while costly answers use up a worker; needs root",
    "fleet": "10, 100 and 1,000 members with one Redis",
    "dnsdist": "a query's cost in dnsdist, beside its MaxQPSIPRule",
    "replay": "the speed and memory of xrrl replay",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench/run")
    parser.add_argument(
        "measurement",
        choices=MEASUREMENTS,
        help="; ".join(f"{name}: {text}" for name, text in MEASUREMENTS.items()),
    )
    parser.add_argument(
        "--rounds",
        type=int,
        default=5,
        choices=range(1, 100),
        metavar="1..99",
        help="each figure is a median over rounds (default 5)",
    )
    parser.add_argument(
        "--only",
        default="",
        metavar="TEXT",
        help="for instructions, cost, floods and overload: only the parts with this in their name",
    )
    parser.add_argument("--knot", default="", metavar="VERSION", help="only this Knot, such as 3.4")
    parser.add_argument(
        "--release",
        action="append",
        default=[],
        choices=COMMITS,
        help="for cost: also this release, on the system's Knot; may be repeated",
    )
    parser.add_argument(
        "--plots",
        type=Path,
        metavar="FOLDER",
        help="for compare, busy and overload: also draw the figures there, as SVG",
    )
    arguments = parser.parse_args()
    if arguments.plots is not None and not arguments.plots.is_dir():
        parser.error(f"--plots: {arguments.plots} is not a folder")
    installs = [SYSTEM]
    for suite, install in NEWER.items():
        if (install.build / "module/xrrl.so").exists():
            installs.append(install)
        elif arguments.measurement not in ("loops", "footprint", "fleet", "dnsdist", "replay"):
            print(f"Without the Knot of Debian {suite}; scripts/build-newer-knot {suite} adds it.")
    installs = [install for install in installs if install.version.startswith(arguments.knot)]

    match arguments.measurement:
        case "instructions":
            for install in installs:
                instructions.report_kinds(install, arguments.only)
                instructions.report_floods(install, arguments.only)
                if arguments.only in "overrides":
                    instructions.report_overrides(install)
            instructions.report_library()
        case "floods":
            for install in installs:
                floods.report(install, arguments.rounds, arguments.only)
        case "loops":
            loops.report(arguments.rounds)
        case "cost":
            for install in installs:
                cost.report(install, arguments.rounds, arguments.only, arguments.release)
        case "footprint":
            footprint.report(SYSTEM, arguments.rounds)
        case "compare":
            return 0 if compare.report(installs, arguments.plots) else 1
        case "busy":
            return 0 if honest.report_busy(installs, arguments.plots) else 1
        case "resolvers":
            honest.report_resolvers(installs)
        case "slip":
            slip.report(arguments.rounds)
        case "overload":
            overload.report(installs, arguments.rounds, arguments.plots, arguments.only)
        case "fleet":
            fleet.report()
        case "dnsdist":
            dnsdist.report(arguments.rounds)
        case "replay":
            replay.report(arguments.rounds)
    return 0


sys.exit(main())
