"""xrrl convert, on the forms in which operators keep their configurations."""

import subprocess

import pytest
from test_convert import Converted
from tool import refusal, replay, succeed

from lab import pcap

LIMIT = "rate-limit { responses-per-second 5; };"
MANIFEST = "apiVersion: v1\nkind: ConfigMap\ndata:\n  Corefile: {}\n  other: |\n    rrl\n"


def test_bind_keeps_its_cookie_exemption():
    assert "mod-cookies global-module: mod-xrrl" in Converted(f"options {{ {LIMIT} }};").uses
    assert "cookies" not in Converted(f"options {{ answer-cookie no; {LIMIT} }};").uses


@pytest.mark.parametrize(
    "office, public",
    [
        ("match-destinations { 192.0.2.1; };", ""),
        ("match-recursive-only yes;", "match-destinations { any; };"),
        ("match-clients { key office; };", "match-clients { !key office; everyone; };"),
        ("match-clients { !any; };", "match-clients { !192.0.2.0/24; 0/0; };"),
        ("match-clients { localnets; };", "match-destinations { 192.0.2.53; };"),
    ],
)
def test_view_that_strangers_meet_is_switched_on(office, public):
    inside = f"view office {{ {office} rate-limit {{ responses-per-second 900; }}; }};\n"
    last = "view last { match-clients { 192.0.2.0/24; }; };"
    text = f"acl everyone {{ any; }};\n{inside}view public {{ {public} {LIMIT} }};\n{last}"
    assert Converted(text).uses.endswith("mod-xrrl/public")


def test_knot_2_has_its_limits_in_the_server_section():
    result = Converted(
        "server:\n  rate-limit: 200\n  rate-limit-slip: 2\n  rate-limit-table-size: 1009\n"
        "  rate-limit-whitelist: [192.0.2.0/24, ::1]\n"
    )
    result.has("server", {"rate-limit": 200, "slip": 2, "table-size": 1009})
    assert result.whitelists["server"] == ["192.0.2.0/24", "::1"] and "global" in result.uses
    assert "no rate limiting" in refusal("convert", "-", stdin=b"server:\n  rate-limit: 0\n")


def test_nsd_values_may_go_on_in_the_next_line():
    text = "server:\n rrl-ratelimit:\n  20\nzone:\n name: a\n notify: 192.0.2.1\n   NOKEY\n"
    Converted(text).has("default", {"responses-per-second": 20})


@pytest.mark.parametrize("line", ["ratelimit: 9", "access-control: ::/0 allow", "num-threads: 2"])
def test_unbound_is_not_taken_for_nsd(line):
    assert "unbound, a resolver" in refusal("convert", "-", stdin=f"server:\n {line}\n".encode())


def test_corefile_in_a_configmap():
    block = "|-\n    .:53 {\n\n      rrl . {\n        responses-per-second %s\n      }\n    }"
    Converted(MANIFEST.format(block % 10)).has("default", {"responses-per-second": 10})
    assert "input:8:" in refusal("convert", "-", stdin=MANIFEST.format(block % "x").encode())
    quoted = MANIFEST.format('".:53 {\\n}"').encode()
    assert "Kubernetes ConfigMap" in refusal("convert", "-", stdin=quoted)


@pytest.mark.parametrize(
    "options", [None, "rate-limit: 9", "slip: 2", "log-period: 9", "bytes-per-second: 9000"]
)
def test_replay_reads_mod_rrl_as_convert_does(tmp_path, options):
    section = f"mod-rrl:\n  - id: a\n    {options}\n" if options else ""
    given, converted = tmp_path / "knot.conf", tmp_path / "converted.conf"
    given.write_text(
        f"{section}template:\n  - id: default\n    global-module: mod-rrl{'/a' * bool(options)}\n"
    )
    converted.write_text(succeed("convert", given).stdout)
    assert replay(pcap.pcap([]), "-c", given) == replay(pcap.pcap([]), "-c", converted)


@pytest.mark.parametrize(
    "main, include, copy",
    [
        ("saved/named.conf", "/etc/bind/named.conf.options", "saved/named.conf.options"),
        ("saved/named.conf", "/etc/bind/conf.d/*.conf", "saved/conf.d/limits.conf"),
        ("etc/bind/named.conf", "/etc/limits/rrl.conf", "etc/limits/rrl.conf"),
    ],
)
def test_absolute_include_is_read_from_the_copied_tree(tmp_path, main, include, copy):
    for path, text in ((main, f'include "{include}";'), (copy, f"options {{ {LIMIT} }};")):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    result = succeed("convert", tmp_path / main)
    assert "responses-per-second: 5" in result.stdout and "from its copy" in result.stderr


def test_include_from_elsewhere_on_this_machine_is_never_silent(tmp_path):
    for folder in ("a/b/saved", "own"):
        (tmp_path / folder).mkdir(parents=True)
    main = tmp_path / "a/b/saved/nsd.conf"
    for folder, warns in (("own", True), ("a/b/saved", False)):
        (tmp_path / folder / "limits").write_text("rrl-ratelimit: 7\n")
        main.write_text(f'server:\n include: "{tmp_path}/{folder}/limits"\n')
        assert ("from this machine" in succeed("convert", main).stderr) == warns


@pytest.mark.parametrize(
    "text",
    ['pool = newServer {address = "::1"}', "-- a\nsetLocal('::1');", "binds:\n  - protocol: Do53"],
)
def test_dnsdists_configuration_is_named(text):
    assert "dnsdist's configuration" in refusal("convert", "-", stdin=text.encode())


def test_limits_that_are_left_out_are_named():
    corefile = ". {\n ratelimit 30\n rrl {\n responses-per-second 8\n }\n}\n"
    assert ":2: the plugin 'ratelimit' is left out" in Converted(corefile).warnings
    warnings = Converted(
        f'options {{\ncookie-secret "0011";\nnocookie-udp-size 512;\n{LIMIT} }};\n'
        f"view all {{ }};\nview monitoring chaos {{ {LIMIT} }};"
    ).warnings
    assert ":2: cookie-secret is left out" in warnings and "0011" not in warnings
    assert ":3: nocookie-udp-size is left out" in warnings
    assert ":6: Knot has no views of other classes, so mod-xrrl/monitoring is not" in warnings


@pytest.mark.parametrize("is_absolute", [False, True])
def test_include_is_found_in_binds_directory(tmp_path, is_absolute):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/limits.conf").write_text(LIMIT)
    (tmp_path / "limits.conf").write_text(LIMIT.replace("5", "9"))
    (tmp_path / "place.conf").write_text(
        f'directory "{tmp_path / "data" if is_absolute else "data"}";'
    )
    (tmp_path / "named.conf").write_text(
        'options { include "place.conf"; include "limits.conf"; };'
    )
    checked = subprocess.check_output(["named-checkconf", "-p", "named.conf"], cwd=tmp_path)
    assert b"responses-per-second 5;" in checked
    Converted(tmp_path / "named.conf").has("default", {"responses-per-second": 5})


@pytest.mark.parametrize(
    "text", ['include "gone.conf";', "import gone/*\n", "include: gone.conf\nlisten: ::1\n"]
)
def test_configuration_that_was_not_read_whole_is_not_said_to_have_no_limits(text):
    message = refusal("convert", "-", stdin=text.encode())
    assert "may be in an include" in message and "no rate limiting" not in message
