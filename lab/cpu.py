"""Gives a server a processor of its own or a part of one, and notices when the machine stalls."""

import multiprocessing
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lab.knot import DEFAULT, Install, Knot, Setup
from lab.query import query
from lab.traffic import burst

FIRST_PROCESSOR = min(os.sched_getaffinity(0))


def _threads(server: Knot) -> dict[int, int]:
    """The nanoseconds that each has run."""
    tasks = Path(f"/proc/{server.pid}/task").glob("*/schedstat")
    return {int(task.parent.name): int(task.read_text().split()[0]) for task in tasks}


@contextmanager
def server_to_itself(setup: Setup, install: Install = DEFAULT) -> Iterator[Knot]:
    """It gets the first processor, and all else that is started meanwhile the others."""
    allowed = os.sched_getaffinity(0)
    server = Knot(setup, install)
    server.wrapper = ["taskset", "-c", str(FIRST_PROCESSOR)]
    try:
        os.sched_setaffinity(0, allowed - {FIRST_PROCESSOR} or allowed)
        with server:
            # Knot pins its workers to processors of its own choice.
            burst(server.port, [query("marker.invalid")], ordered=False)
            for thread in _threads(server):
                os.sched_setaffinity(thread, {FIRST_PROCESSOR})
            yield server
    finally:
        os.sched_setaffinity(0, allowed)


def limit_worker(server: Knot, percent: int) -> None:
    """Stops the one UDP worker once it has had its share of each 100 ms, as a container's quota
    does. Needs root."""
    before = _threads(server)
    burst(server.port, [query("marker.invalid")] * 200, "127.254.0.1")
    after = _threads(server)
    worker = max(before, key=lambda thread: after.get(thread, 0) - before[thread])
    os.sched_setaffinity(worker, range(os.cpu_count() or 1))
    times = ["-T", f"{percent}000000", "-D", "100000000", "-P", "100000000"]
    subprocess.run(["chrt", "-d", *times, "-p", "0", str(worker)], check=True)


def _watch(processor: int, longest: Any, parent: int) -> None:
    os.sched_setaffinity(0, {processor})
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    end = time.monotonic() + 3600
    while (before := time.monotonic()) < end and os.getppid() == parent:
        time.sleep(0.01)
        longest.value = max(longest.value, time.monotonic() - before - 0.01)


@contextmanager
def watching_for_stalls() -> Iterator[Callable[[], float]]:
    """Gives the longest time, in seconds, for which a processor was taken from the whole machine.
    The watchers have real-time priority, so no load delays them. Needs root."""
    longest = multiprocessing.Value("d", lock=False)
    watchers = [
        multiprocessing.Process(target=_watch, args=(processor, longest, os.getpid()))
        for processor in os.sched_getaffinity(0)
    ]
    for watcher in watchers:
        watcher.start()
    try:
        yield lambda: float(getattr(longest, "value"))
    finally:
        for watcher in watchers:
            watcher.kill()
            watcher.join()
