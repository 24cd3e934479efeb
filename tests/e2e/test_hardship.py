"""How knotd is really run, and what can go wrong around it."""

import os
import pwd
import resource
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import FIVE, WWW, from_database
from tool import ask_json

from lab.knot import DEFAULT, Knot, Setup
from lab.query import query
from lab.server import wait_until
from lab.traffic import burst

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def is_limiting(server, source="127.1.0.1"):
    return burst(server.port, [WWW] * 9, source).counts == (5, 4, 0)


def with_files():
    """A server, not yet started, that watches a whitelist and writes a status file."""
    server = Knot(Setup())
    (server.folder / "whitelist").write_text("")
    server.setup = Setup.with_global(
        FIVE
        | {"whitelist-file": server.folder / "whitelist", "status-file": server.folder / "status"}
    )
    server.write_config()
    return server


def assert_all_works(server):
    assert is_limiting(server)
    (server.folder / "whitelist").write_text("127.1.0.1\n")
    wait_until(lambda: burst(server.port, [WWW] * 9).full == 9, 10, "the new whitelist")
    wait_until((server.folder / "status").exists, 10, "the status file")


def test_first_queries_wait_for_no_memory_of_the_tables(start):
    server = start(Setup(global_modules=["mod-xrrl"]))
    # Knot logs its start before its threads have touched their stacks.
    wait_until(server.is_asleep, 10, "the threads to start")
    before = server.page_faults()
    asked = (query(f"r{number}.example") for number in range(1000))
    assert burst(server.port, asked, [f"127.{number}.0.1" for number in range(1, 200)]).full == 1000
    assert server.page_faults() - before < 60


def test_as_a_daemon():
    server = with_files()
    subprocess.run([*server.command(), "-d"], check=True, timeout=30)
    pid_file = server.folder / "knot.pid"
    wait_until(lambda: pid_file.exists() and pid_file.read_text(), 10, "the daemon")
    pid = int(pid_file.read_text())
    try:
        wait_until((server.folder / "knot.sock").exists, 10, "the daemon to start")
        assert_all_works(server)
    finally:
        os.kill(pid, signal.SIGTERM)
        wait_until(lambda: not pid_file.exists(), 10, "the daemon to end")


@needs_root
def test_after_dropping_privileges(stack):
    server = with_files()
    user = pwd.getpwnam("knot")
    # The checkout may be closed to that user, and a reload opens the module again.
    module = server.folder / "xrrl.so"
    module.write_bytes((DEFAULT.build / "module/xrrl.so").read_bytes())
    os.chown(server.folder, user.pw_uid, user.pw_gid)
    server.setup.server = {"user": "knot:knot"}
    server.setup.module_files = {"mod-xrrl": str(module)}
    server.write_config()
    stack.enter_context(server)
    server.reload()
    assert_all_works(server)
    assert (server.folder / "status").stat().st_uid == user.pw_uid
    for task in Path(f"/proc/{server.pid}/task").iterdir():
        assert f"Uid:\t{user.pw_uid}\t" in (task / "status").read_text()


def test_with_a_configuration_database(stack):
    server = stack.enter_context(from_database(with_files()))
    assert_all_works(server)
    server.control("conf-begin")
    server.control("conf-set", "mod-xrrl[main].rate-limit", "7")
    server.control("conf-commit")
    assert burst(server.port, [WWW] * 9, "127.2.0.1").full == 7

    # Last, for Knot 3.4.6 takes no commit after one that it has refused, with or without xrrl.
    server.control("conf-begin")
    server.control("conf-set", "mod-xrrl[main].min-table-size", "999999")
    with pytest.raises(RuntimeError, match="min-table-size"):
        server.control("conf-commit")
    assert burst(server.port, [WWW] * 9, "127.3.0.1").full == 7


def test_whitelist_file_that_is_gone_at_an_unchecked_start(stack):
    server = from_database(with_files())
    (server.folder / "whitelist").unlink()
    stack.enter_context(server).wait_for_log("No such file")
    assert is_limiting(server) and server.log().count("error") == 1


def test_without_memory_for_the_table_a_smaller_one_serves_until_a_reload_gets_it(stack):
    server = Knot(Setup.with_global(FIVE | {"table-size": 2**26}))
    # Room for knotd and its small databases, but not for 2 GiB of buckets.
    server.setup.extra = "database:\n  timer-db-max-size: 1M\n  catalog-db-max-size: 5M\n"
    server.write_config()
    server.wrapper = ["prlimit", f"--as={2000 << 20}:unlimited"]
    stack.enter_context(server)
    assert is_limiting(server) and server.log().count("error") == 1
    assert "not enough memory for 67108879 buckets (2049 MiB); limiting goes on" in server.log()
    server.reload()
    assert not is_limiting(server) and server.log().count("error") == 1
    resource.prlimit(server.pid, resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
    server.reload()
    assert is_limiting(server, "127.2.0.1")
    assert 67108879 in [table["buckets"] for table in ask_json(server, "top")["tables"]]


@needs_root
def test_full_disk_under_the_status_file(stack):
    server = Knot(Setup())
    disk = server.folder / "disk"
    disk.mkdir()
    server.setup = Setup.with_global(FIVE | {"status-file": disk / "status"})
    server.write_config()
    if subprocess.run(["unshare", "--mount", "true"]).returncode != 0:
        pytest.skip("mount namespaces are not allowed")
    server.wrapper = [
        "unshare",
        "--mount",
        "sh",
        "-ec",
        """
        mount -t tmpfs -o size=64k tmpfs disk
        head -c 65536 /dev/zero >disk/ballast
        exec "$@" """,
        "-",
    ]
    stack.enter_context(server).wait_for_log("No space left on device")
    assert is_limiting(server)
    Path(f"/proc/{server.pid}/cwd/disk/ballast").unlink()
    server.wait_for_log("written again")
    assert server.log().count("error") == 1
