"""xrrl convert. Every output is also put to the real knotc conf-check."""

import ipaddress
import random
import re

import pytest
from helpers import WWW, only_newer
from tool import assert_knot_accepts, refusal, succeed

from lab.knot import SOURCE, Setup
from lab.peers import Named
from lab.query import query
from lab.traffic import Stream, burst, play
from lab.zone import full_zone

SAMPLES = SOURCE / "tests/samples"


class Converted:
    def __init__(self, source, *arguments):
        from_text = isinstance(source, str)
        result = succeed(
            "convert",
            "-" if from_text else source,
            *arguments,
            stdin=source.encode() if from_text else b"",
        )
        assert_knot_accepts(result.stdout)
        self.text, self.warnings = result.stdout, result.stderr
        sections, _, uses = result.stdout.partition("\n\n")
        self.uses = " ".join(uses.split())
        self.sections, self.whitelists = {}, {}
        for name, body in re.findall(r"^  - id: (\S+)\n((?:    .*\n?)*)", sections, re.M):
            options = re.findall(r"(\S+): (.*)", body)
            self.sections[name] = dict(options)
            self.whitelists[name] = [value for option, value in options if option == "whitelist"]

    def has(self, name, options):
        assert {key: self.sections[name].get(key) for key in options} == {
            key: str(value) for key, value in options.items()
        }


def exempting(elements, before=""):
    return Converted(
        f"{before} options {{ rate-limit {{ responses-per-second 1; "
        f"exempt-clients {{ {elements} }}; }}; }};"
    )


def test_bind_sample():
    result = Converted(SAMPLES / "named.conf")
    result.has(
        "default",
        {
            "responses-per-second": 10,
            "nodata-per-second": 10,
            "slip": 2,
            "burst": 1,
            "nxdomains-per-second": 5,
            "window": 5,
            "dry-run": "off",
        },
    )
    result.has("inside", {"responses-per-second": 100, "nxdomains-per-second": 100, "window": 15})
    assert result.whitelists == {
        "inside": [],
        "default": [
            "10.0.0.0-10.8.255.255",
            "10.10.0.0-10.255.255.255",
            "192.0.2.10",
            "2001:db8:5::/48",
            "127.0.0.1",
            "::1",
        ],
    }
    assert result.uses.endswith("global-module: mod-cookies global-module: mod-xrrl/default")
    assert re.findall(r"named.conf:(\d+): (\w+)", result.warnings) == [
        ("19", "localhost"),
        ("19", "key"),
        ("26", "Knot"),
    ]


@pytest.mark.parametrize(
    "elements, whitelist",
    [
        ("10/8; 172.16/12; 192.168.1 / 24;", ["10.0.0.0/8", "172.16.0.0/12", "192.168.1.0/24"]),
        ("10/8; !10.9/16;", ["10.0.0.0/8"]),
        ("!10.128/9; 10/8;", ["10.0.0.0/9"]),
        ("none; 10/8;", []),
        ("{ none; }; 10/8;", ["10.0.0.0/8"]),
        ("!::/1; !128/1; any;", ["0.0.0.0/1", "8000::/1"]),
        ("{ !10.128/9; }; 10/8;", ["10.0.0.0/8"]),
        ("!{ !10/8; any; }; any;", ["10.0.0.0/8"]),
        ("LATER;", ["192.0.2.1"]),
    ],
)
def test_bind_lists_match_in_order(elements, whitelist):
    result = exempting(elements, 'acl later { "inner"; }; acl inner { 192.0.2.1; };')
    assert result.whitelists["default"] == whitelist and result.warnings == ""


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.paced
def test_random_lists_exempt_whom_named_exempts(seed):
    chance = random.Random(seed)

    def elements(depth):
        def one():
            if depth and chance.random() < 0.4:
                return f"{{ {elements(depth - 1)} }}"
            return ipaddress.ip_network(
                (f"127.1.{chance.randrange(16)}.0", chance.randrange(21, 25)), False
            )

        return " ".join(f"{chance.choice(['', '', '!'])}{one()};" for _ in range(4))

    listed = elements(2)
    ranges = [
        [ipaddress.ip_address(end) for end in entry.split("-")]
        if "-" in entry
        else [ipaddress.ip_network(entry)[0], ipaddress.ip_network(entry)[-1]]
        for entry in exempting(listed).whitelists["default"]
    ]
    with Named(
        {"responses-per-second": 1, "exempt-clients": f"{{ {listed} }}"}, full_zone()
    ) as named:
        for source in (f"127.1.{network}.1" for network in range(16)):
            converted = any(first <= ipaddress.ip_address(source) <= last for first, last in ranges)
            assert (burst(named.port, [WWW] * 6, source).full == 6) == converted, (listed, source)


