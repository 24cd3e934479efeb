"""Released names. Configurations, dashboards and scripts hold them: add, but never remove."""

import ctypes
import itertools
import re
import subprocess

from fleets import member_of
from helpers import FIVE, WWW, check_output
from tool import ask_json, replay, succeed

from lab import pcap
from lab.knot import BUILD, DEFAULT, SOURCE, Setup
from lab.server import wait_until
from lab.traffic import burst

OPTIONS = {
    **dict.fromkeys(
        """rate-limit responses-per-second nodata-per-second nxdomains-per-second
        referrals-per-second errors-per-second all-per-second requests-per-second
        address-rate-limit instant-limit bytes-per-second time-instant-limit qps-scale burst window
        slip ipv4-prefix-length ipv6-prefix-length table-size max-table-size min-table-size
        log-period retry-credit total-bytes-per-second""".split(),
        7,
    ),
    "time-rate-limit": 7 if DEFAULT.is_newer else 0,
    **dict.fromkeys(["whitelist", "exempt-clients"], "::1"),
    **dict.fromkeys(["dry-run", "log-only", "report-only", "overload-protection"], "on"),
    "recommended": "on",
    "nat64-prefix": "2001:db8:64::/96",
    **dict.fromkeys(["override", "socket"], "off"),
}
LIMITS = """response nodata nxdomain referral error all-per-second requests-per-second
    address-rate-limit bytes-per-second time-rate-limit total-bytes-per-second
    overload-protection retry-credit""".split()
COUNTERS = [
    "slipped",
    "dropped",
    "dropped-time",
    "passed",
    "credited",
    "exempt",
    "untracked",
    "saved-bytes",
    *(f"limited[{limit}]" for limit in LIMITS),
]
METRICS = {
    "xrrl_status_timestamp_seconds": [],
    "xrrl_table_fill_ratio": ["buckets"],
    "xrrl_table_crowded_ratio": ["buckets"],
    **{
        f"xrrl_fleet_{name}": ["fleet"]
        for name in ("connected", "members", "exchange_age_seconds", "shared_networks")
    },
    **{
        f"xrrl_zone_{name}": ["mode", "zone"]
        for name in """queries_total made_up_total refused_total sent_bytes_total
            worker_seconds_total worker_ratio limited_total unhosted""".split()
    },
    "xrrl_receiver_sent_bytes_total": ["mode", "network"],
    "xrrl_receiver_query_bytes_total": ["mode", "network"],
    "xrrl_client_last_limited_timestamp_seconds": ["mode", "network"],
    "xrrl_client_retries": ["mode", "network"],
    "xrrl_incident_active": ["mode"],
    "xrrl_incidents_total": ["mode"],
    "xrrl_policy": ["mode", "section", "option"],
    "xrrl_limited_total": ["mode", "limit"],
    "xrrl_client_limited_total": ["mode", "network", "limit", "class", "name", "option"],
    **{
        f"xrrl_{name}_total": ["mode"]
        for name in """slipped dropped dropped_time passed credited exempt untracked
            saved_bytes""".split()
    },
}
JSON_KEYS = """responses sent slipped dropped exempt untracked packets queries began seconds policy
    bytes amplification warnings cannot_show networks names timeline classes limited
    skipped""".split()
WHY_KEYS = """address limited would_be_limited option network whitelisted known seconds_since_tcp
    retries credit_bytes name zone zone_overloaded sections history history_since history_complete
    advice type limited_if would_be_limited_if""".split()
TOP_KEYS = """time stale incidents counters zones networks receivers tables fleets
    whitelist_files""".split()
FLAGS = {
    "why": ["--json", "--socket"],
    "top": ["--once", "--json", "--socket"],
    "convert": ["--from", "--whitelist-dir"],
    "replay": ["-c", "--config", "--id", "--json", "--port", "--server", "--set"],
    "suggest": ["--allow", "--headroom", "--port", "--server", "--set"],
    "fleet": ["--name", "--password-file", "--ca-file"],
}
# The ABI record cannot see enumerations that no function mentions.
CONSTANTS = dict(
    XRRL_UDP=0,
    XRRL_TCP=1,
    XRRL_TLS=2,
    XRRL_QUIC=3,
    XRRL_COOKIE_NONE=0,
    XRRL_COOKIE_CLIENT_ONLY=1,
    XRRL_COOKIE_VALID=2,
    XRRL_QUERY_TSIG_VERIFIED=1,
    XRRL_QUERY_UNVALIDATED=2,
    XRRL_QUERY_REFILLS_CACHE=4,
    XRRL_RESPONSE=0,
    XRRL_NODATA=1,
    XRRL_NXDOMAIN=2,
    XRRL_REFERRAL=3,
    XRRL_ERROR=4,
    XRRL_RESPONSE_WILDCARD=1,
    XRRL_RESPONSE_HAS_RECORDS=2,
    XRRL_RESPONSE_TRANSFER=4,
    XRRL_HINT_NAME_EXISTS=1,
    XRRL_WHY_JSON=1,
)


def test_options(tmp_path):
    (tmp_path / "list").write_text("")
    (tmp_path / "secret").write_text("BEGIN CERTIFICATE")
    paths = {"whitelist-file": tmp_path / "list", "status-file": tmp_path / "status"}
    paths |= dict.fromkeys(["fleet-password-file", "fleet-ca-file"], tmp_path / "secret")
    fleet = {"fleet": f"unix://{tmp_path}/store", "fleet-name": "a"}
    assert check_output(Setup.with_global(OPTIONS | paths | fleet)) is None


def test_counters_of_the_module_and_the_library(start):
    listed = re.findall(r"mod-xrrl\.([^\s:]+)", start(FIVE).control("-f", "stats"))
    assert set(listed) >= set(COUNTERS)
    name_at = ctypes.CDLL(str(BUILD / "rrl_core/libxrrl.so")).xrrl_counter_name
    name_at.restype, name_at.argtypes = ctypes.c_char_p, [ctypes.c_size_t]
    assert {name.decode() for name in itertools.takewhile(bool, map(name_at, range(99)))} >= set(
        COUNTERS
    )


def test_metrics(start, tmp_path):
    status = tmp_path / "status"
    burst(start(FIVE | member_of(f"unix://{tmp_path}/none", status_file=status)).port, [WWW] * 9)
    wait_until(lambda: status.exists() and "network=" in status.read_text(), 10, "the file")
    found = {
        name: re.findall(r'(\w+)="', labels)
        for name, labels in re.findall(r"^(\w+)(\S*) ", status.read_text(), re.M)
    }
    assert {name: found.get(name) for name in METRICS} == METRICS
    assert set(re.findall(r'limit="(.*?)"', status.read_text())) >= set(LIMITS)


def test_json_keys_and_flags():
    assert set(replay(pcap.pcap(pcap.exchange(0, "192.0.2.1", WWW)))) >= set(JSON_KEYS)
    for command, flags in FLAGS.items():
        assert set(re.findall(r"-[a-z-]+", succeed(command, "--help").stdout)) >= set(flags)


def test_json_keys_of_why_and_top(start):
    server = start(FIVE)
    assert set(ask_json(server, "why", "::1")) >= set(WHY_KEYS)
    assert set(ask_json(server, "top")) >= set(TOP_KEYS)


def test_constants_of_the_header():
    program = "#include <xrrl/xrrl.h>\n" + "".join(
        f'_Static_assert({name} == {value}, "{name}");\n' for name, value in CONSTANTS.items()
    )
    subprocess.run(
        ["cc", "-fsyntax-only", "-I", SOURCE / "include", "-xc", "-"],
        input=program,
        text=True,
        check=True,
    )
