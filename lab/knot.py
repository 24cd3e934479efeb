"""The real knotd, with or without xrrl."""

import functools
import os
import re
import subprocess
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lab import zone
from lab.server import Server, find_program

SOURCE = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("XRRL_BUILD", SOURCE / "build")).resolve()
CACHE = Path(os.environ.get("XRRL_CACHE", "/var/cache/xrrl"))
MODULE_FILES = {
    "mod-xrrl": "module/xrrl.so",
    "mod-xrrl-stopwatch": "bench/stopwatch.so",
    "mod-steady-signer": "bench/steady_signer.so",
}

Options = Mapping[str, object]
# With this a section has only the limits that it names, and counts exactly.
ONLY: dict[str, object] = {"recommended": "off"}


@dataclass(frozen=True)
class Install:
    """A Knot, and the build of xrrl made for it."""

    build: Path = BUILD
    # A debootstrap folder. Its programs run through its own loader, so this needs no chroot.
    root: Path | None = None
    # The runtime of the sanitizer that the module is built with. It has to be loaded first.
    sanitizer: str = ""
    # Where a Knot from source is installed.
    prefix: Path | None = None

    def path(self, program: str) -> Path:
        if self.prefix:
            return self.prefix / "sbin" / program
        return self.root / "usr/sbin" / program if self.root else Path(find_program(program))

    def loader(self) -> list[str]:
        if self.sanitizer:
            runtimes = f"LD_PRELOAD={self.sanitizer} libstdc++.so.6"
            # Knot keeps some memory to its end, and takes its own locks in more than one order.
            options = ["ASAN_OPTIONS=detect_leaks=0", "TSAN_OPTIONS=detect_deadlocks=0"]
            return ["setarch", "-R", "env", runtimes, *options]
        if self.root is None:
            return []
        loader = next(self.root.glob("usr/lib/*-linux-gnu*/ld-linux*.so.*"))
        return [str(loader), "--library-path", str(loader.parent)]

    @functools.cached_property
    def version(self) -> str:
        output = subprocess.check_output([*self.loader(), str(self.path("knotd")), "-V"], text=True)
        return str(re.findall(r"\d+\.\d+\.(?:\d+|dev)", output)[0])

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self.version.split(".") if part.isdigit())

    @property
    def is_newer(self) -> bool:
        """Whether it has protocol hooks, and a built-in limiter that counts per address."""
        return self.release >= (3, 4)

    @property
    def can_search(self) -> bool:
        """Whether a module can look a name up in a zone."""
        return self.release >= (3, 3, 5)


SYSTEM = Install()
# Made by scripts/build-newer-knot.
NEWER = {
    suite: Install(CACHE / suite / "xrrl/build", CACHE / suite) for suite in ("trixie", "forky")
}
# Made by .ci/sanitizers.
SANITIZED = Install(Path(f"{BUILD}-address"), sanitizer="libasan.so.8")
RACING = Install(Path(f"{BUILD}-thread"), sanitizer=f"libtsan.so.2 {BUILD}-thread/rcu_for_tsan.so")


def _chosen(name: str) -> Install:
    """A prefix stands for the Knot that is installed there, with the build of scripts/test-knot."""
    if name.startswith("/"):
        return Install(Path(f"{BUILD}-{Path(name).name}"), prefix=Path(name))
    return {"": SYSTEM, "sanitized": SANITIZED, "racing": RACING, **NEWER}[name]


DEFAULT = _chosen(os.environ.get("XRRL_KNOT", ""))


def section(name: str, options: Options, first: str = "id", key: str | None = None) -> str:
    lines = [f"{name}:"] + ([f"  - {first}: {key}"] if key else [])
    for option, value in options.items():
        if isinstance(value, (list, tuple)):
            lines += [f"    {option}: {entry}" for entry in value]
        else:
            lines.append(f"    {option}: {value}")
    return "\n".join(lines) + "\n"


@dataclass
class Setup:
    """What goes into knot.conf. Change it and reload."""

    # By "mod-name/id".
    sections: dict[str, Options] = field(default_factory=dict)
    global_modules: Sequence[str] = ()
    # Zone name to options. All but example. get a minimal zone file.
    zones: dict[str, Options] = field(default_factory=lambda: {zone.ORIGIN: {}})
    signing: str = "unsigned"
    workers: int = 1
    server: Options = field(default_factory=dict)
    # Further sections, as text.
    extra: str = ""
    # Further options of the default template.
    template: Options = field(default_factory=dict)
    # Further files for the server's folder, by name. Options may name them as {folder}/.
    files: dict[str, str] = field(default_factory=dict)
    module_files: dict[str, str] = field(default_factory=lambda: dict(MODULE_FILES))

    @staticmethod
    def with_global(options: Options, module: str = "mod-xrrl") -> "Setup":
        return Setup({f"{module}/main": options}, [f"{module}/main"])