def test_bind_view_replaces_the_global_block():
    result = Converted(
        "options { rate-limit { responses-per-second 5; }; };\n"
        'view "a b" { match-clients { 10/8; }; rate-limit { log-only yes; }; };\n'
        "view rest { };\n"
    )
    result.has("a_b", {"responses-per-second": 0, "dry-run": "on"})
    assert "input:2: the view 'a b' has no limit" in result.warnings
    assert result.uses.endswith("mod-xrrl/default")
    result = Converted(
        "view a { match-clients { 10/8; }; };\nview b { rate-limit { all-per-second 9; }; };"
    )
    assert "input:1: the view 'a' has no limit" in result.warnings and result.uses.endswith("/b")


def test_what_cannot_be_carried_over_is_named():
    warnings = exempting(
        "localnets;\ngeoip country XX;\nfe80::1%eth0;", 'include "missing.key";\n'
    ).warnings
    assert re.findall(r"input:(\d): (\S+)", warnings) == [
        ("1", "the"),
        ("2", "localnets"),
        ("3", "geoip"),
        ("4", "'fe80::1%eth0'"),
    ]


def test_includes_are_followed_in_every_format(tmp_path):
    (tmp_path / "parts").mkdir()
    for main, part, limit in (
        (
            'options { include "parts/*.x"; };',
            "rate-limit { responses-per-second 7; };",
            "responses-per-second",
        ),
        (". {\n import parts/*.x\n}", "rrl {\n responses-per-second 7\n}", "responses-per-second"),
        ('server:\n include: "parts/a.x"', "rrl-ratelimit:7", "responses-per-second"),
        (
            "server:\n  listen: ::1\ninclude: parts/*.x\n",
            "mod-rrl:\n - id: default\n   rate-limit: 7",
            "rate-limit",
        ),
    ):
        (tmp_path / "main").write_text(main)
        (tmp_path / "parts/a.x").write_text(part)
        Converted(tmp_path / "main").has("default", {limit: 7})


def test_coredns_sample():
    result = Converted(SAMPLES / "Corefile")
    assert list(result.sections) == ["example.com"]
    result.has("example.com", {"responses-per-second": 10, "nxdomains-per-second": 3, "slip": 2})
    assert re.findall(r"domain: (\S+)", result.uses) == [
        "2.0.192.in-addr.arpa.",
        "example.com.",
        "example.net.",
    ]
    assert re.fullmatch(r".*Corefile:5: nxdomains-per-second 2.5 became 3.*\n", result.warnings)


def test_coredns_does_not_slip_unless_told():
    result = Converted(".:53 {\n  rrl . { requests-per-second 9\n report-only }\n}")
    result.has(
        "default", {"slip": 0, "window": 15, "burst": 1, "requests-per-second": 9, "dry-run": "on"}
    )
    assert result.uses.endswith("global-module: mod-xrrl/default") and result.warnings == ""


