"""The `tls-*` directives, on both ends of a socket pair."""

import contextlib
import os
import re
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from protocol.buffer import Buffer
from protocol.settings import SettingError, load
from protocol.tls.contexts import client_context, server_context
from protocol.tls.stream import TlsStream


@pytest.fixture
def settings(authority):
    def make(**directives):
        given = authority.directives() | {"tls_port": 1} | directives
        return load([f"--{name.replace('_', '-')}={value}" for name, value in given.items()])

    return make


@contextlib.contextmanager
def connected(server_side, client_side, session=None):
    near, far = socket.socketpair()
    with near, far:
        near.setblocking(False)
        far.setblocking(False)
        client, server = TlsStream(near, client_side), TlsStream(far, server_side)
        if session is not None:
            client.session.session = session
        assert any(client.handshake() & server.handshake() for _ in range(5))
        yield client, server


def negotiated(server_settings, client_settings):
    with connected(server_context(server_settings), client_context(client_settings)) as (end, _):
        return end.session.version(), end.session.cipher()[0]


def test_a_stream_carries_more_than_the_socket_holds_and_then_its_end(settings):
    data, output, received = os.urandom(3_000_000), Buffer(), bytearray()
    output.add(data + b"held back")
    with connected(server_context(settings()), client_context(settings())) as (client, server):
        unsent = len(data) - client.send(output, len(data))
        assert client.backlog
        assert client.send(output, unsent) == 0
        while len(received) < len(data):
            received += server.receive()
            unsent -= client.send(output, unsent)
        assert (received, output.take(), server.ended) == (data, b"held back", False)
        client.shut_down()
        assert (server.receive(), server.ended) == (b"", True)


def test_protocols_and_ciphers_are_those_that_the_directives_allow(settings):
    chacha, aes = "ECDHE-ECDSA-CHACHA20-POLY1305", "ECDHE-ECDSA-AES128-GCM-SHA256"
    only_12 = {"tls_protocols": "TLSv1.2", "tls_ciphers": f"{chacha}:{aes}"}
    client = settings(tls_ciphers=f"{aes}:{chacha}")
    assert negotiated(settings(**only_12), client) == ("TLSv1.2", aes)
    assert negotiated(settings(**only_12, tls_prefer_server_ciphers="yes"), client)[1] == chacha
    suite = "TLS_CHACHA20_POLY1305_SHA256"
    assert negotiated(settings(), client)[1] != suite
    assert negotiated(settings(tls_ciphersuites=suite), client) == ("TLSv1.3", suite)
    with pytest.raises(ssl.SSLError, match="UNSUPPORTED_PROTOCOL"):
        negotiated(settings(tls_protocols="tlsv1.3"), settings(**only_12))


@pytest.mark.parametrize("protocol", ["TLSv1.2", "TLSv1.3"])
@pytest.mark.parametrize("caching", ["yes", "no"])
def test_a_session_is_resumed_only_with_caching(settings, protocol, caching):
    chosen = {"tls_session_caching": caching, "tls_session_cache_timeout": 77}
    contexts = (
        server_context(settings(tls_protocols=protocol, **chosen)),
        client_context(settings()),
    )
    with connected(*contexts) as (first, _):
        first.receive()  # the tickets
        with connected(*contexts, first.session.session) as (second, _):
            assert second.session.session_reused == (caching == "yes")
        assert caching == "no" or first.session.session.ticket_lifetime_hint == 77


def test_the_client_end_has_its_own_certificate_and_an_authority_may_be_a_folder(
    settings, authority, tmp_path
):
    shutil.copy(authority.certificate, tmp_path / "ca.pem")
    subprocess.run(["openssl", "rehash", tmp_path], check=True)
    certificate, key = authority.issue("replica", "hunter2")
    own = {"tls_client_cert_file": certificate, "tls_client_key_file": key}
    both = settings(
        tls_ca_cert_file="", tls_ca_cert_dir=tmp_path, tls_client_key_file_pass="hunter2", **own
    )
    with connected(server_context(both), client_context(both)) as (_, server):
        assert server.session.getpeercert()["subject"] == ((("commonName", "replica"),),)


def test_an_error_names_the_directive_the_file_the_line_and_the_cause(
    settings, authority, tmp_path
):
    certificate, key = authority.server
    good = Path(certificate).read_text()
    (tmp_path / "chain.crt").write_text(good + good[:200])
    (tmp_path / "cut.key").write_text("# ours\n" + Path(key).read_text()[:100])
    os.mkfifo(tmp_path / "pipe")
    _, locked_key = authority.issue("locked", "hunter2")
    cases = [
        ("tls_cert_file", "", "it is not set"),
        ("tls_cert_file", tmp_path / "none", "/none: No such file or directory"),
        ("tls_cert_file", tmp_path / "pipe", "/pipe: it is not a regular file"),
        ("tls_cert_file", key, ".key: it holds no certificate"),
        ("tls_cert_file", tmp_path / "chain.crt", f"line {len(good.splitlines()) + 1} is damaged"),
        ("tls_key_file", certificate, ".crt: it holds no private key"),
        ("tls_key_file", tmp_path / "cut.key", "/cut.key: the key at line 2 is damaged"),
        ("tls_key_file", authority.issue("other")[1], f"it is not the key of {certificate}"),
        ("tls_key_file", locked_key, "needs the right tls-key-file-pass"),
        ("tls_ca_cert_file", key, "it holds no certificate"),
        ("tls_ca_cert_dir", key, "it is not a folder"),
        ("tls_dh_params_file", key, ".key: no start line"),
        ("tls_protocols", "SSLv3", "it takes TLSv1, "),
        ("tls_ciphers", "NOTHING", "knows none"),
        ("tls_ciphersuites", "NOTHING", "knows none"),
    ]
    for name, value, cause in cases:
        with pytest.raises(SettingError, match=f"^{name.replace('_', '-')}: .*{re.escape(cause)}"):
            server_context(settings(**{name: value}))
    with pytest.raises(SettingError, match=r"^tls-auth-clients: .*set tls-ca-cert-file"):
        server_context(settings(tls_ca_cert_file=""))
