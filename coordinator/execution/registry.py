# cython: annotation_typing=False
"""The command table. A command declares here, once, all that the server needs to know of it."""

from collections.abc import Callable
from types import MethodType
from typing import Any, Final, TypeVar

from coordinator.base.errors import CommandError, as_c_text, wrong_arity
from coordinator.session.call import Call
from coordinator.session.command import Command

Handler = TypeVar("Handler", bound=Callable[..., None])

_QUOTED_BYTES: Final = 128


class CommandTable:
    def __init__(self) -> None:
        self.commands: dict[bytes, Command] = {}  # by lower-case name
        self.replay_only: dict[bytes, Command] = {}  # what newer servers log; no client may send it
        self._spellings: dict[bytes, Command] = {}

    def add(self, entry: Command) -> None:
        name, _, subname = entry.name.encode().partition(b"|")
        if subname:
            if name not in self.commands:
                self.add(Command(name.decode(), _needs_subcommand, arity=-2))
            self.commands[name].subcommands[subname] = entry
        else:
            if name in self.commands:
                entry.subcommands = self.commands[name].subcommands
            self.commands[name] = self._spellings[name] = self._spellings[name.upper()] = entry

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
        top = self.commands.get(top_name)
        return top.subcommands.get(subname) if top is not None and bar else top

    def replayable_names(self) -> frozenset[bytes]:
        return frozenset(self.commands | self.replay_only)

    def find(self, argv: list[bytes]) -> Command:
        """The command or subcommand that `argv` names. Its arity is not checked."""
        found = self._spellings.get(argv[0])
        if found is None:
            found = self.commands.get(argv[0].lower())
            if found is None:
                raise _unknown_command(argv)
        if found.subcommands and len(argv) > 1:
            parent = found
            found = parent.subcommands.get(argv[1].lower())
            if found is None:
                raise CommandError(
                    f"ERR unknown subcommand '{_shown(argv[1], _QUOTED_BYTES)}'. "
                    f"Try {parent.name.upper()} HELP."
                )
        return found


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
    flags: as Redis's `COMMAND` lists them. The server acts on `loading`, `no_auth`, `allow_busy`,
        `no_multi`, `may_replicate`, `noscript`, `admin`, `skip_monitor` and `skip_slowlog`.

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


def _needs_subcommand(call: Call) -> None:
    raise wrong_arity(call.name)


def _shown(word: bytes, limit: int) -> str:
    return as_c_text(word[:limit])


def _unknown_command(argv: list[bytes]) -> CommandError:
    shown = ""
    for word in argv[1:]:
        if len(shown) >= _QUOTED_BYTES:
            break
        shown += f"'{_shown(word, _QUOTED_BYTES - len(shown))}' "
    return CommandError(
        f"ERR unknown command '{_shown(argv[0], _QUOTED_BYTES)}', with args beginning with: {shown}"
    )