def test_coredns_blocks_and_zone_lists_decide_where_limits_apply():
    result = Converted(
        ". {\n rrl {\n responses-per-second 5\n }\n}\n"
        "a.test,\n b.test {\n rrl test other {\n responses-per-second 6\n }\n}\n"
        "c.test 10.0.0.0/15 {\n rrl sub.c.test {\n responses-per-second 7\n }\n}\n"
    )
    assert "- id: default global-module: mod-xrrl/default" in result.uses
    for section in ("a.test", "sub.c.test", "unlimited"):
        result.has(section, {"override": "on"})
    assert dict(re.findall(r"domain: (\S+) module: mod-xrrl/(\S+)", result.uses)) == {
        "a.test.": "a.test",
        "b.test.": "a.test",
        "sub.c.test.": "sub.c.test",
        "c.test.": "unlimited",
        "0.10.in-addr.arpa.": "unlimited",
        "1.10.in-addr.arpa.": "unlimited",
    }
    assert "input:8: this server block does not serve other." in result.warnings


def test_nsd_sample_and_defaults():
    result = Converted(SAMPLES / "nsd.conf")
    result.has("default", {"nxdomains-per-second": 50, "slip": 1, "ipv6-prefix-length": 64})
    result.has("example.com", {"nxdomains-per-second": 500, "responses-per-second": 50})
    assert "nsd.conf:11: rrl-whitelist 'dnskey' is left out" in result.warnings
    Converted("server:\n  port: 53\n").has("default", {"responses-per-second": 200, "slip": 2})


def test_knot_sample():
    result = Converted(SAMPLES / "knot.conf")
    result.has("default", {"rate-limit": 200, "slip": 2, "burst": 4, "window": 0})
    assert result.whitelists["default"] == ["192.0.2.0/24", "2001:db8::1-2001:db8::9"]
    assert result.uses == (
        "template: - id: default global-module: mod-xrrl/default "
        "zone: - domain: example.com. module: mod-xrrl/strict"
    )
    assert result.warnings == ""


def test_section_for_knot_3_4_becomes_per_address():
    result = Converted("mod-rrl:\n  - id: x\n    rate-limit: 30\n    log-period: 5\n")
    result.has("x", {"rate-limit": 0, "address-rate-limit": 30, "instant-limit": 125})
    assert "input:2: Knot 3.4 also limits CPU time" in result.warnings


@only_newer
@pytest.mark.paced
def test_defaults_are_those_of_the_real_builtin(start):
    bare = "template:\n  - id: default\n    global-module: mod-rrl\n"
    converted = succeed("convert", "--from", "knot", "-", stdin=bare.encode()).stdout
    options = dict(re.findall(r"^    ([a-z-]+): (\d+)$", converted, re.M))
    setups = [
        Setup(global_modules=["mod-rrl"]),
        options,
        {"instant-limit": options["instant-limit"]},
    ]
    flood = Stream(500, lambda _: query("www.example"), lambda _: "127.1.0.1")
    figures = []
    for server in map(start, setups):
        at_once = burst(server.port, [query("www.example")] * 300).full
        figures.append((at_once, play(server.port, [flood], 2.5, warm_up=0.5)[0].full))
    assert figures[1] == figures[2] == pytest.approx(figures[0], rel=0.1)


@only_newer
def test_time_limit_is_carried_over():
    Converted("mod-rrl:\n  - id: x\n    time-rate-limit: 900\n").has(
        "x", {"time-rate-limit": 900, "time-instant-limit": 5000}
    )


@pytest.mark.parametrize("sample", ["named.conf", "Corefile", "nsd.conf", "knot.conf"])
def test_file_from_windows_reads_like_a_clean_one(sample):
    clean = (SAMPLES / sample).read_text()
    expected = succeed("convert", "-", stdin=clean.encode())
    for encoding in ("utf-8-sig", "utf-16"):
        result = succeed(
            "convert", "-", stdin=clean.replace("\n", "\r\n").rstrip().encode(encoding)
        )
        assert (result.stdout, result.stderr) == (expected.stdout, expected.stderr)


