"""Debian's unbound and named as resolvers. All their zones, the root too, are stubs on loopback."""

import select
import socket
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lab.peers import write_named_conf
from lab.query import TXT, query
from lab.server import Server, find_program
from lab.traffic import Client
from lab.zone import ORIGIN


class Outcome(NamedTuple):
    resolved: float
    over_tcp: float
    # In seconds; a lookup that failed counts as the whole wait.
    latency_99: float


def messages_in(packet: bytes) -> int:
    """Of a TCP packet on loopback, where servers write each message whole."""
    at = (packet[0] & 15) * 4
    at += (packet[at + 12] >> 4) * 4
    count = 0
    while at + 2 < len(packet):
        at += 2 + int.from_bytes(packet[at : at + 2], "big")
        count += 1
    return count


class Resolver(Server):
    """It asks from `source`, once for each lookup. Counting its TCP needs root."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source

    def resolve(self, name: Callable[[int], str], per_second: int, seconds: float) -> Outcome:
        """Asks for TXT records, and waits as long as a stub resolver would."""
        wait = 5.0
        total = round(per_second * seconds)
        over_tcp = 0
        tap = socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_TCP)
        tap.bind((self.source, 0))
        asked: list[float] = []
        latencies: dict[int, float] = {}
        client = Client(self.port)
        start = time.monotonic()
        while len(latencies) < total and (now := time.monotonic() - start) < seconds + wait:
            while len(asked) < min(total, now * per_second):
                wire = query(f"{name(len(asked))}.{ORIGIN}", TXT)
                client.send(wire[:2] + b"\1" + wire[3:], len(asked), "127.0.0.1")
                asked.append(now)
            if tap in select.select([client, tap], [], [], 0.001)[0]:
                over_tcp += messages_in(tap.recv(65535))
            for number, reply in client.receive():
                taken = time.monotonic() - start - asked[number]
                latencies[number] = min(taken, wait) if reply[3] & 15 in (0, 3) else wait
        client.close()
        tap.close()
        ordered = sorted(latencies.get(number, wait) for number in range(total))
        return Outcome(
            sum(latency < wait for latency in ordered) / total,
            over_tcp / total,
            ordered[total * 99 // 100],
        )


class Unbound(Resolver):
    def __init__(self, source: str, upstream_port: int) -> None:
        super().__init__(source)
        self.config = self.folder / "unbound.conf"
        stubs = "".join(
            f'stub-zone:\n name: "{name}"\n stub-addr: 127.0.0.1@{upstream_port}\n'
            for name in (".", ORIGIN)
        )
        self.config.write_text(
            f"""server:
                interface: 127.0.0.1@{self.port}
                outgoing-interface: {source}
                do-ip6: no
                do-not-query-localhost: no
                module-config: iterator
                username: ""
                chroot: ""
                pidfile: ""
                directory: "{self.folder}"
                use-syslog: no
                qname-minimisation: no
                cache-max-ttl: 1
            {stubs}"""
        )

    def command(self) -> Sequence[str]:
        return [find_program("unbound"), "-d", "-c", str(self.config)]

    def is_ready(self) -> bool:
        return "start of service" in self.log()


class RecursiveNamed(Resolver):
    def __init__(self, source: str, upstream_port: int) -> None:
        super().__init__(source)
        (self.folder / "hints").write_text(". 3600 NS root.\nroot. 3600 A 127.0.0.1\n")
        write_named_conf(
            self,
            f"""port {upstream_port};
                listen-on-v6 {{ none; }};
                query-source address {source};
                qname-minimization off;
                max-cache-ttl 1;
                max-cache-size 32m;""",
            f"""zone "." {{ type hint; file "hints"; }};
                zone "{ORIGIN}" {{ type static-stub; server-addresses {{ 127.0.0.1; }}; }};""",
        )

    def command(self) -> Sequence[str]:
        return [find_program("named"), "-g", "-4", "-n", "1", "-c", str(self.folder / "named.conf")]

    def is_ready(self) -> bool:
        return " running\n" in self.log()


RESOLVERS: dict[str, Callable[[str, int], Resolver]] = {"unbound": Unbound, "named": RecursiveNamed}
