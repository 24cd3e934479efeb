"""A slow server behind mod-dnsproxy."""

import socket
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from lab.knot import section
from lab.server import reserve_port


@contextmanager
def slow_backend(
    seconds: float, ignores: Callable[[bytes], bool] = lambda _: False
) -> Iterator[str]:
    """It says NXDOMAIN to all that it does not ignore.

    Gives the knot.conf section of the remote `slow`."""

    def reply_to(wire: bytes) -> bytes:
        time.sleep(seconds)
        return wire[:2] + bytes([wire[2] | 0x84, 3]) + wire[4:]

    class OverUdp(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            wire, own = self.request
            if not ignores(wire):
                own.sendto(reply_to(wire), self.client_address)

    class OverTcp(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if length := self.rfile.read(2):
                self.wfile.write(length + reply_to(self.rfile.read(int.from_bytes(length))))

    port, token = reserve_port()
    with token, ExitStack() as stack:
        for kind, handler in (socketserver.UDPServer, OverUdp), (socketserver.TCPServer, OverTcp):
            server = stack.enter_context(kind(("127.0.0.1", port), handler))
            threading.Thread(target=server.serve_forever, args=[0.1]).start()
            stack.callback(server.shutdown)
        yield section("remote", {"address": f"127.0.0.1@{port}"}, key="slow")
