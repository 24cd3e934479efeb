"""xrrl why, incidents and the socket, with no settings."""

import random
import re
import signal
import socket
import struct
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import dns.message
import pytest
from helpers import FIVE, WWW, over_tcp
from tool import ask, ask_json, refusal, run, succeed

from lab import query as q
from lab.knot import Setup
from lab.namespace import own_network
from lab.query import query
from lab.server import wait_until
from lab.traffic import burst

BIG = query("big.example", q.TXT)


@pytest.fixture
def bare(start):
    return start(Setup(global_modules=["mod-xrrl"]))


def connect(server):
    wait_until(server.socket.exists, 5, "the socket")
    client = socket.socket(socket.AF_UNIX)
    # With Python's own timeout, connect() would fail at once while the server's queue is full.
    client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", 10, 0))
    client.connect(str(server.socket))
    client.settimeout(10)
    return client


def test_quiet_resolver_is_explained_beside_30_louder_networks(bare):
    burst(bare.port, [WWW] * 21000, [f"127.9.{number}.1" for number in range(30)])
    limited = burst(bare.port, [WWW] * 400).slipped
    why = ask_json(bare, "why", "127.1.0.1")
    assert (why["limited"], why["option"], why["network"]) == (True, "rate-limit", "127.1.0.0/24")
    (last,) = why["history"]
    assert (last["slipped"], last["name"], last["times"]) == (limited, "www.example.", 1)
    assert abs(last["end"] - time.time()) < 10 and not why["known"]
    assert over_tcp(bare, 1) == 1
    text = ask(bare, "why", "127.1.0.1", "WWW.example")
    assert "bytes of credit" in text and "Section mod-xrrl, global" in text
    assert "zone of www.example. is example., which is not overloaded" in text
    assert ask(bare, "why", "127.2.0.1").startswith("127.2.0.1 is not limited now for a new name.")
    assert "a.test. is in no zone of the configuration" in ask(bare, "why", "127.2.0.1", "a.test")


def test_what_top_and_the_log_print_can_be_asked_about(bare):
    burst(bare.port, [BIG] * 900, "127.1.0.77")
    bare.wait_for_log("limiting 127.1.0.0/24,")
    top = ask_json(bare, "top")
    assert "incidents" not in [counter["name"] for counter in top["counters"]]
    assert top["receivers"][0]["network"] == top["networks"][0]["network"] == "127.1.0.0/24"
    why = ask_json(bare, "why", "127.1.0.0/24,", "'big.example/TXT/IN',")
    assert (why["address"], why["name"], why["type"]) == ("127.1.0.77", "big.example.", "TXT")
    assert why["history"][0]["loudest"][0]["network"] == "127.1.0.77/32"
    zone = ask(bare, "why", "example.")
    assert "rate-limit 50," in zone and "Loudest: 127.1.0.0/24 (" in zone


def test_zone_without_a_section_is_said_to_be_open(start):
    zones = {"example.": {"module": "mod-xrrl/own"}, "other.": {}}
    server = start(Setup({"mod-xrrl/own": FIVE}, zones=zones))
    assert "No section applies here, so a flood would pass" in ask(server, "why", "::1", "other")
    assert "flood would pass" not in ask(server, "why", "::1", "example")
    assert "outside the zones with sections of their own" in ask(server, "why", "::1")


def test_name_finds_its_section(start):
    sections = {
        "mod-xrrl/main": {"recommended": "on", "whitelist": "127.2.0.0/16"},
        "mod-xrrl/loose": {"override": "on"},
        "mod-xrrl/tight": FIVE,
    }
    zones = {"example.": {"module": "mod-xrrl/loose"}, "other.": {"module": "mod-xrrl/tight"}}
    server = start(Setup(sections, ["mod-xrrl/main"], zones | {"sub.example.": {}}))
    burst(server.port, [query("ns.other")] * 9)

    def names(*arguments):
        return [each["name"][9:] for each in ask_json(server, "why", *arguments)["sections"]]

    assert names("::1") == names("::1", "a.sub.example") == names("::1", "a.test") == ["main"]
    assert names("::1", "a.b.example") == ["loose"]
    assert names("::1", "other") == names("127.1.0.1") == ["main", "tight"]
    assert ask_json(server, "why", "127.1.0.1")["limited"]
    assert not ask_json(server, "why", "127.1.0.1", "www.example")["limited"]
    assert "whitelisted by 127.2.0.0/16" in ask(server, "why", "127.2.0.1", "example")


