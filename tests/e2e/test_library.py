"""The installed library, as another server's author meets it."""

import os
import re
import signal
import subprocess

import pytest
from helpers import WWW, parse

from lab.knot import BUILD, SOURCE
from lab.server import Server
from lab.traffic import burst


class Responder(Server):
    def __init__(self, program, *options):
        super().__init__()
        self.arguments = [program, str(self.port), *options]

    def command(self):
        return self.arguments

    def is_ready(self):
        return "listening" in self.log()

    def stop(self):
        status = super().stop()
        return 0 if status == -signal.SIGTERM else status


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    subprocess.run(
        ["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", root], check=True
    )
    return root


def build_example(installed, folder, static):
    description = next(installed.rglob("xrrl.pc"))
    flags = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "xrrl", *(["--static"] if static else [])],
        text=True,
        env=os.environ
        | {"PKG_CONFIG_PATH": str(description.parent), "PKG_CONFIG_SYSROOT_DIR": str(installed)},
    ).split()
    linking = "-static" if static else f"-Wl,-rpath,{description.parent.parent}"
    subprocess.run(
        [
            "cc",
            "-std=c99",
            "-pedantic",
            "-Wall",
            "-Wextra",
            "-Werror",
            linking,
            SOURCE / "doc/examples/responder.c",
            *flags,
            "-o",
            folder / "responder",
        ],
        check=True,
    )
    return folder / "responder"


@pytest.mark.parametrize("static", [False, True], ids=["shared", "static"])
def test_example_limits_a_flood(installed, tmp_path, static):
    program = build_example(installed, tmp_path, static)
    with Responder(program, *"recommended off rate-limit 5 slip 2 window 3600".split()) as server:
        tally = burst(server.port, [WWW] * 60)
        assert tally.counts == (20, 20, 20)
        assert parse(tally.replies[0]).answer and not parse(tally.replies[21]).answer
        assert burst(server.port, [WWW] * 9, "127.2.0.1").full == 9
        server.wait_for_log("limiting 127.1.0.0/24")
    refused = subprocess.run([program, "5300", "slip", "101"], capture_output=True, text=True)
    assert refused.returncode == 1 and "slip: '101'" in refused.stderr


def test_library_has_a_soname_needs_no_knot_and_exports_only_its_header(installed):
    library = next(installed.rglob("libxrrl.so"))
    dynamic = subprocess.check_output(["readelf", "-d", library], text=True)
    assert "[libxrrl.so.0]" in dynamic and not re.search("knot|redis|tls", dynamic)
    exported = subprocess.check_output(["nm", "-D", "--defined-only", "-j", library], text=True)
    declared = re.findall(
        r"XRRL_API [^(;]*\b(xrrl_\w+)\(", next(installed.rglob("xrrl.h")).read_text()
    )
    assert set(exported.split()) == {"XRRL_0", *(f"{name}@@XRRL_0" for name in declared)}


def test_only_xrrl_so_is_installed_beside_a_builtin(installed):
    folder = subprocess.check_output(
        ["pkg-config", "--variable=module_instdir", "knotd"], text=True
    )
    assert os.listdir(f"{installed}{folder.strip()}") == ["xrrl.so"]
