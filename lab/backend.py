"""A slow server behind mod-dnsproxy."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from lab.knot import section


@contextmanager
def slow_backend(seconds: float) -> Iterator[str]:
    """It says NXDOMAIN to everything over UDP. Gives the knot.conf section of the remote `slow`."""
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(0.1)
        done = threading.Event()

        def serve() -> None:
            while not done.is_set():
                with suppress(TimeoutError):
                    wire, asker = server.recvfrom(4096)
                    time.sleep(seconds)
                    server.sendto(wire[:2] + b"\x84\x03" + wire[4:], asker)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            address = f"127.0.0.1@{server.getsockname()[1]}"
            yield section("remote", {"address": address}, key="slow")
        finally:
            done.set()
            thread.join()
