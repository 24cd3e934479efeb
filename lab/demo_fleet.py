"""Floods three real knotd at once, without and with a shared budget."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from lab.fleet import BUDGET, RATE, budgets, spread_over
from lab.knot import BUILD, Knot, Setup
from lab.server import end_on_signals, wait_until
from lab.store import Store
from lab.table import print_table
from lab.traffic import play

SECONDS = 10
WARM_UP = 4


def main() -> None:
    print(f"Three knotd with bytes-per-second: {BUDGET} get {RATE} forged queries a second in all.")
    rows: list[list[object]] = [["To the victim", "answered", "slipped", "budgets"]]
    with Store() as store, ThreadPoolExecutor() as pool:
        cases: dict[str, dict[str, object]] = {"each alone": {}, "with fleet": {"fleet": store.url}}
        for name, shared in cases.items():
            print(f"{name}, for {SECONDS} s ...", flush=True)
            with ExitStack() as stack:
                setup = Setup.with_global({"bytes-per-second": BUDGET, **shared})
                servers = [stack.enter_context(Knot(setup)) for _ in range(3)]
                flood = pool.submit(play, 0, [spread_over(servers)], SECONDS, WARM_UP)
                if shared:
                    wait_until(lambda: store.statistics()["keys"] > 8, SECONDS, "figures")
                    print(f"\n$ xrrl fleet {store.url}", flush=True)
                    subprocess.run([BUILD / "tools/xrrl", "fleet", store.url], check=True)
                tally = flood.result()[0]
            rows.append(
                [name, tally.full, tally.slipped, f"{budgets(tally, SECONDS - WARM_UP):.1f}"]
            )
    print()
    print_table(rows)


if __name__ == "__main__":
    end_on_signals()
    main()
