"""Floods that are too fast for Python, through bench/flood."""

import functools
import os
import subprocess
from collections.abc import Iterable, Sequence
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
        pace = [per_second] if per_second else []
        pace += [round(length * 1000) for length in pulses or ()]
        return self._run([port], seconds, pace)[0]

    def run_in_turns(self, ports: Sequence[int], seconds: float) -> list[Counts]:
        """Each server is asked as fast as it answers, for a few milliseconds at a time."""
        return self._run(ports, seconds, [])

    def _run(self, ports: Sequence[int], seconds: float, pace: list[int]) -> list[Counts]:
        command = ["taskset", "-c", max(os.sched_getaffinity(0)), BUILD / "bench/flood", ports[0]]
        command += [round(seconds * 1000), *pace]
        plan = self.plan + "".join(f"\nport {port}" for port in ports[1:]).encode()
        output = subprocess.check_output(list(map(str, command)), input=plan)
        return [Counts(*map(int, line.split())) for line in output.splitlines()]


def scattered_sources(networks: int) -> list[str]:
    # An odd factor scatters the networks over all of 127/8.
    places = (divmod(number * 40503 % 65536, 256) for number in range(networks))
    return [f"127.{high}.{low}.9" for high, low in places]


@functools.cache
def scattered(networks: int, names: int, small: bool = False) -> Flood:
    """So many /24s ask for so many of the zone's large names, or its small ones."""
    return Flood(
        (query(f"s{n}.example") if small else query(f"n{n}.example", TXT) for n in range(names)),
        scattered_sources(networks),
    )
