"""The instructions that a query takes, counted by callgrind."""

import itertools
import random
import re
import select
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from lab import query as q
from lab.costly import MAIN_FLOODS
from lab.knot import BUILD, Install, Knot, Options, Setup
from lab.query import query
from lab.table import print_table
from lab.traffic import Client
from lab.zone import ORIGIN, full_zone

# Each of 2,000 networks asks nine times, so the count takes in the advances that they draw.
QUERIES = 18_000
FLOOD_QUERIES = 3600
# No network asks for this many names.
NAMES = 1000
# As in decisions.cpp.
LIBRARY_CALLS = 100_000

# Each takes the number of the client's query, so that no network repeats a question.
KINDS: dict[str, Callable[[int], bytes]] = {
    "answer": lambda n: query(f"a{n % NAMES}.example"),
    "answer, with a client cookie": lambda n: query(f"b{n % NAMES}.example", cookie=bytes(8)),
    "no such type": lambda n: query(f"a{n % NAMES}.example", q.MX),
    "no such type, signed": lambda n: query(f"b{n % NAMES}.example", q.MX, dnssec=True),
    "missing name": lambda n: query(f"r{n}.example"),
    "missing name, signed": lambda n: query(f"t{n}.example", dnssec=True),
    "referral": lambda n: query(f"r{n}.child.example"),
    "wildcard": lambda n: query(f"r{n}.wildempty.example"),
    "not our zone": lambda n: query(f"r{n}.example.net"),
}
MIX = "the mix"


def ipv4(number: int) -> str:
    return f"127.{1 + number % 250}.{number // 250 * 16}.9"


def ipv6(number: int) -> str:
    return f"proxy:2001:{0xDB8 + number % 250:x}:{number:x}::9"


# The address of each network, and how many there are.
CLIENTS = {
    "2,000 IPv4": (ipv4, 2000),
    "40 IPv4": (ipv4, 40),
    "2,000 IPv6": (ipv6, 2000),
    "40 IPv6": (ipv6, 40),
}

Traffic = Iterable[tuple[bytes, str]]


def with_many_names(setup: Setup) -> Setup:
    """Gives the zone the names that KINDS ask for, and signs it."""
    names = "".join(f"{label}{n} A 192.0.2.1\n" for label in "ab" for n in range(NAMES))
    setup.signing, setup.files = "nsec", {"many.zone": full_zone() + names}
    setup.zones = {**setup.zones, ORIGIN: {**setup.zones.get(ORIGIN, {}), "file": "many.zone"}}
    return setup


def callgrind(output: Path, option: str) -> list[str]:
    return ["valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={output}", option]


def total_in(output: Path) -> int:
    return int(re.findall(r"^totals: (\d+)", output.read_text(), re.M)[0])


def ask_in_lock_step(server: Knot, traffic: Traffic) -> int:
    """Each query waits for the reply to the last, so that none is lost. Returns their number."""
    client, count = Client(server.port), 0
    try:
        for count, (wire, source) in enumerate(traffic, 1):
            client.send(wire, count, source)
            if not select.select([client], [], [], 10)[0] or len(list(client.receive())) != 1:
                raise TimeoutError("a query was not answered")
    finally:
        client.close()
    return count


def count_in_knot(
    setup: Setup, install: Install, warm_up: Traffic, cases: Mapping[str, Traffic]
) -> dict[str, float]:
    """The instructions of the whole process for each query, without the kernel's."""
    server, counts = Knot(setup, install), {}
    output = server.folder / "counts"
    preload = ["env", f"LD_PRELOAD={BUILD}/bench/steady_clock.so"]
    server.wrapper, server.patience = preload + callgrind(output, "--instr-atstart=no"), 120

    def control(*command: str) -> None:
        subprocess.run(["vgdb", f"--pid={server.pid}", *command], check=True, capture_output=True)

    with server:
        ask_in_lock_step(server, warm_up)
        control("instrumentation", "on")
        control("dump")
        for dump, (name, traffic) in enumerate(cases.items(), 2):
            queries = ask_in_lock_step(server, traffic)
            control("dump")
            counts[name] = total_in(Path(f"{output}.{dump}")) / queries
    return counts


