"""Fleets of 10, 100 and 1,000 real limiters in one process, against a real Redis."""

import resource
import statistics
import subprocess

from lab.knot import BUILD
from lab.store import Store
from lab.table import print_table

SECONDS = 30
SETTLED = 15
# Members, the networks that each of them shares, and how many of those are flooded.
CASES = [(10, 1, 1), (100, 1, 1), (1000, 1, 1), (100, 128, 1), (1000, 20, 1)]
CASES += [(6, networks, networks) for networks in (100, 200, 1000)]


def measure(members: int, networks: int, flooded: int) -> list[object]:
    with Store() as store:
        command = [BUILD / "bench/fleet", store.url, members, networks, flooded, SECONDS]
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as fleet:
            assert fleet.stdout is not None
            drawn, moments = [], []
            for line in fleet.stdout:
                drawn.append(float(line))
                moments.append(store.statistics())
        if fleet.returncode != 0:
            raise RuntimeError("bench/fleet failed")

    def per_second(*fields: str) -> float:
        return sum(moments[-1][field] - moments[SETTLED - 1][field] for field in fields) / (
            SECONDS - SETTLED
        )

    # The second from which on the average is within the bound of an even flood.
    converged = next(
        (start for start in range(SECONDS) if statistics.mean(drawn[start:]) <= 1.25), "never"
    )
    return [
        f"{members:,} x {networks:,}" + (", all flooded" if flooded > 1 else ""),
        f"{statistics.mean(drawn[SETTLED:]):.2f}",
        converged,
        f"{per_second('used_cpu_sys', 'used_cpu_user'):.1%}",
        f"{per_second('total_net_input_bytes', 'total_net_output_bytes') / members / 1000:.1f}",
        moments[-1]["keys"],
    ]


def report() -> None:
    # Each member has two descriptors.
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    heading = ["budgets", "s to converge", "store's CPU", "kB/s a member", "keys"]
    print_table([["Members x networks", *heading], *(measure(*case) for case in CASES)])
