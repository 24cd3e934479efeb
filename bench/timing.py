"""Times queries inside a knotd that has one processor to itself."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from lab.flood import Flood
from lab.knot import Install, Knot, Setup


def pinned(setup: Setup, install: Install) -> Knot:
    server = Knot(setup, install)
    server.wrapper = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    return server


def with_stopwatch(setup: Setup, only_drops: bool = False) -> Setup:
    """From the first hook to the last of the global modules."""
    start, stop = "mod-xrrl-stopwatch/start", "mod-xrrl-stopwatch/stop"
    return replace(
        setup,
        sections=setup.sections
        | {start: {"stop": "off"}, stop: {"stop": "on", "drops": str(only_drops).lower()}},
        global_modules=[start, *setup.global_modules, stop],
    )


def time_queries(server: Knot, flood: Flood, warm_up: float, seconds: float) -> float:
    """The stopwatch's nanoseconds for each query after the warm-up."""
    with ThreadPoolExecutor() as pool:
        running = pool.submit(flood.run, server.port, warm_up + seconds)
        time.sleep(warm_up)
        before = server.counters("mod-xrrl-stopwatch")
        running.result()
    added = server.counters("mod-xrrl-stopwatch") - before
    return added["nanoseconds"] / added["queries"]
