"""Floods a real knotd without a limiter, with its own and with xrrl, and shows the difference."""

import signal
import sys

from lab.comparison import EXISTING_NAMES, LIMIT, ONE_NAME, XRRL_OPTIONS
from lab.knot import Knot, Setup
from lab.query import query
from lab.table import print_table
from lab.traffic import Stream, Tally, play

SECONDS = 6
WARM_UP = 2.5
STREAMS = {
    "Flood of one name": ONE_NAME(10),
    "Flood of 500 names in turn": EXISTING_NAMES(11),
    "Honest client": Stream(10, lambda _: query("www.example"), lambda _: "127.12.0.1"),
}
SETUPS = {
    "no module": Setup(),
    "built-in mod-rrl": Setup.with_global({"rate-limit": LIMIT, "slip": 2}, "mod-rrl"),
    "mod-xrrl": Setup.with_global(XRRL_OPTIONS),
}


def main() -> None:
    print("mod-xrrl:", ", ".join(f"{name} {value}" for name, value in XRRL_OPTIONS.items()))
    print(
        f"Each flood is 500 queries a second from one network, for {SECONDS} s; "
        f"the last {SECONDS - WARM_UP} s count."
    )
    results: dict[str, list[Tally]] = {}
    for name, setup in SETUPS.items():
        with Knot(setup) as server:
            print(
                f"knotd {server.install.version} on 127.0.0.1@{server.port}, {name} ...", flush=True
            )
            results[name] = play(server.port, list(STREAMS.values()), SECONDS, WARM_UP)
            statistics = server.control("stats")
    print()
    for index, stream in enumerate(STREAMS):
        rows: list[list[object]] = [
            [stream.ljust(26), "sent", "answered", "slipped", "dropped", "amplification"]
        ]
        for name, tallies in results.items():
            tally = tallies[index]
            rows.append(
                [
                    name,
                    len(tally.queries),
                    *tally.counts,
                    f"{tally.bytes_out / tally.bytes_in:.1f}x",
                ]
            )
        print_table(rows)
    print(f"$ knotc stats\n{statistics}", end="")


if __name__ == "__main__":
    # As exceptions, so that the server is stopped and its folder removed.
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    main()
