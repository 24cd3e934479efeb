"""Debian's resolvers as shipped: from root hints, caching, and with QNAME minimisation.

The hints point to the relay on loopback, and there is no trust anchor."""

import select
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from lab.peers import write_named_conf
from lab.query import TXT, query
from lab.relay import Relay
from lab.server import Server, find_program
from lab.traffic import Client
from lab.zone import ORIGIN

ROOT_HINTS = ". 3600 NS ns.\nns. 3600 A 127.0.0.1\n"
# As long as a stub resolver waits.
WAIT = 5.0


class Lookups(NamedTuple):
    # Takes the lookup's number.
    name: Callable[[int], str]
    per_second: int


class Outcome(NamedTuple):
    resolved: float
    # In seconds; a lookup that failed counts as the whole wait.
    latency_99: float


def recursive_query(name: str) -> bytes:
    wire = query(name, TXT)
    return wire[:2] + b"\1" + wire[3:]


class _Asking:
    def __init__(self, port: int, lookups: Lookups, seconds: float) -> None:
        self.lookups = lookups
        self.total = round(lookups.per_second * seconds)
        self.client = Client(port)
        self.asked: list[float] = []
        self.latencies: dict[int, float] = {}

    def advance(self, now: float) -> None:
        # In portions, so that no socket buffer overflows after a stall.
        while len(self.asked) < min(self.total, now * self.lookups.per_second):
            wire = recursive_query(self.lookups.name(len(self.asked)))
            self.client.send(wire, len(self.asked), "127.0.0.1")
            self.asked.append(now)
            if len(self.asked) % 8 == 0:
                break
        for number, reply in self.client.receive():
            taken = now - self.asked[number]
            self.latencies[number] = min(taken, WAIT) if reply[3] & 15 in (0, 3) else WAIT

    def outcome(self) -> Outcome:
        self.client.close()
        ordered = sorted(self.latencies.get(number, WAIT) for number in range(self.total))
        resolved = sum(latency < WAIT for latency in ordered)
        return Outcome(resolved / self.total, ordered[self.total * 99 // 100])


class Resolver(Server):
    """It asks from `source`, with the DO bit. Unbound takes several, with blanks between."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        (self.folder / "hints").write_text(ROOT_HINTS)

    def resolve(self, streams: Sequence[Lookups], seconds: float) -> list[Outcome]:
        """Asks for TXT records."""
        asking = [_Asking(self.port, lookups, seconds) for lookups in streams]
        start = time.monotonic()
        while (now := time.monotonic() - start) < seconds + WAIT and any(
            len(each.latencies) < each.total for each in asking
        ):
            for each in asking:
                each.advance(now)
            select.select([each.client for each in asking], [], [], 0.001)
        return [each.outcome() for each in asking]


class Unbound(Resolver):
    def command(self) -> Sequence[str]:
        sources = "\n".join(f"outgoing-interface: {each}" for each in self.source.split())
        (self.folder / "unbound.conf").write_text(
            f"""server:
                interface: 127.0.0.1@{self.port}
                {sources}
                do-ip6: no
                do-not-query-localhost: no
                module-config: iterator
                username: ""
                chroot: ""
                pidfile: ""
                directory: "{self.folder}"
                use-syslog: no
                root-hints: hints
                so-rcvbuf: 4m
            """
        )
        return [find_program("unbound"), "-d", "-c", "unbound.conf"]

    def is_ready(self) -> bool:
        return "start of service" in self.log()


class RecursiveNamed(Resolver):
    def command(self) -> Sequence[str]:
        write_named_conf(
            self,
            f"""listen-on-v6 {{ none; }};
                query-source address {self.source};
                max-cache-size 32m;""",
            'zone "." { type hint; file "hints"; };\n',
        )
        return [find_program("named"), "-g", "-4", "-n", "1", "-c", str(self.folder / "named.conf")]

    def is_ready(self) -> bool:
        return " running\n" in self.log()


class KnotResolver(Resolver):
    def command(self) -> Sequence[str]:
        (self.folder / "kresd.conf").write_text(
            f"""net.listen('127.0.0.1', {self.port}, {{kind = 'dns'}})
            net.ipv6 = false
            net.outgoing_v4('{self.source}')
            for _, name in ipairs({{'priming', 'detect_time_skew', 'ta_update'}}) do
                modules.unload(name)
            end
            trust_anchors.remove('.')
            modules.load('hints')
            hints.root_file('hints')
            cache.size = 32 * MB
            option('ALLOW_LOCAL', true)
            policy.add(policy.all(policy.PASS))
            event.after(0, function() print('serving') io.flush() end)"""
        )
        return [find_program("kresd"), "-n", "-c", "kresd.conf", str(self.folder)]

    def is_ready(self) -> bool:
        return "serving" in self.log()


class PowerDnsRecursor(Resolver):
    def command(self) -> Sequence[str]:
        (self.folder / "recursor.conf").write_text(
            f"""local-address=127.0.0.1:{self.port}
            query-local-address={self.source}
            socket-dir={self.folder}
            hint-file={self.folder}/hints
            dont-query=
            security-poll-suffix=
            dnssec=process-no-validate
            threads=1
            disable-syslog=yes
            write-pid=no""".replace(" ", "")
        )
        return [find_program("pdns_recursor"), f"--config-dir={self.folder}"]

    def is_ready(self) -> bool:
        return "multiplexer" in self.log()

    def stop(self) -> int:
        """It leaves SIGTERM to its default."""
        return max(super().stop(), 0)


RESOLVERS: dict[str, Callable[[str], Resolver]] = {
    "unbound": Unbound,
    "named": RecursiveNamed,
    "Knot Resolver": KnotResolver,
    "PowerDNS Recursor": PowerDnsRecursor,
}


@contextmanager
def resolving(
    name: str, server: Server, source: str, round_trip: float = 0
) -> Iterator[tuple[Resolver, Relay]]:
    """A resolver that has met the server, and the relay between them. Needs own_network()."""
    with Relay(server, round_trip) as relay, RESOLVERS[name](source) as resolver:
        resolver.resolve([Lookups(lambda n: f"s{n}.{ORIGIN}", 20)], 0.25)
        yield resolver, relay
