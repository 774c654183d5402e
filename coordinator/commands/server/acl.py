"""`ACL`: users and their rights."""

import functools
import itertools
import logging
import os
from typing import Any, Final

from coordinator.acl import rules
from coordinator.acl.log import Entry
from coordinator.acl.user import Selector, User
from coordinator.acl.users import DEFAULT, is_valid_name
from coordinator.base.arguments import to_int
from coordinator.base.errors import CommandError, as_text, bad_subcommand_syntax, wrong_arity
from coordinator.commands.server.introspection import names_in_category
from coordinator.execution.authorizer import explain
from coordinator.execution.registry import TABLE, command, server_command
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from coordinator.session.permissions import find_denial
from coordinator.session.reply import Unordered
from protocol.settings import SettingError

log = logging.getLogger(__name__)

_ANYONE: Final = "noscript loading stale"
_ADMIN: Final = "admin noscript loading stale"
_MAX_PASSWORD_BITS: Final = 4096
_NO_FILE: Final = (
    "ERR This Redis instance is not configured to use an ACL file. You may want to specify users "
    "via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis "
    "configuration file set) in order to store users in the Redis configuration."
)


@command("ACL|WHOAMI", arity=2, flags=_ANYONE)
def acl_whoami(call: Call) -> None:
    """Give the connection's user."""
    call.reply.bulk(call.user.name)


@server_command("ACL|USERS", arity=2, flags=_ADMIN)
def acl_users(server: Server, client: Client) -> None:
    """List the users' names."""
    client.reply.bulks(sorted(server.users.by_name))


@server_command("ACL|LIST", arity=2, flags=_ADMIN)
def acl_list(server: Server, client: Client) -> None:
    """Give each user's rules, as a line of an ACL file."""
    client.reply.bulks([b" ".join(words) for words in server.users.lines()])


@server_command("ACL|GETUSER", arity=3, flags=_ADMIN)
def acl_getuser(server: Server, client: Client, name: bytes) -> None:
    """Give a user's rules.

    ACL GETUSER username
    """
    user = server.users.by_name.get(name)
    client.reply.value(user and _describe_user(user))


@server_command("ACL|SETUSER", arity=-3, flags=_ADMIN)
def acl_setuser(server: Server, client: Client, name: bytes, *words: bytes) -> None:
    """Create a user, or change its rules: all of them, or none.

    ACL SETUSER username [rule [rule ...]]

    Differs: a blocked command that is no longer allowed fails at once, and a `MONITOR` is closed.
    """
    if not is_valid_name(name):
        fault = "contain spaces or null characters" if name else "be empty"
        raise CommandError(f"ERR Usernames can't {fault}")
    try:
        server.users.set(name, words)
    except rules.UnclosedSelectorError as error:
        raise CommandError(f"ERR {error} starting at '{as_text(error.rule)}'.") from None
    except rules.RuleError as error:
        modifier = as_text(error.rule)
        raise CommandError(f"ERR Error in ACL SETUSER modifier '{modifier}': {error}") from None
    client.reply.ok()
    _enforce(server, client, server.users.by_name[name])


@server_command("ACL|DELUSER", arity=-3, flags=_ADMIN)
def acl_deluser(server: Server, client: Client, *names: bytes) -> None:
    """Delete users, and close their connections.

    ACL DELUSER username [username ...]
    """
    if DEFAULT in names:
        raise CommandError("ERR The 'default' user cannot be removed")
    found = server.users.by_name.keys() & set(names)
    for name in found:
        server.users.delete(name)
    client.reply.integer(len(found))
    _enforce(server, client)


@server_command("ACL|LOAD", arity=2, flags=_ADMIN)
def acl_load(server: Server, client: Client) -> None:
    """Replace all users by those of the `aclfile`, unless it has a mistake."""
    if not server.settings.aclfile:
        raise CommandError(_NO_FILE)
    try:
        server.users.load()
    except SettingError as error:
        raise CommandError(f"ERR {error}. The ACL rules in force have not changed") from None
    client.reply.ok()
    _enforce(server, client)


@server_command("ACL|SAVE", arity=2, flags=_ADMIN)
def acl_save(server: Server, client: Client) -> None:
    """Write all users to the `aclfile`, atomically, and sync it."""
    if not server.settings.aclfile:
        raise CommandError(_NO_FILE)
    try:
        server.users.save()
    except SettingError as error:
        log.warning("ACL SAVE failed: %s", error)
        raise CommandError(f"ERR There was an error trying to save the ACLs: {error}") from None
    client.reply.ok()


