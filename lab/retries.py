"""Retries over TCP, as a resolver makes them after a truncated reply."""

import socket
import struct

IP_FREEBIND = 15


class Retrier:
    """Keeps a connection for each source, and never waits."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.connections: dict[str, socket.socket] = {}
        self.unsent: dict[str, bytes] = {}

    def _connect(self, source: str) -> socket.socket:
        ipv6 = ":" in source
        connection = socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET)
        connection.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.bind((source, 0))
        connection.setblocking(False)
        connection.connect_ex(("::1" if ipv6 else "127.0.0.1", self.port))
        return connection

    def ask(self, wire: bytes, source: str) -> None:
        self.unsent[source] = self.unsent.get(source, b"") + struct.pack("!H", len(wire)) + wire

    def flush(self) -> None:
        """Sends what has been asked, and discards the answers that have come."""
        for source in list(self.unsent):
            if source not in self.connections:
                self.connections[source] = self._connect(source)
            connection = self.connections[source]
            try:
                rest = self.unsent[source][connection.send(self.unsent[source]) :]
                if rest:
                    self.unsent[source] = rest
                else:
                    del self.unsent[source]
                connection.recv(1 << 20)
            except BlockingIOError:
                pass
            except ConnectionError:
                self.connections.pop(source).close()
                self.unsent.pop(source, None)

    def close(self) -> None:
        for connection in self.connections.values():
            connection.close()
