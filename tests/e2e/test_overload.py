"""overload-protection in knotd. A slow backend uses up a worker without using the machine."""

import re
import subprocess
import threading
from dataclasses import replace

import dns.message
import dns.opcode
import dns.rcode
import dns.tsig
import dns.update
import pytest
from helpers import KEY_AND_ACL, SECRET
from tool import ask_json, succeed

from lab import query as q
from lab.backend import slow_backend
from lab.knot import DEFAULT, ONLY, Knot, Setup, section
from lab.query import edns_option, query
from lab.server import wait_until
from lab.traffic import Stream, play
from lab.zone import ORIGIN, OTHER

OVERLOAD = "limited[overload-protection]"
BOTS = "127.20.0.1"
# A rate limit would take most of a flood that does not retry.
ALONE = ONLY | {"rate-limit": 0, "overload-protection": "on"}
XRRL, PROXY = "mod-xrrl/main", "mod-dnsproxy/slow"
# The global modules, the zone's, the proxy's options, and the flooded name.
PLACES = {
    "whole zone": ([XRRL], [PROXY], {"fallback": "off"}, ORIGIN),
    "missing names": ([XRRL], [PROXY, XRRL], {"catch-nxdomain": "on"}, ORIGIN),
    "zone's module": ([], [PROXY, XRRL], {"catch-nxdomain": "on"}, ORIGIN),
    "no zone": ([PROXY, XRRL], [], {}, "elsewhere."),
    "all zones": ([XRRL, PROXY], [], {"fallback": "off"}, "elsewhere."),
}


HIDE_QUEUES = """#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>
int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    if (level != SOL_SOCKET || name != SO_MEMINFO)
        return syscall(SYS_getsockopt, fd, level, name, value, size);
    errno = ENOPROTOOPT;
    return -1;
}
"""


def proxy_setup(stack, options, place="missing names", before=(), backend=None):
    in_front, in_zone, proxy, _ = PLACES[place]
    extra = stack.enter_context(backend or slow_backend(0.005)) + KEY_AND_ACL
    extra += section("mod-dnsproxy", {"remote": "slow"} | proxy, key="slow")
    zones = {ORIGIN: {"module": in_zone, "acl": "signed"}, OTHER: {}}
    return Setup({XRRL: options}, [*before, *in_front], zones, extra=extra)


@pytest.fixture
def proxying(start, stack):
    return lambda *arguments, **named: start(proxy_setup(stack, *arguments, **named))


def flood(make_query=lambda n: query(f"r{n}.example"), rate=600, source=BOTS, retries=False):
    return Stream(rate, make_query, lambda _: source, retries=retries)


def truncated(tally):
    pairs = zip(tally.queries, tally.replies)
    return [(asked, reply) for asked, reply in pairs if reply and q.is_truncated(reply)]


@pytest.mark.paced
@pytest.mark.parametrize("place", PLACES)
def test_slow_backend_takes_down_no_other_zone(proxying, place):
    server, name = proxying(ALONE, place), PLACES[place][3]
    streams = [flood(lambda n: query(f"r{n}.{name}")), flood(lambda _: query("ns.other"), 20)]
    bots, others = play(server.port, streams, 4, 2)
    assert others.answered_share >= 0.9
    assert 0.05 < bots.answered_share < 0.4 and bots.slipped > len(bots.queries) / 2
    subject = "zone example." if name == ORIGIN else "names outside all zones"
    assert server.log().count(f"option overload-protection, for {subject}\n") == 1


@pytest.mark.paced
@pytest.mark.parametrize("place", ["whole zone", "missing names", "no zone"])
def test_dead_backend_takes_down_no_other_zone_and_is_found_again(proxying, place):
    is_dead = threading.Event()
    server = proxying({}, place, backend=slow_backend(0, lambda _: is_dead.is_set()))
    proxied = replace(flood(lambda n: query(f"r{n}.{PLACES[place][3]}"), 20), tries=3)
    other = Stream(1000, lambda n: query(f"r{n}.other"), lambda n: f"127.30.{n % 50}.1", tries=3)
    is_dead.set()
    others = play(server.port, [proxied, other], 8, 3)[1]
    is_dead.clear()
    returned = play(server.port, [proxied], 4, 3)[0]
    print(f"other zone {others.answered_share:.1%}, returned {returned.answered_share:.1%}")
    assert others.answered_share >= 0.99 and returned.answered_share == 1


