"""xrrl replay."""

import gzip
import json
import os
import subprocess

import pytest
from tool import refusal, replay, settings, succeed

from lab import pcap
from lab.comparison import FLOW_ROWS, ROWS
from lab.knot import ONLY
from lab.query import TXT, query
from lab.server import find_program, wait_until
from lab.traffic import play

BIG = query("big.example", TXT)
LIMITS = settings(ONLY | {"rate-limit": 5, "burst": 1, "slip": 2})
CLIENTS = ["192.0.2.1", "2001:db8::1"]


def flood(clients=CLIENTS):
    """25 a second for 2 s to each client, of which LIMITS send 10."""
    return [
        packet
        for n in range(50)
        for client in clients
        for packet in pcap.exchange(n / 25, client, BIG, 500)
    ]


def verdicts(report):
    return tuple(report[key] for key in ("responses", "sent", "slipped", "dropped"))


def test_report_adds_up():
    packets = flood() + pcap.exchange(2, "198.51.100.1", query("x.test"), rcode=5)
    report = replay(pcap.pcap(packets), *LIMITS)
    assert verdicts(report) == (101, 21, 40, 40) and report["warnings"] == []
    assert verdicts(report["classes"]["error"]) == (1, 1, 0, 0)
    small, full = len(query("x.test")), len(pcap.answer(BIG, 500))
    assert report["bytes"] == {
        "queries": 100 * len(BIG) + small,
        "before": 100 * full + small,
        "after": 20 * full + 40 * len(BIG) + small,
    }
    assert report["networks"] == [
        {"network": "192.0.2.0/24", "limited": 40},
        {"network": "2001:db8::/56", "limited": 40},
    ]
    assert report["names"] == [{"name": "big.example.", "class": "response", "limited": 80}]
    assert [interval["sent"] for interval in report["timeline"]] == [10, 10, 1]
    text = succeed("replay", "-", *LIMITS, stdin=pcap.pcap(packets)).stdout
    for part in ("192.0.2.0/24", "big.example.", "13.7x", "#xxxx", "wildcard", "cookie"):
        assert part in text


@pytest.mark.parametrize("link", pcap.LINKS)
def test_each_link_type(link):
    assert verdicts(replay(pcap.pcap(flood(), link), *LIMITS)) == (100, 20, 40, 40)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("write", [pcap.pcap, pcap.pcapng])
def test_each_file_format_from_a_file_and_a_pipe(tmp_path, write, pack):
    capture = tmp_path / "capture"
    capture.write_bytes(pack(write(flood())))
    from_file = json.loads(succeed("replay", *LIMITS, capture, "--json").stdout)
    assert verdicts(from_file) == (100, 20, 40, 40)
    assert from_file == replay(capture.read_bytes(), *LIMITS)


def test_files_are_merged_by_time(tmp_path):
    packets = flood()
    for name, part in (("late", packets[120:]), ("early", packets[:120])):
        (tmp_path / name).write_bytes(pcap.pcap(part))
    result = succeed("replay", "--json", *LIMITS, tmp_path / "late", tmp_path / "early")
    assert json.loads(result.stdout) == replay(pcap.pcap(packets), *LIMITS)


@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize(
    "arrange",
    [list, reversed, lambda pieces: pieces[:1], lambda pieces: pieces[:2] + pieces[1:]],
    ids=["in order", "reversed", "first only", "one twice"],
)
def test_fragmented_response_counts_once_at_its_whole_size(client, arrange):
    response = pcap.answer(BIG, 3000)
    packets = [
        (0, piece)
        for _ in range(9)
        for piece in arrange(pcap.datagram(client, response, fragment_size=1232))
    ]
    report = replay(pcap.pcap(packets), *LIMITS)
    assert verdicts(report) == (9, 5, 2, 2) and report["bytes"]["before"] == 9 * len(response)