def test_last_10000_networks_are_remembered(start):
    server = start(FIVE | {"rate-limit": 1, "whitelist": "127.255.0.0/16"})
    sources = [f"127.{1 + number // 250}.{number % 250}.1" for number in range(10000)]
    burst(server.port, [WWW] * 20000, [source for source in sources for _ in range(2)])
    answers = [ask_json(server, "why", source) for source in sources[::999]]
    assert all(why["history"] and why["history_complete"] for why in answers)


def test_flood_in_the_name_of_200_networks_leaves_one_summary(start):
    server = start(FIVE | {"log-period": 0, "slip": 2, "whitelist": "127.255.0.0/16"})
    sources = [f"127.3.{number}.1" for number in range(200)]
    assert over_tcp(server, 1, sources[7]) == 1
    burst(server.port, [BIG] * 5000, sources)
    top = ask_json(server, "top")
    assert top["incidents"][0]["active"] and server.log().count("incident has begun") == 1
    assert [(zone["zone"], zone["limited"]["total"]) for zone in top["zones"]] == [
        ("example.", 4000)
    ]
    server.wait_for_log("incident is over", 25)
    counters = server.counters()
    assert (
        f"{counters['slipped']} slipped and {counters['dropped']} dropped, "
        f"{counters['saved-bytes']} bytes saved, about 200 networks, 1 known resolver limited, "
        "looked forged, top limit response, top zone example., top name big.example.\n"
    ) in server.log()
    assert re.search(r" s +[\d,]+ +4,000 +200 +1 +forged +example\.", ask(server, "top", "--once"))


@pytest.mark.parametrize("options", [{"recommended": "on"}, FIVE], ids=["recommended", "named"])
def test_flooded_domain_that_is_not_hosted_is_named(start, options):
    server = start(options)
    burst(server.port, [query(f"r{number}.gone.test") for number in range(3000)])
    zone = ask_json(server, "top")["zones"][0]
    assert (zone["zone"], zone["unhosted"]) == ("gone.test.", True)
    assert zone["limited"]["total"] > 2000
    assert "gone.test. (not hosted)" in ask(server, "top", "--once")


def test_transfers_for_names_inside_a_zone_leave_it_hosted(start):
    server = start(FIVE)
    burst(server.port, [query("ns.sub.example", 252)] * 3000)
    zones = ask_json(server, "top")["zones"]
    assert zones and not any(zone["unhosted"] for zone in zones)


def test_domain_that_was_not_hosted_is_no_zone_once_its_parent_is(start):
    server = start(FIVE)
    burst(server.port, [query(f"r{number}.gone.test") for number in range(300)])
    server.setup.zones = server.setup.zones | {"test.": {}}
    server.reload()
    burst(server.port, [query("a.test")] * 40)
    wait_until(lambda: ask_json(server, "why", "a.gone.test")["zone"] == "test.", 3, "the zone")


def test_log_says_that_a_zones_section_has_limited(start):
    zones = {"example.": {"module": "mod-xrrl/own"}}
    server = start(Setup({"mod-xrrl/own": FIVE}, ["mod-xrrl"], zones))
    burst(server.port, [WWW] * 9)
    server.wait_for_log("option rate-limit, in a zone's section, name www.example.", 5)


