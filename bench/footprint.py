"""Memory and load time: of the table under traffic, of many zones, and of a long whitelist."""

import statistics
import time

from lab.flood import scattered
from lab.knot import ONLY, Install, Knot, Options, Setup
from lab.table import print_table

ZONES = 10_000
BUCKETS = 393241


def load_zones(install: Install, section: Options, tcp_workers: int) -> tuple[float, int, int]:
    """Seconds until the server has started, resident KiB, and threads."""
    options = {"module": "mod-xrrl/zone"} if section else {}
    server = Knot(
        Setup(
            {"mod-xrrl/zone": section} if section else {},
            ["mod-xrrl"] if "override" in section else [],
            zones={f"z{number}.test.": options for number in range(ZONES)},
            workers=2,
            server={"tcp-workers": tcp_workers},
        ),
        install,
    )
    began = time.monotonic()
    with server:
        return time.monotonic() - began, server.status("RssAnon"), server.status("Threads")


def report_zones(install: Install, rounds: int, name: str, section: Options) -> None:
    # Knot's defaults on two cores.
    sections: list[Options] = [{}, section]
    samples = [
        [load_zones(install, each, tcp_workers=10) for each in sections]
        for _ in range(3 * rounds)
    ]
    without, loaded = (
        [statistics.median(column) for column in zip(*runs)] for runs in zip(*samples)
    )
    print_table(
        [
            [f"Knot {install.version}, {ZONES:,} zones, 12 workers", "no module", name, "added"],
            [
                "seconds to load",
                f"{without[0]:.2f}",
                f"{loaded[0]:.2f}",
                f"{loaded[0] / without[0] - 1:.0%}",
            ],
            [
                "resident KiB",
                without[1],
                loaded[1],
                f"{(loaded[1] - without[1]) / ZONES:.2f} a zone",
            ],
            ["threads", without[2], loaded[2], loaded[2] - without[2]],
        ]
    )


def report_table(install: Install) -> None:
    rows: list[list[object]] = [
        ["Resident KiB under a spray", "no module", "xrrl", "bytes a bucket"]
    ]
    with Knot(Setup(), install) as bare, Knot(
        Setup.with_global(ONLY | {"rate-limit": 20}), install
    ) as xrrl:
        total = 0
        for seconds in (1, 9):
            total += seconds
            for server in (bare, xrrl):
                scattered(65000, 500).run(server.port, seconds)
            sizes = bare.status("RssAnon"), xrrl.status("RssAnon")
            rows.append(
                [
                    f"after {total} s, {xrrl.counters()['passed']:,} queries",
                    *sizes,
                    f"{(sizes[1] - sizes[0]) * 1024 / BUCKETS:.1f}",
                ]
            )
    print_table(rows)


def report_whitelist(install: Install) -> None:
    server = Knot(Setup(), install)
    listing = server.folder / "whitelist"
    listing.write_text(
        "".join(
            f"2001:db8:{n * 7919 % 65536:x}:{n >> 8:x}::/64\n"
            if n % 2
            else f"10.{n * 31 % 256}.{n >> 12}.{n & 254}\n"
            for n in range(1_000_000)
        )
    )
    rows: list[list[object]] = [["whitelist-file of a million lines, in 51 sections", "seconds"]]
    with server:
        server.setup.sections = {
            f"mod-xrrl/s{rate}": {"rate-limit": rate, "whitelist-file": listing}
            for rate in range(1, 52)
        }
        server.setup.global_modules = ["mod-xrrl/s1"]
        began = time.monotonic()
        server.reload()
        reloaded = time.monotonic()
        server.check_config().check_returncode()
        rows.append(["knotc reload", f"{reloaded - began:.2f}"])
        rows.append(["knotc conf-check", f"{time.monotonic() - reloaded:.2f}"])
    print_table(rows)


def report_own_sections(install: Install) -> None:
    zones = 5 * ZONES
    rows: list[list[object]] = [
        [f"{zones:,} zones, 12 workers", "seconds to load", "resident KiB", "of a core when idle"]
    ]
    for name, count in {"no module": 0, "a section each": zones}.items():
        setup = Setup(
            {f"mod-xrrl/s{number}": {"rate-limit": 20 + number} for number in range(count)},
            zones={
                f"z{number}.test.": {"module": f"mod-xrrl/s{number}"} if count else {}
                for number in range(zones)
            },
            workers=2,
            server={"tcp-workers": 10},
        )
        server = Knot(setup, install)
        server.patience, began = 300, time.monotonic()
        with server:
            seconds = time.monotonic() - began
            time.sleep(3)
            before = server.cpu_seconds()
            time.sleep(10)
            idle = (server.cpu_seconds() - before) / 10
            rows.append([name, f"{seconds:.1f}", server.status("RssAnon"), f"{idle:.1%}"])
    print_table(rows)


def report(install: Install, rounds: int) -> None:
    report_table(install)
    report_zones(install, rounds, "sections", ONLY | {"rate-limit": 20})
    report_zones(install, rounds, "overrides", {"rate-limit": 20, "override": "on"})
    report_own_sections(install)
    report_whitelist(install)