@pytest.mark.paced
def test_backend_that_ignores_some_names_still_serves_those_in_use(proxying):
    server = proxying({}, "whole zone", backend=slow_backend(0, lambda wire: b"lame" in wire))
    in_use = replace(flood(lambda n: query(f"r{n % 5}.example"), 20, retries=True), tries=3)
    play(server.port, [in_use], 1)
    lame = flood(lambda n: query(f"lame{n}.example"), 20)
    other = replace(flood(lambda _: query("ns.other"), 40), tries=3)
    _, used, others = play(server.port, [lame, in_use, other], 9, 4)
    assert min(used.answered_share, others.answered_share) >= 0.99


def overriding(stack, modules):
    setup = proxy_setup(stack, ALONE, "whole zone")
    setup.sections["mod-xrrl/own"] = {"override": "on", "rate-limit": 0}
    setup.zones[ORIGIN]["module"] = modules
    return setup


@pytest.mark.paced
def test_override_keeps_the_global_sections_protection(start, stack):
    server = start(overriding(stack, ["mod-xrrl/own", PROXY]))
    _, others = play(server.port, [flood(), flood(lambda _: query("ns.other"), 20)], 4, 2)
    assert others.answered_share >= 0.9 and "has fallback off" not in server.log()
    assert server.counters(of_zone=ORIGIN)[OVERLOAD] > 0 == server.counters()[OVERLOAD]


def test_override_behind_a_proxy_that_forwards_first_gets_the_right_line(start, stack):
    log = start(overriding(stack, [PROXY, "mod-xrrl/own"])).log()
    assert f"write module: [mod-xrrl/own, {PROXY}]" in log


@pytest.mark.paced
def test_flooded_zone_behind_a_proxy_takes_down_no_other_there(proxying):
    names = [lambda n: query(f"r{n}.flooded.test"), lambda n: query(f"r{n}.spared.test")]
    server = proxying(ALONE, "no zone")
    bots, others = play(server.port, [flood(names[0]), flood(names[1], 20)], 4, 2)
    assert others.answered_share >= 0.9 and bots.answered_share < 0.4


@pytest.mark.paced
@pytest.mark.parametrize("dress", ["key's name", "NOTIFY"])
def test_forwarded_query_is_not_excused_by_what_nobody_checks(proxying, dress):
    def dressed(number):
        wire = query(f"r{number}.elsewhere", q.SOA)
        notify = wire[:2] + b"\x20" + wire[3:]
        return notify if dress == "NOTIFY" else q.with_made_up_tsig(wire, q.wire_name("key"))

    streams = [flood(dressed), flood(lambda _: query("ns.other"), 20)]
    bots, others = play(proxying(ALONE, "all zones").port, streams, 4, 2)
    assert others.answered_share >= 0.9 and bots.slipped > len(bots.queries) / 2


@pytest.mark.paced
@pytest.mark.parametrize("relayed", [False, True], ids=["forged", "relayed"])
def test_real_names_of_the_flooded_zone_are_answered(proxying, relayed):
    server = proxying(ALONE)
    real = flood(lambda n: query(f"s{n % 20}.example"), 20, retries=True)
    play(server.port, [flood(rate=50), real], 1)
    assert play(server.port, [flood(retries=relayed), real], 5, 3)[1].answered_share >= 0.9


@pytest.mark.parametrize("relayed", [False, pytest.param(True, marks=pytest.mark.paced)])
def test_refusal_is_tc_or_for_a_relayed_flood_a_drop_and_no_longer_than_its_query(
    proxying, relayed
):
    server = proxying({}, before=["mod-cookies"])
    hello = play(server.port, [flood(lambda _: query("www.example", cookie=bytes(8)), 1)], 1)[0]
    cookie = dns.message.from_wire(hello.replies[0]).options[0].data
    options = edns_option(q.NSID) + edns_option(q.EXPIRE) + edns_option(q.PADDING)
    dresses = [
        lambda name: query(name, edns=False),
        lambda name: query(name, options=options),
        lambda name: query(name, cookie=cookie),
        lambda name: q.with_made_up_tsig(query(name)),
    ]
    asking = flood(lambda n: dresses[n % 4](f"r{n:05}.example"), retries=relayed)
    tally = play(server.port, [asking], 6, 3)[0]
    refused = truncated(tally)
    assert relayed or len({len(asked) for asked, _ in refused}) == len(dresses)
    for asked, reply in refused:
        message = dns.message.from_wire(reply)
        assert len(reply) <= len(asked) and message.question
    assert all(reply[3] & 15 != dns.rcode.SERVFAIL for reply in tally.received)
    assert tally.dropped > 4 * tally.slipped if relayed else tally.slipped > 4 * tally.dropped
    # No other instance takes the refusals for a flood of errors.
    assert server.counters(of_zone=ORIGIN)["limited[error]"] == 0


