"""Queries over TCP, as a resolver makes them after a truncated reply."""

import selectors
import socket
import struct
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

IP_FREEBIND = 15


@dataclass
class _Connection:
    socket: socket.socket
    unsent: bytes = b""
    unread: bytes = b""


class Retrier:
    """Never waits. It keeps a connection for each source and server, but a query reaches the
    server only when it would over a new one, from `round_trip` seconds away."""

    def __init__(self, round_trip: float = 0) -> None:
        self.round_trip = round_trip
        self.waiting: deque[tuple[float, bytes, str, int]] = deque()
        self.connections: dict[object, _Connection] = {}
        self.selector = selectors.DefaultSelector()

    def ask(self, wire: bytes, source: str, port: int) -> None:
        # The slip's way back, the handshake, and the query's way there.
        self.waiting.append((time.monotonic() + 2 * self.round_trip, wire, source, port))

    def _queue(self, wire: bytes, source: str, port: int) -> None:
        key = source, port
        if key not in self.connections:
            ipv6 = ":" in source
            opened = socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET)
            opened.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            opened.bind((source, 0))
            opened.setblocking(False)
            opened.connect_ex(("::1" if ipv6 else "127.0.0.1", port))
            self.connections[key] = _Connection(opened)
            self.selector.register(opened, selectors.EVENT_READ, key)
        connection = self.connections[key]
        connection.unsent += struct.pack("!H", len(wire)) + wire
        self.selector.modify(connection.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, key)

    def _serve(self, key: object, events: int) -> Iterator[bytes]:
        connection = self.connections[key]
        if events & selectors.EVENT_WRITE:
            connection.unsent = connection.unsent[connection.socket.send(connection.unsent) :]
            if not connection.unsent:
                self.selector.modify(connection.socket, selectors.EVENT_READ, key)
        if events & selectors.EVENT_READ:
            if not (data := connection.socket.recv(1 << 16)):
                raise ConnectionError
            connection.unread += data
            while len(connection.unread) >= (end := 2 + int.from_bytes(connection.unread[:2])):
                yield connection.unread[2:end]
                connection.unread = connection.unread[end:]

    def _drop(self, key: object) -> None:
        ended = self.connections.pop(key).socket
        self.selector.unregister(ended)
        ended.close()

    def advance(self) -> Iterator[bytes]:
        """Sends what is due, and gives the answers that have come."""
        while self.waiting and self.waiting[0][0] <= time.monotonic():
            self._queue(*self.waiting.popleft()[1:])
        for ready, events in self.selector.select(0) if self.connections else []:
            try:
                yield from self._serve(ready.data, events)
            except ConnectionError:
                self._drop(ready.data)

    def close(self) -> None:
        for key in list(self.connections):
            self._drop(key)
        self.selector.close()
