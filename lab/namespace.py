"""A network of its own, in which a whole IPv6 prefix is on loopback."""

import contextlib
import ctypes
import os
import subprocess
from collections.abc import Iterator

from lab.server import find_program

CLONE_NEWNET = 0x40000000
LOCAL_PREFIX = "2001:db8::/32"


def add_address(address: str) -> None:
    """Inside own_network(). Unlike those of 127/8, no server takes it for its own host's."""
    subprocess.run([find_program("ip"), "address", "replace", address, "dev", "lo"], check=True)


@contextlib.contextmanager
def own_network() -> Iterator[None]:
    """For this thread and what it starts. Raises PermissionError unless run as root."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net", "rb") as home:
        if libc.unshare(CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        try:
            for command in ("link set lo up", f"-6 route add local {LOCAL_PREFIX} dev lo"):
                subprocess.run([find_program("ip"), *command.split()], check=True)
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)
