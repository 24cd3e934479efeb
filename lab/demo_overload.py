"""Overloads an online signer, with no module, Knot's own limiter and xrrl."""

import subprocess
from dataclasses import replace

from lab.costly_hosts import SIGNER
from lab.knot import BUILD, DEFAULT
from lab.overload import FORGED, MODULES, RELAYED, UNIQUE, capacity, print_shares
from lab.server import end_on_signals

SECONDS = 4
SCENES = {
    "No flood, but busy: 0.9 times": replace(UNIQUE, host=SIGNER, load=0.9),
    "No flood, but too busy: 1.2 times": replace(UNIQUE, host=SIGNER, load=1.2),
    "A flood through 200 resolvers: 3 times": replace(RELAYED, host=SIGNER),
    "A flood forged from 50,000 networks: 3 times": replace(FORGED, host=SIGNER),
}


def main() -> None:
    print(f"With mod-onlinesign, one worker signs {capacity(DEFAULT, SIGNER):,} answers a second.")
    print("The bulk of its load is a multiple of that, in names that are asked once. Resolvers try")
    print("each lookup three times, and this is how many they resolve. On a shared machine, the")
    print("signer's speed can change between two columns.\n", flush=True)
    for title, scene in SCENES.items():
        print_shares(title, {column: scene.measure(column, SECONDS) for column in MODULES})

    with scene.server([]) as knot:
        status = knot.folder / "xrrl.prom"
        knot.setup.sections["mod-xrrl/main"] = {"status-file": status}
        knot.setup.global_modules = ["mod-xrrl/main"]
        knot.reload()
        scene.play(knot, SECONDS)
        print(*(line for line in knot.log().splitlines() if "overload:" in line), sep="\n")
        print(f"\n$ xrrl top --once {status.name}")
        screen = subprocess.check_output([BUILD / "tools/xrrl", "top", "--once", status], text=True)
        print(screen.partition("Limited network")[0], end="")


if __name__ == "__main__":
    end_on_signals()
    main()
