"""The two calls that a group needs of etcd, through the JSON gateway that 3.4 and later have."""

import base64
import http.client
import json
import os
import time
from typing import Any, Final
from urllib.parse import urlsplit

from aofd.client import Tls
from protocol.phrases import printable
from protocol.runtime.disk import describe
from protocol.settings import Settings

_MAX_ANSWER_BYTES: Final = 4 * 1024 * 1024
_LOGIN_SECONDS: Final = 5.0  # etcd hashes a password slowly, on purpose.

Entries = list[tuple[bytes, int, bytes]]  # keys, each with its revision and its value


class EtcdError(Exception):
    """No endpoint has given an answer. A write may have landed, or may still."""


class Etcd:
    """Keys are given and returned without the group's prefix. No proxy is ever used."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._urls = list(settings.failover_etcd)  # The first is the one that last worked.
        self._prefix = b"/aofd/%b/" % settings.failover_name.encode()
        self._range = {"key": _text(self._prefix), "range_end": _text(self._prefix[:-1] + b"0")}
        self._timeout_s = settings.failover_timeout / 1000 / 2
        self._connection: http.client.HTTPConnection | None = None
        self._token = ""

    def read(self) -> Entries:
        """Linearizably: etcd answers only with a quorum."""
        return self._call("kv/range", self._range)

    def compare_and_set(self, key: bytes, revision: int, value: bytes) -> Entries:
        """Write or, without a value, delete a key that is still at that revision; then read."""
        name, read = {"key": _text(self._prefix + key)}, {"request_range": self._range}
        put = {"request_put": name | {"value": _text(value)}}
        transaction = {
            "compare": [name | {"target": "MOD", "result": "EQUAL", "mod_revision": str(revision)}],
            "success": [put if value else {"request_delete_range": name}, read],
            "failure": [read],
        }
        return self._call("kv/txn", transaction)

    def _call(self, path: str, request: object) -> Entries:
        deadline = time.monotonic() + self._timeout_s
        causes: list[str] = []
        while len(causes) < len(self._urls) and time.monotonic() < deadline:
            try:
                return self._entries(self._post_as_user(path, request))
            except OSError as error:
                cause = describe(error)
            except (http.client.HTTPException, ValueError, LookupError, TypeError, AttributeError):
                cause = "its answer is not etcd's"
            causes.append(f"{self._urls[0]}: {printable(cause[:200])}")
            self._disconnect()
            self._urls.append(self._urls.pop(0))
        raise EtcdError("; ".join(sorted(causes)))

    def _post_as_user(self, path: str, request: object) -> Any:
        settings = self._settings
        if self._token:
            try:
                return self._post(path, request, self._timeout_s)
            except PermissionError:
                self._token = ""  # It has run out, or the user's rights have changed.
        if settings.failover_etcd_user:
            password = settings.failover_etcd_password.decode(errors="replace")
            login = {"name": settings.failover_etcd_user, "password": password}
            self._token = self._post("auth/authenticate", login, _LOGIN_SECONDS)["token"]
        return self._post(path, request, self._timeout_s)

    def _post(self, path: str, request: object, timeout_s: float) -> Any:
        connection = self._connection = self._connection or self._connect()
        if connection.sock is None:
            connection.connect()
        connection.sock.settimeout(timeout_s)
        headers = {"Authorization": self._token} if self._token else {}
        connection.request("POST", f"/v3/{path}", json.dumps(request).encode(), headers)
        response = connection.getresponse()
        body = response.read(_MAX_ANSWER_BYTES)
        if response.status == http.client.OK:
            return json.loads(body)
        try:
            cause = str(json.loads(body)["message"])
        except (ValueError, LookupError, TypeError):
            cause = f"HTTP {response.status} {body.decode('latin-1').strip()}"
        raise PermissionError(cause) if "auth" in cause else OSError(cause)

    def _connect(self) -> http.client.HTTPConnection:
        settings, url = self._settings, urlsplit(self._urls[0])
        if url.scheme == "http":
            return http.client.HTTPConnection(url.netloc, timeout=self._timeout_s)
        ca_cert, cert, key = [
            name and os.path.join(settings.dir, name)
            for name in (
                settings.failover_etcd_ca_cert_file,
                settings.failover_etcd_cert_file,
                settings.failover_etcd_key_file,
            )
        ]
        context = Tls(ca_cert_file=ca_cert, cert_file=cert, key_file=key).context()
        return http.client.HTTPSConnection(url.netloc, timeout=self._timeout_s, context=context)

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection, self._token = None, ""

    def _entries(self, answer: Any) -> Entries:
        if not answer["header"]["revision"]:  # Or any JSON would pass for an etcd without keys.
            raise ValueError
        found = answer["responses"][-1]["response_range"] if "responses" in answer else answer
        return [
            (
                base64.b64decode(each["key"]).removeprefix(self._prefix),
                int(each["mod_revision"]),
                base64.b64decode(each.get("value", "")),
            )
            for each in found.get("kvs", ())
        ]


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
