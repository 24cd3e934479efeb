"""The speed of xrrl replay, and its memory as the capture grows."""

import json
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from lab import pcap
from lab.knot import BUILD
from lab.query import TXT, query
from lab.table import print_table

# Over 5 s, or replay would sort the copies into each other.
EXCHANGES = 300_000
PER_SECOND = 50_000


def traffic() -> Iterator[pcap.Timed]:
    """Half ordinary, from 2,000 networks; half a flood of ever new names to 50 victims."""
    chance = random.Random(1)
    for number in range(EXCHANGES):
        if number % 2:
            network, name, size = chance.randrange(2000), f"n{chance.randrange(20)}", 30
        else:
            network, name, size = 2000 + chance.randrange(50), f"r{number}", 500
        yield from pcap.exchange(
            number / PER_SECOND,
            f"10.{network % 251}.{network // 251}.1",
            query(f"{name}.example", TXT),
            size,
        )


def run(capture: Path) -> tuple[int, float, int]:
    """Packets, seconds and peak KiB."""
    began = time.monotonic()
    # GNU time, because a child of this large process would inherit its peak.
    result = subprocess.run(
        ["/usr/bin/time", "-f", "%M", BUILD / "tools/xrrl", "replay", "--json", capture],
        capture_output=True,
        check=True,
    )
    seconds = time.monotonic() - began
    report = json.loads(result.stdout)
    if not 0 < report["slipped"] < report["responses"] == report["packets"] // 2:
        raise RuntimeError("the capture was not read as it was meant")
    return report["packets"], seconds, int(result.stderr.split()[-1])


def report(rounds: int) -> None:
    content = pcap.pcap(traffic())
    rows: list[list[object]] = [["xrrl replay, packets", "a second", "peak KiB"]]
    with tempfile.TemporaryDirectory(prefix="xrrl-") as folder:
        for copies in (2, 20):
            capture = Path(folder, "capture.pcap")
            with open(capture, "wb") as file:
                file.writelines([content] + [content[24:]] * (copies - 1))
            packets, seconds, peaks = zip(*(run(capture) for _ in range(rounds)))
            rows.append(
                [f"{packets[0]:,}", f"{packets[0] / statistics.median(seconds):,.0f}", max(peaks)]
            )
    print_table(rows)
