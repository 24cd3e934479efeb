"""Floods an online signer with random names, behind Knot's own limiter and behind xrrl."""

import subprocess

from lab.knot import BUILD, DEFAULT
from lab.overload import RATE, Scene, compare, online_signer, server_to_itself
from lab.server import end_on_signals

SECONDS = 5


def main() -> None:
    print(f"200 resolvers relay {RATE:,} random names a second to a zone with mod-onlinesign.")
    print(f"Each limiter is flooded for {SECONDS} s ...\n", flush=True)
    scene = Scene(200)
    compare(DEFAULT, {"built-in": ("mod-rrl/main", scene), "xrrl": ("mod-xrrl", scene)}, SECONDS)
    if not DEFAULT.is_newer:
        print("This Knot cannot tell a missing name before the lookup, so only other zones and")
        print("quiet networks are protected. From Knot 3.3.5 on, real names are too.\n")

    with server_to_itself(online_signer([])) as knot:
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
