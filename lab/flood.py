"""Floods that are too fast for Python, through bench/flood."""

import functools
import os
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from lab.knot import BUILD
from lab.query import TXT, query


class Counts(NamedTuple):
    # Lookups, however often each was tried.
    sent: int
    answered: int
    # The whole answers. Known only for a flood with a rate.
    full: int


class Flood:
    """Each packet is any of the queries, from any of the sources in 127/8. Each ? at the start
    of a name becomes a random letter. With a rate, `way` may be "retry", which repeats over TCP
    what slips and tries three times for a reply, or "tcp"."""

    def __init__(self, queries: Iterable[bytes], sources: Iterable[str], way: str = "udp") -> None:
        lines = [f"query {wire.hex()}" for wire in queries] + [f"source {at}" for at in sources]
        self.way = way
        self.plan = "\n".join([*lines, f"way {way}"]).encode()

    def run(
        self,
        port: int,
        seconds: float,
        per_second: int | None = None,
        pulses: tuple[float, float] | None = None,
    ) -> Counts:
        """On the last processor. Without a rate, as fast as the server answers. `pulses` are the
        seconds of flood and of pause."""
        command = ["taskset", "-c", max(os.sched_getaffinity(0)), BUILD / "bench/flood", port]
        command += [round(seconds * 1000), *([per_second] if per_second else [])]
        command += [round(length * 1000) for length in pulses or ()]
        output = subprocess.check_output(list(map(str, command)), input=self.plan)
        return Counts(*map(int, output.split()))


@functools.cache
def scattered(networks: int, names: int, small: bool = False) -> Flood:
    """So many /24s ask for so many of the zone's large names, or its small ones."""
    # An odd factor scatters the networks over all of 127/8.
    places = (divmod(number * 40503 % 65536, 256) for number in range(networks))
    return Flood(
        (query(f"s{n}.example") if small else query(f"n{n}.example", TXT) for n in range(names)),
        (f"127.{high}.{low}.9" for high, low in places),
    )
