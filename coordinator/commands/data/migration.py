"""MIGRATE: keys go to another server as RESTOREs, while every other client waits."""

import socket
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Final, NamedTuple

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.commands.data.expiry import remove
from coordinator.datatypes.values import KINDS
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.buffer import Buffer
from protocol.rdb import dump_value
from protocol.settings import Settings
from protocol.settings.directive import DirectiveError

_DEFAULT_TIMEOUT_MS: Final = 1000
_MAX_TIMEOUT_MS: Final = 2**31 - 1
_SLICE_BYTES: Final = 64 * 1024  # The timeout is for each of these, not for a whole value.
_MAX_REPLY_BYTES: Final = 1024
_LOGIN_WORDS: Final = {b"AUTH": 1, b"AUTH2": 2}


class _Options(NamedTuple):
    keys: Sequence[bytes]
    login: Sequence[bytes]
    flags: set[bytes]


class _Target:
    """A blocking connection. Each failure raises the error that Redis gives for it."""

    def __init__(self, host: bytes, port: int, timeout_s: float, settings: Settings) -> None:
        try:
            if not 0 < port < 65536:
                raise ValueError("no such port")
            self._socket = socket.create_connection((host.decode(), port), timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if settings.tls_cluster:
                from protocol.tls.contexts import client_context

                with self._socket as plain:
                    self._socket = client_context(settings).wrap_socket(plain)
        except (OSError, ValueError, DirectiveError):
            raise CommandError("IOERR error or timeout connecting to the client") from None
        self._replies = self._socket.makefile("rb")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def send(self, commands: Iterable[Sequence[bytes]]) -> None:
        out = Buffer()
        for words in commands:
            out.add_command(words)
            if out.size >= _SLICE_BYTES:
                self._write(out.take())
        self._write(out.take())

    def read_error(self) -> str:
        """The next reply: nothing for OK."""
        try:
            line = self._replies.readline(_MAX_REPLY_BYTES)
        except OSError:
            line = b""
        if line == b"+OK\r\n":
            return ""
        if not (line.startswith(b"-") and line.endswith(b"\r\n")):
            raise CommandError("IOERR error or timeout reading to target instance")
        return f"ERR Target instance replied with error: {as_text(line[1:-2])}"

    def _write(self, data: bytes) -> None:
        try:
            for start in range(0, len(data), _SLICE_BYTES):
                self._socket.sendall(data[start : start + _SLICE_BYTES])
        except OSError:
            raise CommandError("IOERR error or timeout writing to target instance") from None


def _migrate_keys(argv: Sequence[bytes]) -> Sequence[bytes]:
    at = 6
    while at < len(argv):
        option = argv[at].upper()
        if option == b"KEYS":
            return () if argv[3] else argv[at + 1 :]
        at += 1 + _LOGIN_WORDS.get(option, 0)
    return argv[3:4]


@command(
    "MIGRATE",
    arity=-6,
    keys=(3, 3, 1),
    find_keys=_migrate_keys,
    key_flags="RW access delete",
    write=True,
    acl="keyspace dangerous",
)
def migrate(
    call: Call, host: bytes, port: bytes, key: bytes, db: bytes, timeout: bytes, *words: bytes
) -> None:
    """Move keys to another server. Each is removed only once that server has said that it has it.

    MIGRATE host port <key | ""> destination-db timeout [COPY] [REPLACE]
        [AUTH password | AUTH2 username password] [KEYS key [key ...]]

    Differs: each call makes a new connection, and sends no key until `AUTH` and `SELECT` have
    succeeded. The target gets a key as it is in memory, even if its last write is not yet safe.
    """
    if call.db.keyspace.loading:
        raise CommandError("ERR this command is not run from a log")
    options = _parse(key, words)
    timeout_ms = min(max(to_int(timeout), 0) or _DEFAULT_TIMEOUT_MS, _MAX_TIMEOUT_MS)
    preamble = [(b"AUTH", *options.login)] if options.login else []
    preamble.append((b"SELECT", b"%d" % to_int(db)))
    keys = [each for each in options.keys if call.db.exists(each)]
    if not keys:
        call.reply.status(b"NOKEY")
        return
    with closing(_Target(host, to_int(port), timeout_ms / 1000, call.settings)) as target:
        target.send(preamble)
        for _ in preamble:
            if error := target.read_error():
                raise CommandError(error)
        target.send(_restores(call, keys, b"REPLACE" in options.flags))
        _remove_confirmed(call, target, keys, b"COPY" in options.flags)
    call.reply.ok()


def _parse(key: bytes, words: Sequence[bytes]) -> _Options:
    options, at = _Options([key], (), set()), 0
    while at < len(words):
        option = words[at].upper()
        count = _LOGIN_WORDS.get(option, 0)
        if option in (b"COPY", b"REPLACE"):
            options.flags.add(option)
        elif count and at + count < len(words):
            options = options._replace(login=words[at + 1 : at + 1 + count])
        elif option != b"KEYS":
            raise CommandError(SYNTAX)
        elif key:
            raise CommandError(
                "ERR When using MIGRATE KEYS option, the key argument must be set to the empty "
                "string"
            )
        else:
            return options._replace(keys=words[at + 1 :])
        at += 1 + count
    return options


def _restores(call: Call, keys: list[bytes], replace: bool) -> Iterator[list[bytes]]:
    """With times to live, since the target's clock may differ."""
    for key in keys:
        value, deadline_ms = call.db.get(key), call.db.deadline(key)
        ttl_ms = 0 if deadline_ms is None else max(deadline_ms - call.now_ms, 1)
        payload = dump_value(KINDS[type(value)], value)
        yield [b"RESTORE", key, b"%d" % ttl_ms, payload, *[b"REPLACE"] * replace]


def _remove_confirmed(call: Call, target: _Target, keys: list[bytes], copy: bool) -> None:
    first_error = ""
    for key in keys:
        error = target.read_error()
        first_error = first_error or error
        if not error and not copy and remove(call, key):
            call.log(b"DEL", key)
    if first_error:
        raise CommandError(first_error)
