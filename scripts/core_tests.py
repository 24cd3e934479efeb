"""Builds and runs the quick tests that reach table/ and limiter/, in the build that is named."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

Command = list[str]


def build_tests(build: Path, *left_out: str) -> list[Command]:
    """Each unit test runs from one origin of the clock."""
    tests = json.loads(subprocess.check_output(["meson", "introspect", "--tests", build]))
    commands = [
        test["cmd"] if test["suite"] == ["xrrl:model"] else test["cmd"][:1]
        for test in tests
        # The history of names takes minutes without optimisation, and is part of overload/.
        if test["suite"] != ["xrrl:large"] and test["name"] not in ("name_history", *left_out)
    ]
    targets = [str(Path(command[0]).relative_to(build)) for command in commands]
    subprocess.run(["ninja", "-C", str(build), "--quiet", *targets], check=True)
    return commands


def run(command: Command) -> None:
    result = subprocess.run(command, capture_output=True, text=True, timeout=1800, check=False)
    if result.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{result.stdout[-2000:]}{result.stderr[-2000:]}")


if __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(run, build_tests(Path(sys.argv[1]))))
