"""`CLIENT`: a connection's own state, and an operator's hold on the others."""

import os
from collections.abc import Callable
from typing import Final

from coordinator.base.arguments import to_int, to_int_between, to_timeout_ms
from coordinator.base.errors import SYNTAX, CommandError, as_text, bad_subcommand_syntax
from coordinator.commands.server.connection import to_label
from coordinator.execution.registry import client_command, server_command
from coordinator.monitoring.client_info import describe
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client

Filter = Callable[[Client], bool]

_OWN: Final = "noscript loading stale"
_ADMIN: Final = "admin noscript loading stale"


@client_command("CLIENT|ID", arity=2, flags=_OWN)
def client_id(client: Client) -> None:
    """Give the connection's id."""
    client.reply.integer(client.id)


@client_command("CLIENT|GETNAME", arity=2, flags=_OWN)
def client_getname(client: Client) -> None:
    """Give the connection's name."""
    client.reply.bulk(client.name or None)


@client_command("CLIENT|SETNAME", arity=3, flags=_OWN)
def client_setname(client: Client, name: bytes) -> None:
    """Name the connection.

    CLIENT SETNAME connection-name
    """
    client.name = to_label(name)
    client.reply.ok()


@client_command("CLIENT|SETINFO", arity=4, flags=_OWN)
def client_setinfo(client: Client, attribute: bytes, value: bytes) -> None:
    """Record the name or the version of the client's library.

    CLIENT SETINFO <LIB-NAME name | LIB-VER version>
    """
    if attribute.upper() == b"LIB-NAME":
        client.lib_name = to_label(value, as_text(attribute))
    elif attribute.upper() == b"LIB-VER":
        client.lib_version = to_label(value, as_text(attribute))
    else:
        raise CommandError(f"ERR Unrecognized option '{as_text(attribute)}'")
    client.reply.ok()


@server_command("CLIENT|INFO", arity=2, flags=_OWN)
def client_info(server: Server, client: Client) -> None:
    """Describe this connection.

    Differs: as `CLIENT LIST`.
    """
    client.reply.verbatim(describe(client, server.pubsub, server.timers.now))


@server_command("CLIENT|LIST", arity=-2, flags=_ADMIN)
def client_list(server: Server, client: Client, *filters: bytes) -> None:
    """Describe the connections: all, those of a `TYPE`, or those with an `ID`.

    CLIENT LIST [TYPE <NORMAL | MASTER | REPLICA | PUBSUB> | ID client-id [client-id ...]]

    Differs: the buffer sizes are those of aofd's own buffers.
    """
    clients = _all_clients(server)
    if len(filters) == 2 and filters[0].upper() == b"TYPE":
        clients = list(filter(_of_type(filters[1]), clients))
    elif len(filters) > 1 and filters[0].upper() == b"ID":
        by_id = {each.id: each for each in clients}
        ids = [to_int(text, "ERR Invalid client ID") for text in filters[1:]]
        clients = [by_id[each] for each in ids if each in by_id]
    elif filters:
        raise CommandError(SYNTAX)
    lines = [describe(each, server.pubsub, server.timers.now) for each in clients]
    client.reply.verbatim(b"".join(lines))


@server_command("CLIENT|KILL", arity=-3, flags=_ADMIN)
def client_kill(server: Server, client: Client, *filters: bytes) -> None:
    """Close the connections that match `ID`, `ADDR`, `LADDR`, `TYPE`, `USER`, `MAXAGE`, `SKIPME`.

    CLIENT KILL <ip:port | <ID client-id | TYPE <NORMAL | MASTER | REPLICA | PUBSUB> |
        USER username | ADDR ip:port | LADDR ip:port | SKIPME <YES | NO> | MAXAGE seconds> ...>
    """
    is_old_form = len(filters) == 1
    words = (b"ADDR", *filters, b"SKIPME", b"no") if is_old_form else filters
    tests = _kill_filters(server, client, words)
    connections = server.connections
    victims = [each for each in _all_clients(server) if all(test(each) for test in tests)]
    if not is_old_form:
        client.reply.integer(len(victims))
    elif victims:
        client.reply.ok()
    else:
        raise CommandError("ERR No such client")
    for victim in victims:
        if victim is client:
            connections.close_after_reply(victim)
        elif victim.is_primary:
            server.replication.link.restart()
        else:
            connections.close(victim)


@server_command("CLIENT|PAUSE", arity=-3, flags=_ADMIN)
def client_pause(server: Server, client: Client, timeout_ms: bytes, *mode: bytes) -> None:
    """Keep `ALL` requests, or those that may `WRITE`, waiting for a time.

    CLIENT PAUSE timeout [WRITE | ALL]
    """
    chosen = _choice(
        client.call, mode, (b"ALL", b"WRITE"), "ERR CLIENT PAUSE mode must be WRITE or ALL"
    )
    seconds = to_timeout_ms(timeout_ms, seconds=False) / 1000
    server.client_pause.begin(seconds, only_writes=chosen == b"WRITE")
    client.reply.ok()


@server_command("CLIENT|UNPAUSE", arity=2, flags=_ADMIN)
def client_unpause(server: Server, client: Client) -> None:
    """End a pause."""
    server.client_pause.end()
    client.reply.ok()