class Knot(Server):
    def __init__(self, setup: Setup, install: Install = DEFAULT) -> None:
        super().__init__()
        self.setup = setup
        self.install = install
        self.workers = setup.workers
        self.config = self.folder / "knot.conf"
        self.socket = self.folder / "xrrl.sock"
        self.programs = {name: install.path(name) for name in ("knotd", "knotc")}
        # Goes before knotd, as valgrind would.
        self.wrapper: list[str] = []
        self.config_source = ["-c", str(self.config)]
        (self.folder / "full.zone").write_text(zone.full_zone())
        (self.folder / "minimal.zone").write_text(zone.minimal_zone())
        (self.folder / "root.zone").write_text(zone.root_zone())
        for name, text in setup.files.items():
            (self.folder / name).write_text(text)
        self.write_config()

    def write_config(self) -> None:
        setup = self.setup
        server: dict[str, object] = {
            "rundir": self.folder,
            "listen": [f"127.0.0.1@{self.port}", f"::1@{self.port}"],
            "udp-workers": setup.workers,
            "tcp-workers": 1,
            "background-workers": 1,
        }
        text = section("server", server | dict(setup.server))
        text += section("log", {"any": "info"}, "target", "stderr")
        text += section("database", {"storage": self.folder})
        named = " ".join(
            [
                *setup.sections,
                *setup.global_modules,
                setup.extra,
                str(setup.template),
                *(str(options.get("module")) for options in setup.zones.values()),
            ]
        )
        for name, file in setup.module_files.items():
            if name in named:
                text += section("module", {"file": self.install.build / file}, key=name)
        # A Knot that runs outside its own root does not find its modules.
        if self.install.root and "mod-geoip" in named:
            geoip = next(self.install.root.glob("usr/lib/*/knot/modules-*/geoip.so"))
            text += section("module", {"file": geoip}, key="mod-geoip")
        nsec3 = "on" if setup.signing.startswith("nsec3") else "off"
        opt_out = "on" if setup.signing.endswith("opt-out") else "off"
        text += section("policy", {"nsec3": nsec3, "nsec3-opt-out": opt_out}, key="signing")
        for name, options in setup.sections.items():
            text += section(name.split("/")[0], options, key=name.split("/")[1])
        text += setup.extra
        text += section(
            "template",
            {
                "storage": self.folder,
                "file": "minimal.zone",
                "zonefile-sync": -1,
                "journal-content": "none",
                "global-module": list(setup.global_modules),
                **setup.template,
            },
            key="default",
        )
        main: dict[str, object] = {"file": "full.zone"}
        if setup.signing != "unsigned":
            main |= {"dnssec-signing": "on", "dnssec-policy": "signing"}
        for name, options in setup.zones.items():
            text += section(
                "zone", (main if name == zone.ORIGIN else {}) | dict(options), "domain", name
            )
        self.config.write_text(text.replace("{folder}", str(self.folder)))

    def command(self) -> Sequence[str]:
        return [
            *self.wrapper,
            *self.install.loader(),
            str(self.programs["knotd"]),
            *self.config_source,
        ]

    def is_ready(self) -> bool:
        log = self.log()
        return (
            (self.folder / "knot.sock").exists()
            and log.count("] loaded, serial") >= len(self.setup.zones)
            # Knot 3.5 answers only from then on.
            and "server started" in log
        )

    def run_knotc(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*self.install.loader(), str(self.programs["knotc"]), *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=4 * self.patience,
            check=False,
        )

    def control(self, *arguments: str) -> str:
        result = self.run_knotc("-s", str(self.folder / "knot.sock"), *arguments)
        if result.returncode != 0:
            raise RuntimeError(f"knotc {' '.join(arguments)}: {result.stdout}")
        return result.stdout

    def check_config(self) -> subprocess.CompletedProcess[str]:
        return self.run_knotc("-c", str(self.config), "conf-check")

    def reload(self) -> None:
        self.write_config()
        self.control("reload")

    def counters(self, module: str = "mod-xrrl", of_zone: str | None = None) -> Counter[str]:
        """Summed over the module's instances in that scope."""
        output = self.control(*(["zone-stats", of_zone] if of_zone else ["stats"]))
        counters: Counter[str] = Counter()
        # Knot 3.6 prints a colon for the equals sign.
        for name, value in re.findall(rf"{module}\.(\S+)(?: =|:) (\d+)", output):
            counters[name] += int(value)
        return counters

    def signed_zone(self) -> str:
        folder = self.folder / "flushed"
        folder.mkdir()
        self.control("-b", "zone-flush", zone.ORIGIN, "+outdir", str(folder))
        return next(folder.iterdir()).read_text()
