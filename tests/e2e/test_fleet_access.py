"""Passwords, ACLs, TLS and sockets."""

import re
import subprocess

import pytest
from fleets import FOUND, LOST, member_of, wait_for_lines
from helpers import check_output
from tool import succeed

from lab.fleet import spread_over
from lab.knot import SOURCE, Setup
from lab.server import reserve_port
from lab.store import Store
from lab.traffic import play

SECRET = "correct-horse"


@pytest.fixture
def password(tmp_path):
    (tmp_path / "password").write_text(SECRET + "\r\n")
    return tmp_path / "password"


def certificate(folder, name):
    paths = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(
        [*command.split(), *names, "-out", paths[0], "-keyout", paths[1]],
        check=True,
        capture_output=True,
    )
    return paths


def test_manuals_acl_is_enough_and_has_nothing_to_spare(start, stack, password):
    store = stack.enter_context(Store())
    rules = re.search(r"ACL SETUSER xrrl (.*)", (SOURCE / "doc/fleet.rst").read_text())[1].split()
    store.ask("ACL", "SETUSER", "xrrl", *(rule.replace("PASSWORD", SECRET) for rule in rules))
    store.ask("CONFIG", "RESETSTAT")
    url = store.url.replace("//", "//xrrl@")
    server = start(member_of(url, fleet_password_file=password))
    play(0, [spread_over([server])], 2)
    assert FOUND in server.log() and LOST not in server.log()
    assert "127.10.0.0/24" in succeed("fleet", url, "--password-file", password).stdout
    used = store.ask("INFO", "commandstats")
    assert [rule for rule in rules if rule[0] == "+" and f"cmdstat_{rule[1:]}" not in used] == []


def test_wrong_password_is_named_never_shown_and_can_be_mended(start, stack, password, tmp_path):
    store = stack.enter_context(Store("--requirepass", "another-secret"))
    status = tmp_path / "status"
    server = start(member_of(store.url, fleet_password_file=password, status_file=status))
    wait_for_lines(server, "the user name or password is wrong")
    wait_for_lines(start(member_of(store.url)), "set fleet-password-file")
    password.write_text("another-secret")
    wait_for_lines(server, FOUND)
    assert not re.search(f"{SECRET}|another-secret", server.log() + status.read_text())


def test_store_that_repeats_the_password_does_not_get_it_logged(start, stack, password):
    store = stack.enter_context(Store("--rename-command", "AUTH", ""))
    server = start(member_of(store.url, fleet_password_file=password))
    wait_for_lines(server, LOST)
    assert SECRET not in server.log()


def test_unix_socket_and_database_number(start, stack):
    store = stack.enter_context(Store())
    wait_for_lines(start(member_of(f"unix://{store.socket}")), FOUND)
    wait_for_lines(start(member_of(f"{store.url}/3")), FOUND)
    assert set(store.ask("INFO", "keyspace")) == {"db0", "db3"}


def test_tls_checks_the_authority_and_the_name(start, stack, tmp_path):
    own, key = certificate(tmp_path, "store")
    other, _ = certificate(tmp_path, "other")
    port, _token = reserve_port()
    tls = ["--tls-port", port, "--tls-cert-file", own, "--tls-key-file", key]
    stack.enter_context(Store(*tls, "--tls-auth-clients", "no"))
    for host, trusted, outcome in [
        ("localhost", own, FOUND),
        ("localhost", other, "authority that is not trusted"),
        ("127.0.0.1", own, "is for another name"),
    ]:
        wait_for_lines(start(member_of(f"rediss://{host}:{port}", fleet_ca_file=trusted)), outcome)
    wait_for_lines(start(member_of(f"rediss://localhost:{port}")), "certificate")
    assert "1 members" in succeed("fleet", f"rediss://localhost:{port}", "--ca-file", own).stdout


def test_bad_settings_fail_the_check_without_showing_a_secret(password, tmp_path):
    url = "redis://127.0.0.1:1"
    for options, cause in [
        (member_of(f"redis://me:{SECRET}@127.0.0.1"), "put the password in fleet-password-file"),
        (member_of(url, fleet_password_file=tmp_path / "none"), "No such file"),
        (member_of(url, fleet_ca_file=password), "holds no certificate"),
        (member_of(*(f"{url}{n}" for n in range(9))), "1 to 8 URLs"),
    ]:
        output = check_output(Setup.with_global(options))
        assert cause in output and SECRET not in output