@client_command("CLIENT|REPLY", arity=3, flags=_OWN)
def client_reply(client: Client, mode: bytes) -> None:
    """Turn the connection's replies `ON` or `OFF`, or `SKIP` the next one.

    CLIENT REPLY <ON | OFF | SKIP>
    """
    # The count takes in this command's own reply.
    muted = {b"ON": 0, b"OFF": -1, b"SKIP": -1 if client.muted_replies < 0 else 2}
    if mode.upper() not in muted:
        raise CommandError(SYNTAX)
    client.muted_replies = muted[mode.upper()]
    client.reply.ok()


@server_command("CLIENT|UNBLOCK", arity=-3, flags=_ADMIN)
def client_unblock(server: Server, client: Client, client_id: bytes, *reason: bytes) -> None:
    """End a blocked command, as by its `TIMEOUT` or with an `ERROR`.

    CLIENT UNBLOCK client-id [TIMEOUT | ERROR]
    """
    error = "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR"
    chosen = _choice(client.call, reason, (b"TIMEOUT", b"ERROR"), error)
    wanted_id, blocking = to_int(client_id), server.blocking
    other = next((each for each in blocking.blocked if each.id == wanted_id), None)
    answer = _unblocked if chosen == b"ERROR" else None
    client.reply.integer(int(other is not None and blocking.interrupt(other, answer)))


@client_command("CLIENT|NO-EVICT", arity=3, flags=_ADMIN)
def client_no_evict(client: Client, mode: bytes) -> None:
    """Exempt the connection from `maxmemory-clients`.

    CLIENT NO-EVICT <ON | OFF>

    Differs: its buffers then do not count toward that limit either.
    """
    client.no_evict = is_on(mode)
    client.reply.ok()


@client_command("CLIENT|NO-TOUCH", arity=3, flags=_OWN)
def client_no_touch(client: Client, mode: bytes) -> None:
    """Keep the connection's commands, but for `TOUCH`, from counting as uses of keys.

    CLIENT NO-TOUCH <ON | OFF>
    """
    client.call.no_touch = is_on(mode)
    client.reply.ok()


def is_on(mode: bytes) -> bool:
    if mode.upper() not in (b"ON", b"OFF"):
        raise CommandError(SYNTAX)
    return mode.upper() == b"ON"


def _choice(call: Call, words: tuple[bytes, ...], choices: tuple[bytes, ...], error: str) -> bytes:
    """The optional last word of a request. The first of `choices` is the default."""
    if len(words) > 1:
        raise bad_subcommand_syntax(call.argv)
    chosen = words[0].upper() if words else choices[0]
    if chosen not in choices:
        raise CommandError(error)
    return chosen


def _unblocked(call: Call) -> None:
    raise CommandError("UNBLOCKED client unblocked via CLIENT UNBLOCK")


def _of_type(name: bytes) -> Filter:
    if name.lower() not in (b"normal", b"pubsub", b"master", b"replica", b"slave"):
        raise CommandError(f"ERR Unknown client type '{as_text(name)}'")
    return lambda client: _type_of(client) == name.lower().replace(b"slave", b"replica")


def _type_of(client: Client) -> bytes:
    if client.is_primary or client.is_replica:
        return b"master" if client.is_primary else b"replica"
    return b"pubsub" if client.subscriptions else b"normal"


def _all_clients(server: Server) -> list[Client]:
    link = server.replication.link
    return [*server.connections.by_fd.values(), *([link.client] if link.is_up() else [])]


def _kill_filters(server: Server, client: Client, words: tuple[bytes, ...]) -> list[Filter]:
    """Of filters with the same name, the last one holds."""
    filters = {b"SKIPME": _kill_filter(server, client, b"SKIPME", b"yes")}
    for name, value in zip(words[::2], words[1::2], strict=False):
        filters[name.upper()] = _kill_filter(server, client, name.upper(), value)
    if len(words) % 2:
        raise CommandError(SYNTAX)
    return list(filters.values())


def _kill_filter(server: Server, caller: Client, name: bytes, value: bytes) -> Filter:
    if name == b"ID":
        wanted_id = to_int_between(value, 1, error="ERR client-id should be greater than 0")
        return lambda client: client.id == wanted_id
    if name == b"TYPE":
        return _of_type(value)
    if name == b"ADDR":
        return lambda client: os.fsencode(client.address) == value
    if name == b"LADDR":
        return lambda client: os.fsencode(client.local_address) == value
    if name == b"USER":
        if value not in server.users.by_name:
            raise CommandError(f"ERR No such user '{as_text(value)}'")
        return lambda client: client.call.user.name == value
    if name == b"MAXAGE":
        age_s = to_int(value, "ERR maxage is not an integer or out of range")
        if age_s <= 0:
            raise CommandError("ERR maxage should be greater than 0")
        return lambda client: server.timers.now - client.created_at >= age_s
    if name == b"SKIPME" and value.lower() in (b"yes", b"no"):
        return lambda client: client is not caller or value.lower() == b"no"
    raise CommandError(SYNTAX)
