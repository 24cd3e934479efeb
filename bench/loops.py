"""The Google Benchmark cases, and the ratios between them."""

import json
import subprocess

from lab.knot import BUILD
from lab.table import print_table


def report(rounds: int) -> None:
    output = subprocess.check_output(
        [
            BUILD / "bench/decisions",
            "--benchmark_format=json",
            "--benchmark_filter=-^counted",
            "--benchmark_min_time=0.2",
            f"--benchmark_repetitions={3 * rounds}",
            "--benchmark_enable_random_interleaving",
        ]
    )
    medians: dict[str, float] = {
        case["run_name"].replace("/real_time", ""): case["real_time"]
        for case in json.loads(output)["benchmarks"]
        if case.get("aggregate_name") == "median"
    }
    baseline = medians["baseline_mutex_and_map"]
    rows: list[list[object]] = [["In a loop", "ns a decision", ""]]
    for name, nanoseconds in sorted(medians.items()):
        remark = ""
        if name.endswith("threads:2"):
            remark = f"{medians[name[:-1] + '1'] / nanoseconds:.2f} times one thread's rate"
        elif name.startswith("library"):
            remark = f"{baseline / nanoseconds:.1f} times the baseline's rate"
        rows.append([name, f"{nanoseconds:.1f}", remark])
    print_table(rows)
