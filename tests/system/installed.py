"""With the packages installed, one line of knot.conf limits a flood."""

import ctypes
import getpass
import re
import subprocess
from pathlib import Path

from lab.knot import Knot, Setup
from lab.query import query
from lab.traffic import burst

with Knot(Setup(global_modules=["mod-xrrl"], module_files={})) as server:
    assert not re.search(r"^module:", server.config.read_text(), re.M)
    tally = burst(server.port, [query("www.example")] * 350)
    assert tally.counts == (300, 50, 0), tally.counts
    assert "policy: rate-limit 50" in server.log() and "error" not in server.log(), server.log()

depends = subprocess.check_output(
    ["dpkg-query", "-Wf", "${Depends}", "knot-module-xrrl"], text=True
)
version = subprocess.check_output(["xrrl", "--version"], text=True).strip()
assert version in Path("/usr/share/doc/xrrl/html/index.html").read_text()
assert Path("/usr/share/lua/5.1/xrrl.lua").exists()
ctypes.CDLL(f"libxrrl-fleet-{version.split()[1]}.so")
major, minor = map(int, server.install.version.split(".")[:2])
assert f"knot (<< {major}.{minor + 1}~)" in depends, depends
print(
    f"{version} is installed; as {getpass.getuser()}, a flood of 350 got {tally.full} answers.",
)
