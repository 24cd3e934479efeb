"""The instructions that a query takes, counted by callgrind."""

import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from lab.costly import MAIN_FLOODS
from lab.flood import Flood, scattered
from lab.knot import BUILD, Install, Knot, Setup
from lab.table import print_table

WARM_UP_SECONDS = 5
SECONDS = 3
# Fixed, since it decides how often an account is due for a refill.
RATE = 10_000
# callgrind can use up the worker. xrrl then times every query, and at last refuses some.
RUNS_OF_XRRL = 5
# As in decisions.cpp.
LIBRARY_CALLS = 100_000


class Workload(NamedTuple):
    traffic: Callable[[], Flood]
    # Takes the module's name.
    setup: Callable[[str], Setup]
    rate: int = RATE


class Count(NamedTuple):
    instructions: float
    kept_up: bool
    overloaded: bool


def bare(module: str) -> Setup:
    if module == "mod-xrrl":
        return Setup(global_modules=[module])
    return Setup.with_global({"rate-limit": 1000}, module)


WORKLOADS = {
    "ordinary": Workload(lambda: scattered(2000, 20, small=True), bare),
    # Its accounts are new or due for a refill at any rate, and the full one uses up the worker.
    "spray": Workload(lambda: scattered(65000, 500), bare, RATE // 4),
    "flood of one signed name": Workload(lambda: MAIN_FLOODS[0].traffic, MAIN_FLOODS[0].setup),
    "flood of missing names": Workload(lambda: MAIN_FLOODS[3].traffic, MAIN_FLOODS[3].setup),
}


def callgrind(output: Path, option: str) -> list[str]:
    return ["valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={output}", option]


def total_in(output: Path) -> int:
    return int(re.findall(r"^totals: (\d+)", output.read_text(), re.M)[0])


def in_knot(setup: Setup, traffic: Flood, rate: int, install: Install, output: Path) -> Count:
    """Of the whole process, without the kernel."""
    server = Knot(setup, install)
    server.wrapper, server.patience = callgrind(output, "--instr-atstart=no"), 120
    with server:
        traffic.run(server.port, WARM_UP_SECONDS)
        switch = ["callgrind_control", "--instr=on", str(server.pid)]
        subprocess.run(switch, check=True, capture_output=True)
        sent, answered, _ = traffic.run(server.port, SECONDS, rate)
        subprocess.run([switch[0], "--instr=off", switch[2]], check=True, capture_output=True)
        refused = server.counters()["limited[overload-protection]"]
    return Count(total_in(output) / answered, answered >= 0.99 * sent, refused != 0)


def added(counts: list[Count], alone: Count) -> str:
    usable = [count for count in counts if not count.overloaded]
    if not usable:
        return "overloaded"
    least = min(usable)
    return f"{least.instructions - alone.instructions:+,.0f}{'' if least.kept_up else '*'}"


def in_library(case: str, output: Path) -> float:
    command = callgrind(output, "--toggle-collect=xrrl_decide*")
    command += [str(BUILD / "bench/decisions"), f"--benchmark_filter=^counted_{case}/"]
    subprocess.run(command, check=True, capture_output=True)
    return total_in(output) / LIBRARY_CALLS


def report(install: Install, only: str) -> None:
    rows: list[list[object]] = [
        [f"Knot {install.version}, instructions a query", "no limiter", "built-in", "xrrl"]
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, (traffic, setup, rate) in WORKLOADS.items():
            if only in name:
                unlimited = setup("mod-xrrl")
                unlimited.global_modules = []
                setups = [unlimited, setup("mod-rrl"), *[setup("mod-xrrl")] * RUNS_OF_XRRL]
                alone, built_in, *ours = (
                    in_knot(each, traffic(), rate, install, Path(folder, "counts"))
                    for each in setups
                )
                rows.append(
                    [
                        name,
                        f"{alone.instructions:,.0f}",
                        added([built_in], alone),
                        added(ours, alone),
                    ]
                )
    print_table(rows)
    if any(str(cell).endswith("*") for row in rows for cell in row):
        print("* Under callgrind, the server did not keep up with the queries.\n")


def report_library() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [case.replace("_", " "), f"{in_library(case, Path(folder, 'counts')):.0f}"]
            for case in ("class_and_name", "wire", "signed_wire")
        ]
    print_table([["Library, from", "instructions a call"], *rows])
