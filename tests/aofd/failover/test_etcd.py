"""The agent's calls, against a real etcd."""

import contextlib
import http.server
import subprocess
import threading

import pytest

from aofd.failover.etcd import Etcd, EtcdError
from aofd.local_etcd import LocalEtcd
from protocol.settings import load
from tests.support import free_port, require_program, wait_until


@pytest.fixture
def start_etcd(tmp_path):
    require_program("etcd")
    with contextlib.ExitStack() as stack:

        def start(*flags):
            etcd = LocalEtcd(tmp_path, *flags)
            return stack.enter_context(contextlib.closing(etcd)).start()

        yield start


def client(*urls, name="jobs", **directives):
    words = ["--failover-etcd", *urls, "--failover-name", name, "--failover-timeout", "20000"]
    for key, value in directives.items():
        words += [f"--failover-etcd-{key.replace('_', '-')}", value]
    return Etcd(load(words))


def test_a_write_lands_only_on_its_revision_whatever_the_proxy_variables_say(
    start_etcd, monkeypatch
):
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    url = start_etcd().url
    etcd = client(f"http://127.0.0.1:{free_port()}", url)
    assert etcd.read() == []
    ((key, revision, value),) = etcd.compare_and_set(b"record", 0, b"first")
    assert (key, value) == (b"record", b"first")
    assert etcd.compare_and_set(b"record", 0, b"late") == [(key, revision, b"first")]
    assert client(url, name="job").read() == client(url, name="jobs2").read() == []
    assert etcd.compare_and_set(b"record", revision, b"") == []


def test_tls_with_a_client_certificate(start_etcd, authority):
    certificate, key = authority.server
    etcd = start_etcd(
        *(f"--cert-file={certificate}", f"--key-file={key}", "--client-cert-auth"),
        f"--trusted-ca-file={authority.certificate}",
    )
    files = {"ca_cert_file": authority.certificate, "cert_file": certificate, "key_file": key}
    assert client(etcd.url, **files).read() == []
    with pytest.raises(EtcdError, match="certificate verify failed"):
        client(etcd.url).read()
    with pytest.raises(EtcdError, match=r"cannot use .*missing\.crt: No such file"):
        client(etcd.url, ca_cert_file="missing.crt").read()


def test_a_password_and_a_token_that_is_no_longer_valid(start_etcd):
    etcd = start_etcd("--bcrypt-cost=4")
    control = [require_program("etcdctl"), "--endpoints", etcd.url]
    for words in ("user add root:secret", "user grant-role root root", "auth enable"):
        subprocess.run([*control, *words.split()], check=True, capture_output=True, env={})
    allowed = client(etcd.url, user="root", password="secret")
    assert allowed.read() == []
    change = [*control, "--user=root:secret", "user", "passwd", "root", "--interactive=false"]
    subprocess.run(change, input=b"secret\n", check=True, capture_output=True, env={})
    assert wait_until(lambda: allowed.compare_and_set(b"record", 0, b"value"))
    with pytest.raises(EtcdError, match="invalid user ID or password"):
        client(etcd.url, user="root", password="wrong").read()
    with pytest.raises(EtcdError, match="user name is empty"):
        client(etcd.url).read()


@pytest.mark.parametrize("body", [b"{}", b"[1]", b"<html>"])
def test_another_server_is_not_taken_for_an_empty_etcd(body):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request).start()
        with pytest.raises(EtcdError, match="its answer is not etcd's"):
            client(f"http://127.0.0.1:{server.server_port}").read()
