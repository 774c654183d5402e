"""The libraries that hold Lua functions."""

from typing import Any

from coordinator.base.errors import CommandError, as_text, bad_subcommand_syntax
from coordinator.base.patterns import matcher
from coordinator.commands.data.databases import check_flush_mode
from coordinator.commands.server.scripts import libraries_of
from coordinator.execution.registry import server_command
from coordinator.scripting.libraries import Library
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client
from coordinator.session.reply import Status, Unordered
from protocol import rdb


def _log_change(call: Call, *words: bytes) -> None:
    call.log_words(words or call.argv)
    call.db.keyspace.journal.raise_barrier()


@server_command("FUNCTION|LOAD", arity=-3, write=True, flags="denyoom noscript")
def function_load(server: Server, client: Client, *arguments: bytes) -> None:
    """Add a library, or with `REPLACE` exchange it.

    FUNCTION LOAD [REPLACE] function-code
    """
    *options, source = arguments
    for option in options:
        if option.upper() != b"REPLACE":
            raise CommandError(f"ERR Unknown option given: {as_text(option)}")
    name = libraries_of(server).load(source, replace=bool(options))
    _log_change(client.call)
    client.reply.bulk(name)


@server_command("FUNCTION|DELETE", arity=3, write=True, flags="noscript")
def function_delete(server: Server, client: Client, library: bytes) -> None:
    """Remove a library with its functions.

    FUNCTION DELETE library-name
    """
    libraries_of(server).delete(library)
    _log_change(client.call)
    client.reply.ok()


@server_command("FUNCTION|FLUSH", arity=-2, write=True, flags="noscript")
def function_flush(server: Server, client: Client, *options: bytes) -> None:
    """Remove all libraries.

    FUNCTION FLUSH [ASYNC | SYNC]
    """
    if len(options) > 1:
        raise bad_subcommand_syntax(client.call.argv)
    check_flush_mode(options, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
    libraries = libraries_of(server)
    if libraries.by_name:
        libraries.clear()
        _log_change(client.call)
    client.reply.ok()


@server_command("FUNCTION|DUMP", arity=2, flags="noscript")
def function_dump(server: Server, client: Client) -> None:
    """Give all libraries as one payload for `FUNCTION RESTORE`."""
    client.reply.bulk(rdb.dump_libraries(libraries_of(server).sources()))


@server_command("FUNCTION|RESTORE", arity=-3, write=True, flags="denyoom noscript")
def function_restore(server: Server, client: Client, payload: bytes, *options: bytes) -> None:
    """Add the libraries of a `FUNCTION DUMP`: all of them, or none.

    FUNCTION RESTORE serialized-value [FLUSH | APPEND | REPLACE]

    Differs: it also takes the payloads of later versions of Redis and of Valkey.
    """
    if len(options) > 1:
        raise bad_subcommand_syntax(client.call.argv)
    policy = options[0].upper() if options else b"APPEND"
    if policy not in (b"APPEND", b"REPLACE", b"FLUSH"):
        raise CommandError(
            "ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE."
        )
    try:
        sources = rdb.load_libraries(payload)
    except rdb.PayloadChecksumError:
        raise CommandError("ERR DUMP payload version or checksum are wrong") from None
    except rdb.PayloadDataError:
        raise CommandError("ERR given type is not a function") from None
    libraries = libraries_of(server)
    before = libraries.sources()
    libraries.load_all(sources, replace=policy == b"REPLACE", flush=policy == b"FLUSH")
    if sources or before != libraries.sources():
        # Dumped anew, because Redis 7.0 could not replay a payload of a later version.
        _log_change(client.call, b"FUNCTION", b"RESTORE", rdb.dump_libraries(sources), policy)
    client.reply.ok()


@server_command("FUNCTION|LIST", arity=-2, flags="noscript")
def function_list(server: Server, client: Client, *options: bytes) -> None:
    """Describe the libraries and their functions.

    FUNCTION LIST [LIBRARYNAME library-name-pattern] [WITHCODE]
    """
    with_code, pattern = False, None
    words = iter(options)
    for word in words:
        if word.upper() == b"WITHCODE" and not with_code:
            with_code = True
        elif word.upper() == b"LIBRARYNAME" and pattern is None:
            pattern = next(words, None)
            if pattern is None:
                raise CommandError("ERR library name argument was not given")
        else:
            raise CommandError(f"ERR Unknown argument {as_text(word)}")
    matches = matcher(b"*" if pattern is None else pattern, ignore_case=True)
    libraries = libraries_of(server).by_name.values()
    client.reply.value([_describe(each, with_code) for each in libraries if matches(each.name)])


def _describe(library: Library, with_code: bool) -> dict[str, Any]:
    functions = [
        {
            "name": function.name,
            "description": function.description,
            "flags": Unordered(map(Status, function.flags)),
        }
        for function in library.functions
    ]
    described = {"library_name": library.name, "engine": "LUA", "functions": functions}
    return {**described, "library_code": library.source} if with_code else described


@server_command("FUNCTION|STATS", arity=2, flags="noscript allow_busy")
def function_stats(server: Server, client: Client) -> None:
    """Describe the running function, and count libraries and functions."""
    run, libraries, running = server.scripting.running, libraries_of(server), None
    if run is not None:
        if not run.script.is_function:
            raise CommandError(run.busy_error())
        running = {
            "name": run.script.name,
            "command": run.caller.call.argv,
            "duration_ms": run.elapsed_ms(),
        }
    counts = {
        "libraries_count": len(libraries.by_name),
        "functions_count": len(libraries.functions),
    }
    client.reply.value({"running_script": running, "engines": {"LUA": counts}})


@server_command("FUNCTION|KILL", arity=2, flags="noscript allow_busy")
def function_kill(server: Server, client: Client) -> None:
    """Stop a function that has overrun `busy-reply-threshold`, unless it has written."""
    server.scripting.kill(function=True)
    client.reply.ok()
