"""Loading the module, and refusing what is wrong."""

import subprocess

import pytest
from helpers import FIVE, WWW, check_output, only_older

from lab.knot import DEFAULT, ONLY, SOURCE, Knot, Setup
from lab.query import query
from lab.server import wait_until
from lab.traffic import burst

KNOT_3_2_SECTION = {
    "rate-limit": 5,
    "slip": 2,
    "table-size": 100003,
    "whitelist": "[127.9.0.0/16, ::1]",
}


def without_builtin(server):
    """Stands in for a Knot built without mod-rrl: copies in which that module has another name."""
    for name, original in server.programs.items():
        copy = server.programs[name] = server.folder / name
        copy.write_bytes(original.read_bytes().replace(b"mod-rrl\0", b"mod-zzz\0"))
        copy.chmod(0o755)
    return server


@pytest.mark.parametrize(
    "options, message",
    [
        ({"rate-limit": -1}, "rate-limit"),
        ({"rate-limit": 2**31}, "rate-limit"),
        (FIVE | {"slip": 101}, "slip"),
        (FIVE | {"burst": 0}, "burst"),
        (FIVE | {"window": 3601}, "window"),
        (FIVE | {"ipv4-prefix-length": 33}, "ipv4-prefix-length"),
        (FIVE | {"ipv6-prefix-length": 0}, "ipv6-prefix-length"),
        (FIVE | {"table-size": 0}, "table-size"),
        (FIVE | {"table-size": 5, "max-table-size": 7}, "table-size and max-table-size"),
        (FIVE | {"min-table-size": 400000}, "min-table-size"),
        (FIVE | {"dry-run": "on", "log-only": "off"}, "dry-run and log-only"),
        (FIVE | {"whitelist": "127.0.0.300"}, "whitelist"),
        (FIVE | {"whitelist": "127.0.0.9-127.0.0.1"}, "whitelist: the range"),
        (FIVE | {"whitelist-file": "/no/such/file"}, "whitelist-file /no/such/file: No such file"),
        (FIVE | {"status-file": "relative.prom"}, "status-file must be an absolute path"),
    ],
)
def test_bad_section_fails_the_check_by_name(options, message):
    assert message in check_output(Setup.with_global(options))


@only_older
def test_time_limit_is_refused_where_knot_cannot_do_it():
    assert "time-rate-limit needs Knot DNS 3.4" in check_output(
        Setup.with_global({"time-rate-limit": 4000})
    )
    assert check_output(Setup.with_global(FIVE | {"time-rate-limit": 0})) is None


def test_refused_reload_leaves_the_limits_in_force(start):
    server = start(FIVE)
    server.setup.sections["mod-xrrl/main"] = {"min-table-size": 400000}
    with pytest.raises(RuntimeError):
        server.reload()
    assert burst(server.port, [WWW] * 9).full == 5


def test_bare_module_has_the_recommended_policy_and_says_so(start):
    server = start(Setup(global_modules=["mod-xrrl"]))
    assert server.log().count("policy: rate-limit 50, bytes-per-second 200000, burst 6") == 1
    assert "error" not in server.log()
    assert burst(server.port, [WWW] * 330).counts == (300, 30, 0)


@pytest.mark.parametrize("scope", ["global", "zone"])
@pytest.mark.parametrize("section_id, answers", [("default", 330), ("other", 300)])
def test_bare_module_uses_the_section_default(start, scope, section_id, answers):
    setup = Setup({f"mod-xrrl/{section_id}": {"dry-run": "on"}})
    if scope == "global":
        setup.global_modules = ["mod-xrrl"]
    else:
        setup.zones = {name: {"module": "mod-xrrl"} for name in ("example.", "other.")}
    server = start(setup)
    assert burst(server.port, [WWW] * 330).full == answers and "warning" not in server.log()


def test_bare_module_is_told_from_an_empty_section(start):
    sections = {"mod-xrrl/default": FIVE, "mod-xrrl/empty": {}}
    assert burst(start(Setup(sections, ["mod-xrrl/empty"])).port, [WWW] * 30).full == 30
    assert burst(start(Setup(sections, ["mod-xrrl/empty", "mod-xrrl"])).port, [WWW] * 30).full == 5


def test_section_without_a_limit_has_the_recommended_ones(start):
    assert burst(start({"slip": 2}).port, [WWW] * 330).counts == (300, 15, 15)