@pytest.mark.parametrize(
    "form, text, message",
    [
        (
            "bind",
            "options {\nrate-limit { };\nrate-limit { };\n};",
            ":3: a second rate-limit block",
        ),
        ("bind", "options {\nrate-limit { slip 1\n};\n};", ":2: missing ';'"),
        ("bind", "options { rate-limit {\nslip 1\nwindow 5; }; };", ":2: missing ';'"),
        (
            "bind",
            "options { recursion no\nrate-limit { slip 1; }; };",
            ":2: missing ';' before rate-limit",
        ),
        ("bind", "acl a { any; }\noptions { rate-limit { }; };", ":1: missing ';' after '}'"),
        ("bind", "\noptions { rate-limit { };", ":2: this { is never closed"),
        ("bind", "};", ":1: this } closes nothing"),
        ("bind", "\n/* open", ":2: this comment is never closed"),
        ("bind", '\noptions { version "x; };', ":2: a quote is never closed"),
        ("bind", "rate-limit {\nslip many; };", ":2: slip: 'many'"),
        ("bind", "rate-limit { slip 1;\nslip 2; };", ":2: 'slip' is given twice"),
        (
            "bind",
            "rate-limit { exempt-clients {\nfriends; }; };",
            ":2: there is no acl named 'friends'",
        ),
        ("bind", "rate-limit { exempt-clients {\n10/33; }; };", ":2: '10.0.0.0/33'"),
        (
            "bind",
            "acl a { a; };\nrate-limit { exempt-clients { a; }; };",
            ":1: the acl 'a' contains itself",
        ),
        ("bind", "{" * 100000, "nested deeper than the limit of 64"),
        ("bind", "options { };", "no rate limiting to convert"),
        ("coredns", ". {\nrrl {\n}\nrrl {\n}\n}", ":4: a second rrl"),
        ("coredns", ". {\nrrl {\nwindow soon\n}\n}", ":3: window: 'soon'"),
        ("coredns", ". {\nrrl {\nwindow\n}\n}", ":3: window takes one value"),
        ("coredns", ". {\nrrl {\n}", ":1: this { is never closed"),
        ("coredns", "(a) {\nimport a\n}\n. {\nimport a\n}", "nested deeper"),
        (
            "coredns",
            "(s0) {\nlog\n}\n"
            + "".join(f"(s{n + 1}) {{\nimport s{n}\nimport s{n}\n}}\n" for n in range(40))
            + ". {\nimport s40\n}",
            "grows past the limit",
        ),
        ("nsd", "server:\n  rrl-ratelimit 5", ":2: 'rrl-ratelimit' is not an attribute"),
        ("nsd", "server:\n  rrl-slip: 1 2", ":2: rrl-slip takes one value"),
        ("knot", "mod-rrl:\n  - id: a\n\trate-limit: 5\n", ":3: tabulator"),
        (
            "knot",
            "zone:\n  - domain: a\n    module: mod-rrl/b\n",
            ":3: there is no section 'mod-rrl/b'",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_mistake_is_refused_with_its_line(form, text, message):
    assert message in refusal("convert", "--from", form, "-", stdin=text.encode())


def test_limits_on_size_and_includes(tmp_path):
    conf = tmp_path / "named.conf"
    conf.write_text('include "named.conf";')
    assert "deeper than the limit of 16" in refusal("convert", conf)
    conf.write_bytes(b" " * ((16 << 20) + 1))
    assert "larger than the limit of 16 MiB" in refusal("convert", conf)
    assert "larger than the limit of 16 MiB" in refusal("convert", "-", stdin=conf.read_bytes())
    assert "give --from" in refusal("convert", "-", stdin=b"hello")
    assert "is empty" in refusal("convert", "-")


def test_whitelist_too_long_for_knot_conf_goes_to_a_file(tmp_path):
    def listing(count):
        return (
            "rate-limit { all-per-second 1; exempt-clients { "
            + "".join(f"10.{n >> 8}.{n & 255}/24; " for n in range(count))
            + "}; };"
        )

    assert len(Converted(listing(4096)).whitelists["default"]) == 4096
    assert "--whitelist-dir" in refusal("convert", "-", stdin=listing(4097).encode())
    Converted(listing(50000), "--whitelist-dir", tmp_path).has(
        "default", {"whitelist-file": f'"{tmp_path}/default.whitelist"'}
    )
    assert len((tmp_path / "default.whitelist").read_text().split()) == 50000
    assert "exists" in refusal(
        "convert", "-", "--whitelist-dir", tmp_path, stdin=listing(5).encode()
    )