def test_short_snap_length_keeps_sizes_and_verdicts():
    whole, cut = (replay(pcap.pcap(flood(), snap=snap), *LIMITS) for snap in (9000, 96))
    assert (verdicts(cut), cut["bytes"]) == (verdicts(whole), whole["bytes"])
    assert "captured in part" in cut["warnings"][0]
    headers = replay(pcap.pcap(flood(), snap=68), *LIMITS)
    assert verdicts(headers) == (100, 100, 0, 0) and "larger snap length" in headers["warnings"][0]


def test_what_is_skipped_is_counted_and_named():
    response = pcap.answer(BIG, 2000)
    packets = [
        *pcap.datagram(CLIENTS[0], BIG, protocol=6),
        *pcap.datagram(CLIENTS[1], BIG, protocol=58),
        *pcap.datagram(CLIENTS[0], response, port=5300),
        *pcap.datagram(CLIENTS[0], b"tiny"),
        pcap.datagram(CLIENTS[0], response, fragment_size=1232)[1],
        b"\x45\0\0",
        b"\x10" * 40,
    ]
    capture = pcap.pcap((0, packet) for packet in packets)
    report = replay(capture)
    assert list(report["skipped"].values())[:7] == [1] * 7 and "--port" in report["warnings"][0]
    assert "1 TCP; 1 neither UDP nor TCP" in succeed("replay", "-", stdin=capture).stdout
    assert replay(capture, "--port", 53, "--port", 5300)["responses"] == 1


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:-100], lambda whole: gzip.compress(whole, 0)[:-100]]
)
def test_cut_off_file_reports_what_was_read(damage):
    result = succeed("replay", "--json", "-", stdin=damage(pcap.pcap(flood())))
    assert json.loads(result.stdout)["responses"] == 99 and "is cut off" in result.stderr


def test_capture_of_one_direction_says_so():
    assert "only queries" in succeed("replay", "-", stdin=pcap.pcap(flood()[::2])).stderr
    responses = replay(pcap.pcap(flood()[1::2]))
    assert (
        responses["bytes"]["queries"] == 100 * len(BIG) and "estimated" in responses["warnings"][0]
    )


def test_clock_that_steps_back_does_not_stop_the_refills():
    packets = pcap.exchange(86400, "198.51.100.1", BIG) + flood()
    report = replay(pcap.pcap(packets), *LIMITS)
    assert report["sent"] == 21 and "stepped back" in report["warnings"][0]


def test_hostile_name_stays_text():
    capture = pcap.pcap(pcap.exchange(0, CLIENTS[0], query('"\\\n\x1b\xff.example')) * 9)
    assert replay(capture, *LIMITS)["names"][0]["name"] == r"\034\092\010\027\255.example."
    assert r"\034\092\010\027\255.example." in succeed("replay", "-", *LIMITS, stdin=capture).stdout


def test_limits_come_from_knot_conf(tmp_path):
    (tmp_path / "limits.conf").write_text(
        "mod-xrrl:\n  - id: lax\n    rate-limit: 1000\n"
        "  - id: main\n    rate-limit: 5\n    burst: 1s\n    dry-run: on\n"
        f"    whitelist: [2001:db8::/32]\n    status-file: {tmp_path}/status\n"
    )
    conf = tmp_path / "knot.conf"
    conf.write_text("include: limits.conf\n")
    capture = pcap.pcap(flood())
    assert "--id; it has mod-xrrl/lax, mod-xrrl/main" in refusal(
        "replay", "-", "-c", conf, stdin=capture
    )
    conf.write_text(
        "include: limits.conf\ntemplate:\n  - id: default\n    global-module: mod-xrrl/main\n"
    )
    assert verdicts(replay(capture, "-c", conf)) == (100, 60, 40, 0)
    assert verdicts(replay(capture, "-c", conf, "--set", "slip=0")) == (100, 60, 0, 40)
    assert replay(capture, "-c", conf, "--id", "lax")["sent"] == 100
    assert not (tmp_path / "status").exists()
    conf.write_text("template:\n  - id: default\n    global-module: mod-xrrl\n")
    assert replay(capture, "-c", conf)["policy"].startswith(
        "rate-limit 50, bytes-per-second 200000"
    )


