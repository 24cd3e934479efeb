"""dnsdist in front of a server on loopback. Its security poll is off."""

import functools
import re
import subprocess
from collections.abc import Sequence

from lab.knot import BUILD, DEFAULT, SOURCE, Options
from lab.server import Server, find_program, reserve_port

CONSOLE_KEY = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
CACHE = "getPool(''):setCache(newPacketCache(100000, {maximumEntrySize = 4096}))\n"


def limiting(options: Options) -> str:
    """The two lines of dnsdist.conf."""
    entries = ", ".join(f'["{name}"] = "{value}"' for name, value in options.items())
    return f'xrrl = require("xrrl")\nxrrl.limit({{{entries}}})\n'


def _executable() -> list[str]:
    libraries = str(BUILD / "rrl_core")
    if DEFAULT.root and (newer := DEFAULT.root / "usr/bin/dnsdist").exists():
        *loader, path = DEFAULT.loader()
        return [*loader, f"{path}:{libraries}", str(newer)]
    return ["env", f"LD_LIBRARY_PATH={libraries}", find_program("dnsdist")]


@functools.cache
def version() -> tuple[int, ...]:
    output = subprocess.check_output([*_executable(), "--version"], text=True)
    return tuple(map(int, output.split()[1].split(".")[:2]))


class Dnsdist(Server):
    """That of the Debian whose Knot is under test, if it has one."""

    def __init__(self, backend: Server, rules: str, yaml: str | None = None) -> None:
        """With `yaml`, which adds to the least such configuration, `rules` is the Lua beside it."""
        super().__init__()
        console_port, self._console_token = reserve_port()
        self.config = self.folder / "dnsdist.conf"
        self.config.write_text(
            f"""setSecurityPollSuffix("")
            setLocal("127.0.0.1:{self.port}")
            setACL({{"127.0.0.0/8"}})
            controlSocket("127.0.0.1:{console_port}")
            setKey("{CONSOLE_KEY}")
            newServer({{address = "127.0.0.1:{backend.port}"}}):setUp()
            package.path = "{SOURCE}/dnsdist/?.lua"
            {rules}"""
        )
        if yaml is not None:
            self.config = self.folder / "dnsdist.yml"
            self.config.with_suffix(".lua").write_text(
                f'package.path = "{SOURCE}/dnsdist/?.lua"\n{rules}'
            )
            self.config.write_text(
                f"""security_polling: {{suffix: ""}}
acl: [127.0.0.0/8]
binds: [{{listen_address: "127.0.0.1:{self.port}", protocol: Do53}}]
console: {{listen_address: "127.0.0.1:{console_port}", key: "{CONSOLE_KEY}", acl: [127.0.0.1]}}
backends: [{{address: "127.0.0.1:{backend.port}", protocol: Do53, health_checks: {{mode: up}}}}]
{yaml}"""
            )
        self.wrapper: list[str] = []

    def program(self) -> list[str]:
        return [*_executable(), "-C", str(self.config)]

    def command(self) -> Sequence[str]:
        return [*self.wrapper, *self.program(), "--supervised", "--disable-syslog"]

    def is_ready(self) -> bool:
        return "Accepting control connections" in self.log()

    def stop(self) -> int:
        """Some versions leave SIGTERM to its default."""
        return max(super().stop(), 0)

    def console(self, code: str) -> str:
        return subprocess.check_output([*self.program(), "-c", "-e", code], text=True, timeout=30)

    def counters(self) -> dict[str, int]:
        lines = re.findall(r"(\S+) = (\d+)", self.console("xrrl.stats()"))
        return {name: int(value) for name, value in lines}
