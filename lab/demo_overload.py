"""Floods an online signer with random names, with no module, Knot's own limiter and xrrl."""

import subprocess

from lab.knot import BUILD
from lab.overload import FLOODS, MODULES, VARIED_SCENES, capacity, print_shares
from lab.server import end_on_signals

SECONDS = 4
SCENES = {
    "Relayed by 200 resolvers": VARIED_SCENES["200 resolvers"],
    "Forged from 50,000 networks": FLOODS["random names, forged"],
}


def main() -> None:
    print(f"One worker can sign {capacity():,} answers a second with mod-onlinesign.")
    print("It gets three times as many random names. Five honest resolvers try each of their")
    print("lookups three times, and this is how many they resolve:\n", flush=True)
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