@server_command("ACL|LOG", arity=-2, flags=_ADMIN)
def acl_log(server: Server, client: Client, *option: bytes) -> None:
    """Give the latest refused requests and logins, or forget them.

    ACL LOG [count | RESET]

    Differs: a name in an entry is cut after 1,024 bytes.
    """
    if len(option) > 1:
        raise bad_subcommand_syntax(client.call.argv)
    if option and option[0].upper() == b"RESET":
        server.acl_log.entries.clear()
        client.reply.ok()
        return
    entries = itertools.islice(server.acl_log.entries, max(to_int(option[0]), 0) if option else 10)
    client.reply.value([_describe_entry(entry, client.call.now_ms) for entry in entries])


@command("ACL|CAT", arity=-2, flags=_ANYONE)
def acl_cat(call: Call, *category: bytes) -> None:
    """List the categories, or the commands in one.

    ACL CAT [category]
    """
    if len(category) > 1:
        raise bad_subcommand_syntax(call.argv)
    if category and as_text(category[0].lower()) not in rules.CATEGORIES:
        raise CommandError(f"ERR Unknown category '{as_text(category[0][:128])}'")
    call.reply.value(names_in_category(category[0]) if category else rules.CATEGORIES)


@command("ACL|GENPASS", arity=-2, flags=_ANYONE)
def acl_genpass(call: Call, *bits: bytes) -> None:
    """Make a random password.

    ACL GENPASS [bits]
    """
    if len(bits) > 1:
        raise bad_subcommand_syntax(call.argv)
    count = to_int(bits[0]) if bits else 256
    if not 0 < count <= _MAX_PASSWORD_BITS:
        raise CommandError(
            "ERR ACL GENPASS argument must be the number of bits for the output password, "
            f"a positive number up to {_MAX_PASSWORD_BITS}"
        )
    digits = (count + 3) // 4
    call.reply.value(os.urandom(digits).hex()[:digits])


@server_command("ACL|DRYRUN", arity=-4, flags=_ADMIN)
def acl_dryrun(server: Server, client: Client, name: bytes, *request: bytes) -> None:
    """Tell whether a user may run a command.

    ACL DRYRUN username command [arg [arg ...]]
    """
    user, argv = server.users.by_name.get(name), list(request)
    if user is None:
        raise CommandError(f"ERR User '{as_text(name)}' not found")
    try:
        found = TABLE.find(argv)
    except CommandError:
        raise CommandError(f"ERR Command '{as_text(request[0])}' not found") from None
    if not found.takes(len(argv)):
        raise wrong_arity(found.name)
    if denial := find_denial(user, found, argv):
        client.reply.bulk(explain(user, denial, True).encode("latin-1"))
    else:
        client.reply.ok()


def _enforce(server: Server, caller: Client, changed: User | None = None) -> None:
    """Bring what connections are in the middle of into line with one user's rights, or all's."""
    connections = server.connections
    connections.follow_default_user()
    for client in list(connections.by_fd.values()):
        user = client.call.user
        if not user.restricted or changed not in (None, user):
            continue
        if not server.users.has(user) or _listens_without_right(server, client):
            (connections.close_after_reply if client is caller else connections.close)(client)
        elif client.call.wait is not None and client.call.wait.keys:
            _recheck_blocked(server, client)


def _listens_without_right(server: Server, client: Client) -> bool:
    pubsub, user = server.pubsub, client.call.user
    if client.monitoring and find_denial(user, TABLE.commands[b"monitor"], [b"monitor"]):
        return True
    return not all(
        any(selector.allows_channel(name, kind is pubsub.patterns) for selector in user.selectors)
        for kind in (pubsub.channels, pubsub.patterns, pubsub.shard_channels)
        for name in kind.of(client)
    )


def _recheck_blocked(server: Server, client: Client) -> None:
    assert client.call.command is not None
    try:
        server.executor.authorizer.check(client, client.call.command, client.call.argv, "toplevel")
    except CommandError as error:
        server.blocking.interrupt(client, functools.partial(_refuse, str(error)))


def _refuse(text: str, call: Call) -> None:
    raise CommandError(text)


def _describe_user(user: User) -> dict[str, Any]:
    root, *others = map(_describe_selector, user.selectors)
    flags = Unordered(rules.flags_of(user))
    return {"flags": flags, "passwords": user.digests, **root, "selectors": others}


def _describe_selector(selector: Selector) -> dict[str, bytes]:
    return {
        "commands": b" ".join(selector.command_rules),
        "keys": b" ".join(rules.key_rules(selector)),
        "channels": b" ".join(rules.channel_rules(selector)),
    }


def _describe_entry(entry: Entry, now_ms: int) -> dict[str, Any]:
    return {
        "count": entry.count,
        **entry.event._asdict(),
        "age-seconds": (now_ms - entry.updated_ms) / 1000,
        "client-info": entry.client_info,
        "entry-id": entry.id,
        "timestamp-created": entry.created_ms,
        "timestamp-last-updated": entry.updated_ms,
    }
