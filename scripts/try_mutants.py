"""Runs the quick tests against a seeded choice of the mutants, and lists the survivors."""

import argparse
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from core_tests import Command, build_tests, run

REQUIRED = 0.95


def choose(sites: dict[int, str], count: int, seed: int) -> list[int]:
    """Each draws its lot by its text, so that a change elsewhere leaves the choice as it is."""
    seen: Counter[str] = Counter()
    lots = {}
    for number, site in sites.items():
        text = re.sub(r":\d+:", ":", site)
        seen[text] += 1
        lots[number] = random.Random(f"{seed} {text} {seen[text]}").random()
    return sorted(sorted(lots, key=lots.__getitem__)[:count])


def seconds_of(command: Command) -> float:
    began = time.monotonic()
    run(command)
    return time.monotonic() - began


def catcher_of(mutant: int, tests: list[tuple[float, Command]]) -> str:
    """The first test that fails or never ends, or nothing."""
    for seconds, command in tests:
        try:
            subprocess.run(
                command,
                env=os.environ | {"XRRL_MUTANT": str(mutant)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=5 + 5 * seconds,
                check=True,
            )
        except subprocess.CalledProcessError:
            return "a failure"
        except subprocess.TimeoutExpired:
            return "a test that did not end"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/mutants")
    parser.add_argument("folder", type=Path)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    arguments = parser.parse_args()
    sites = dict(enumerate((arguments.folder / "sites").read_text().splitlines(), 1))
    chosen = choose(sites, arguments.count, arguments.seed)
    # These two would triple the time.
    commands = build_tests(arguments.folder / "build", "model_check", "refusals")
    outcomes: Counter[str] = Counter()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        tests = sorted(zip(pool.map(seconds_of, commands), commands))
        for mutant, catcher in zip(chosen, pool.map(lambda each: catcher_of(each, tests), chosen)):
            outcomes[catcher] += 1
            if not catcher:
                print(f"XRRL_MUTANT={mutant} survived: {sites[mutant]}", flush=True)
    caught = len(chosen) - outcomes.pop("", 0)
    ways = ", ".join(f"{count} by {way}" for way, count in outcomes.items())
    print(f"Of {len(sites)} mutants, {len(chosen)} were tried and {caught} caught: {ways}.")
    return 0 if caught >= REQUIRED * len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
