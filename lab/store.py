"""A fleet's store on loopback, and a relay that stands for the way to it."""

import os
import queue
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import redis  # type: ignore[import]

from lab.knot import DEFAULT
from lab.server import Server, find_program, reserve_port


class Store(Server):
    """The program in $XRRL_STORE, or else Valkey where the Knot under test comes with one, or else
    Redis. It saves nothing."""

    def __init__(self, *options: object, config: str | None = None) -> None:
        """With a `config`, the text of its file, it belongs in a network namespace."""
        super().__init__()
        # The file is written once, so that a restart reads what the store has rewritten.
        self.config_file = self.folder / "store.conf"
        if config is not None:
            self.config_file.write_text(config)
        self.options = [str(option) for option in options]
        self.url = f"redis://127.0.0.1:{self.port}"
        self.socket = self.folder / "socket"

    def command(self) -> Sequence[str]:
        valkey = DEFAULT.root and DEFAULT.root / "usr/bin/valkey-server"
        if chosen := os.environ.get("XRRL_STORE"):
            program = [chosen]
        elif valkey and valkey.exists():
            program = [*DEFAULT.loader(), str(valkey)]
        else:
            program = [find_program("redis-server")]
        if self.config_file.exists():
            return [*program, str(self.config_file), *self.options]
        return [
            *program,
            *("--bind", "127.0.0.1", "--port", str(self.port), "--save", ""),
            *("--unixsocket", str(self.socket), "--repl-diskless-sync-delay", "0"),
            *self.options,
        ]

    def is_ready(self) -> bool:
        return "ready to accept connections" in self.log().lower()

    def ask(self, *command: object) -> object:
        with redis.Redis(unix_socket_path=str(self.socket), decode_responses=True) as client:
            return client.execute_command(*command)

    def statistics(self) -> dict[str, float]:
        with redis.Redis(unix_socket_path=str(self.socket)) as client:
            return {**client.info(), "keys": client.dbsize()}


class Sentinel(Store):
    def __init__(self, config: str) -> None:
        super().__init__("--sentinel", config=config)

    def is_ready(self) -> bool:
        return "+monitor" in self.log()


class Relay:
    """Delays each direction by half the round trip. While `cut`, it passes nothing on."""

    def __init__(self, store: Store, round_trip: float = 0) -> None:
        self.store, self.delay, self.cut = store, round_trip / 2, False
        port, self._port_token = reserve_port()
        self.url = f"redis://127.0.0.1:{port}"
        self.sockets = [socket.create_server(("127.0.0.1", port))]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near = self.sockets[0].accept()[0]
                far = socket.create_connection(("127.0.0.1", self.store.port))
                self.sockets += [near, far]
                for source, target in ((near, far), (far, near)):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    on_the_way: queue.Queue[tuple[float, bytes]] = queue.Queue()
                    for step, end in ((self._receive, source), (self._deliver, target)):
                        threading.Thread(target=step, args=(end, on_the_way), daemon=True).start()

    def _receive(self, source: socket.socket, on_the_way: queue.Queue[tuple[float, bytes]]) -> None:
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.cut:
                    on_the_way.put((time.monotonic() + self.delay, data))
        on_the_way.put((0, b""))

    def _deliver(self, target: socket.socket, on_the_way: queue.Queue[tuple[float, bytes]]) -> None:
        with suppress(OSError):
            while (piece := on_the_way.get())[1]:
                time.sleep(max(0, piece[0] - time.monotonic()))
                target.sendall(piece[1])
            target.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
