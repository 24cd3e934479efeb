"""Holds the source's includes to the diagram in doc/contributing.rst."""

import re
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent


def part_of(path: str) -> str:
    return re.split(r"[/.]", path.removeprefix("rrl_core/"))[0]


def depths() -> dict[str, int]:
    manual = (SOURCE / "doc/contributing.rst").read_text()
    lines = manual.partition("diagram. ::\n\n")[2].partition("\n\n")[0].splitlines()
    return {
        part_of(word): depth
        for depth, line in enumerate(lines)
        for word in line.partition("#")[0].split()
    }


def faults() -> list[str]:
    depth, found = depths(), []
    for folder in ("rrl_core", "module", "tools"):
        for file in sorted((SOURCE / folder).rglob("*.[ch]pp")):
            path = str(file.relative_to(SOURCE))
            if (own := part_of(path)) not in depth:
                found.append(f"{path}: {own} is not in the diagram")
                continue
            for included in re.findall(r'^#include "(.*\.hpp)"', file.read_text(), re.M):
                if part_of(included) != own and depth.get(part_of(included), -1) <= depth[own]:
                    found.append(f"{path}: {included} is not below it in the diagram")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
