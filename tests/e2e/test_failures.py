"""Each allocation, thread start and file operation of a load fails in turn, inside knotd."""

import errno
import itertools
import mmap
import os
import re
import resource
import struct

import pytest
from helpers import FIVE, WWW, fresh_source
from tool import ask_json

from lab.knot import BUILD, DEFAULT, Knot, Setup
from lab.query import query
from lab.server import wait_until
from lab.traffic import burst

pytestmark = pytest.mark.skipif(DEFAULT.sanitizer != "", reason="the sanitizer has the memory")

# .ci/release sets 1, for every call.
STEP = int(os.environ.get("XRRL_FAILURE_STEP", "29"))
LISTED = "127.1.0.1"


def setup_with(rate):
    """A global section with all its chores, and an override."""
    chores = {
        "whitelist-file": "{folder}/" + f"list{rate}",
        "status-file": "{folder}/" + f"status{rate}",
        "fleet": "unix://{folder}/no-store",
        "bytes-per-second": 1000000,
        "table-size": 1000 * rate,
    }
    return Setup(
        {
            "mod-xrrl/main": FIVE | chores | {"rate-limit": rate},
            "mod-xrrl/zone": FIVE | {"override": "on", "rate-limit": rate + 1},
        },
        ["mod-xrrl/main"],
        {"example.": {}, "own.test.": {"module": "mod-xrrl/zone"}},
        files={f"list{each}": LISTED for each in (3, 5)},
    )


class FailingKnot(Knot):
    def __init__(self, failing_call):
        super().__init__(setup_with(5))
        control = self.folder / "failing"
        control.write_bytes(struct.pack("qq", failing_call, 0))
        with open(control, "r+b") as file:
            self.calls = mmap.mmap(file.fileno(), 0)
        library = BUILD / "tests/failing_calls.so"
        self.wrapper = ["env", f"LD_PRELOAD={library}", f"XRRL_FAILING_CALLS={control}"]

    def fail_call(self, number):
        """Returns the errno of the call that has failed since the last time, or 0."""
        cause = struct.unpack("qq", self.calls)[1]
        self.calls[:] = struct.pack("qq", number, 0)
        return cause

    def answered(self):
        questions = (WWW, query("own.test"))
        return [burst(self.port, [each] * 9, fresh_source()).full for each in questions]

    def check_after(self, cause, rate, log_from=0):
        """Returns whether the failure was worth a line."""
        assert self.answered() == [rate, rate + 1], self.log()[log_from:]
        has_list = burst(self.port, [WWW] * 9, LISTED).full == 9
        lines = re.findall("(?:error|warning): (?!.*no-store).*", self.log()[log_from:])
        named = "not enough memory" if cause == errno.ENOMEM else os.strerror(cause)
        assert len(lines) <= 1 and all(named in line for line in lines), lines
        assert lines or has_list

        self.reload()
        if lines:
            wait_until(lambda: burst(self.port, [WWW] * 9, LISTED).full == 9, 5, "the list")
        assert self.answered() == [rate, rate + 1]

        def is_whole():
            top = ask_json(self, "top")
            return top["fleets"] and {3001: 3, 5003: 5}.get(top["tables"][-1]["buckets"])

        wait_until(is_whole, 5, "the fleet and the table")
        return bool(lines)


def test_failure_at_the_start_leaves_the_limits_in_force():
    logged = []
    for number in itertools.islice(itertools.count(1, STEP), 5000):
        with FailingKnot(number) as server:
            if not (cause := server.fail_call(0)):
                break
            logged.append(server.check_after(cause, 5))
            wait_until((server.folder / "status5").exists, 5, "the status file")
    print(f"{len(logged)} calls failed, and {sum(logged)} were logged")
    assert not cause and number > 200 and sum(logged) > len(logged) / 2


def test_failure_in_a_reload_leaves_the_limits_in_force():
    logged = []
    for number in itertools.islice(itertools.count(1, STEP), 5000):
        with FailingKnot(0) as server:
            log_from, server.setup = len(server.log()), setup_with(3)
            server.fail_call(number)
            server.reload()
            if not (cause := server.fail_call(0)):
                break
            logged.append(server.check_after(cause, 3, log_from))
    print(f"{len(logged)} calls failed, and {sum(logged)} were logged")
    assert not cause and number > 200 and sum(logged) > len(logged) / 2


def test_list_that_is_too_long_for_the_memory_leaves_all_else_working(start):
    server = start(Setup(files={"list": LISTED}))
    long_list = "".join(f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}\n" for n in range(1_000_000))
    (server.folder / "list").write_text(long_list + LISTED)
    status = server.folder / "status"
    server.setup = Setup.with_global(
        FIVE | {"whitelist-file": server.folder / "list", "status-file": status}
    )

    def spare(megabytes):
        limit = server.status("VmSize") * 1024 + (megabytes << 20)
        resource.prlimit(server.pid, resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))

    def is_exempt(client):
        return burst(server.port, [WWW] * 9, client).full == 9

    # The least that the module loads with is 22 on Knot 3.2, and 32 on 3.5.
    spare(40)
    server.reload()
    assert burst(server.port, [WWW] * 9, fresh_source()).full == 5
    assert server.log().count("list: not enough memory; limiting goes on without the list") == 1
    spare(4000)
    server.reload()
    wait_until(lambda: is_exempt(LISTED), 10, "the list")

    wait_until(status.exists, 5, "the status file")
    spare(0)
    (server.folder / "longer").write_text(long_list * 3)
    (server.folder / "longer").rename(server.folder / "list")
    server.wait_for_log("list: not enough memory; keeping the previous list")
    status.unlink()
    wait_until(status.exists, 5, "the status file")
    assert is_exempt(LISTED) and "xrrl_whitelist_file_errors" in status.read_text()
    assert server.log().count("keeping the previous list") == 1
