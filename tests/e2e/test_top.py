"""xrrl top, the alert rules, and what all subcommands share."""

import http.client
import json
import os
import pty
import re
import select
import signal
import subprocess
import termios
from concurrent.futures import ThreadPoolExecutor

import pytest
from fleets import member_of
from helpers import FIVE, WWW
from tool import XRRL, ask, ask_json, refusal, succeed

from lab.knot import SOURCE
from lab.prometheus import NodeExporter
from lab.server import wait_until
from lab.traffic import Stream, burst, play

OLD_STATUS = (
    "xrrl_status_timestamp_seconds 1700000000.000\n"
    'xrrl_client_limited_total{mode="dry-run",network="::/56",name="\x07[2J\\"x"} 1234\n'
)


def test_once_shows_totals_and_rates(start, tmp_path):
    status = tmp_path / "status"
    server = start(FIVE | {"status-file": status})
    burst(server.port, [WWW] * 25)
    wait_until(lambda: status.exists() and 'limit"} 20' in status.read_text(), 10, "the file")
    screen = succeed("top", "--once", status).stdout
    assert re.search(r"127.1.0.0/24 +0 +20 +\d+s +no +rate-limit +response +www.example.", screen)
    assert re.search(r"limited\[response\] +0 +20", screen) and "STALE" not in screen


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
    rates = [int(rate) for rate in re.findall(rb"127.1.0.0/24 +(\d+) .* response", shown)]
    assert any(160 <= rate <= 240 for rate in rates), rates
    assert top.returncode == 0 and shown.endswith(b"\x1b[?1049l") and b"\x1b[1m" in shown


@pytest.mark.paced
def test_once_and_json_show_rates_from_the_socket(start):
    server = start(FIVE)
    with ThreadPoolExecutor() as pool:
        pool.submit(play, server.port, [Stream(200, lambda _: WWW, lambda _: "127.1.0.1")], 3.5)
        server.wait_for_log("limiting")
        screen, top = ask(server, "top", "--once"), ask_json(server, "top")
    assert 160 <= int(re.search(r"127.1.0.0/24 +(\d+) .* response", screen)[1]) <= 240
    assert 160 <= top["networks"][0]["limited"]["per_second"] <= 240


def test_old_file_is_called_stale_and_its_text_stays_text(tmp_path):
    (tmp_path / "status").write_text(OLD_STATUS)
    screen = succeed("top", "--once", tmp_path / "status").stdout
    assert screen.startswith("STALE") and "::/56 (dry run)" in screen and r'\x07[2J"x' in screen


def test_q_ends_it_and_names_fit_the_terminal(tmp_path):
    name = "a" * 90 + ".example."
    (tmp_path / "status").write_text(
        f'xrrl_status_timestamp_seconds 1\nxrrl_client_limited_total{{name="{name}"}} 2\n'
    )
    for width, shortened in ((80, True), (200, False)):
        child, terminal = pty.fork()
        if child == 0:
            termios.tcsetwinsize(0, (24, width))
            os.execv(XRRL, [XRRL, "top", tmp_path / "status"])
        shown = b""
        while b"ends." not in shown:
            shown += os.read(terminal, 65536)
        os.write(terminal, b"q")
        wait_until(lambda: os.waitpid(child, os.WNOHANG) == (child, 0), 5, "it to end")
        os.close(terminal)
        line = re.search(r"\[K( .*\.example\.)", shown.decode())[1]
        assert len(line) <= width and (name not in line) == shortened


def test_two_status_files_in_one_folder_both_reach_node_exporter(start, stack):
    exporter = stack.enter_context(NodeExporter())
    folder = exporter.folder
    for name in ("a", "b"):
        start(FIVE | {"status-file": folder / f"{name}.prom"})
    wait_until(
        lambda: sum("status_file=" in file.read_text() for file in folder.glob("*.prom")) == 2,
        10,
        "the labels",
    )
    connection = http.client.HTTPConnection("127.0.0.1", exporter.port, timeout=10)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()
    assert re.findall(r'xrrl_passed_total{mode="enforce",status_file="(.*)"', page) == [
        "a.prom",
        "b.prom",
    ]
    assert "Written" in succeed("top", "--once", folder / "a.prom").stdout


@pytest.mark.parametrize(
    "typed, expected",
    [("re", "replay"), ("replay --se", "--server --set"), ("convert --from n", "nsd")],
)
def test_bash_completion(typed, expected):
    script = f"""source {SOURCE}/tools/xrrl.bash; COMP_WORDS=(xrrl {typed})
        COMP_CWORD={len(typed.split())}; _xrrl {XRRL}; echo ${{COMPREPLY[*]}}"""
    assert subprocess.check_output(["bash", "-c", script], text=True).strip() == expected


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
    files = {"status_file": tmp_path / "status", "whitelist_file": tmp_path / "list"}
    burst(start(member_of(f"unix://{tmp_path}/none", **files)).port, [WWW])
    status = files["status_file"]
    wait_until(lambda: status.exists() and "zone=" in status.read_text(), 10, "the file")
    used = set(re.findall(r"xrrl_\w+", rules.read_text()))
    assert used and used <= set(re.findall(r"xrrl_\w+", (tmp_path / "status").read_text()))


@pytest.mark.parametrize("command", ["why", "top", "replay", "suggest", "convert", "fleet"])
def test_help_has_examples_and_the_man_page_every_flag(command):
    text = succeed(command, "--help").stdout
    assert f"Examples:\n  xrrl {command}" in text and command in succeed("--help").stdout
    manual = (SOURCE / "tools/xrrl.1").read_text().replace("\\-", "-")
    assert [flag for flag in re.findall(r"--[a-z-]+", text) if flag not in manual] == []


def test_version_and_usage_errors():
    assert re.fullmatch(r"xrrl \d+\.\d+\.\d+\n", succeed("--version").stdout)
    assert "subcommand is required" in refusal()
    assert "frobnicate" in refusal("frobnicate")


@pytest.mark.parametrize("ratio, is_too_small", [(0.009, False), (0.01, True)])
def test_top_and_the_alert_agree_on_a_table_that_is_too_small(tmp_path, ratio, is_too_small):
    series = 'xrrl_table_crowded_ratio{buckets="1009"}'
    (tmp_path / "status").write_text(f"xrrl_status_timestamp_seconds 1\n{series} {ratio}\n")
    screen = succeed("top", "--once", tmp_path / "status").stdout
    assert ("TABLE TOO SMALL: with 1009 buckets" in screen) == is_too_small
    firing = 'count(ALERTS{alertname="XrrlTableTooSmall",alertstate="firing"}) or vector(0)'
    expected = [{"labels": "{}", "value": int(is_too_small)}]
    case = {
        "interval": "1m",
        "input_series": [{"series": series, "values": f"{ratio}+0x10"}],
        "promql_expr_test": [{"expr": firing, "eval_time": "8m", "exp_samples": expected}],
    }
    rules = {"rule_files": [str(SOURCE / "doc/examples/alerts.yml")], "tests": [case]}
    (tmp_path / "test.yml").write_text(json.dumps(rules))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)
