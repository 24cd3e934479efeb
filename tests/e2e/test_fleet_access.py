"""Passwords, ACLs, TLS and sockets."""

import hashlib
import os
import re
import subprocess

import pytest
import redis
from fleets import FOUND, LOST, member_of, wait_for_lines
from helpers import check_output
from tool import XRRL, refusal, succeed

from lab.fleet import spread_over
from lab.knot import SOURCE, Knot, Setup
from lab.namespace import add_address, own_network
from lab.server import reserve_port
from lab.store import Sentinel, Store
from lab.traffic import play

SECRET = "correct-horse"
FIRST, SECOND = "192.0.2.10", "192.0.2.11"
STORE_CONF = (SOURCE / "doc/examples/store.conf").read_text()
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="a namespace needs root")


@pytest.fixture
def password(tmp_path):
    (tmp_path / "password").write_text(SECRET + "\r\n")
    return tmp_path / "password"


def certificate(folder, name, *extensions):
    paths = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=DNS:localhost", *extensions]
    subprocess.run(
        [*command.split(), *names, "-out", paths[0], "-keyout", paths[1]],
        check=True,
        capture_output=True,
    )
    return paths


def tls_store(own, key, *options):
    port, token = reserve_port()
    store = Store("--tls-port", port, "--tls-cert-file", own, "--tls-key-file", key, *options)
    store.url, store.token = f"rediss://localhost:{port}", token
    return store


def with_hosts(folder, text):
    """Goes before a command, which then has its own /etc/hosts."""
    if subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode != 0:
        pytest.skip("no mount namespace can be made here, as in a plain chroot")
    (folder / "hosts").write_text(text)
    return ["unshare", "-m", "sh", "-ec", f'mount --bind {folder}/hosts /etc/hosts; exec "$@"', "-"]


@pytest.fixture
def manuals_stores(stack):
    """A primary at FIRST and its replica at SECOND, from the manual's file."""
    stack.enter_context(own_network())
    add_address(FIRST)
    add_address(SECOND)
    text = STORE_CONF.replace("REPLICAS-PASSWORD", "replicas")
    secrets = {"MEMBERS": SECRET, "ADMIN": "admin", "REPLICAS": "replicas", "SENTINEL": "sentinel"}
    for word, secret in secrets.items():
        text = text.replace(f"{word}-SHA256", hashlib.sha256(secret.encode()).hexdigest())
    copy = text.replace(f"bind {FIRST} 127.0.0.1", f"bind {SECOND}") + f"replicaof {FIRST} 6379\n"
    # On one host a connection's source is its destination, which would pass for the sender.
    copy += f"replica-announce-ip {SECOND}\n"
    return [stack.enter_context(Store(config=each)) for each in (text, copy)]


@needs_root
def test_sentinel_fails_over_with_the_manuals_file(manuals_stores, start, stack, password):
    primary, replica = manuals_stores
    replica.wait_for_log("Finished with success", 15)
    settings = ["auth-user main sentinel", "auth-pass main sentinel"]
    settings += ["down-after-milliseconds main 500", "failover-timeout main 5000"]
    lines = [f"monitor main {FIRST} 6379 2", "announce-ip 127.0.0.1", *settings]
    # The two must find each other through the stores' channel to reach their quorum.
    for port in (26379, 26380):
        text = f"bind 127.0.0.1\nport {port}\n" + "".join(f"sentinel {line}\n" for line in lines)
        sentinel = stack.enter_context(Sentinel(text))
    for event in ("+sentinel sentinel", "+slave slave"):
        sentinel.wait_for_log(event, 20)
    urls = [f"redis://xrrl@{host}" for host in (FIRST, SECOND)]
    server = start(member_of(*urls, fleet_password_file=password))
    wait_for_lines(server, f"{FOUND} redis://{FIRST}")
    primary.stop()
    sentinel.wait_for_log("+switch-master", 40)
    wait_for_lines(server, f"{FOUND} redis://{SECOND}")


@needs_root
def test_manuals_file_is_closed_to_others_and_lasts_through_restart_and_failover(
    manuals_stores, start, password
):
    (primary, replica), first, second = manuals_stores, FIRST, SECOND
    with pytest.raises(RuntimeError), Store(config=STORE_CONF):
        pass

    def as_admin(host, *command):
        with redis.Redis(host, username="admin", password="admin") as client:
            return client.execute_command(*command)

    for host in (first, second):
        with pytest.raises(redis.AuthenticationError):
            redis.Redis(host).ping()
    urls = [f"redis://xrrl@{host}" for host in (first, second)]
    server = start(member_of(*urls, fleet_password_file=password))
    play(0, [spread_over([server])], 2)
    assert "127.10.0.0/24" in succeed("fleet", *urls, "--password-file", password).stdout
    assert f"{FOUND} redis://{first}" in server.log() and LOST not in server.log()
    used = as_admin(first, "INFO", "commandstats")
    granted = re.search("user xrrl .*", STORE_CONF)[0]
    assert [name for name in re.findall(r"\+(\w+)", granted) if f"cmdstat_{name}" not in used] == []
    replica.wait_for_log("Finished with success", 15)

    primary.stop()
    primary.start()
    wait_for_lines(server, f"{FOUND} redis://{first}", 2)
    primary.stop()
    as_admin(second, "REPLICAOF", "NO", "ONE")
    wait_for_lines(server, f"{FOUND} redis://{second}")


