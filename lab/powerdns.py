"""A slow PowerDNS behind dnsdist, and the manual's recipe against floods of random names."""

import functools
import re
import sqlite3
import textwrap
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from lab.costly_hosts import NAMES
from lab.dnsdist import CACHE, Dnsdist, limiting
from lab.knot import SOURCE
from lab.overload import GEOIP, random_names, resolved_by
from lab.server import Server, find_program
from lab.zone import ADDRESSES, ORIGIN, OTHER

SCHEMA = Path("/usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql")
# The counting makes each lookup about as slow as one in a remote database.
SLOW_LOOKUP = """WITH RECURSIVE slow(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM slow WHERE n < 500)
    SELECT content, ttl, prio, type, domain_id, disabled, name, auth
    FROM (SELECT count(*) FROM slow) CROSS JOIN records
    WHERE disabled = 0 AND name = :qname AND domain_id = :domain_id"""


def _records(zone: str) -> list[tuple[str, str, str, int]]:
    """Name, type, content and TTL. The root zone has the others' delegations."""
    records = [(zone, "SOA", f"ns.{ORIGIN} hostmaster.{ORIGIN} 1 3600 600 86400 60", 3600)]
    for name in (ORIGIN, OTHER) if zone == "." else (zone,):
        records.append((name, "NS", f"ns.{name}", 3600))
        records += [(f"ns.{name}", "A", address, 3600) for address in ADDRESSES]
    if zone == ".":
        return [*records, (zone, "NS", f"ns.{ORIGIN}", 3600)]
    owners = ["wild", "*.wild", *(f"{first}{number}" for first in "ug" for number in range(NAMES))]
    return records + [(f"{owner}.{zone}", "TXT", '"here"', 1) for owner in owners]


class PowerDns(Server):
    """It has the zones of an online_signer(), and never sends a query of its own."""

    def __init__(self) -> None:
        super().__init__()
        with closing(sqlite3.connect(self.folder / "zones.db")) as zones, zones:
            zones.executescript(SCHEMA.read_text())
            for number, zone in enumerate((".", ORIGIN, OTHER)):
                row = number, zone[:-1] or "."
                zones.execute("INSERT INTO domains (id, name, type) VALUES (?, ?, 'NATIVE')", row)
                zones.executemany(
                    "INSERT INTO records (domain_id, name, type, content, ttl, auth)"
                    " VALUES (?, ?, ?, ?, ?, 1)",
                    [(number, name[:-1] or ".", *rest) for name, *rest in _records(zone)],
                )

    def command(self) -> Sequence[str]:
        options = {
            "launch": "gsqlite3",
            "gsqlite3-database": self.folder / "zones.db",
            "gsqlite3-any-id-query": " ".join(SLOW_LOOKUP.split()),
            "local-address": f"127.0.0.1:{self.port}",
            "socket-dir": self.folder,
            "security-poll-suffix": "",
            "distributor-threads": 2,
            # Past its longest queue it would exit.
            "overload-queue-length": 1000,
            "write-pid": "no",
            "disable-syslog": "yes",
        }
        settings = [f"--{name}={value}" for name, value in options.items()]
        return [find_program("pdns_server"), "--no-config", *settings]

    def is_ready(self) -> bool:
        return "ready to distribute" in self.log()

    def stop(self) -> int:
        """It leaves SIGTERM to its default."""
        return max(super().stop(), 0)


def recipe() -> str:
    """As the manual has it, but for zones of one label."""
    manual = (SOURCE / "doc/dnsdist.rst").read_text()
    block = re.findall(r"^   local floods.*\n(?:   .*\n)+", manual, re.M)[0]
    return textwrap.dedent(block).replace("labelsCount == 2", "labelsCount == 1")


@functools.cache
def _capacity() -> int:
    with PowerDns() as backend:
        return random_names(200, way="udp").run(backend.port, 2, 6000).answered // 2


def through_dnsdist(
    resolver: str, blocks: bool, seconds: float, way: str = "retry"
) -> dict[str, float]:
    """During a flood of 3 times what the backend can answer. Needs own_network()."""
    rules, rate = CACHE + (recipe() if blocks else "") + limiting({}), 3 * _capacity()
    with PowerDns() as backend, Dnsdist(backend, rules) as front:
        shares = resolved_by(resolver, front, random_names(200, way=way), rate, seconds, 3)
    del shares[GEOIP]
    return shares
