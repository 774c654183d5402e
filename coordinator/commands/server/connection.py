"""Greeting, authenticating and leaving."""

import re
from collections import deque
from typing import Final

from coordinator.acl.log import Event
from coordinator.acl.users import DEFAULT
from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError, as_text, wrong_arity
from coordinator.execution.registry import client_command, command, server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from protocol.version import REDIS_VERSION

_ANY_TIME: Final = "noscript loading stale fast no_auth allow_busy"


@client_command("PING", arity=-1, flags="fast")
def ping(client: Client, *message: bytes) -> None:
    """Answer PONG, or the message.

    PING [message]
    """
    if len(message) > 1:
        raise wrong_arity("ping")
    if client.subscriptions and not client.reply.resp3:
        client.reply.bulks([b"pong", message[0] if message else b""])
    elif message:
        client.reply.bulk(message[0])
    else:
        client.reply.status(b"PONG")


@command("ECHO", arity=2, flags="loading stale fast")
def echo(call: Call, message: bytes) -> None:
    """Answer with the message.

    ECHO message
    """
    call.reply.bulk(message)


@server_command("QUIT", arity=-1, flags=_ANY_TIME)
def quit_(server: Server, client: Client, *_ignored: bytes) -> None:
    """Close the connection, once its replies have left."""
    client.reply.ok()
    server.connections.close_after_reply(client)


@server_command("AUTH", arity=-2, flags=_ANY_TIME)
def auth(server: Server, client: Client, *credentials: bytes) -> None:
    """Log in as a user, or as `default`, whose password is `requirepass`.

    AUTH [username] password
    """
    if len(credentials) > 2:
        raise CommandError(SYNTAX)
    if len(credentials) == 1 and server.users.default.nopass:
        raise CommandError(
            "ERR AUTH <password> called without any password configured for the default user. "
            "Are you sure your configuration is correct?"
        )
    name = credentials[0] if len(credentials) == 2 else DEFAULT
    _authenticate(server, client, name, credentials[-1])
    client.reply.ok()


@server_command("HELLO", arity=-1, flags=_ANY_TIME)
def hello(server: Server, client: Client, version: bytes | None = None, *options: bytes) -> None:
    """Choose RESP2 or RESP3, and perhaps authenticate and take a name.

    HELLO [version [AUTH username password] [SETNAME name]]
    """
    protocol = 3 if client.reply.resp3 else 2
    if version is not None:
        protocol = to_int(version, "ERR Protocol version is not an integer or out of range")
    if protocol not in (2, 3):
        raise CommandError("NOPROTO unsupported protocol version")
    _apply_hello_options(server, client, options)
    if server.admission.needs_login(client):
        raise CommandError(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the "
            "HELLO AUTH <user> <pass> option can be used to authenticate the client and select "
            "the RESP protocol version at the same time"
        )
    client.reply.resp3 = protocol == 3
    zone = client.call.settings.availability_zone
    client.reply.value(
        {
            "server": "redis",
            "version": REDIS_VERSION,
            "proto": protocol,
            "id": client.id,
            "mode": "standalone",
            "role": "master" if client.call.settings.replicaof is None else "replica",
            "modules": [],
            **({"availability_zone": zone} if zone else {}),
        }
    )


@server_command("RESET", arity=1, flags=_ANY_TIME)
def reset(server: Server, client: Client) -> None:
    """Make the connection as good as new."""
    client.end_transaction()
    server.command_monitor.remove_monitor(client)
    server.pubsub.unsubscribe_all(client)
    server.tracking.disable(client)
    client.name, client.muted_replies, client.no_evict = b"", 0, False
    client.call.no_touch = False
    client.log_in(server.users.default, server.users.default.is_open())
    client.call.db = server.keyspace.databases[0]
    client.reply.resp3 = False
    client.reply.status(b"RESET")


def to_label(text: bytes, what: str = "Client names") -> bytes:
    """A name that cannot break a line of `CLIENT LIST` apart."""
    if not re.fullmatch(rb"[!-~]*", text):
        raise CommandError(f"ERR {what} cannot contain spaces, newlines or special characters.")
    return text


def _apply_hello_options(server: Server, client: Client, options: tuple[bytes, ...]) -> None:
    """As in Redis 7.0, each takes effect at once, even if a later one is refused."""
    words = deque(options)
    while words:
        option = words.popleft()
        if option.upper() == b"AUTH" and len(words) >= 2:
            _authenticate(server, client, words.popleft(), words.popleft())
        elif option.upper() == b"SETNAME" and words:
            client.name = to_label(words.popleft())
        else:
            raise CommandError(f"ERR Syntax error in HELLO option '{as_text(option)}'")


def _authenticate(server: Server, client: Client, name: bytes, password: bytes) -> None:
    user = server.users.authenticate(name, password)
    if user is None:
        server.log_denial(client, Event("auth", "toplevel", client.call.argv[0], name))
        raise CommandError("WRONGPASS invalid username-password pair or user is disabled.")
    client.log_in(user, True)