def test_whitelist_tsig_notify_and_update_are_never_refused(proxying):
    def signed(number):
        message = dns.message.make_query(f"r{number}.example", "A")
        message.use_tsig(dns.tsig.Key("key", SECRET))
        return message.to_wire()

    notify = dns.message.make_query("example.", "SOA", flags=0)
    notify.set_opcode(dns.opcode.NOTIFY)
    update = dns.update.UpdateMessage("example.").to_wire()
    excused = [
        flood(rate=10, source="127.20.0.2"),
        flood(signed, 10),
        # The denial of these is logged, which makes it as slow as a costly answer.
        flood(lambda n: (notify.to_wire(), update)[n % 2], 100),
    ]
    server = proxying(ALONE | {"whitelist": "127.20.0.2"})
    bots, *others = play(server.port, [flood(), *excused], 4, 2)
    assert bots.slipped and [tally.slipped for tally in others] == [0, 0, 0]
    assert all(tally.dropped <= len(tally.queries) / 10 for tally in others)


@pytest.mark.parametrize(
    "options, counts",
    [
        ({"dry-run": "on"}, True),
        ({"overload-protection": "off"}, False),
        (ONLY | {"rate-limit": 0}, False),
    ],
    ids=["dry run", "off", "section that names its limits"],
)
def test_nothing_is_refused(proxying, options, counts):
    server = proxying(options)
    assert play(server.port, [flood()], 2)[0].slipped == 0
    assert (server.counters()[OVERLOAD] > 0) == counts == ("would refuse" in server.log())


@pytest.mark.skipif(DEFAULT.sanitizer != "", reason="the sanitizer has LD_PRELOAD to itself")
def test_kernel_that_hides_its_queues_is_said_once_and_nothing_is_refused(stack, tmp_path):
    """gVisor has no SO_MEMINFO."""
    source, library = tmp_path / "hide.c", tmp_path / "hide.so"
    source.write_text(HIDE_QUEUES)
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
    server = Knot(proxy_setup(stack, ALONE))
    server.wrapper = ["env", f"LD_PRELOAD={library}"]
    stack.enter_context(server).reload()
    bots = play(server.port, [flood()], 2)[0]
    assert bots.dropped > 0 == server.counters()[OVERLOAD]
    assert server.log().count("overload-protection does nothing here") == 1


def test_end_is_logged_and_top_shows_the_zone(proxying, tmp_path):
    status = tmp_path / "status"
    server = proxying({"status-file": status}, "whole zone")
    play(server.port, [flood()], 3)
    assert ask_json(server, "why", "::1", "a.example")["zone_overloaded"]
    assert not ask_json(server, "why", "::1", "other")["zone_overloaded"]
    wait_until(lambda: 'zone="example."' in status.read_text(), 10, "the file")
    screen = succeed("top", "--once", status).stdout.replace(",", "")
    _, totals = re.findall(r"(\d+) +(\d+) +(\d+) +(\d+) +\d+ +[\d.]+% +example\.\n", screen)
    queries, made_up, limited, refused = map(int, totals)
    assert queries > limited == refused > 0 and made_up == queries
    server.wait_for_log(f" s, {server.counters()[OVERLOAD]} refused for zone example.\n", 15)


def test_zones_that_nobody_limits_are_listed_with_their_figures(start, tmp_path):
    status = tmp_path / "status"
    server = start(ONLY | {"rate-limit": 0, "status-file": status}, zones={ORIGIN: {}, OTHER: {}})
    streams = [flood(rate=3000), flood(lambda _: query("ns.other"), 1500)]
    tallies = dict(zip((ORIGIN, OTHER), play(server.port, streams, 4)))
    written = status.stat().st_mtime
    wait_until(lambda: status.stat().st_mtime > written, 10, "the next file")
    lines = re.findall(r'xrrl_zone_(\w+)_total{.*zone="(.+)"} (.+)', status.read_text())
    shown = {(name, zone): float(value) for name, zone, value in lines}
    for zone, tally in tallies.items():
        # Five standard deviations of the sample.
        assert shown["queries", zone] == pytest.approx(len(tally.received), rel=0.35)
        assert shown["sent_bytes", zone] == pytest.approx(tally.bytes_out, rel=0.35)
        assert shown["made_up", zone] == (shown["queries", zone] if zone == ORIGIN else 0)
        assert 0 < shown["worker_seconds", zone] < 4
