"""Bursts and paced streams of UDP queries from any source in 127/8."""

import itertools
import json
import select
import socket
import struct
import subprocess
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from lab.query import is_truncated, proxy_header, query
from lab.retries import IP_FREEBIND, Retrier
from lab.server import find_program

IP_PKTINFO = 8
# Kept free of other traffic.
MARKER_NETWORK = "127.255"
# In seconds. A lost query is sent again after so long, which is out of step with a CPU quota.
TIMEOUT = 0.37
_marker_numbers = itertools.count()


@dataclass
class Tally:
    """The queries that count, each with its reply or None."""

    queries: list[bytes] = field(default_factory=list)
    replies: list[bytes | None] = field(default_factory=list)
    # Further queries that the burst sent to find its end. They are refused, and never limited.
    markers: int = 0
    # By the query's number.
    over_tcp: dict[int, bytes] = field(default_factory=dict)

    @property
    def received(self) -> list[bytes]:
        return [reply for reply in self.replies if reply is not None]

    @property
    def slipped(self) -> int:
        return sum(map(is_truncated, self.received))

    @property
    def full(self) -> int:
        return len(self.received) - self.slipped

    @property
    def dropped(self) -> int:
        return self.replies.count(None)

    @property
    def counts(self) -> tuple[int, int, int]:
        return self.full, self.slipped, self.dropped

    @property
    def answered_share(self) -> float:
        """Those that got NOERROR or NXDOMAIN in full, if need be over TCP."""
        final = (self.over_tcp.get(number, reply) for number, reply in enumerate(self.replies))
        return sum(
            reply is not None and not is_truncated(reply) and reply[3] & 15 in (0, 3)
            for reply in final
        ) / len(self.queries)

    @property
    def bytes_in(self) -> int:
        return sum(map(len, self.queries))

    @property
    def bytes_out(self) -> int:
        return sum(map(len, self.received))


class Client:
    """One socket. A source is an address on loopback, or "proxy:ADDRESS" for a PROXYv2 client."""

    def __init__(self, port: int, ipv6: bool = False) -> None:
        self.target = ("::1" if ipv6 else "127.0.0.1", port)
        self.socket = socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
        self.socket.setblocking(False)

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, wire: bytes, number: int, source: str) -> None:
        wire = struct.pack("!H", number & 0xFFFF) + wire[2:]
        if source.startswith("proxy:"):
            self.socket.sendto(proxy_header(source.removeprefix("proxy:")) + wire, self.target)
        elif ":" in source:
            info = socket.inet_pton(socket.AF_INET6, source) + bytes(4)
            control = socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, info
            self.socket.sendmsg([wire], [control], 0, self.target)
        else:
            info = struct.pack("I4s4s", 0, socket.inet_aton(source), bytes(4))
            self.socket.sendmsg([wire], [(socket.IPPROTO_IP, IP_PKTINFO, info)], 0, self.target)

    def receive(self) -> Iterator[tuple[int, bytes]]:
        """The replies that have arrived, with their ids."""
        try:
            while True:
                reply = self.socket.recv(65535)
                yield int.from_bytes(reply[:2], "big"), reply
        except BlockingIOError:
            return

    def close(self) -> None:
        self.socket.close()


def lost_at_full_sockets() -> int:
    """The datagrams that the kernel has dropped so far, in this thread's network."""
    counters = subprocess.check_output(
        [find_program("nstat"), "-aszj", "UdpRcvbufErrors", "Udp6RcvbufErrors"]
    )
    return sum(json.loads(counters)["kernel"].values())


def _await_marker(port: int) -> None:
    """A server with one worker answers in order, so all that came before is settled."""
    number = next(_marker_numbers)
    client = Client(port)
    try:
        client.send(query("marker.invalid"), 0, f"{MARKER_NETWORK}.{number % 256}.{number % 251}")
        if not select.select([client], [], [], 10)[0]:
            raise TimeoutError("the server does not answer")
    finally:
        client.close()


def burst(
    port: int,
    queries: Iterable[bytes],
    source: str | Sequence[str] = "127.1.0.1",
    ordered: bool = True,
) -> Tally:
    """Sends at once, from the sources in turn. Unless `ordered`, it ends after a silence."""
    sources = [source] if isinstance(source, str) else source
    tally = Tally(list(queries))
    tally.replies = [None] * len(tally.queries)
    client = Client(port, ipv6=sources[0] == "::1")
    try:
        # In portions that fit the socket buffers.
        for first in range(0, len(tally.queries), 64):
            for number, wire in enumerate(tally.queries[first : first + 64], first):
                client.send(wire, number, sources[number % len(sources)])
            if ordered:
                _await_marker(port)
                tally.markers += 1
            # A worker takes its IPv4 and IPv6 sockets in no fixed order.
            silence = 0 if ordered and sources[0] != "::1" else 0.1
            while select.select([client], [], [], silence)[0]:
                for number, reply in client.receive():
                    tally.replies[number] = reply
    finally:
        client.close()
    return tally


