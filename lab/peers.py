"""BIND and NSD on loopback. Neither ever sends a query of its own."""

from collections.abc import Sequence

from lab import zone
from lab.knot import Options
from lab.server import Server, find_program


def write_named_conf(server: Server, options: str, zones: str) -> None:
    """With all that keeps any named on loopback and in its folder."""
    (server.folder / "named.conf").write_text(
        f"""
        options {{
            directory "{server.folder}";
            pid-file none;
            session-keyfile none;
            listen-on port {server.port} {{ 127.0.0.1; }};
            notify no;
            dnssec-validation no;
            {options}
        }};
        controls {{ }};
        {zones}
    """
    )


def write_zones(server: Server, zone_text: str, with_root: bool) -> dict[str, str]:
    """Returns each zone's file. Real resolvers need the root zone."""
    (server.folder / "zone").write_text(zone_text)
    (server.folder / "root").write_text(zone.root_zone())
    return {zone.ORIGIN: "zone"} | ({".": "root"} if with_root else {})


class Named(Server):
    def __init__(self, rate_limit: Options, zone_text: str, with_root: bool = False) -> None:
        super().__init__()
        limits = " ".join(f"{option} {value};" for option, value in rate_limit.items())
        files = write_zones(self, zone_text, with_root).items()
        write_named_conf(
            self,
            f"""listen-on-v6 port {self.port} {{ ::1; }};
                check-names primary ignore;
                recursion no;
                rate-limit {{ {limits} }};""",
            "".join(f'zone "{name}" {{ type primary; file "{file}"; }};' for name, file in files),
        )

    def command(self) -> Sequence[str]:
        return [find_program("named"), "-g", "-n", "1", "-c", str(self.folder / "named.conf")]

    def is_ready(self) -> bool:
        log = self.log()
        return " running\n" in log and "loaded serial" in log


class Nsd(Server):
    def __init__(self, options: Options, zone_text: str, with_root: bool = False) -> None:
        super().__init__()
        settings: dict[str, object] = {
            "ip-address": f"127.0.0.1@{self.port}",
            "server-count": 1,
            "username": '""',
            "database": '""',
            "pidfile": '""',
            "verbosity": 1,
            "zonesdir": self.folder,
            "xfrdir": self.folder,
            "zonelistfile": self.folder / "zones",
            "xfrdfile": self.folder / "xfrd",
            **options,
        }
        files = write_zones(self, zone_text, with_root).items()
        (self.folder / "nsd.conf").write_text(
            f"server:\n  ip-address: ::1@{self.port}\n"
            + "".join(f"  {name}: {value}\n" for name, value in settings.items())
            + "remote-control:\n  control-enable: no\n"
            + "".join(f"zone:\n  name: {name}\n  zonefile: {file}\n" for name, file in files)
        )

    def command(self) -> Sequence[str]:
        return [find_program("nsd"), "-d", "-c", str(self.folder / "nsd.conf")]

    def is_ready(self) -> bool:
        return "nsd started" in self.log()
