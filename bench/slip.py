"""What a slip above 1 costs real resolvers whose own address is forged."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from lab.known import HOSTS, resolved, seconds_until_known
from lab.resolvers import RESOLVERS
from lab.table import print_table

SLIPS = (2, 10)
PACES = {"busy": 50, "quiet": 1}


def report(rounds: int) -> None:
    cases: dict[str, tuple[str, int | None, bool]] = {"no module": ("Knot", None, False)}
    cases |= {f"{host}, slip {n}, known": (host, n, True) for host in HOSTS for n in SLIPS}
    cases |= {f"Knot, slip {n}, not yet known": ("Knot", n, False) for n in SLIPS}

    def column(name: str) -> list[str]:
        cells = [f"{resolved(name, *case, seconds=8):.1%}" for case in cases.values()]
        for slip in SLIPS:
            for pace in PACES.values():
                times = [seconds_until_known(name, slip, pace) for _ in range(rounds)]
                cells.append(f"{statistics.median(times):.1f}; {max(times):.1f}")
        return cells

    labels = [f"resolved: {label}" for label in cases]
    labels += [f"seconds until known: slip {n}, {pace}" for n in SLIPS for pace in PACES]
    # They mostly wait, each in its own network.
    with ThreadPoolExecutor(len(RESOLVERS)) as pool:
        columns = pool.map(column, RESOLVERS)
    print_table([["Times are median; longest", *RESOLVERS], *zip(labels, *columns)])
