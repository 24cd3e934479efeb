"""Lists the branches of table/ and limiter/ that no test took, in the build that is named.

It reads gcov's JSON. The text form, which gcovr reads, can leave out a file's last template."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

# A file, a line, and the branch's number in that line.
Branch = tuple[Path, int, int]


def count_branches(build: Path) -> Counter[Branch]:
    """Sums over all objects and instances of a template. Exceptions are left out."""
    counts: Counter[Branch] = Counter()
    for data in build.rglob("*.gcda"):
        report = subprocess.check_output(["gcov", "-b", "--stdout", "--json-format", data])
        for source in json.loads(report)["files"]:
            path = (build / source["file"]).resolve()
            if not re.search(r"/rrl_core/(table|limiter)/", str(path)):
                continue
            for line in source["lines"]:
                for number, branch in enumerate(line["branches"]):
                    if not branch["throw"]:
                        counts[path, line["line_number"], number] += branch["count"]
    return counts


if __name__ == "__main__":
    branches = count_branches(Path(sys.argv[1]))
    untaken = sorted(branch for branch, count in branches.items() if count == 0)
    for path, line, number in untaken:
        print(f"{path}:{line}: branch {number} was never taken")
    print(f"{len(branches) - len(untaken)} of {len(branches)} branches were taken.")
    sys.exit(1 if untaken or not branches else 0)
