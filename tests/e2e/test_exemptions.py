"""Never limited, never charged; and what only pretends to be."""

import struct

import dns.edns
import dns.message
import dns.rcode
import dns.tsig
import pytest
from helpers import FIVE, KEY_AND_ACL, SECRET, WWW, over_tcp, parse

from lab.knot import ONLY
from lab.query import query
from lab.traffic import burst

ORDERS = [["mod-cookies", "mod-xrrl/main"], ["mod-xrrl/main", "mod-cookies"]]
LIMITS = [FIVE, ONLY | {"requests-per-second": 5}]
CLIENT_COOKIE = b"12345678"


def signed(secret=SECRET, name="key"):
    message = dns.message.make_query("www.example", "A")
    message.use_tsig(dns.tsig.Key(name, secret))
    return message.to_wire()


def with_mac_of_size(wire, size):
    at = wire.index(b"\x0bhmac-sha256\0")
    rdata = wire[at : at + 21] + struct.pack("!H", size) + bytes(size) + wire[-6:]
    return wire[: at - 2] + struct.pack("!H", len(rdata)) + rdata


def cookie_in(reply):
    return next(option.data for option in parse(reply).options if option.otype == dns.edns.COOKIE)


def test_tcp_is_not_limited_or_charged(start):
    server = start(FIVE)
    assert over_tcp(server, 20, timeout=5) == 20
    assert burst(server.port, [WWW] * 9).full == 5
    assert over_tcp(server, 3, timeout=5) == 3


def test_whitelist_takes_addresses_subnets_and_ranges(start):
    server = start(
        FIVE
        | {
            "whitelist": ["127.1.0.1", "127.2.0.0/25", "::1"],
            "exempt-clients": "127.3.0.5-127.3.0.9",
        }
    )
    for source in ("127.1.0.1", "127.2.0.127", "127.3.0.5", "127.3.0.9", "::1"):
        assert burst(server.port, [WWW] * 9, source).full == 9
    for source in ("127.1.0.2", "127.2.0.128", "127.3.0.10"):
        assert burst(server.port, [WWW] * 9, source).full == 5


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("order", ORDERS)
def test_valid_cookie_exempts_and_a_forged_one_does_not(start, order, limits):
    server = start(limits | {"slip": 0}, global_modules=order)
    cookie = cookie_in(burst(server.port, [query("www.example", cookie=CLIENT_COOKIE)]).replies[0])
    valid = burst(server.port, [query("www.example", cookie=cookie)] * 30)
    assert valid.full == 30 and parse(valid.replies[-1]).answer
    assert server.counters()["exempt"] == 30
    for forged, source in ((cookie, "127.2.0.1"), (CLIENT_COOKIE, "127.3.0.1")):
        assert (
            len(burst(server.port, [query("www.example", cookie=forged)] * 30, source).received)
            == 5
        )


@pytest.mark.parametrize("order", ORDERS)
def test_slipped_badcookie_hands_a_real_client_its_way_out(start, order):
    server = start(FIVE | {"slip": 2}, global_modules=order)
    tally = burst(server.port, [query("www.example", cookie=CLIENT_COOKIE)] * 25)
    assert tally.counts == (15, 0, 10) and parse(tally.replies[24]).rcode() == dns.rcode.BADCOOKIE
    retry = query("www.example", cookie=cookie_in(tally.replies[24]))
    assert burst(server.port, [retry] * 9).full == 9


@pytest.mark.parametrize("limits", LIMITS)
def test_only_a_verified_tsig_exempts(start, limits):
    server = start(limits | {"slip": 0}, extra=KEY_AND_ACL, zones={"example.": {"acl": "signed"}})
    assert burst(server.port, [signed()] * 30).full == 30
    assert burst(server.port, [WWW] * 9).full == 5
    forgeries = [
        signed("AAAA"),
        signed(name="other"),
        *(with_mac_of_size(signed(), size) for size in (0, 1, 16, 32, 64)),
    ]
    for number, forged in enumerate(forgeries, 2):
        assert len(burst(server.port, [forged] * 30, f"127.{number}.0.1").received) == 5


def test_what_another_module_slipped_is_not_charged(start):
    server = start(FIVE | {"slip": 0}, global_modules=["mod-noudp", "mod-xrrl/main"])
    assert burst(server.port, [WWW] * 30).counts == (0, 30, 0)
    assert server.counters()["dropped"] == 0


def test_translated_clients_count_as_ipv4(start):
    server = start(FIVE | {"whitelist": "192.0.2.0/24"}, server={"proxy-allowlist": "127.0.0.0/8"})
    clients = ["192.0.2.1", "198.51.100.1", "203.0.113.1"]
    sent = [burst(server.port, [WWW] * 9, f"proxy:64:ff9b::{each}").full for each in clients]
    assert sent == [9, 5, 5]
    server.wait_for_log("203.0.113.0/24")
