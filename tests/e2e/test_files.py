"""whitelist-file, status-file and the log, inside knotd."""

import os
import re
import subprocess

import pytest
from helpers import FIVE, WWW, check_output
from tool import ask

from lab import query as q
from lab.knot import ONLY, Knot, Setup
from lab.query import query
from lab.server import wait_until
from lab.traffic import Stream, burst, play

HOSTILE = 'a"b\\c\nd\xff\x1b'


def is_exempt(server, source):
    return burst(server.port, [WWW] * 30, source).full == 30


def in_scope(start, scope, options):
    if scope == "global":
        return start(options)
    zones = {name: {"module": "mod-xrrl/main"} for name in ("example.", "other.")}
    return start(options, global_modules=[], zones=zones)


def wait_for_line(server, text):
    """Without a global instance it takes a query to get a message into the log."""
    wait_until(lambda: burst(server.port, [WWW], "127.99.0.1") and text in server.log(), 10, text)


def test_bad_line_fails_the_check_with_file_and_line(tmp_path):
    listing = tmp_path / "list"
    listing.write_text("# ours\n192.0.2.1\n192.0.2.0/33\n")
    assert f"{listing}:3: '192.0.2.0/33'" in check_output(
        Setup.with_global(FIVE | {"whitelist-file": listing})
    )


@pytest.mark.parametrize("scope", ["global", "zone"])
def test_bad_line_stops_neither_a_start_nor_a_commit(start, tmp_path, scope):
    listing = tmp_path / "list"
    listing.write_text("# ours\n127.1.0.1\n127.2.0.300\n127.3.0.1\n")
    server = in_scope(start, scope, FIVE | {"whitelist-file": listing})
    assert re.search(f"error: .*{listing}:3: '127.2.0.300'.*the 2 good lines", server.log())
    assert [is_exempt(server, f"127.{own}.0.1") for own in (1, 2, 3)] == [True, False, True]
    assert f"ERROR: whitelist-file {listing}:3:" in ask(server, "top", "--once")
    server.reload()
    server.control("conf-begin")
    server.control("conf-set", "zone[added.]")
    server.control("conf-set", "mod-xrrl[main].slip", "2")
    server.control("conf-commit")
    assert is_exempt(server, "127.3.0.1")


def test_check_that_systemd_runs_before_a_start_only_warns(tmp_path):
    server = Knot(Setup.with_global(FIVE | {"whitelist-file": tmp_path / "missing"}))
    knotc = [*server.install.loader(), server.programs["knotc"], "-c", server.config, "conf-check"]
    as_unit = ["sh", "-c", 'export SYSTEMD_EXEC_PID=$$; exec "$@"', "sh"]
    result = subprocess.run(as_unit + knotc, capture_output=True, text=True)
    assert result.returncode == 0 and "missing: No such file" in result.stderr
    assert server.check_config().returncode != 0


@pytest.mark.parametrize("scope", ["global", "zone"])
def test_whitelist_follows_its_file_and_outlives_a_bad_one(start, tmp_path, scope):
    listing = tmp_path / "list"
    listing.write_bytes(b"\xef\xbb\xbf127.1.0.0/24 # ours\r\n\r\n")
    server = in_scope(start, scope, FIVE | {"whitelist-file": listing})
    assert is_exempt(server, "127.1.0.1") and not is_exempt(server, "127.2.0.1")

    listing.write_text(
        "".join(f"10.{n >> 8 & 255}.{n & 255}.{n >> 15}\n" for n in range(100000)) + "127.2.0.1\n"
    )
    wait_until(lambda: is_exempt(server, "127.2.0.1"), 10, "the new list")
    assert not is_exempt(server, "127.1.0.1")

    listing.write_text("127.3.0.1\nnonsense\n")
    wait_for_line(server, f"{listing}:2: 'nonsense'")
    listing.unlink()
    wait_for_line(server, "No such file")
    assert is_exempt(server, "127.2.0.1") and is_exempt(server, "127.3.0.1")
    listing.write_text("127.3.0.1\n")
    wait_for_line(server, ": 1 entries")
    assert not is_exempt(server, "127.2.0.1")
    assert server.log().count("keeping the previous list") == 2


@pytest.mark.parametrize("scope", ["global", "zone"])
def test_log_has_ten_lines_a_period_and_then_a_count(start, scope):
    server = in_scope(start, scope, FIVE | {"log-period": 1500, "whitelist": "127.99.0.1"})
    burst(server.port, [query("www.example")] * 175, [f"127.1.{n}.1" for n in range(25)])
    wait_for_line(server, "15 more newly limited networks")
    assert len(re.findall(r"limiting 127.1.\d+.0/24, limit response", server.log())) == 10


def test_promtool_accepts_the_status_file_with_hostile_names(start, tmp_path):
    status = tmp_path / "xrrl.prom"
    server = start(FIVE | {"status-file": status, "slip": 2})
    zone = server.folder / "full.zone"
    zone.write_text(
        zone.read_text() + "".join(f"\\{ord(c):03}" for c in HOSTILE) + " A 192.0.2.1\n"
    )
    server.control("-b", "zone-reload", "example.")
    burst(server.port, [query(HOSTILE + ".example")] * 25)
    wait_until(
        lambda: status.exists() and 'example."} 20\n' in status.read_text(),
        10,
        "the status file",
    )
    text = status.read_text(encoding="ascii")
    assert r'name="a\\034b\\092c\\010d\\255\\027.example.",option="rate-limit"} 20' in text
    assert r"name a\034b\092c\010d\255\027.example." in server.log()
    assert 'xrrl_dropped_total{mode="enforce"} 10' in text
    assert status.stat().st_mode & 0o777 == 0o644
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)


@pytest.mark.paced
def test_instances_share_a_status_file_that_stays_small(start, tmp_path):
    status = tmp_path / "xrrl.prom"
    tiny = ONLY | {"bytes-per-second": 10, "status-file": status}
    server = start(
        Setup(
            {"mod-xrrl/a": tiny, "mod-xrrl/b": tiny | {"slip": 2}},
            zones={"example.": {"module": "mod-xrrl/a"}, "other.": {"module": "mod-xrrl/b"}},
        )
    )
    play(
        server.port,
        [
            Stream(
                5000, lambda _: query("big.example", q.TXT), lambda n: f"127.{n >> 8}.{n & 255}.1"
            ),
            Stream(100, lambda _: query("other", q.SOA), lambda _: "127.200.0.1"),
        ],
        1,
    )
    limited = sum(
        server.counters(of_zone=zone)["limited[bytes-per-second]"] for zone in server.setup.zones
    )
    wait_until(
        lambda: status.exists() and f'"bytes-per-second"}} {limited}' in status.read_text(),
        10,
        "both instances' counts",
    )
    clients = re.findall(r'^xrrl_client_limited_total.*network="(.*?)"', status.read_text(), re.M)
    assert limited > 5000 and len(clients) == 20 and clients[0] == "127.200.0.0/24"
    assert os.listdir(tmp_path) in (["xrrl.prom"], ["xrrl.prom", "xrrl.prom.tmp"])


def test_unwritable_status_file_logs_once_and_limiting_goes_on(start, tmp_path):
    server = start(FIVE | {"status-file": tmp_path / "later/xrrl.prom"})
    server.wait_for_log("limiting goes on")
    (tally,) = play(server.port, [Stream(100, lambda _: WWW, lambda _: "127.1.0.1")], 2.2)
    (tmp_path / "later").mkdir()
    server.wait_for_log("written again")
    assert tally.full == 5 and server.log().count("limiting goes on") == 1
