"""Greeting, authenticating and leaving."""

import hashlib
import hmac
import re
from collections import deque
from typing import Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError, as_text, wrong_arity
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.version import REDIS_VERSION

USER: Final = b"default"

_ANY_TIME: Final = "noscript loading stale fast no_auth allow_busy"


@command("PING", arity=-1, flags="fast")
def ping(call: Call, *message: bytes) -> None:
    """Answer PONG, or the message.

    PING [message]
    """
    if len(message) > 1:
        raise wrong_arity("ping")
    if call.client.subscriptions and not call.reply.resp3:
        call.reply.bulks([b"pong", message[0] if message else b""])
    elif message:
        call.reply.bulk(message[0])
    else:
        call.reply.buffer.add(b"+PONG\r\n")


@command("ECHO", arity=2, flags="loading stale fast")
def echo(call: Call, message: bytes) -> None:
    """Answer with the message.

    ECHO message
    """
    call.reply.bulk(message)


@command("QUIT", arity=-1, flags=_ANY_TIME)
def quit_(call: Call, *_ignored: bytes) -> None:
    """Close the connection, once its replies have left."""
    call.reply.ok()
    call.server.clients.close_after_reply(call.client)


@command("AUTH", arity=-2, flags=_ANY_TIME)
def auth(call: Call, *credentials: bytes) -> None:
    """Authenticate with the password of `requirepass`.

    AUTH [username] password
    """
    if len(credentials) > 2:
        raise CommandError(SYNTAX)
    if len(credentials) == 1 and not call.server.settings.requirepass:
        raise CommandError(
            "ERR AUTH <password> called without any password configured for the default user. "
            "Are you sure your configuration is correct?"
        )
    _authenticate(call, credentials[0] if len(credentials) == 2 else USER, credentials[-1])
    call.reply.ok()


@command("HELLO", arity=-1, flags=_ANY_TIME)
def hello(call: Call, version: bytes | None = None, *options: bytes) -> None:
    """Choose RESP2 or RESP3, and perhaps authenticate and take a name.

    HELLO [version [AUTH username password] [SETNAME name]]
    """
    protocol = 3 if call.reply.resp3 else 2
    if version is not None:
        protocol = to_int(version, "ERR Protocol version is not an integer or out of range")
    if protocol not in (2, 3):
        raise CommandError("NOPROTO unsupported protocol version")
    _apply_hello_options(call, options)
    if call.server.settings.requirepass and not call.client.authenticated:
        raise CommandError(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the "
            "HELLO AUTH <user> <pass> option can be used to authenticate the client and select "
            "the RESP protocol version at the same time"
        )
    call.reply.resp3 = protocol == 3
    call.reply.value(
        {
            "server": "redis",
            "version": REDIS_VERSION,
            "proto": protocol,
            "id": call.client.id,
            "mode": "standalone",
            "role": "master",
            "modules": [],
        }
    )


@command("RESET", arity=1, flags=_ANY_TIME)
def reset(call: Call) -> None:
    """Make the connection as good as new."""
    client, server = call.client, call.server
    client.end_transaction()
    server.observer.remove_monitor(client)
    server.pubsub.unsubscribe_all(client)
    client.name, client.muted_replies, client.no_evict = b"", 0, False
    client.parser.guest = bool(server.settings.requirepass)
    client.authenticated = not client.parser.guest
    call.db = server.keyspace.databases[0]
    call.reply.resp3 = False
    call.reply.status(b"RESET")


def to_label(text: bytes, what: str = "Client names") -> bytes:
    """A name that cannot break a line of `CLIENT LIST` apart."""
    if not re.fullmatch(rb"[!-~]*", text):
        raise CommandError(f"ERR {what} cannot contain spaces, newlines or special characters.")
    return text


def _apply_hello_options(call: Call, options: tuple[bytes, ...]) -> None:
    """As in Redis 7.0, each takes effect at once, even if a later one is refused."""
    words = deque(options)
    while words:
        option = words.popleft()
        if option.upper() == b"AUTH" and len(words) >= 2:
            _authenticate(call, words.popleft(), words.popleft())
        elif option.upper() == b"SETNAME" and words:
            call.client.name = to_label(words.popleft())
        else:
            raise CommandError(f"ERR Syntax error in HELLO option '{as_text(option)}'")


def _authenticate(call: Call, user: bytes, password: bytes) -> None:
    required = call.server.settings.requirepass
    # Digests are compared, so that the time taken does not tell the password's length either.
    matches = hmac.compare_digest(
        hashlib.sha256(password).digest(), hashlib.sha256(required).digest()
    )
    if user != USER or (required and not matches):
        raise CommandError("WRONGPASS invalid username-password pair or user is disabled.")
    call.client.authenticated = True
    call.client.parser.guest = False
