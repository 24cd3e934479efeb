"""The module of an earlier release, built from the repository's history."""

import subprocess
from pathlib import Path

from lab.knot import SOURCE, Install

COMMITS = {"0.5.0": "987f8a6"}


def has_history() -> bool:
    check = ["git", "-C", str(SOURCE), "cat-file", "-e", min(COMMITS.items())[1]]
    return subprocess.run(check, capture_output=True, check=False).returncode == 0


def build_release(version: str, folder: Path, *options: str) -> Install:
    """For the system's Knot. `options` go to meson."""
    if not (folder / "build/module/xrrl.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "-C", SOURCE, "archive", COMMITS[version]])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        setup = ["meson", "setup", "build", "-Dfleet=enabled", *options]
        for command in (setup, ["ninja", "-C", "build", "module/xrrl.so"]):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return Install(folder / "build")