def count_kinds(setup: Setup, install: Install, clients: str, each: bool) -> dict[str, float]:
    """The mix, and with `each` also its kinds one by one."""
    address, networks = CLIENTS[clients]
    chance = random.Random(1)
    asked: Counter[tuple[str, int]] = Counter()

    def asking(kinds: list[str], count: int) -> Iterator[tuple[bytes, str]]:
        for kind in itertools.islice(itertools.cycle(kinds), count):
            network = chance.randrange(networks)
            asked[kind, network] += 1
            yield KINDS[kind](asked[kind, network]), address(network)

    setup.server = {"proxy-allowlist": "127.0.0.1"} if address is ipv6 else {}
    cases = {MIX: asking([*KINDS], QUERIES)}
    cases |= {kind: asking([kind], QUERIES) for kind in KINDS if each}
    return count_in_knot(with_many_names(setup), install, asking([*KINDS], 2 * QUERIES), cases)


def limiters(install: Install) -> dict[str, Setup]:
    """The built-in's limits are too high for any of this traffic, as xrrl's are."""
    built_in: dict[str, object] = {"rate-limit": 1000}
    if install.is_newer:
        built_in |= {"instant-limit": 2500, "time-rate-limit": 0}
    return {
        "no limiter": Setup(),
        "built-in": Setup.with_global(built_in, "mod-rrl"),
        "xrrl": Setup(global_modules=["mod-xrrl"]),
    }


def report_overrides(install: Install) -> None:
    """Both servers have the zones, since Knot's own search of them takes longer too."""
    names = [ORIGIN, *(f"z{number}.test." for number in range(1, 10_000))]
    counts = []
    for modules in ([], ["mod-xrrl/own"]):
        zones: dict[str, Options] = {name: {"module": modules} for name in names}
        setup = Setup({"mod-xrrl/own": {"override": "on"}}, ["mod-xrrl"], zones)
        counts.append(count_kinds(setup, install, next(iter(CLIENTS)), False)[MIX])
    title = f"Knot {install.version}, 10,000 zones"
    print_table([[title, "added by overrides"], [MIX, f"{counts[1] - counts[0]:,.0f}"]])


def report_kinds(install: Install, only: str) -> None:
    by_kind = only == "kinds"
    for clients in [next(iter(CLIENTS))] if by_kind else [name for name in CLIENTS if only in name]:
        setups = limiters(install)
        alone, *others = (
            count_kinds(setup, install, clients, by_kind) for setup in setups.values()
        )
        rows = [[kind, *(f"{each[kind] - alone[kind]:,.0f}" for each in others)] for kind in alone]
        title = f"Knot {install.version}, {clients}, added"
        print_table([[title, *list(setups)[1:]], *rows])


def report_floods(install: Install, only: str) -> None:
    title = f"Knot {install.version}, flood"
    rows: list[list[object]] = [[title, "no limiter", "built-in", "xrrl"]]
    for flood in (MAIN_FLOODS[0], MAIN_FLOODS[3]):
        if only in f"flood of {flood.name}":
            unlimited = flood.setup("mod-xrrl")
            unlimited.global_modules = []
            traffic = [(flood.make_query(n), flood.source(n)) for n in range(2 * FLOOD_QUERIES)]
            warm_up, counted = traffic[:FLOOD_QUERIES], {"": traffic[FLOOD_QUERIES:]}
            alone, *limiters = (
                count_in_knot(setup, install, warm_up, counted)[""]
                for setup in (unlimited, flood.setup("mod-rrl"), flood.setup("mod-xrrl"))
            )
            rows.append([flood.name, f"{alone:,.0f}", *(f"{n - alone:+,.0f}" for n in limiters)])
    if rows[1:]:
        print_table(rows)


def in_library(case: str, output: Path) -> float:
    command = callgrind(output, "--toggle-collect=xrrl_decide*")
    command += [str(BUILD / "bench/decisions"), f"--benchmark_filter=^counted_{case}/"]
    subprocess.run(command, check=True, capture_output=True)
    return total_in(output) / LIBRARY_CALLS


def report_library() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [case.replace("_", " "), f"{in_library(case, Path(folder, 'counts')):.0f}"]
            for case in ("class_and_name", "wire", "signed_wire")
        ]
    print_table([["Library, from", "instructions a call"], *rows])
