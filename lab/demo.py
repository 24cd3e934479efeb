"""Floods a real knotd without a limiter, with its own and with xrrl, and shows the difference."""

from lab.busy import large_name, quiet_neighbours, retrying
from lab.comparison import flood
from lab.costly import MAIN_FLOODS, cpu_per_query
from lab.knot import Knot, Setup
from lab.server import end_on_signals
from lab.table import print_table
from lab.traffic import Tally, play

SECONDS = 6
WARM_UP = 3
STREAMS = {
    "Flood of one name": flood(lambda _: "big", rate=2000)(10),
    "Flood of 500 names": flood(large_name, rate=4000)(11),
    "Its quiet neighbours": quiet_neighbours(11),
    "Busy honest resolver": retrying(flood(lambda n: f"r{n}", rate=1000))(12),
}
SETUPS = {
    "no module": Setup(),
    "built-in mod-rrl": Setup.with_global({"rate-limit": 50}, "mod-rrl"),
    "mod-xrrl": Setup(global_modules=["mod-xrrl"]),
}


def show_traffic(results: dict[str, list[Tally]]) -> None:
    for index, stream in enumerate(STREAMS):
        rows: list[list[object]] = [[stream.ljust(20), "sent", "answered", "slipped", "bytes out"]]
        for name, tallies in results.items():
            tally = tallies[index]
            amplification = f"{tally.bytes_out / tally.bytes_in:.1f}x"
            rows.append([name, len(tally.queries), tally.full, tally.slipped, amplification])
        print_table(rows)


def main() -> None:
    print("mod-xrrl has no settings, and the built-in its rate-limit, 50. The zone is signed.")
    print(f"Each client sends for {SECONDS} s, of which the last {SECONDS - WARM_UP} count.")
    results: dict[str, list[Tally]] = {}
    costs: list[list[object]] = [["Flood of one name", "server CPU a query"]]
    for name, setup in SETUPS.items():
        setup.signing = "nsec3"
        with Knot(setup) as server:
            version = server.install.version
            print(f"knotd {version} on 127.0.0.1@{server.port}, {name} ...", flush=True)
            results[name] = play(server.port, list(STREAMS.values()), SECONDS, WARM_UP)
            statistics = server.control("stats")
            nanoseconds = cpu_per_query(server, MAIN_FLOODS[0].traffic, 0.3, 2)
            costs.append([name, f"{nanoseconds:,.0f} ns"])
    print()
    show_traffic(results)
    print_table(costs)
    print(f"$ knotc stats\n{statistics}", end="")


if __name__ == "__main__":
    end_on_signals()
    main()
