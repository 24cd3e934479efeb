"""xrrl suggest."""

import random
import re

import pytest
from tool import assert_knot_accepts, refusal, replay, settings, succeed

from lab import pcap
from lab.query import query


@pytest.fixture(scope="module")
def normal():
    """Two minutes of light traffic, with one chatty resolver and one that fetches large answers."""
    chance = random.Random(3)
    asked = [
        (chance.uniform(0, 120), f"198.18.{chance.randrange(200)}.1", chance.randrange(50), 30)
        for _ in range(3000)
    ]
    asked += [(30 + n / 80, "192.0.2.1", 0, 4) for n in range(400)]
    asked += [(60 + n / 400, "2001:db8::1", n, 1200) for n in range(200)]
    return pcap.pcap(
        packet
        for time, client, name, size in sorted(asked)
        for packet in pcap.exchange(time, client, query(f"n{name}.example"), size)
    )


def suggested(capture, *arguments):
    output = succeed("suggest", "-", *arguments, stdin=capture).stdout
    assert_knot_accepts(output)
    pairs = re.findall(r"^    (\S+): (\d+|on)$", output, re.M)
    return {name: value if value == "on" else int(value) for name, value in pairs}


def limited(capture, options):
    report = replay(capture, *settings(options))
    return report["responses"] - report["sent"]


def test_suggestion_limits_nothing_and_names_who_set_it(normal, tmp_path):
    result = succeed("suggest", "-", stdin=normal)
    assert result.stderr == "" and "2 times the tightest" in result.stdout
    assert re.search(r"rate-limit is \d+, set by 192.0.2.0/24\.", result.stdout)
    assert re.search(r"bytes-per-second is \d+, set by 2001:db8::/56\.", result.stdout)
    (tmp_path / "knot.conf").write_text(result.stdout)
    assert replay(normal, "-c", tmp_path / "knot.conf")["sent"] == 3600


def test_without_headroom_one_less_would_limit(normal):
    tightest = suggested(normal, "--headroom", 1)
    assert limited(normal, tightest) == 0 and "table-size" in tightest
    for option in ("rate-limit", "bytes-per-second"):
        assert limited(normal, tightest | {option: tightest[option] - 1}) > 0
        assert suggested(normal, "--headroom", 3)[option] == 3 * tightest[option]


def test_allowing_some_gives_lower_limits(normal):
    lower = suggested(normal, "--headroom", 1, "--allow", 5)
    assert 24 < limited(normal, lower) <= 180


def test_whitelisting_a_candidate_lowers_its_limit(normal):
    assert (
        suggested(normal, "--set", "whitelist=192.0.2.0/24")["rate-limit"]
        == 20
        < suggested(normal)["rate-limit"]
    )


def test_quiet_capture_gives_the_floors_and_says_so():
    quiet = pcap.pcap(p for n in range(200) for p in pcap.exchange(n, "192.0.2.1", query("a.b")))
    assert succeed("suggest", "-", stdin=quiet).stdout.count("The floor of") == 3
    options = suggested(quiet)
    large = (pcap.exchange(n / 20, "192.0.2.1", query(f"n{n}.b"), 1200) for n in range(200))
    assert limited(pcap.pcap(packet for pair in large for packet in pair), options) == 0


def test_it_starts_from_the_recommended_policy_and_the_total_follows_the_capture(normal):
    assert "recommended" not in suggested(normal)
    assert suggested(normal, "--set", "retry-credit=0")["retry-credit"] == 0
    assert suggested(normal, "--headroom", 100)["total-bytes-per-second"] > 5000000
    assert any("retried" in line for line in replay(normal)["cannot_show"])


def test_replay_changes_only_what_is_set(normal):
    whole = succeed("replay", "-", "--set", "rate-limit=9", stdin=normal)
    assert "rate-limit 9, bytes-per-second 200000" in whole.stdout and whole.stderr == ""


def test_short_capture_gets_a_warning():
    capture = pcap.pcap(pcap.exchange(0, "192.0.2.1", query("www.example")) * 500)
    assert "too short to tell" in succeed("suggest", "-", stdin=capture).stderr


def test_bad_input_names_its_cause(normal):
    assert "no responses" in refusal("suggest", "-", stdin=pcap.pcap([]))
    assert "--allow" in refusal("suggest", "-", "--allow", "nan", stdin=normal)
    assert "--headroom" in refusal("suggest", "-", "--headroom", "0.5", stdin=normal)
    assert "what suggest works out" in refusal(
        "suggest", "-", "--set", "rate-limit=5", stdin=normal
    )
    assert "--set alone" in refusal("suggest", "-", "--set", "all-per-second=1", stdin=normal)


def test_folder_without_room_for_the_responses_is_named(normal, monkeypatch):
    monkeypatch.setenv("TMPDIR", "/proc")
    assert "cannot keep the responses in /proc" in refusal("suggest", "-", stdin=normal)
