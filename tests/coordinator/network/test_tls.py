"""A server with a `tls-port`."""

import contextlib
import os
import shutil
import socket
import ssl
import subprocess

import pytest
import redis

import aofd
from aofd.client import Address, Client, ReplyError, encode
from tests.support import free_port, redis_tool, run_aofd, wait_until
from tests.support.certificates import Authority


@pytest.fixture(scope="module")
def server(authority):
    users = {"ops": "on >hunter2 +info +config|get +acl|whoami"}
    with aofd.Server(user=users, **authority.directives()) as started:
        yield started
        started.crash()


@pytest.fixture
def configure(server):
    """`configure(name, value)` holds until the end of the test."""
    with Client(server.port) as admin, contextlib.ExitStack() as undo:

        def configure(name, value):
            undo.callback(admin.call, "CONFIG", "SET", name, admin.config(name))
            admin.call("CONFIG", "SET", name, value)

        yield configure


def ask(port, tls, *request):
    with Client(Address(port, tls=tls), timeout_s=10) as client:
        return client.call(*request)


def is_closed(connection):
    with contextlib.suppress(ConnectionResetError):
        while connection.recv(4096):
            pass
    return True


def test_redis_cli_redis_py_and_plain_clients_are_served_side_by_side(server, authority):
    tls = authority.client("app")
    files = ["--cacert", tls.ca_cert_file, "--cert", tls.cert_file, "--key", tls.key_file]
    cli = [redis_tool("redis-cli"), "-p", str(server.tls_port), "--tls", *files]
    assert subprocess.check_output([*cli, "SET", "a", "1"]) == b"OK\n"
    with redis.Redis.from_url(server.url) as encrypted, Client(server.port) as plain:
        assert encrypted.incr("a") == 2
        assert plain.call("GET", "a") == b"2"


def test_long_requests_and_replies_arrive_whole_before_the_end(server):
    value = os.urandom(5_000_000)
    with server.client() as client:
        client.call("SET", "long", value)
        requests = [("GET", "long")] * 4 + [("PING",)] * 2000 + [("QUIT",)]
        assert client.pipeline(requests) == [value] * 4 + [b"PONG"] * 2000 + [b"OK"]
        client.socket.suppress_ragged_eofs = False
        assert client.socket.recv(1) == b""


def test_a_reply_waits_until_its_write_is_safe(server, configure):
    configure("appendfsync", "always")
    with server.client() as client, Client(server.port) as other:
        with server.freeze("writer"):
            client.socket.sendall(encode(["PING"]) + encode(["SET", "held", 1]))
            assert client.socket.recv(100) == b"+PONG\r\n"
            other.call("PING")
            client.socket.setblocking(False)
            with pytest.raises(ssl.SSLWantReadError):
                client.socket.recv(100)
            client.socket.settimeout(30)
        assert client.read() == b"OK"


