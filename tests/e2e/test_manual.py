"""The manual's examples load and run, and its option reference is true."""

import json
import re
import subprocess
import textwrap

import pytest
from tool import XRRL, ask, assert_knot_accepts, replay, run, settings

from lab import pcap
from lab.knot import SOURCE
from lab.query import query

PAGES = [SOURCE / "README.rst", *sorted((SOURCE / "doc").glob("*.rst"))]
EMPTY = pcap.pcap([])


def blocks(language):
    pattern = rf"^\.\. code-block:: {language}\n\n((?:   .*\n|\n)+)"
    return [
        textwrap.dedent(block)
        for page in PAGES
        for block in re.findall(pattern, page.read_text(), re.M)
    ]


def reference():
    entries = re.findall(
        r"^([a-z].*)\n\.{4,}\n(?s:.*?)^(\*(?:Range|Default).*)",
        (SOURCE / "doc/options.rst").read_text(),
        re.M,
    )
    return {name: facts for names, facts in entries for name in names.split(", ")}


@pytest.mark.parametrize("example", blocks("yaml"), ids=range(len(blocks("yaml"))))
def test_configuration_example_loads(example):
    assert_knot_accepts(example)


def test_xrrl_commands_run_in_the_order_given(tmp_path):
    for capture in ("busy.pcap", "attack.pcap"):
        (tmp_path / capture).write_bytes(
            pcap.pcap(pcap.exchange(0, "192.0.2.1", query("a.example")))
        )
    for sample in (SOURCE / "tests/samples").iterdir():
        (tmp_path / sample.name).write_bytes(sample.read_bytes())
    commands = re.findall(r"^\$ xrrl (.*)", "".join(blocks("console")), re.M)
    assert len(commands) > 3
    for command in commands:
        local = re.sub(r" /\S*/", " ", command)
        subprocess.run(f"{XRRL} {local}", shell=True, cwd=tmp_path, check=True, timeout=30)


def test_commands_that_ask_the_server_run(start):
    commands = set(re.findall(r"^\$ sudo xrrl (.*)", "".join(blocks("console")), re.M))
    server = start({"recommended": "on"})
    assert len(commands) > 2
    for command in commands:
        assert ask(server, *command.replace("top", "top --once").split())


def test_recipe_for_json_keeps_addresses_without_a_length(tmp_path):
    addresses = ["192.0.2.3", "2001:DB8:53::1", "2001:db8:0:0:0:0:0:1", "203.0.113.4/30"]
    others = ["12:00", "12:00:59", "1.2", "cafe", "2026", "00:00:5e:00:53:01"]
    (tmp_path / "ranges.json").write_text(json.dumps({"about": others, "list": addresses}))
    (recipe,) = [line for line in "".join(blocks("bash")).splitlines() if "ranges.json" in line]
    assert subprocess.check_output(recipe, shell=True, cwd=tmp_path, text=True).split() == addresses


FOREIGN_LISTS = {
    "json": ("JSON", '{\n "at": "12:00", "p": [{"4": "192.0.2.0/25"}, {"6": "2001:db8::/48"}]}'),
    "txt": ("TXT record", '"v=spf1 ip4:192.0.2.0/25 ip6:2001:" "db8::/48 include:a.example ~all"'),
    "ipset": ("ipset save", "create a hash:net\nadd a 192.0.2.0/25\nadd b 2001:db8::/48 timeout 0"),
    "acl": ("BIND acl", 'acl "a" {\n\t192.0.2.0/25; 2001:db8::/48; // ::1\n\tlocalhost;\n};'),
}


@pytest.mark.parametrize("kind", FOREIGN_LISTS)
def test_foreign_whitelist_is_named_and_its_recipe_works(tmp_path, kind):
    form, text = FOREIGN_LISTS[kind]
    path = tmp_path / f"ranges.{kind}"
    path.write_text(text + "\n")
    assert form in run("replay", "-", "--set", f"whitelist-file={path}", stdin=EMPTY).stderr
    (recipe,) = [line for line in "".join(blocks("bash")).splitlines() if path.name in line]
    made = subprocess.check_output(recipe, shell=True, cwd=tmp_path, text=True)
    assert made == "192.0.2.0/25\n2001:db8::/48\n"


def test_reference_has_every_option_and_no_other():
    table = (SOURCE / "rrl_core/config/options.hpp").read_text()
    assert set(reference()) == set(re.findall(r'\{Option::\w+, "([a-z0-9-]+)"', table))


@pytest.mark.parametrize(
    "option", [name for name, facts in reference().items() if "Range" in facts]
)
def test_range_is_as_documented(option):
    least, most = re.search(r"Range:\* (\d+) to (\d+)", reference()[option]).groups()
    error = run("replay", "-", "--set", f"{option}=-1", stdin=EMPTY).stderr
    assert f"{option}: '-1' is not a whole number from {least} to {most}\n" in error


@pytest.mark.parametrize(
    "limit, pattern",
    [("rate-limit", r"Default:\* ``(\d+)``"), ("responses-per-second", r"BIND's is ``(\d+)``")],
)
def test_defaults_are_as_documented(limit, pattern):
    policy = replay(EMPTY, *settings({"recommended": "off", limit: 1}))["policy"]
    actual = dict(entry.split() for entry in policy.split(", "))
    documented = {
        name: match[1]
        for name, facts in reference().items()
        if name in actual and (match := re.search(pattern, facts))
    }
    assert len(documented) >= 3 and documented.items() <= actual.items()


def test_scripts_and_files_that_the_manual_names_exist():
    text = "".join(page.read_text() for page in PAGES)
    paths = set(
        re.findall(r"(?<![\w/.])(?:\.ci|scripts|bench|doc|tests|rrl_core|module)/[\w./-]*\w", text)
    )
    assert len(paths) > 20 and [path for path in paths if not (SOURCE / path).exists()] == []
