"""`COMMAND`: the command table, for clients to read."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.base.patterns import matcher
from coordinator.commands.helpers import catalogue
from coordinator.execution.registry import TABLE, Command, command
from coordinator.session.call import Call
from coordinator.session.reply import Status, Unordered

_ANY_TIME: Final = "loading stale"


@command("COMMAND", arity=-1, flags=_ANY_TIME)
def command_(call: Call) -> None:
    """Describe all commands, as `COMMAND INFO` does."""
    command_info(call)


@command("COMMAND|COUNT", arity=2, flags=_ANY_TIME)
def command_count(call: Call) -> None:
    """Count the commands."""
    call.reply.integer(len(TABLE.commands))


@command("COMMAND|INFO", arity=-2, flags=_ANY_TIME)
def command_info(call: Call, *names: bytes) -> None:
    """Give the arity, flags and key positions of commands.

    Differs: there are no tips. ACL categories follow from a command's flags and group alone. One
    key specification covers all keys, and is `unknown` where their places vary.
    """
    found = map(TABLE.named, names) if names else TABLE.commands.values()
    call.reply.value([each and _info(each) for each in found])


@command("COMMAND|DOCS", arity=-2, flags=_ANY_TIME)
def command_docs(call: Call, *names: bytes) -> None:
    """Give the summary, group and arguments of commands.

    Differs: the words are aofd's own, options are not spelled out, and there is no history.
    """
    found = map(TABLE.named, names) if names else TABLE.commands.values()
    call.reply.value({each.name: _docs(each) for each in found if each})


@command("COMMAND|LIST", arity=-2, flags=_ANY_TIME)
def command_list(call: Call, *filterby: bytes) -> None:
    """List the commands' names, perhaps `FILTERBY` a `PATTERN`, an `ACLCAT` or a `MODULE`."""
    names = [each.name for each in TABLE.everything()]
    kind = [word.upper() for word in filterby[:-1]]
    if kind == [b"FILTERBY", b"PATTERN"]:
        matches = matcher(filterby[-1], ignore_case=True)
        names = [name for name in names if matches(name.encode())]
    elif kind == [b"FILTERBY", b"ACLCAT"]:
        names = names_in_category(filterby[-1])
    elif kind == [b"FILTERBY", b"MODULE"]:
        names = []
    elif filterby:
        raise CommandError(SYNTAX)
    call.reply.value(names)


@command("COMMAND|GETKEYS", arity=-4, flags=_ANY_TIME)
def command_getkeys(call: Call, *request: bytes) -> None:
    """Pick the keys out of a request."""
    call.reply.bulks(_keys_in(request)[1])


@command("COMMAND|GETKEYSANDFLAGS", arity=-4, flags=_ANY_TIME)
def command_getkeysandflags(call: Call, *request: bytes) -> None:
    """Pick the keys out of a request, with what it may do to them.

    Differs: every key of a command that may write is `RW access update`, and any other `RO access`.
    """
    found, keys = _keys_in(request)
    call.reply.value([[key, _words(catalogue.key_flags(found))] for key in keys])


def names_in_category(category: bytes) -> list[str]:
    wanted = as_text(category.lower())
    return [each.name for each in TABLE.everything() if wanted in catalogue.categories(each)]


def _keys_in(request: Sequence[bytes]) -> tuple[Command, Sequence[bytes]]:
    try:
        found = TABLE.find(list(request))
    except CommandError:
        raise CommandError("ERR Invalid command specified") from None
    if not (found.keys[0] or found.find_keys) or "pubsub" in found.flags:
        raise CommandError("ERR The command has no key arguments")
    if not found.takes(len(request)):
        raise CommandError("ERR Invalid number of arguments specified for command")
    try:
        keys = found.keys_of(request)
    except CommandError:
        keys = ()
    if not keys and "no_mandatory_keys" not in found.flags:
        raise CommandError("ERR Invalid arguments specified for command")
    return found, keys


def _words(texts: list[str]) -> Unordered:
    return Unordered(Status(text.encode()) for text in texts)


def _info(entry: Command) -> list[Any]:
    subcommands = [_info(each) for each in entry.subcommands.values()]
    return [
        entry.name,
        entry.arity,
        _words(catalogue.flags(entry)),
        *entry.keys,
        _words([f"@{category}" for category in catalogue.categories(entry)]),
        Unordered(),
        Unordered([_key_spec(entry)] if entry.keys[0] or entry.find_keys else []),
        subcommands or Unordered(),
    ]


def _key_spec(entry: Command) -> dict[str, Any]:
    first, last, step = entry.keys
    begin: dict[str, Any] = {"type": "unknown", "spec": {}}
    find = begin
    if "movablekeys" not in catalogue.flags(entry):
        begin = {"type": "index", "spec": {"index": first}}
        last_key = last if last < 0 else last - first
        find = {"type": "range", "spec": {"lastkey": last_key, "keystep": step, "limit": 0}}
    return {"flags": _words(catalogue.key_flags(entry)), "begin_search": begin, "find_keys": find}


def _docs(entry: Command) -> dict[str, Any]:
    docs: dict[str, Any] = {"summary": catalogue.summary(entry), "group": catalogue.group(entry)}
    if arguments := catalogue.arguments(entry):
        docs["arguments"] = [_argument_docs(argument) for argument in arguments]
    if entry.subcommands:
        docs["subcommands"] = {each.name: _docs(each) for each in entry.subcommands.values()}
    return docs


def _argument_docs(argument: catalogue.Argument) -> dict[str, Any]:
    flags = ["optional"] * argument.optional + ["multiple"] * argument.multiple
    return {"name": argument.name, "type": "string"} | ({"flags": _words(flags)} if flags else {})