def test_socket_is_like_knots_own_and_goes_with_the_server(bare):
    connect(bare).close()
    own, knots = bare.socket.stat(), (bare.folder / "knot.sock").stat()
    assert (own.st_mode, own.st_uid, own.st_gid) == (knots.st_mode, knots.st_uid, knots.st_gid)
    assert bare.stop() == 0 and not bare.socket.exists()
    assert "is the server running?" in refusal("why", "::1", "--socket", bare.socket)


def test_tool_finds_the_one_server_by_itself(start):
    with own_network():
        assert "no server with xrrl" in refusal("why", "::1")
        relative = Setup.with_global(FIVE)
        relative.server = {"rundir": "."}
        wait_until(start(relative).socket.exists, 5, "the socket")
        assert "is not limited now" in succeed("why", "::1").stdout
        assert "Nobody has been limited" in succeed("top", "--once").stdout
        wait_until(start(FIVE).socket.exists, 5, "the second socket")
        assert "several servers" in refusal("top")


def test_option_moves_the_socket_or_turns_it_off(start, tmp_path):
    server, moved = start(FIVE), tmp_path / "moved.sock"
    for value, present in ((moved, [False, True]), ("off", [False, False]), (None, [True, False])):
        server.setup.sections["mod-xrrl/main"] = FIVE | ({"socket": value} if value else {})
        server.reload()
        wait_until(lambda: [server.socket.exists(), moved.exists()] == present, 5, str(value))


def test_stale_socket_is_replaced_and_a_live_one_never(start):
    first = start(FIVE)
    connect(first).close()
    second = start(FIVE | {"rate-limit": 7, "socket": first.socket})
    second.wait_for_log("another server listens there")
    assert burst(second.port, [WWW] * 9).full == 7 and "refilled by 5" in ask(first, "why", "::1")
    first.process.kill()
    assert first.stop() == -signal.SIGKILL
    second.wait_for_log(": listening")
    assert "refilled by 7" in ask(first, "why", "::1") and second.log().count("another") == 1


def test_slow_silent_and_rubbish_clients_hold_nothing_up(start, stack, tmp_path):
    status = tmp_path / "status"
    server = start(FIVE | {"status-file": status})
    chance, end = random.Random(1), time.monotonic() + 30

    def pester():
        while time.monotonic() < end:
            try:
                with connect(server) as client:
                    client.send(chance.choice([b"top\n", chance.randbytes(9000), b"why ::1 a\n"]))
            except OSError:
                pass

    with ThreadPoolExecutor() as pool:
        pestering = pool.submit(pester)
        for _ in range(40):
            stack.enter_context(connect(server))
        server.reload()
        assert burst(server.port, [WWW] * 25).full == 5
        line = 'xrrl_slipped_total{mode="enforce"} 20'
        wait_until(lambda: status.exists() and line in status.read_text(), 5, "the status file")
        assert ask_json(server, "why", "127.1.0.1")["limited"]
        server.process.terminate()
        try:
            assert server.process.wait(4) == 0
        finally:
            end = 0
        pestering.exception()


def test_bad_arguments_are_refused_before_any_server_is_asked():
    assert "'192.0.2.256' is no IP address" in refusal("why", "192.0.2.256")
    assert "is no domain name" in refusal("why", "::1", "a..b")


@pytest.mark.parametrize(
    "command, reply, shown",
    [
        ("why ::1", rb'{"text": ["\u001b[2J"]}', "\\x1b[2J\n"),
        ("why ::1", rb'{"error": "\u001b[2J"}', "\\x1b[2J\n"),
        ("why ::1", b"ok\n::1 is not limited now.\n", "restart the server"),
        ("top --once", b"[" * 100000, "restart the server"),
        ("top --once", b'{"xrrl_status_timestamp_seconds": 1}', "restart the server"),
    ],
    ids=["text", "error", "last release", "nested", "wrong shape"],
)
def test_reply_of_something_else_stays_text(tmp_path, command, reply, shown):
    with socket.socket(socket.AF_UNIX) as listener, ThreadPoolExecutor() as pool:
        listener.bind(str(tmp_path / "other"))
        listener.listen()
        listener.settimeout(10)
        asking = pool.submit(run, *command.split(), "--socket", tmp_path / "other")
        with listener.accept()[0] as client:
            client.recv(99)
            client.sendall(reply)
        assert shown in asking.result().stdout + asking.result().stderr


