"""Whatever befalls the store, DNS goes on, and the log says so once."""

import contextlib
import os
import re
import signal
import socket
import time
from pathlib import Path

import pytest
from fleets import FOUND, LOST, member_of, wait_for_lines
from helpers import WWW

from lab.fleet import budgets, spread_over
from lab.namespace import add_address, own_network
from lab.server import reserve_port, wait_until
from lab.store import Relay, Store
from lab.traffic import burst, play


@contextlib.contextmanager
def killed(store, _):
    store.process.kill()
    store.stop()
    yield "closed the connection|reset"
    store.start()


@contextlib.contextmanager
def hung(store, _):
    store.process.send_signal(signal.SIGSTOP)
    try:
        yield "no answer within a second"
    finally:
        store.process.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def read_only(store, _):
    store.ask("REPLICAOF", "127.0.0.1", reserve_port()[0])
    yield "read-only"
    store.ask("REPLICAOF", "NO", "ONE")


@contextlib.contextmanager
def out_of_memory(store, _):
    store.ask("CONFIG", "SET", "maxmemory", 1)
    yield "out of memory"
    store.ask("CONFIG", "SET", "maxmemory", 0)


@contextlib.contextmanager
def cut_off(_, relay):
    relay.cut = True
    yield "no answer within a second"
    relay.cut = False


def seconds_taken(step):
    began = time.monotonic()
    step()
    return time.monotonic() - began


@pytest.mark.parametrize("failure", [killed, hung, read_only, out_of_memory, cut_off])
def test_member_says_so_once_answers_on_and_comes_back(start, stack, failure):
    store = stack.enter_context(Store())
    relay = Relay(store)
    stack.callback(relay.close)
    server = start(member_of(relay.url if failure is cut_off else store.url))
    wait_for_lines(server, FOUND)
    with failure(store, relay) as cause:
        wait_for_lines(server, LOST)
        assert burst(server.port, [WWW] * 20).full == 20
        server.reload()
        # Long enough for several more tries.
        time.sleep(2)
    wait_for_lines(server, FOUND, 2)
    assert server.log().count(LOST) == 1 and re.search(cause, server.log())


def test_store_that_is_absent_at_start_is_found_later(start, stack):
    store = Store()
    server = start(member_of(store.url))
    wait_for_lines(server, "Connection refused; " + LOST)
    stack.enter_context(store)
    wait_for_lines(server, FOUND)


def test_new_cause_is_logged_within_a_cap(start, stack):
    port, _token = reserve_port()
    server = start(member_of(f"redis://127.0.0.1:{port}"))
    wait_for_lines(server, "Connection refused; " + LOST)
    listener = stack.enter_context(socket.create_server(("127.0.0.1", port)))
    listener.settimeout(5)
    for code in [b"LOADING", b"LOADING", *[b"OOM", b"BUSY"] * 3]:
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(b"-" + code + b"\r\n")
    listener.accept()[0].close()
    causes = re.findall(r"still cannot use \S+ it is (\w+)", server.log())
    assert causes == ["loading", "out", "busy", "out", "busy"]


def test_store_that_evicts_gets_a_warning(start, stack):
    store = stack.enter_context(Store("--maxmemory-policy", "volatile-ttl"))
    server = start(member_of(store.url))
    play(0, [spread_over([server], rate=500)], 2)
    assert FOUND in server.log() and "noeviction" not in server.log()
    store.ask("CONFIG", "SET", "maxmemory", store.statistics()["used_memory"] + 500000)

    def crowd_out():
        for number in range(20):
            store.ask("SET", f"other{time.monotonic()}{number}", "x" * 20000, "EX", 3600)
        return "noeviction" in server.log()

    wait_until(crowd_out, 10, "the warning")


@pytest.mark.paced
def test_hung_store_holds_up_neither_start_nor_shutdown(start, stack):
    store = stack.enter_context(Store())
    with hung(store, None):
        server = start(member_of(store.url))
        assert burst(server.port, [WWW]).full == 1 and LOST not in server.log()
        assert seconds_taken(server.reload) < 1
        assert seconds_taken(server.stop) < 1.5


@pytest.mark.skipif(os.geteuid() != 0, reason="a network namespace needs root")
@pytest.mark.paced
def test_name_that_does_not_resolve_or_whose_lookup_hangs(start, stack):
    stack.enter_context(own_network())
    wait_for_lines(start(member_of("redis://store.invalid")), "the name does not resolve")
    # In this namespace the system's name server becomes a socket that never answers.
    listed = re.findall(r"^nameserver ([\d.]+)", Path("/etc/resolv.conf").read_text(), re.M)
    address = [*listed, "127.0.0.1"][0]
    add_address(address)
    silent = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    silent.bind((address, 53))
    silent.settimeout(5)
    server = start(member_of("redis://hanging.invalid"))
    assert silent.recv(512)
    assert seconds_taken(server.reload) < 1
    began = time.monotonic()
    assert server.stop() == 0 and time.monotonic() - began < 2


@pytest.mark.parametrize(
    "reply",
    [
        b"*2000000000\r\n",
        b"*1\r\n" * 9999,
        b"$999999\r\n" + bytes(500000),
        b"HTTP/1.1 400\r\n",
        b">1\r\n_\r\n",
        b"*2\r\n$1\r\n%\r\n#t\r\n",
        b"+a\rb\r\n",
    ],
    ids=["wide", "deep", "long", "foreign", "RESP3", "RESP3 within", "stray CR"],
)
def test_hostile_reply_is_refused(start, stack, reply):
    port, _token = reserve_port()
    listener = stack.enter_context(socket.create_server(("127.0.0.1", port)))
    listener.settimeout(5)
    server = start(member_of(f"redis://127.0.0.1:{port}"))
    with listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
        connection.sendall(reply)
        wait_for_lines(server, "its reply is too l")
    wait_for_lines(server, "its reply is too l")


@pytest.mark.paced
def test_members_count_alone_without_a_store_and_follow_a_failover(start, stack):
    first = stack.enter_context(Store())
    second = stack.enter_context(Store("--replicaof", "127.0.0.1", first.port))
    servers = [start(member_of(first.url, second.url)) for _ in range(3)]

    def settle(text, count=1):
        for server in servers:
            wait_for_lines(server, text, count)

    def drawn():
        return budgets(play(0, [spread_over(servers)], 7, 3)[0], 4)

    settle(f"{FOUND} {first.url}")
    first.stop()
    settle(LOST)
    assert drawn() > 2.5
    second.ask("REPLICAOF", "NO", "ONE")
    settle(f"{FOUND} {second.url}")
    assert drawn() < 1.4
    # Both take writes now, and the list's order decides.
    first.start()
    settle(f"{FOUND} {first.url}", 2)
