"""Four workers under a mixed flood, while everything that can be reconfigured is."""

import argparse
import itertools
import json
import random
import re
import select
import socket
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dns.message
import dns.query

from lab import query as q
from lab.flood import scattered
from lab.knot import Knot, Setup
from lab.query import query
from lab.server import wait_until
from lab.store import Store
from lab.traffic import Client, Stream, play

ROUND_SECONDS = 5
# None of the floods comes from this /16.
HONEST = "127.254.0.1"
WHITELISTED = "127.253.0.0/16"
# The spray overflows such a table, so quiet clients share accounts with the floods.
TOO_SMALL = 1009
chance = random.Random(1)


def malformed(_):
    wire = bytearray(query("x.wild.example", q.TXT, cookie=b"12345678"))
    for _ in range(chance.randrange(1, 5)):
        wire[chance.randrange(2, len(wire))] = chance.randrange(256)
    return bytes(wire[: chance.randrange(12, 2 * len(wire))])


def floods(rate):
    names = [
        "big.example",
        "r{}.example",
        "r{}.wild.example",
        "r{}.wildempty.example",
        "r{}.child.example",
        "r{}.moved.example",
        "ns.z{}.test",
        "r{}.invalid",
    ]

    def mixed(n):
        return query(names[n % 8].format(n % 23), (q.A, q.TXT, q.ANY)[n % 3], dnssec=n % 5 > 1)

    return [
        # Over every limit, however gentle the others are.
        Stream(300, lambda _: query("big.example", q.TXT), lambda _: "127.211.0.1", ports=4),
        Stream(rate, mixed, lambda n: f"127.1.{n % 3}.1", ports=16),
        Stream(rate, mixed, lambda n: f"127.{2 + n % 200}.{chance.randrange(256)}.1", ports=16),
        Stream(rate // 2, malformed, lambda n: f"127.210.{n % 256}.1", ports=4),
    ]


class Operator:
    """Each change ends in a reload, unless it needs none."""

    def __init__(self, server, store):
        self.server, self.setup, self.store = server, server.setup, store
        self.whitelist = server.folder / "whitelist"
        self.rewrite_whitelist()
        self.shared = {
            "whitelist-file": self.whitelist,
            "status-file": server.folder / "status",
            "log-period": 2000,
            "table-size": 10007,
        }
        self.overrides = self.is_crowded = False
        self.choose_limits()
        self.setup.global_modules = ["mod-cookies", "mod-xrrl/main"]
        server.write_config()

    def choose_limits(self):
        fleet = {"fleet": self.store.url, "fleet-name": chance.choice("ab")}
        for name in ("mod-xrrl/main", "mod-xrrl/zone"):
            self.setup.sections[name] = self.shared | chance.choice(
                [
                    {"rate-limit": chance.randrange(20, 60), "bytes-per-second": 50000} | fleet,
                    {"retry-credit": 64} | fleet,
                    {"bytes-per-second": 50000, "total-bytes-per-second": 500000} | fleet,
                    {"responses-per-second": 20, "all-per-second": 200, "requests-per-second": 500},
                    {"rate-limit": 30, "address-rate-limit": 100, "qps-scale": 5000, "slip": 3},
                    {"rate-limit": 20, "dry-run": "on"},
                ]
            )
        if self.overrides:
            self.setup.sections["mod-xrrl/zone"] = {"override": "on", "rate-limit": 25}

    def rewrite_whitelist(self):
        lines = [WHITELISTED] + [f"10.{chance.randrange(256)}.{n % 256}.0/24" for n in range(2000)]
        self.whitelist.write_text("\n".join(lines))

    def start_or_stop_store(self):
        if self.store.process:
            self.store.stop()
        else:
            self.store.start()

    def change_limits(self):
        self.choose_limits()
        self.server.reload()

    def change_table_size(self):
        self.shared["table-size"] = size = chance.choice([TOO_SMALL, 10007, 20011])
        self.is_crowded |= size == TOO_SMALL
        self.change_limits()
        self.is_crowded = size == TOO_SMALL

    def change_zones(self):
        self.setup.zones = {
            f"z{n}.test.": {"module": "mod-xrrl/zone"}
            for n in chance.sample(range(23), chance.randrange(20))
        }
        self.setup.zones["example."] = chance.choice([{}, {"module": "mod-xrrl/zone"}])
        self.server.reload()

    def reload_zone(self):
        self.server.control("-b", "-f", "zone-reload", "example.")

    def ask(self, request):
        wait_until(self.server.socket.exists, 10, "the socket")
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(30)
            client.connect(str(self.server.socket))
            client.sendall(request.encode() + b"\n")
            return json.load(client.makefile())

    def ask_the_socket(self):
        for request in ("top", "why 127.1.0.0/16", "why 127.211.0.1 ns.z1.test"):
            assert "error" not in self.ask(request)

    def change_overrides(self):
        self.overrides = not self.overrides
        self.change_limits()

    def commit(self):
        self.server.control("conf-begin")
        self.server.control("conf-set", "mod-xrrl[zone].slip", str(chance.randrange(4)))
        self.server.control("conf-commit")

    def remove_and_restore(self):
        kept = vars(self.setup).copy()
        self.setup.sections, self.setup.global_modules = {}, []
        self.setup.zones = {"example.": {}}
        self.server.reload()
        # Sometimes long enough for the table to be freed and the thread to end.
        time.sleep(chance.choice([0, 3]))
        vars(self.setup).update(kept)
        self.server.reload()

    def work_until(self, deadline):
        """Returns how often each change was made, and the longest that one took."""
        done, longest = Counter(), 0
        changes = [
            self.change_zones,
            self.rewrite_whitelist,
            self.server.reload,
            self.change_limits,
            self.ask_the_socket,
            self.change_overrides,
            self.reload_zone,
            self.change_table_size,
            self.commit,
            self.start_or_stop_store,
            self.rewrite_whitelist,
        ]
        for change in itertools.cycle(changes * 2 + [self.remove_and_restore]):
            if time.monotonic() > deadline and done["remove_and_restore"]:
                return done, longest
            began = time.monotonic()
            change()
            longest = max(longest, time.monotonic() - began)
            done[change.__name__] += 1
            time.sleep(0.3)


def ask_honestly(port, operator, changes):
    """Like a resolver it asks again after a silence, for a surge overflows the server's socket.
    Only a table that is too small may send it to TCP."""
    client, seen = Client(port), Counter()
    for number in range(10**6):
        if changes.done():
            break
        replies, wire, was_crowded = [], query(f"s{number % 100}.example"), operator.is_crowded
        for attempt in range(8):
            client.send(wire, number, HONEST)
            deadline = time.monotonic() + 0.25
            while (
                not replies
                and select.select([client], [], [], max(0, deadline - time.monotonic()))[0]
            ):
                replies = [reply for got, reply in client.receive() if got == number & 0xFFFF]
            if replies:
                break
        if replies and q.is_truncated(replies[0]) and (was_crowded or operator.is_crowded):
            seen.update(slipped=1)
            over_tcp = dns.query.tcp(dns.message.from_wire(wire), "127.0.0.1", 5, port, HONEST)
            replies = [over_tcp.to_wire()]
        answered = bool(replies) and replies[0][6:8] == b"\0\1"
        seen.update(asked=1, answered=int(answered), retries=attempt)
        if not answered:
            print(f"query {number} got {replies}:", operator.ask(f"why {HONEST} example"))
        time.sleep(0.1)
    return seen


def soak(server, operator, seconds, gentle):
    resident, sent = [], 0
    with ThreadPoolExecutor(2) as pool:
        changes = pool.submit(operator.work_until, time.monotonic() + seconds)
        asking = pool.submit(ask_honestly, server.port, operator, changes)
        for _ in range(seconds // ROUND_SECONDS + 60):
            if changes.done():
                break
            # A second of all that the server can take, in each round.
            with ThreadPoolExecutor() as surges:
                surge = None if gentle else surges.submit(scattered(50, 500).run, server.port, 1)
                tallies = play(server.port, floods(300 if gentle else 2000), ROUND_SECONDS)
            if surge:
                surge.result()
            sent += sum(len(tally.queries) for tally in tallies)
            resident.append(server.status("RssAnon"))
        (done, longest), honest = changes.result(), asking.result()
    print(
        f"{sent:,} flood queries{'' if gentle else ' and the surges'}; changes: {dict(done)}; "
        f"the slowest took {longest:.1f} s"
    )
    print(f"honest client: {dict(honest)}")
    assert server.process.poll() is None, server.log()[-3000:]
    assert "limiting 127." in server.log(), "no flood was limited"
    assert "sharing budgets" in server.log(), "the store was never used"
    return honest, resident, longest


def assert_flat(resident):
    third = len(resident) // 3
    early, late = statistics.median(resident[third : 2 * third]), statistics.median(
        resident[2 * third :]
    )
    print(f"resident KiB: {early:,.0f} in the middle third, {late:,.0f} in the last")
    # Tables come and go, and each has about 2 MiB in use with what lies beside it.
    assert late < early + 6000


def assert_valgrind_content(report):
    """knotd keeps blocks of its own, so only findings with the module in their stack count."""
    findings = re.split(r"==\d+== \n", report)
    assert "HEAP SUMMARY" in report
    ours = [finding for finding in findings if re.search(r"(at|by) 0x.*xrrl", finding)]
    # The loader keeps the main thread's thread-local variables to the end.
    ours = [finding for finding in ours if not re.search(r"(?s)reachable.*__tls_get_addr", finding)]
    assert not ours, "\n".join(ours)
    print("valgrind: nothing in the module;", re.search(r"ERROR SUMMARY: .* contexts", report)[0])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "seconds", type=int, nargs="?", default=600, choices=range(15, 86401), metavar="SECONDS"
    )
    parser.add_argument("--valgrind", action="store_true")
    arguments = parser.parse_args()

    server = Knot(Setup(workers=4, signing="nsec3"))
    store = Store()
    operator = Operator(server, store)
    if arguments.valgrind:
        server.patience = 120
        server.setup.signing = "unsigned"
        server.write_config()
        server.wrapper = [
            "valgrind",
            "--leak-check=full",
            "--show-leak-kinds=all",
            "--fair-sched=yes",
            "--num-callers=30",
            "--keep-debuginfo=yes",
            "--log-file=valgrind",
        ]
    is_slow = arguments.valgrind or bool(server.install.sanitizer)
    with store, server:
        honest, resident, longest = soak(server, operator, arguments.seconds, is_slow)
        status = server.stop()
        races = re.findall(r"(?s)WARNING: .*?SUMMARY", server.log())
        assert status == 0, races or server.log()[-3000:]
        if arguments.valgrind:
            assert_valgrind_content((server.folder / "valgrind").read_text())
        elif not is_slow:
            assert honest["answered"] == honest["asked"] and longest < 10
            assert_flat(resident)
    print("The soak passed.")


main()
