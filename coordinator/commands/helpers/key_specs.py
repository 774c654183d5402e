"""Where a command's keys are, and what it may do to each, in the flags of Redis's key specs."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from coordinator.commands.helpers import catalogue
from coordinator.session.command import Command

_MOST: Final = "RW access update"
_Search = tuple[str, dict[str, int]]
_UNKNOWN: Final[_Search] = ("unknown", {})


class KeySpec(NamedTuple):
    flags: list[str]
    begin_search: _Search = _UNKNOWN
    find_keys: _Search = _UNKNOWN


def keys_and_flags(command: Command, argv: Sequence[bytes]) -> list[tuple[bytes, list[str]]]:
    flags = _split(command.key_flags(argv)) if callable(command.key_flags) else _declared(command)
    keys = command.keys_of(argv)
    return [(key, flags[min(index, len(flags) - 1)]) for index, key in enumerate(keys)]


def key_specs(command: Command) -> list[KeySpec]:
    """One for each of the declared sets of flags. The last one covers all remaining keys."""
    first, last, step = command.keys
    if not (first or command.find_keys):
        return []
    *leading, rest = _declared(command)
    specs = [_range(flags, first + index * step, 0, 1) for index, flags in enumerate(leading)]
    first += len(leading) * step
    words = catalogue.usage(command).split()
    if command.find_keys is None:
        specs.append(_range(rest, first, last if last < 0 else last - first, step))
    elif "numkeys" in words:
        counted = ("keynum", {"keynumidx": 0, "firstkey": 1, "keystep": 1})
        specs.append(KeySpec(rest, ("index", {"index": words.index("numkeys")}), counted))
    else:
        specs.append(KeySpec(rest))
    return specs


def _declared(command: Command) -> list[list[str]]:
    if callable(command.key_flags):
        return _split(f"{_MOST} variable_flags")
    return _split(command.key_flags or (_MOST if command.may_write else "RO access"))


def _split(flags: str) -> list[list[str]]:
    return [each.split() for each in flags.split(",")]


def _range(flags: list[str], first: int, last: int, step: int) -> KeySpec:
    found = {"lastkey": last, "keystep": step, "limit": 0}
    return KeySpec(flags, ("index", {"index": first}), ("range", found))
