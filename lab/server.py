"""What all servers share: a scratch folder, a loopback port, and a process that gets ended."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self


def find_program(name: str) -> str:
    found = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    if found is None:
        raise FileNotFoundError(f"{name} is not installed")
    return found


def reserve_port() -> tuple[int, socket.socket]:
    """A free port, and a token that keeps other test processes off it for as long as it is open."""
    # Below the ports that the kernel hands to clients.
    for port in random.SystemRandom().sample(range(20000, 32000), 100):
        token = socket.socket(socket.AF_UNIX)
        try:
            token.bind(f"\0xrrl-port-{port}")
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(type=kind) as probe:
                    probe.bind(("127.0.0.1", port))
            return port, token
        except OSError:
            token.close()
    raise RuntimeError("no free port on loopback")


def wait_until(condition: Callable[[], object], seconds: float, what: str) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.01)


def end_on_signals() -> None:
    """By an exception, so that servers are stopped and their folders removed."""
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))


class Server:
    """Runs from `with` to the end of its block."""

    workers = 1
    patience = 30.0

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="xrrl-")
        self.folder = Path(self._scratch.name)
        self.port, self._port_token = reserve_port()
        self.process: subprocess.Popen[bytes] | None = None

    def command(self) -> Sequence[str]:
        raise NotImplementedError

    def is_ready(self) -> bool:
        raise NotImplementedError

    def reload(self) -> None:
        raise NotImplementedError

    def log(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    def wait_for_log(self, text: str, seconds: float = 10) -> None:
        wait_until(lambda: text in self.log(), seconds, f"{text!r} in the log")

    @property
    def pid(self) -> int:
        assert self.process is not None
        return self.process.pid

    def status(self, field: str) -> int:
        """A figure from /proc/PID/status, such as VmRSS (in KiB) or Threads."""
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))

    def page_faults(self) -> int:
        """The minor ones so far, but for those of xrrl's own thread, which delay no query."""
        stats = (task.read_text() for task in Path(f"/proc/{self.pid}/task").glob("*/stat"))
        return sum(int(own.rpartition(")")[2].split()[7]) for own in stats if "(xrrl)" not in own)

    def is_asleep(self) -> bool:
        """None of its threads runs, or waits for a processor or a disk."""
        stats = (task.read_text() for task in Path(f"/proc/{self.pid}/task").glob("*/stat"))
        return all(own.rpartition(")")[2].split()[0] == "S" for own in stats)

    def cpu_seconds(self) -> float:
        """Of all its threads so far, in the kernel too."""
        tasks = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9

    def start(self) -> None:
        with open(self.folder / "log", "wb") as log:
            process = self.process = subprocess.Popen(
                self.command(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                start_new_session=True,
            )
        wait_until(
            lambda: process.poll() is not None or self.is_ready(),
            self.patience,
            "the server to start",
        )
        if process.poll() is not None:
            raise RuntimeError(f"the server did not start:\n{self.log()}")

    def stop(self) -> int:
        """Returns the exit status."""
        if self.process is None:
            return 0
        process, self.process = self.process, None
        process.terminate()
        try:
            return process.wait(self.patience)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.wait()

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop()
            self._scratch.cleanup()
            raise
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        status, log = self.stop(), self.log()
        self._scratch.cleanup()
        if status != 0 and failure is None:
            raise RuntimeError(f"the server ended with status {status}:\n{log[-6000:]}")
