"""Lua scripts and functions. They are logged as the effects of their commands, in a transaction."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import counted_keys, to_int
from coordinator.base.c_types import CInt
from coordinator.base.errors import NOT_AN_INTEGER, CommandError
from coordinator.commands.data.databases import check_flush_mode
from coordinator.db.journal import Journal
from coordinator.execution.registry import command, server_command
from coordinator.scripting.libraries import Libraries
from coordinator.scripting.scripts import Scripting
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client

_NO_SCRIPT: Final = "NOSCRIPT No matching script. Please use EVAL."
_SHA_DIGITS: Final = 40
_FLAGS: Final = "noscript stale skip_monitor no_mandatory_keys"
# The declarations of the commands that run a script or a function.
_MAY_WRITE: Final[dict[str, Any]] = {
    "arity": -3,
    "find_keys": counted_keys(2),
    "flags": f"{_FLAGS} may_replicate",
}
_READS: Final[dict[str, Any]] = {**_MAY_WRITE, "flags": f"{_FLAGS} readonly"}


def libraries_of(server: Server) -> Libraries:
    """Any reply may show what they are, so it waits until their last change is safe."""
    journal: Journal = server.journal
    journal.require(journal.barrier)
    return server.libraries


def _key_count(numkeys: bytes, words: Sequence[bytes], error: str) -> CInt:
    count = to_int(numkeys, error)
    if count > len(words):
        raise CommandError("ERR Number of keys can't be greater than number of args")
    if count < 0:
        raise CommandError("ERR Number of keys can't be negative")
    return count


@server_command("EVAL", **_MAY_WRITE)
def eval_(server: Server, client: Client, script: bytes, numkeys: bytes, *arguments: bytes) -> None:
    """Run a Lua script.

    EVAL script numkeys [key [key ...]] [arg [arg ...]]

    Differs: `redis.set_repl` has no effect, because every write is logged. As in Redis 8, the cache
    keeps the 500 scripts of `EVAL` that ran last. A script's memory may grow by 1 GiB, and a
    pattern may have 5,000 quantifiers and brackets. A function with `...` and more than three
    named parameters may have about 120 of them. A result nested more than 7,000 deep, or 2,600 in
    maps and sets, is an error as a whole. The handler of `xpcall` runs after the stack is unwound.
    An error in a tail call inside a function may be given the caller's line, unless the call names
    its library, as in `return redis.call(...)`. The order of `pairs` may differ, and with it that
    of the fields that `cjson` and `cmsgpack` write.
    """
    key_count = _key_count(numkeys, arguments, NOT_AN_INTEGER)
    scripting: Scripting = server.scripting
    scripting.run(client, scripting.load(script, False), arguments, key_count)


@server_command("EVAL_RO", **_READS)
def eval_ro(
    server: Server, client: Client, script: bytes, numkeys: bytes, *arguments: bytes
) -> None:
    """Run a Lua script that may only read.

    EVAL_RO script numkeys [key [key ...]] [arg [arg ...]]
    """
    eval_(server, client, script, numkeys, *arguments)


@server_command("EVALSHA", **_MAY_WRITE)
def evalsha(server: Server, client: Client, sha1: bytes, numkeys: bytes, *arguments: bytes) -> None:
    """Run a cached Lua script.

    EVALSHA sha1 numkeys [key [key ...]] [arg [arg ...]]
    """
    if len(sha1) != _SHA_DIGITS:
        raise CommandError(_NO_SCRIPT)
    key_count = _key_count(numkeys, arguments, NOT_AN_INTEGER)
    scripting: Scripting = server.scripting
    script = scripting.cache.get(sha1) or scripting.cache.get(sha1.lower())
    if script is None:
        raise CommandError(_NO_SCRIPT)
    scripting.run(client, script, arguments, key_count)


@server_command("EVALSHA_RO", **_READS)
def evalsha_ro(
    server: Server, client: Client, sha1: bytes, numkeys: bytes, *arguments: bytes
) -> None:
    """Run a cached Lua script that may only read.

    EVALSHA_RO sha1 numkeys [key [key ...]] [arg [arg ...]]
    """
    evalsha(server, client, sha1, numkeys, *arguments)


@server_command("FCALL", **_MAY_WRITE)
def fcall(
    server: Server, client: Client, function: bytes, numkeys: bytes, *arguments: bytes
) -> None:
    """Run a function.

    FCALL function numkeys [key [key ...]] [arg [arg ...]]

    Differs: as `EVAL` does.
    """
    script = libraries_of(server).functions.get(function)
    if script is None:
        script = server.libraries.functions.get(function.lower())
    if script is None:
        raise CommandError("ERR Function not found")
    key_count = _key_count(numkeys, arguments, "ERR Bad number of keys provided")
    scripting: Scripting = server.scripting
    scripting.run(client, script, arguments, key_count)


@server_command("FCALL_RO", **_READS)
def fcall_ro(
    server: Server, client: Client, function: bytes, numkeys: bytes, *arguments: bytes
) -> None:
    """Run a function that has the flag `no-writes`.

    FCALL_RO function numkeys [key [key ...]] [arg [arg ...]]
    """
    fcall(server, client, function, numkeys, *arguments)


@server_command("SCRIPT|LOAD", arity=3, flags="noscript stale")
def script_load(server: Server, client: Client, script: bytes) -> None:
    """Add a script to the cache, where it stays until a flush or a restart.

    SCRIPT LOAD script
    """
    client.reply.bulk(server.scripting.load(script, keep=True).name)


@server_command("SCRIPT|EXISTS", arity=-3, flags="noscript")
def script_exists(server: Server, client: Client, *sha1: bytes) -> None:
    """Tell which scripts are in the cache.

    SCRIPT EXISTS sha1 [sha1 ...]
    """
    client.reply.value([int(each.lower() in server.scripting.cache) for each in sha1])


@server_command("SCRIPT|FLUSH", arity=-2, flags="noscript")
def script_flush(server: Server, client: Client, *options: bytes) -> None:
    """Empty the script cache.

    SCRIPT FLUSH [ASYNC | SYNC]

    Differs: options that a script has set in `cjson` stay set.
    """
    check_flush_mode(options, "ERR SCRIPT FLUSH only support SYNC|ASYNC option")
    server.scripting.flush()
    client.reply.ok()


@server_command("SCRIPT|KILL", arity=2, flags="noscript allow_busy")
def script_kill(server: Server, client: Client) -> None:
    """Stop a script that has overrun `busy-reply-threshold`, unless it has written."""
    server.scripting.kill(function=False)
    client.reply.ok()


@command("SCRIPT|DEBUG", arity=3, flags="noscript")
def script_debug(call: Call, mode: bytes) -> None:
    """Turn the Lua debugger off.

    SCRIPT DEBUG <YES | SYNC | NO>

    Differs: there is no debugger, so `YES` and `SYNC` are refused.
    """
    if mode.upper() in (b"YES", b"SYNC"):
        raise CommandError("ERR the Lua debugger is not supported by aofd")
    if mode.upper() != b"NO":
        raise CommandError("ERR Use SCRIPT DEBUG YES/SYNC/NO")
    call.reply.ok()