@dataclass(frozen=True)
class Stream:
    per_second: int
    # Both functions take the query's number.
    make_query: Callable[[int], bytes]
    source: Callable[[int], str]
    ports: int = 1
    # Whether it asks again over TCP after a truncated reply.
    retries: bool = False
    # Takes the query's number, for a pool whose TCP leaves from another address than its UDP.
    retry_source: Callable[[int], str] | None = None
    # Takes the query's number, for a stream that goes to several servers.
    server_port: Callable[[int], int] | None = None
    # In seconds. It delays the retries, which is all of it that a server can notice.
    round_trip: float = 0
    over_tcp: bool = False
    # How often a query is sent over UDP if no reply comes.
    tries: int = 1
    # For a stream with pauses: how many of the seconds given it has spent sending.
    sending_time: Callable[[float], float] = lambda seconds: seconds

    def sent_within(self, seconds: float) -> int:
        return round(self.per_second * self.sending_time(seconds))


class _Playing:
    def __init__(self, port: int, stream: Stream, seconds: float) -> None:
        self.stream = stream
        self.total = stream.sent_within(seconds)
        ipv6 = ":" in stream.source(0) and not stream.source(0).startswith("proxy:")
        self.clients = [Client(port, ipv6) for _ in range(stream.ports)]
        self.port = port
        self.retrier = Retrier(stream.round_trip)
        self.tally = Tally()
        # When each query times out, its number, and how often it has been sent.
        self.timeouts: deque[tuple[float, int, int]] = deque()

    def send_until(self, elapsed: float) -> None:
        due = min(self.total, self.stream.sent_within(elapsed))
        first = len(self.tally.queries)
        # After a stall it catches up in portions, so that no socket buffer overflows.
        for number in range(first, min(due, first + 2 + self.stream.per_second // 400)):
            wire = self.stream.make_query(number)
            self.tally.queries.append(wire)
            self.tally.replies.append(None)
            if self.stream.over_tcp:
                self._ask_over_tcp(number)
                continue
            self._send(number, 1, elapsed)
        while self.timeouts and self.timeouts[0][0] <= elapsed:
            _, number, tries = self.timeouts.popleft()
            if self.tally.replies[number] is None:
                self._send(number, tries + 1, elapsed)
        for reply in self.retrier.advance():
            self.tally.over_tcp[self._number_of(reply)] = reply

    def _send(self, number: int, tries: int, elapsed: float) -> None:
        client = self.clients[number % len(self.clients)]
        client.target = (client.target[0], self._port_for(number))
        client.send(self.tally.queries[number], number, self.stream.source(number))
        if tries < self.stream.tries:
            self.timeouts.append((elapsed + TIMEOUT, number, tries))

    def _port_for(self, number: int) -> int:
        return self.stream.server_port(number) if self.stream.server_port else self.port

    def _number_of(self, reply: bytes) -> int:
        latest = len(self.tally.replies) - 1
        return latest - ((latest - int.from_bytes(reply[:2], "big")) & 0xFFFF)

    def _ask_over_tcp(self, number: int) -> None:
        wire = struct.pack("!H", number & 0xFFFF) + self.tally.queries[number][2:]
        source = self.stream.retry_source or self.stream.source
        self.retrier.ask(wire, source(number), self._port_for(number))

    def collect(self, client: Client) -> None:
        for _, reply in client.receive():
            number = self._number_of(reply)
            self.tally.replies[number] = reply
            if self.stream.retries and is_truncated(reply):
                self._ask_over_tcp(number)


def play(port: int, streams: Sequence[Stream], seconds: float, warm_up: float = 0) -> list[Tally]:
    """Plays the streams side by side. Queries of the first `warm_up` seconds do not count."""
    playing = [_Playing(port, stream, seconds) for stream in streams]
    owners = {client: each for each in playing for client in each.clients}
    try:
        start = time.monotonic()
        end = seconds + 0.3 + TIMEOUT * max(stream.tries - 1 for stream in streams)
        while (elapsed := time.monotonic() - start) < end:
            for each in playing:
                each.send_until(elapsed)
            for client in select.select(list(owners), [], [], 0.0005)[0]:
                owners[client].collect(client)
    finally:
        for client in owners:
            client.close()
        for each in playing:
            each.retrier.close()
    tallies = []
    for each in playing:
        first = each.stream.sent_within(warm_up)
        whole = each.tally
        over_tcp = {at - first: reply for at, reply in whole.over_tcp.items() if at >= first}
        tallies.append(Tally(whole.queries[first:], whole.replies[first:], over_tcp=over_tcp))
    return tallies
