"""xrrl top, the alert rules, and what all subcommands share."""

import os
import pty
import re
import select
import signal
import subprocess

import pytest
from helpers import FIVE, WWW
from tool import XRRL, refusal, succeed

from lab.knot import SOURCE
from lab.server import wait_until
from lab.traffic import Stream, burst, play

OLD_STATUS = (
    "xrrl_status_timestamp_seconds 1700000000.000\n"
    'xrrl_client_limited_total{mode="dry-run",network="::/56",name="\x07[2J\\"x"} 1234\n'
)


def test_once_shows_the_totals(start, tmp_path):
    status = tmp_path / "status"
    server = start(FIVE | {"status-file": status})
    burst(server.port, [WWW] * 25)
    wait_until(
        lambda: status.exists() and 'www.example."} 20' in status.read_text(), 10, "the file"
    )
    screen = succeed("top", "--once", status).stdout
    assert re.search(r"127.1.0.0/24 +- +20 +response +response +www.example.", screen)
    assert re.search(r"limited\[response\] +- +20", screen) and "STALE" not in screen


@pytest.mark.paced
def test_live_view_shows_rates_and_gives_the_terminal_back(start, tmp_path):
    status = tmp_path / "status"
    server = start(FIVE | {"status-file": status})
    wait_until(status.exists, 10, "the file")
    ours, theirs = pty.openpty()
    with subprocess.Popen([XRRL, "top", status], stdout=theirs) as top:
        try:
            play(server.port, [Stream(200, lambda _: WWW, lambda _: "127.1.0.1")], 6)
        finally:
            top.send_signal(signal.SIGINT)
    shown = b""
    while select.select([ours], [], [], 0.1)[0]:
        shown += os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    rates = [int(rate) for rate in re.findall(rb"127.1.0.0/24 +(\d+) ", shown)]
    assert any(160 <= rate <= 240 for rate in rates), rates
    assert top.returncode == 0 and shown.endswith(b"\x1b[?1049l") and b"\x1b[1m" in shown


def test_old_file_is_called_stale_and_its_text_stays_text(tmp_path):
    (tmp_path / "status").write_text(OLD_STATUS)
    screen = succeed("top", "--once", tmp_path / "status").stdout
    assert screen.startswith("STALE") and "::/56 (dry run)" in screen and r'\x07[2J"x' in screen


def test_other_files_are_refused(tmp_path):
    status = tmp_path / "status"
    assert "No such file" in refusal("top", status)
    status.write_text("node_load1 0.5\n")
    assert "not a status-file" in refusal("top", status)
    status.write_text(OLD_STATUS + "server:\n")
    assert "status:3: 'server:'" in refusal("top", status)


def test_alert_rules_pass_promtool_and_name_real_metrics(start, tmp_path):
    rules = SOURCE / "doc/examples/alerts.yml"
    subprocess.run(["promtool", "check", "rules", rules], check=True)
    start(FIVE | {"status-file": tmp_path / "status"})
    wait_until((tmp_path / "status").exists, 10, "the file")
    used = set(re.findall(r"xrrl_\w+", rules.read_text()))
    assert used and used <= set(re.findall(r"xrrl_\w+", (tmp_path / "status").read_text()))


@pytest.mark.parametrize("command", ["top", "replay", "suggest", "convert"])
def test_help_has_examples_and_the_man_page_every_flag(command):
    text = succeed(command, "--help").stdout
    assert f"Examples:\n  xrrl {command}" in text and command in succeed("--help").stdout
    manual = (SOURCE / "tools/xrrl.1").read_text().replace("\\-", "-")
    assert [flag for flag in re.findall(r"--[a-z-]+", text) if flag not in manual] == []


def test_version_and_usage_errors():
    assert re.fullmatch(r"xrrl \d+\.\d+\.\d+\n", succeed("--version").stdout)
    assert "subcommand is required" in refusal()
    assert "frobnicate" in refusal("frobnicate")