def test_section_changes_only_what_it_names(start):
    server = start({"rate-limit": 10, "retry-credit": 0})
    assert "policy: rate-limit 10, bytes-per-second 200000, burst 6," in server.log()
    assert "retry-credit" not in server.log() and "warning" not in server.log()
    assert burst(server.port, [WWW] * 70).counts == (60, 10, 0)


@pytest.mark.parametrize(
    "options, warning",
    [
        ({"bytes-per-second": 200}, "bytes-per-second is too small"),
        ({"whitelist": "192.0.2.1/24"}, "has host bits set"),
        ({"whitelist": "0.0.0.0/0"}, "exempts all of IPv4"),
        ({"whitelist": "::/0"}, "exempts all of IPv6"),
        ({"whitelist-file": "{folder}/list"}, "list:2: '::/0' exempts all of IPv6"),
        ({"rate-limit": 9, "instant-limit": 9}, None),
    ],
)
def test_warning_shows_at_the_check_already(options, warning):
    setup = Setup.with_global(options)
    setup.files = {"list": "192.0.2.1\n::/0\n"}
    result = Knot(setup).check_config()
    lines = [line for line in result.stdout.splitlines() if line.startswith("warning: ")]
    assert result.returncode == 0 and [warning in line for line in lines] == [True] * bool(warning)


def test_budget_below_one_full_answer_warns_once(start):
    zones = {name: {"module": "mod-xrrl/main"} for name in ("example.", "other.")}
    log = start({"bytes-per-second": 200}, zones=zones).log()
    assert log.count("bytes-per-second is too small for one full UDP answer") == 1


def test_section_for_knot_3_2_counts_as_there_without_the_recommended_policy(start):
    server = start(ONLY | KNOT_3_2_SECTION)
    assert burst(server.port, [WWW] * 40).counts == (20, 10, 10)
    assert burst(server.port, [WWW] * 40, "127.9.1.1").full == 40


def test_rrl_so_takes_the_place_of_the_builtin(stack):
    setup = Setup.with_global(KNOT_3_2_SECTION, "mod-rrl")
    setup.module_files["mod-rrl"] = "module/rrl.so"
    server = stack.enter_context(without_builtin(Knot(setup)))
    assert burst(server.port, [WWW] * 40).counts == (20, 10, 10)
    counters = server.counters("mod-rrl")
    assert (counters["slipped"], counters["dropped"], counters["limited[response]"]) == (10, 10, 20)


@only_older
def test_rrl_so_is_installed_only_where_knot_lacks_its_own():
    def lacks(server):
        probe = [SOURCE / "module/lacks-builtin-rrl", server.programs["knotc"], server.folder]
        return subprocess.run(probe, check=False).returncode == 0

    assert not lacks(Knot(Setup()))
    assert lacks(without_builtin(Knot(Setup())))


def test_section_for_knot_3_4_counts_per_address(start):
    server = start({"rate-limit": 4, "instant-limit": 10, "table-size": 524288, "log-period": 0})
    names = [query(f"s{n}.example") for n in range(30)]
    assert burst(server.port, names).counts == (10, 20, 0)
    assert burst(server.port, [WWW] * 30, "127.1.0.2").counts == (10, 20, 0)


@pytest.mark.parametrize("module", ["xrrl.so", "rrl.so"])
def test_module_exports_one_symbol(module):
    symbols = subprocess.check_output(
        ["nm", "-D", "--defined-only", "-j", DEFAULT.build / "module" / module], text=True
    )
    assert symbols.split() == ["knotd_mod_api"]


def test_counters_reach_the_statistics_file(start, tmp_path):
    server = start(FIVE, extra=f"statistics:\n  timer: 1\n  file: {tmp_path}/stats.yaml\n")
    burst(server.port, [WWW] * 9)
    dump = tmp_path / "stats.yaml"
    wait_until(lambda: dump.exists() and "response: 4" in dump.read_text(), 10, "the statistics")
    assert "slipped: 4" in dump.read_text()


def test_installation_prints_the_section_that_makes_knot_load_the_module():
    server = Knot(Setup())
    knotc = server.folder / "knotc"
    program = " ".join([*server.install.loader(), str(server.programs["knotc"])])
    knotc.write_text(f'#!/bin/sh\nexec {program} "$@"\n')
    knotc.chmod(0o755)
    script, module = SOURCE / "module/say-how-to-load", server.install.build / "module/xrrl.so"
    printed = subprocess.check_output([script, knotc, module], text=True).partition("template:")[2]
    server.config.write_text(printed + "template:\n  - id: default\n    global-module: mod-xrrl\n")
    assert "module:" in printed and server.check_config().returncode == 0
    assert subprocess.check_output([script, "true", module]) == b""
