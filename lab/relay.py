"""The way from a resolver to a server, with a delay. The server still sees the resolver's address.

It listens on port 53 of the zones' addresses, so it belongs in a network namespace."""

import argparse
import asyncio
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lab.knot import SOURCE
from lab.server import Server, end_on_signals
from lab.zone import ADDRESSES

PORT = 53


class Relay(Server):
    def __init__(self, server: Server, round_trip: float = 0) -> None:
        super().__init__()
        self.port = PORT
        self.arguments = [str(server.port), str(round_trip)]

    def command(self) -> Sequence[str]:
        return ["env", f"PYTHONPATH={SOURCE}", sys.executable, "-m", "lab.relay", *self.arguments]

    def is_ready(self) -> bool:
        return "relaying" in self.log()

    def stop(self) -> int:
        return super().stop() % (128 + 15)

    def queries(self) -> tuple[int, int]:
        """Over UDP and over TCP, as of a moment ago."""
        udp, tcp = self.log().split("\n")[-2].split()[1:]
        return int(udp), int(tcp)


class _Way:
    def __init__(self, server_port: int, round_trip: float) -> None:
        self.server = ("127.0.0.1", server_port)
        self.one_way = round_trip / 2
        self.loop = asyncio.get_running_loop()
        for address in ADDRESSES:
            near = self._socket((address, PORT))
            self.loop.add_reader(near, self._pass_queries, near)
        self.far: dict[str, socket.socket] = {}
        # By the id that the relay gave the query: where it came in, who asked, and with what id.
        self.askers: dict[int, tuple[socket.socket, Any, bytes]] = {}
        self.over_udp = self.over_tcp = 0

    @staticmethod
    def _socket(address: tuple[str, int]) -> socket.socket:
        made = socket.socket(type=socket.SOCK_DGRAM)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        made.bind(address)
        made.setblocking(False)
        return made

    def _pass_queries(self, near: socket.socket) -> None:
        with suppress(BlockingIOError):
            for _ in range(64):
                wire, asker = near.recvfrom(4096)
                if (far := self.far.get(asker[0])) is None:
                    far = self.far[asker[0]] = self._socket((asker[0], 0))
                    self.loop.add_reader(far, self._pass_replies, far)
                self.over_udp += 1
                number = self.over_udp & 0xFFFF
                self.askers[number] = near, asker, wire[:2]
                wire = struct.pack("!H", number) + wire[2:]
                self.loop.call_later(self.one_way, far.sendto, wire, self.server)

    def _pass_replies(self, far: socket.socket) -> None:
        with suppress(BlockingIOError):
            for _ in range(64):
                reply = far.recv(4096)
                near, asker, own_id = self.askers[int.from_bytes(reply[:2])]
                self.loop.call_later(self.one_way, near.sendto, own_id + reply[2:], asker)

    async def _pipe(
        self, source: asyncio.StreamReader, target: asyncio.StreamWriter, opens_at: float | None
    ) -> None:
        """`opens_at` is when the handshake would be done, and None for the way back."""

        def deliver(message: bytes) -> None:
            if not target.is_closing():
                target.write(struct.pack("!H", len(message)) + message)

        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                message = await source.readexactly(int.from_bytes(await source.readexactly(2)))
                self.over_tcp += opens_at is not None
                due = max(self.loop.time(), opens_at or 0) + self.one_way
                self.loop.call_at(due, deliver, message)
        self.loop.call_at(max(self.loop.time(), opens_at or 0) + self.one_way + 0.01, target.close)

    async def serve_stream(self, reader: asyncio.StreamReader, near: asyncio.StreamWriter) -> None:
        opens_at = self.loop.time() + 2 * self.one_way
        own = near.get_extra_info("peername")[0], 0
        replies, far = await asyncio.open_connection(*self.server, local_addr=own)
        await asyncio.gather(self._pipe(reader, far, opens_at), self._pipe(replies, near, None))


async def _relay(server_port: int, round_trip: float) -> None:
    way = _Way(server_port, round_trip)
    await asyncio.start_server(way.serve_stream, ADDRESSES, PORT, backlog=4096)
    # Ten minutes at most.
    for _ in range(6000):
        print("relaying", way.over_udp, way.over_tcp, flush=True)
        await asyncio.sleep(0.1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("server_port", type=int)
    parser.add_argument("round_trip", type=float)
    end_on_signals()
    asyncio.run(_relay(**vars(parser.parse_args())))