def test_status_file_has_the_incident_and_passes_promtool(start, tmp_path):
    status = tmp_path / "status"
    burst(start(FIVE | {"status-file": status}).port, [WWW] * 300)
    line = 'xrrl_incident_active{mode="enforce"} 1'
    wait_until(lambda: status.exists() and line in status.read_text(), 10, "the incident")
    text = status.read_text()
    assert 'xrrl_incidents_total{mode="enforce"} 1' in text
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)


def first_line(server, *arguments):
    return ask(server, "why", *arguments).splitlines()[0]


def test_ds_question_is_tried_in_the_parents_zone(start):
    sections = {
        "mod-xrrl/main": FIVE | {"overload-protection": "on"},
        "mod-xrrl/own": {"override": "on", "whitelist": "127.1.0.1"},
    }
    zones = {"example.": {}, "child.example.": {"module": "mod-xrrl/own"}}
    server = start(Setup(sections, ["mod-xrrl/main"], zones))
    assert burst(server.port, [query("child.example", 43)] * 200).full == 5
    assert "is limited now" in first_line(server, "127.1.0.1", "child.example/DS")
    assert "is whitelisted" in first_line(server, "127.1.0.1", "child.example/A")


def test_section_of_a_zone_is_not_said_to_hold_for_an_unseen_zone_below(start):
    zones = {"example.": {"module": "mod-xrrl/own"}, "sub.example.": {}}
    server = start(Setup({"mod-xrrl/own": FIVE}, zones=zones))
    assert "unless the server has the name in a zone below example." in first_line(
        server, "127.1.0.1", "ns.sub.example"
    )


def test_error_for_a_neighbours_odd_query_is_not_taken_for_the_clients_answer(bare):
    odd = dns.message.make_query("www.example", "A")
    odd.use_edns(1)
    burst(bare.port, [odd.to_wire()] * 400, "127.77.0.1")
    assert "only if the response is an error" in first_line(bare, "127.77.0.2", "www.example")
    assert "www.example." not in [zone["zone"] for zone in ask_json(bare, "top")["zones"]]
    assert burst(bare.port, [WWW], "127.77.0.2").full == 1


def test_limited_errors_do_not_look_forged(start):
    server = start(FIVE)
    burst(server.port, [query("gone.test")] * 300)
    assert [incident["looked"] for incident in ask_json(server, "top")["incidents"]] == [None]


def test_knots_own_limiter_and_qps_scale_are_named(start):
    sections = {"mod-xrrl/a": {"dry-run": "on", "qps-scale": 1}, "mod-rrl/b": {"rate-limit": 9}}
    server = start(Setup(sections, list(sections)))
    wait_until(
        lambda: burst(server.port, [WWW] * 20) and "qps-scale has" in ask(server, "why", "::1"),
        10,
        "a measured load",
    )
    text = ask(server, "why", "::1")
    assert "mod-rrl is listed too" in text.splitlines()[0] and "a flood would pass" not in text


def test_bytes_of_a_query_that_passes_two_sections_count_once(start, tmp_path):
    status = tmp_path / "status"
    sections = {
        "mod-xrrl/main": {"rate-limit": 0, "status-file": status},
        "mod-xrrl/own": {"rate-limit": 20, "burst": 1},
    }
    server = start(Setup(sections, ["mod-xrrl/main"], {"example.": {"module": "mod-xrrl/own"}}))
    tally = burst(server.port, [query("big.example", q.TXT)] * 20000)
    sent = sum(len(reply) for reply in tally.replies)
    [receiver] = ask_json(server, "top")["receivers"][:1]
    assert 0.7 < receiver["sent_bytes"]["total"] / sent < 1.3
    wait_until(lambda: "xrrl_receiver_sent_bytes_total" in status.read_text(), 5, "the samples")