def test_a_request_in_one_packet_with_the_handshakes_end_is_served(server):
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = server.address.tls.context().wrap_bio(incoming, outgoing)

    def until_done(step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                raw.sendall(outgoing.read())
                incoming.write(raw.recv(65536))

    with socket.create_connection(("127.0.0.1", server.tls_port), 10) as raw:
        until_done(session.do_handshake)
        session.write(b"PING\r\n")
        assert until_done(session.read) == b"+PONG\r\n"


@pytest.mark.parametrize(
    ("mode", "admitted"),
    [("yes", ["ours"]), ("optional", ["ours", "none"]), ("no", ["ours", "none", "foreign"])],
)
def test_client_certificates_are_checked(server, configure, authority, tmp_path, mode, admitted):
    configure("tls-auth-clients", mode)
    foreign = Authority(tmp_path).client("app")._replace(ca_cert_file=authority.certificate)
    clients = {"ours": authority.client("app"), "none": authority.client(), "foreign": foreign}
    served = []
    for name, tls in clients.items():
        with contextlib.suppress(OSError):
            served += [name] * (ask(server.tls_port, tls, "PING") == b"PONG")
    assert served == admitted


def test_a_certificate_can_name_the_user(server, configure, authority):
    ops, nobody = authority.client("ops"), authority.client("nobody")
    assert ask(server.tls_port, ops, "ACL", "WHOAMI") == b"default"
    configure("tls-auth-clients-user", "CN")
    assert ask(server.tls_port, ops, "ACL", "WHOAMI") == b"ops"
    assert ask(server.tls_port, nobody, "ACL", "WHOAMI") == b"default"
    configure("tls-auth-clients-user", "URI")
    with server.client() as admin:
        admin.call("ACL", "SETUSER", "urn:ops", "on", "+acl|whoami")
    assert ask(server.tls_port, ops, "ACL", "WHOAMI") == b"urn:ops"


def test_plain_text_on_the_tls_port_closes_that_connection_only(server):
    with server.client() as good, server.client() as turned, Client(server.tls_port) as plain:
        plain.send("SET", "plain", 1)
        os.write(turned.socket.fileno(), encode(["SET", "plain", 1]))
        assert is_closed(plain.socket)
        with pytest.raises(OSError, match=r"SSL|reset|closed"):
            turned.read()
        assert good.call("EXISTS", "plain") == 0
    assert "Traceback" not in server.log


@pytest.mark.slow
def test_stalled_handshakes_hold_nobody_up_and_are_closed_in_time(server, configure):
    configure("maxclients", 4)
    with contextlib.ExitStack() as stack:
        stalled = [stack.enter_context(Client(server.tls_port, 10)).socket for _ in range(6)]
        stalled[-1].sendall(b"\x16\x03\x01\x02\x00\x01")  # the start of a ClientHello
        with server.client() as client:
            assert client.call("PING") == b"PONG"
        configure("tls-handshake-timeout", 1)
        assert all(map(is_closed, stalled))


def test_config_set_takes_up_new_certificates_and_keeps_the_old_after_an_error(
    start_aofd, authority, tmp_path
):
    new = Authority(tmp_path, "new")
    files = [shutil.copy(path, tmp_path) for path in authority.server]
    server = start_aofd(tls_cert_file=files[0], tls_key_file=files[1], tls_auth_clients="no")
    port = free_port()
    with server.client() as admin:
        admin.call("CONFIG", "SET", "tls-port", port)
        with Client(Address(port, tls=authority.client())) as old:
            shutil.copy(new.server[0], files[0])
            with pytest.raises(ReplyError, match=r"'tls-key-file'\) - .* is not the key of"):
                admin.call("CONFIG", "SET", "tls-cert-file", files[0], "timeout", 5)
            shutil.copy(new.server[1], files[1])
            with pytest.raises(ReplyError, match=r"'tls-port'\) - Cannot listen"):
                admin.call("CONFIG", "SET", "tls-port", server.port)
            assert ask(port, authority.client(), "CONFIG", "GET", "timeout")[1] == b"0"

            admin.call("CONFIG", "SET", "tls-cert-file", files[0])
            assert ask(port, new.client(), "PING") == old.call("PING") == b"PONG"
        admin.call("CONFIG", "SET", "tls-port", 0)
    with pytest.raises(ConnectionRefusedError):
        Client(port)


@pytest.mark.slow
def test_certificates_are_reloaded_by_the_clock(start_aofd, authority, tmp_path):
    new = Authority(tmp_path, "new")
    files = [shutil.copy(path, tmp_path) for path in authority.server]
    given = {"tls_cert_file": files[0], "tls_key_file": files[1], "tls_auth_clients": "no"}
    server = start_aofd(tls_port=True, tls_auto_reload_interval=1, **given)
    shutil.copy(new.server[0], files[0])
    wait_until(lambda: "The old TLS certificates stay in force" in server.log)
    assert ask(server.tls_port, authority.client(), "PING") == b"PONG"
    shutil.copy(new.server[1], files[1])

    def has_new_one():
        with contextlib.suppress(ssl.SSLCertVerificationError):
            return ask(server.tls_port, new.client(), "PING")

    wait_until(has_new_one)


@pytest.mark.slow
def test_a_server_with_a_wrong_key_does_not_start_not_even_in_plain_text(
    start_aofd, authority, tmp_path
):
    certificate, key = authority.issue("locked", "hunter2")
    config = tmp_path / "redis.conf"
    config.write_text(f"tls-cert-file {certificate}\ntls-key-file {key}\ntls-auth-clients no\n")
    with pytest.raises(aofd.ServerError, match=r"redis.conf, line 2: tls-key-file: ") as error:
        start_aofd(config=config, tls_port=True, tls_key_file_pass="hunter3")
    assert "hunter" not in str(error.value)
    assert "listens" not in str(error.value)
    server = start_aofd(config=config, port=0, tls_port=True, tls_key_file_pass="hunter2")
    with server.client() as client:
        assert client.info("server")["tcp_port"] == str(server.tls_port)


@pytest.mark.slow
def test_status_metrics_and_backup_take_a_user_and_tls(server, authority, tmp_path):
    tls = authority.client("tool")
    options = ["--port", server.tls_port, "--user", "ops", "--password", "hunter2"]
    options += ["--cert", tls.cert_file, "--key", tls.key_file]
    trusting = [*options, "--cacert", tls.ca_cert_file]
    assert run_aofd("status", *trusting).stdout.startswith("ok\n")
    assert "aofd_up 1.0" in run_aofd("metrics", "--once", *options, "--insecure").stdout
    copied = run_aofd("backup", *trusting, "--to", tmp_path / "copy")
    assert copied.stdout.startswith("Copied and verified"), copied.stderr
    for wrong, cause in [
        (options, "certificate verify failed"),
        ([*trusting, "--sni", "other.test"], "Hostname mismatch"),
        ([*options, "--cacert", tls.key_file], f"cannot use {tls.key_file}: no certificate"),
    ]:
        refused = run_aofd("status", *wrong)
        assert (refused.returncode, refused.stderr) == (4, "")
        assert cause in refused.stdout