def test_word_before_the_at_sign_is_never_shown(start, stack):
    url = stack.enter_context(Store()).url.replace("//", f"//{SECRET}@")
    server = start(member_of(url))
    wait_for_lines(server, LOST)
    assert SECRET not in server.log() + refusal("fleet", url)


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--cluster-enabled", "yes", "--cluster-port", reserve_port()[0]], "it is a cluster"),
        (["--user", "default", "on", "nopass", "~*", "+@all", "-exec"], "its ACL forbids"),
    ],
    ids=["cluster", "no EXEC"],
)
def test_cause_is_not_blamed_on_the_version(start, stack, options, cause):
    wait_for_lines(start(member_of(stack.enter_context(Store(*options)).url)), cause)


@needs_root
def test_replica_is_passed_over_among_a_names_addresses_and_among_urls(stack, tmp_path):
    stack.enter_context(own_network())
    for host, more in (("127.0.0.2", "replicaof 127.0.0.9 6379"), ("127.0.0.3", "")):
        stack.enter_context(Store(config=f'bind {host}\nsave ""\n{more}'))
    wrapper = with_hosts(tmp_path, "127.0.0.2 store.test\n127.0.0.3 store.test\n")
    server = Knot(Setup.with_global(member_of("valkey://store.test")))
    server.wrapper = wrapper
    wait_for_lines(stack.enter_context(server), FOUND)
    assert b"1 members" in subprocess.check_output([*wrapper, XRRL, "fleet", "redis://store.test"])
    assert "1 members" in succeed("fleet", "redis://127.0.0.2", "redis://127.0.0.3").stdout
    assert "a replica" in succeed("fleet", "redis://127.0.0.2").stdout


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
    port = stack.enter_context(tls_store(own, key, "--tls-auth-clients", "no")).url.split(":")[2]
    for host, trusted, outcome in [
        ("localhost", own, FOUND),
        ("localhost", other, "authority that is not trusted"),
        ("127.0.0.1", own, "is for another name"),
    ]:
        wait_for_lines(start(member_of(f"rediss://{host}:{port}", fleet_ca_file=trusted)), outcome)
    wait_for_lines(start(member_of(f"rediss://localhost:{port}")), "certificate")
    assert "1 members" in succeed("fleet", f"rediss://localhost:{port}", "--ca-file", own).stdout


def test_tls_refuses_a_clients_certificate_and_names_the_wish_for_one(start, stack, tmp_path):
    own, key = certificate(tmp_path, "client", "-addext", "extendedKeyUsage=clientAuth")
    store = stack.enter_context(tls_store(own, key, "--tls-auth-clients", "no"))
    assert "is not for a server" in refusal("fleet", store.url, "--ca-file", own)
    own, key = certificate(tmp_path, "store", "-addext", "extendedKeyUsage=serverAuth")
    for protocol in ("TLSv1.2", "TLSv1.3"):
        demanding = tls_store(own, key, "--tls-ca-cert-file", own, "--tls-protocols", protocol)
        url = stack.enter_context(demanding).url
        wait_for_lines(start(member_of(url, fleet_ca_file=own)), "wants a client certificate")


@needs_root
def test_tls_takes_a_name_with_its_final_dot(stack, tmp_path):
    stack.enter_context(own_network())
    own, key = certificate(tmp_path, "store")
    url = stack.enter_context(tls_store(own, key, "--tls-auth-clients", "no")).url
    command = [XRRL, "fleet", url.replace("localhost", "localhost."), "--ca-file", own]
    output = subprocess.check_output([*with_hosts(tmp_path, "127.0.0.1 localhost.\n"), *command])
    assert b"0 members" in output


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


def test_missing_password_file_stops_neither_a_start_nor_a_reload(start, stack, tmp_path):
    path = tmp_path / "password"
    store = stack.enter_context(Store())
    redis.Redis(port=store.port).config_set("requirepass", SECRET)
    server = start(member_of(store.url, fleet_password_file=path))
    wait_for_lines(server, "password: No such file")
    server.reload()
    assert LOST in server.log() and server.log().count("No such file") == 1
    path.write_text(SECRET)
    wait_for_lines(server, FOUND)


def test_missing_ca_file_does_not_stop_a_start(start, stack, tmp_path):
    own, key = certificate(tmp_path, "store")
    url = stack.enter_context(tls_store(own, key, "--tls-auth-clients", "no")).url
    server = start(member_of(url, fleet_ca_file=tmp_path / "authority"))
    wait_for_lines(server, LOST)
    assert "fleet-ca-file" in server.log() and FOUND not in server.log()
    (tmp_path / "authority").write_bytes(own.read_bytes())
    wait_for_lines(server, FOUND)
