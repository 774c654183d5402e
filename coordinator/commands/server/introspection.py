"""`COMMAND`: the command table, for clients to read."""

from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.base.patterns import matcher
from coordinator.commands.helpers import catalogue, syntax
from coordinator.commands.helpers.key_specs import KeySpec, key_specs, keys_and_flags
from coordinator.execution.registry import TABLE, command
from coordinator.session.call import Call
from coordinator.session.command import Command
from coordinator.session.reply import Status, Unordered

_DECLARED: Final = {"flags": "loading stale", "acl": "connection"}


@command("COMMAND", arity=-1, **_DECLARED)
def command_(call: Call) -> None:
    """Describe all commands, as `COMMAND INFO` does."""
    command_info(call)


@command("COMMAND|COUNT", arity=2, **_DECLARED)
def command_count(call: Call) -> None:
    """Count the commands."""
    call.reply.integer(len(TABLE.offered))


@command("COMMAND|INFO", arity=-2, **_DECLARED)
def command_info(call: Call, *names: bytes) -> None:
    """Give the arity, flags and key positions of commands.

    COMMAND INFO [command-name [command-name ...]]

    Differs: there are no tips.
    """
    found = map(TABLE.named, names) if names else TABLE.offered.values()
    call.reply.value([each and _info(each) for each in found])


@command("COMMAND|DOCS", arity=-2, **_DECLARED)
def command_docs(call: Call, *names: bytes) -> None:
    """Give the summary, group and arguments of commands.

    COMMAND DOCS [command-name [command-name ...]]

    Differs: the words are aofd's own, every value has the type `string`, and there is no history.
    """
    found = map(TABLE.named, names) if names else TABLE.offered.values()
    call.reply.value({each.name: _docs(each) for each in found if each})


@command("COMMAND|LIST", arity=-2, **_DECLARED)
def command_list(call: Call, *filterby: bytes) -> None:
    """List the commands' names, perhaps `FILTERBY` a `PATTERN`, an `ACLCAT` or a `MODULE`.

    COMMAND LIST [FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]
    """
    names = [each.name for each in _offered()]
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


@command("COMMAND|GETKEYS", arity=-4, **_DECLARED)
def command_getkeys(call: Call, *request: bytes) -> None:
    """Pick the keys out of a request.

    COMMAND GETKEYS command arg [arg ...]
    """
    call.reply.bulks(_keys_in(request)[1])


@command("COMMAND|GETKEYSANDFLAGS", arity=-4, **_DECLARED)
def command_getkeysandflags(call: Call, *request: bytes) -> None:
    """Pick the keys out of a request, with what it may do to them.

    COMMAND GETKEYSANDFLAGS command arg [arg ...]
    """
    found = keys_and_flags(_keys_in(request)[0], request)
    call.reply.value([[key, _words(flags)] for key, flags in found])


def names_in_category(category: bytes) -> list[str]:
    wanted = as_text(category.lower())
    return [each.name for each in _offered() if wanted in each.categories]


def _offered() -> list[Command]:
    return [each for each in TABLE.everything() if TABLE.offered_name(each)]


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
        _words([f"@{category}" for category in entry.categories]),
        Unordered(),
        Unordered(map(_key_spec, key_specs(entry))),
        subcommands or Unordered(),
    ]


def _key_spec(spec: KeySpec) -> dict[str, Any]:
    return {
        "flags": _words(spec.flags),
        "begin_search": {"type": spec.begin_search[0], "spec": spec.begin_search[1]},
        "find_keys": {"type": spec.find_keys[0], "spec": spec.find_keys[1]},
    }


def _docs(entry: Command) -> dict[str, Any]:
    docs: dict[str, Any] = {"summary": catalogue.summary(entry), "group": catalogue.group(entry)}
    if arguments := syntax.parse(catalogue.usage(entry).removeprefix(catalogue.title(entry))):
        docs["arguments"] = [_argument_docs(argument) for argument in arguments]
    if entry.subcommands:
        docs["subcommands"] = {each.name: _docs(each) for each in entry.subcommands.values()}
    return docs


def _argument_docs(argument: syntax.Argument) -> dict[str, Any]:
    docs: dict[str, Any] = {"name": argument.name, "type": argument.kind}
    if argument.token is not None:
        docs["token"] = argument.token
    flags = [flag for flag in ("optional", "multiple", "multiple_token") if getattr(argument, flag)]
    if flags:
        docs["flags"] = _words(flags)
    if argument.parts:
        docs["arguments"] = [_argument_docs(part) for part in argument.parts]
    return docs
