"""Where a command's keys are, and what it may do to each, in the flags of Redis's key specs."""

from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from coordinator.commands.helpers import catalogue
from coordinator.session.command import Command

_MOST: Final = "RW access update"
_Search = tuple[str, Mapping[str, int | str]]
_UNKNOWN: Final[_Search] = ("unknown", {})


class KeySpec(NamedTuple):
    flags: list[str]
    begin_search: _Search = _UNKNOWN
    find_keys: _Search = _UNKNOWN


def keys_and_flags(command: Command, argv: Sequence[bytes]) -> list[tuple[bytes, list[str]]]:
    flags = _split(command.flags_of_keys(argv))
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
        stride = 2 if "value" in words else 1
        counted = ("keynum", {"keynumidx": 0, "firstkey": 1, "keystep": stride})
        specs.append(KeySpec(rest, ("index", {"index": words.index("numkeys")}), counted))
    else:
        specs += _after_keywords(command, words, rest)
    return specs


def _after_keywords(command: Command, words: list[str], flags: list[str]) -> list[KeySpec]:
    """The keys whose place depends on the options before them, going by the command's syntax."""
    if "STREAMS" in words:  # The first half of the words that follow are keys.
        return [_keyword(flags, "STREAMS", -command.arity - 3, last=-1, limit=2)]
    if "[KEYS" in words:
        incomplete = _keyword([*flags, "incomplete"], "KEYS", -2, last=-1)
        return [_range(flags, command.keys[0], 0, 1), incomplete]
    if "[STOREDIST" in words:
        return [_keyword(flags, word, -command.arity) for word in ("STORE", "STOREDIST")]
    if "[BY" in words:  # Patterns name further keys that it reads.
        by_pattern = KeySpec(["RO", "access"])
        stores = command.write
        return [by_pattern, KeySpec(flags)] if stores else [_range(flags, 1, 0, 1), by_pattern]
    return [KeySpec(flags)]


def _keyword(flags: list[str], word: str, start: int, last: int = 0, limit: int = 0) -> KeySpec:
    found = {"lastkey": last, "keystep": 1, "limit": limit}
    return KeySpec(flags, ("keyword", {"keyword": word, "startfrom": start}), ("range", found))


def _declared(command: Command) -> list[list[str]]:
    if callable(command.key_flags):
        deletes = "delete" in command.key_flags([b""] * abs(command.arity))
        return _split(f"{'RW delete' if deletes else _MOST} variable_flags")
    return _split(command.key_flags)


def _split(flags: str) -> list[list[str]]:
    return [each.split() for each in flags.split(",")]


def _range(flags: list[str], first: int, last: int, step: int) -> KeySpec:
    found = {"lastkey": last, "keystep": step, "limit": 0}
    return KeySpec(flags, ("index", {"index": first}), ("range", found))