@pytest.mark.parametrize(
    "arguments, stdin, message",
    [
        (["/no/such/file"], b"", "/no/such/file: No such file"),
        (["/"], b"", "is a folder"),
        (["-"], b"", "not a pcap, pcapng or dnstap"),
        (["-"], b"some text that is long enough to be a header", "not a pcap, pcapng or dnstap"),
        (["-"], pcap.pcap([])[:20] + b"\x69\0\0\0", "link type 105 is not supported"),
        (["-", "-"], b"", "only once"),
        (["-", "--set", "rate-limit"], b"", "OPTION=VALUE"),
        (["-", "--set", "slip=101"], b"", "slip: '101'"),
        (["-", "--port", "65536"], b"", "--port"),
        ([], b"", "CAPTURE is required"),
    ],
    ids=range(10),
)
def test_bad_input_names_its_cause(arguments, stdin, message):
    assert message in refusal("replay", *arguments, stdin=stdin)


@pytest.mark.skipif(os.geteuid() != 0, reason="capturing needs root")
@pytest.mark.paced
def test_replay_agrees_with_the_module_on_a_real_flood(start, tmp_path):
    server = start(
        ONLY | {"rate-limit": 20, "slip": 2, "bytes-per-second": 13000, "dry-run": "on"},
        signing="nsec3",
    )
    capture, log = tmp_path / "flood.pcap", tmp_path / "log"
    with open(log, "w") as errors, subprocess.Popen(
        [
            find_program("tcpdump"),
            "-i",
            "lo",
            "-Z",
            "root",
            "-U",
            "-B",
            "32768",
            "-w",
            capture,
            f"udp port {server.port}",
        ],
        stderr=errors,
    ) as tcpdump:
        try:
            wait_until(lambda: "listening" in log.read_text(), 10, "tcpdump")
            rows = FLOW_ROWS + [row for row in ROWS if row.name.startswith(("500", "resolver"))]
            tallies = play(
                server.port, [row.traffic[0](own) for own, row in enumerate(rows, 10)], 2.5
            )
            size = sum(
                tally.bytes_in + tally.bytes_out + 2 * 58 * len(tally.queries) for tally in tallies
            )
            wait_until(lambda: capture.stat().st_size >= size, 10, "the capture to be written")
        finally:
            tcpdump.terminate()
    report = replay(capture.read_bytes(), "-c", server.config, "--port", server.port)
    counters = server.counters()
    for key, counter in (("sent", "passed"), ("slipped", "slipped"), ("dropped", "dropped")):
        assert counters[counter] > 1000
        assert report[key] == pytest.approx(counters[counter], rel=0.02)


@pytest.mark.parametrize("prefix", ["64:ff9b::", "2001:db8:64::"])
def test_translated_clients_count_as_ipv4(prefix):
    clients = [f"{prefix}192.0.2.1", f"{prefix}198.51.100.1"]
    own = [] if prefix == "64:ff9b::" else settings({"nat64-prefix": f"{prefix}/96"})
    capture = pcap.pcap(flood(clients))
    report = replay(capture, *LIMITS, *own, "--set", "whitelist=192.0.2.0/24")
    assert report["exempt"] == 50
    assert report["networks"] == [{"network": "198.51.100.0/24", "limited": 40}]


def test_sections_are_read_as_the_server_reads_them(tmp_path):
    conf = tmp_path / "knot.conf"
    conf.write_text(
        "mod-xrrl:\n  - id: default\n    slip: 3\n    bytes-per-second: 9000\n"
        "  - id: own\n    override: on\n    rate-limit: 7\n"
        "template:\n  - id: default\n    global-module: mod-xrrl\n"
    )
    for chosen, rate in ([], 50), (["--id", "own"], 7):
        policy = replay(pcap.pcap([]), "-c", conf, *chosen)["policy"]
        assert f"rate-limit {rate}, bytes-per-second 9000, burst 6, window 0, slip 3" in policy
