"""Debian's unbound and named as resolvers. All their zones, the root too, are stubs on loopback."""

import json
import re
import select
import subprocess
import time
import urllib.request
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lab.query import TXT, query
from lab.server import Server, find_program, reserve_port
from lab.traffic import Client
from lab.zone import ORIGIN


class Outcome(NamedTuple):
    resolved: float
    over_tcp: float
    # In seconds; a lookup that failed counts as the whole wait.
    latency_99: float


class Resolver(Server):
    def tcp_queries(self) -> int:
        raise NotImplementedError

    def resolve(self, name: Callable[[int], str], per_second: int, seconds: float) -> Outcome:
        """Asks for TXT records, and waits as long as a stub resolver would."""
        wait = 5.0
        total = round(per_second * seconds)
        before = self.tcp_queries()
        asked: list[float] = []
        latencies: dict[int, float] = {}
        client = Client(self.port)
        start = time.monotonic()
        while len(latencies) < total and (now := time.monotonic() - start) < seconds + wait:
            while len(asked) < min(total, now * per_second):
                wire = query(f"{name(len(asked))}.{ORIGIN}", TXT)
                client.send(wire[:2] + b"\1" + wire[3:], len(asked), "127.0.0.1")
                asked.append(now)
            select.select([client], [], [], 0.001)
            for number, reply in client.receive():
                taken = time.monotonic() - start - asked[number]
                latencies[number] = min(taken, wait) if reply[3] & 15 in (0, 3) else wait
        client.close()
        ordered = sorted(latencies.get(number, wait) for number in range(total))
        return Outcome(
            sum(latency < wait for latency in ordered) / total,
            (self.tcp_queries() - before) / total,
            ordered[total * 99 // 100],
        )


class Unbound(Resolver):
    def __init__(self, source: str, upstream_port: int) -> None:
        super().__init__()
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
                extended-statistics: yes
                cache-max-ttl: 1
                # It counts connections, not queries.
                max-reuse-tcp-queries: 1
            remote-control:
                control-enable: yes
                control-interface: "{self.folder}/control"
            {stubs}"""
        )

    def command(self) -> Sequence[str]:
        return [find_program("unbound"), "-d", "-c", str(self.config)]

    def is_ready(self) -> bool:
        return "start of service" in self.log()

    def tcp_queries(self) -> int:
        command = [find_program("unbound-control"), "-c", str(self.config), "stats_noreset"]
        return int(re.findall(r"tcpout=(\d+)", subprocess.check_output(command, text=True))[0])


class RecursiveNamed(Resolver):
    def __init__(self, source: str, upstream_port: int) -> None:
        super().__init__()
        self.statistics_port, self._statistics_token = reserve_port()
        (self.folder / "hints").write_text(". 3600 NS root.\nroot. 3600 A 127.0.0.1\n")
        (self.folder / "named.conf").write_text(
            f"""
            options {{
                directory "{self.folder}";
                pid-file none;
                session-keyfile none;
                port {upstream_port};
                listen-on port {self.port} {{ 127.0.0.1; }};
                listen-on-v6 {{ none; }};
                query-source address {source};
                notify no;
                dnssec-validation no;
                max-cache-ttl 1;
                max-cache-size 32m;
            }};
            controls {{ }};
            statistics-channels {{ inet 127.0.0.1 port {self.statistics_port}; }};
            zone "." {{ type hint; file "hints"; }};
            zone "{ORIGIN}" {{ type static-stub; server-addresses {{ 127.0.0.1; }}; }};
        """
        )

    def command(self) -> Sequence[str]:
        return [find_program("named"), "-g", "-4", "-n", "1", "-c", str(self.folder / "named.conf")]

    def is_ready(self) -> bool:
        return " running\n" in self.log()

    def tcp_queries(self) -> int:
        """It opens a connection for each."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.statistics_port}/json/v1/net", timeout=9) as page:
            return int(json.load(page)["sockstats"].get("TCP4Conn", 0))


RESOLVERS: dict[str, Callable[[str, int], Resolver]] = {"unbound": Unbound, "named": RecursiveNamed}
