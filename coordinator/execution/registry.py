# cython: annotation_typing=False
"""The command table. A command declares here, once, all that the server needs to know of it."""

from collections.abc import Callable
from types import MethodType
from typing import Any, Final, TypeVar

from coordinator.base.errors import CommandError, as_c_text, wrong_arity
from coordinator.execution.absent import why_absent
from coordinator.session.call import Call
from coordinator.session.command import Command

Handler = TypeVar("Handler", bound=Callable[..., None])

_QUOTED_BYTES: Final = 128


class CommandTable:
    def __init__(self) -> None:
        self.commands: dict[bytes, Command] = {}  # by lower-case name
        self.offered: dict[bytes, Command] = {}  # by the name that `rename-command` has left it
        self._new_names: dict[Command, bytes] = {}
        self._spellings: dict[bytes, Command] = {}  # the usual ones, of those that keep their names

    def add(self, entry: Command) -> None:
        name, _, subname = entry.name.encode().partition(b"|")
        if subname:
            if name not in self.commands:
                self.add(Command(name.decode(), _needs_subcommand, arity=-2))
            self.commands[name].subcommands[subname] = entry
        else:
            if name in self.commands:
                entry.subcommands = self.commands[name].subcommands
            self.commands[name] = self.offered[name] = entry
            self._spellings[name] = self._spellings[name.upper()] = entry

    def rename(self, name: bytes, new_name: bytes) -> None:
        """An empty name takes the command from clients. Raises ValueError with the cause."""
        entry = self.offered.pop(name.lower(), None)
        if entry is None:
            raise ValueError("there is no such command")
        if new_name.lower() in self.offered:
            raise ValueError("another command has the new name already")
        self._spellings.pop(name.lower(), None)
        self._spellings.pop(name.upper(), None)
        self._new_names[entry] = new_name.lower()
        if new_name:
            self.offered[new_name.lower()] = entry

    def offered_name(self, entry: Command) -> bytes:
        """The first word of a request for it."""
        name = entry.name.partition("|")[0].encode()
        return self._new_names.get(self.commands[name], name)

    def real_names(self) -> dict[bytes, bytes]:
        """Of the renamed commands, by their new names."""
        return {new: entry.name.encode() for entry, new in self._new_names.items() if new}

    def bind(self, server: object) -> None:
        """Give each `server_command` its first argument."""
        for entry in self.everything():
            if entry.takes_server:
                entry.handler = MethodType(entry.function, server)

    def everything(self) -> list[Command]:
        """The commands, each followed by its subcommands."""
        return [each for top in self.commands.values() for each in (top, *top.subcommands.values())]

    def named(self, name: bytes) -> Command | None:
        """By a name such as `get` or `client|id`."""
        top_name, bar, subname = name.lower().partition(b"|")
        top = self.offered.get(top_name)
        return top.subcommands.get(subname) if top is not None and bar else top

    def replayable_names(self) -> frozenset[bytes]:
        return frozenset(self.commands)

    def find(self, argv: list[bytes]) -> Command:
        """The command or subcommand that a client's `argv` names. Its arity is not checked.

        A renamed command's real name is put into `argv`, so that no log shows the new one.
        """
        found = self._spellings.get(argv[0])
        if found is None:
            found = self.offered.get(argv[0].lower())
            if found is None:
                raise _unknown_command(argv)
            if found in self._new_names:
                argv[0] = found.name.upper().encode()
        return _subcommand(found, argv) if found.subcommands else found

    def find_logged(self, argv: list[bytes], from_redis: bool) -> Command:
        """aofd logs real names. Redis logs a request as it came, and effects by real names."""
        found = self._spellings.get(argv[0])
        if found is None:
            name = argv[0].lower()
            if from_redis and name in self.offered:
                return self.find(argv)
            found = self.commands.get(name)
            if found is None:
                raise _unknown_command(argv)
        return _subcommand(found, argv) if found.subcommands else found


TABLE: Final = CommandTable()


def command(name: str, **declaration: Any) -> Callable[[Handler], Handler]:
    """Register a function `(call, *arguments)`. A subcommand is named like `CLIENT|ID`.

    arity: the number of words, the name's included; negative for "at least".
    keys: the first key's position, the last one's (negative from the end) and the step.
    find_keys: gives the keys of a request where `keys` cannot.
    key_flags: what it may do to each key, as in "RW access delete, RW insert"; the last entry holds
        for all further keys. A function gives them where they depend on the request. The default
        is "RW access update" if it may write, and else "RO access".
    write: it may change data, so it is refused or waits while the log cannot take more.
    whole_keyspace: its reply shows more than the keys that it looks up, so it waits for the
        newest frame.
    acl: its ACL categories, where they are not just its family's. Those that follow from its
        flags, such as `write`, `fast` and `admin`, are added.
    channels: the words of a request that name channels, for which a user needs the right.
    flags: as Redis's `COMMAND` lists them. The server acts on `loading`, `no_auth`, `allow_busy`,
        `no_multi`, `may_replicate`, `noscript`, `admin`, `denyoom`, `skip_monitor` and
        `skip_slowlog`. With `no_touch`, which is not listed, a lookup is no use of the key.

    The first line of the function's docstring is the command's summary. A later line that starts
    with the command's name is its syntax, which goes on in indented lines.
    """

    def register(handler: Handler) -> Handler:
        TABLE.add(Command(name, handler, **declaration))
        return handler

    return register


def client_command(name: str, **declaration: Any) -> Callable[[Handler], Handler]:
    """Register a function `(client, *arguments)`, for a command about its own connection."""
    return command(name, takes_client=True, **declaration)


def server_command(name: str, **declaration: Any) -> Callable[[Handler], Handler]:
    """Register a function `(server, client, *arguments)`, for a command beyond the data."""
    return command(name, takes_client=True, takes_server=True, **declaration)


def _subcommand(parent: Command, argv: list[bytes]) -> Command:
    found = parent.subcommands.get(argv[1].lower()) if len(argv) > 1 else parent
    if found is None:
        raise CommandError(
            f"ERR unknown subcommand '{_shown(argv[1], _QUOTED_BYTES)}'. "
            + (why_absent(argv[:2]) or f"Try {parent.name.upper()} HELP.")
        )
    return found


def _needs_subcommand(call: Call) -> None:
    raise wrong_arity(call.name)


def _shown(word: bytes, limit: int) -> str:
    return as_c_text(word[:limit])


def _unknown_command(argv: list[bytes]) -> CommandError:
    if reason := why_absent(argv[:1]):  # Clients look for the usual words, and then do without.
        return CommandError(f"ERR unknown command '{_shown(argv[0], _QUOTED_BYTES)}'. {reason}")
    shown = ""
    for word in argv[1:]:
        if len(shown) >= _QUOTED_BYTES:
            break
        shown += f"'{_shown(word, _QUOTED_BYTES - len(shown))}' "
    return CommandError(
        f"ERR unknown command '{_shown(argv[0], _QUOTED_BYTES)}', with args beginning with: {shown}"
    )
