"""SORT, which can take its weights and its results from other keys."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, WRONG_TYPE, CommandError
from coordinator.commands.helpers.storing import log_result, store
from coordinator.datatypes.hash import Hash
from coordinator.datatypes.list import List
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call
from coordinator.session.permissions import may_read_any_key
from protocol.numbers import parse_float

_ARGUMENT_COUNTS: Final = {b"LIMIT": 2, b"BY": 1, b"GET": 1, b"STORE": 1}


@dataclass
class _Options:
    descending: bool = False
    alpha: bool = False
    unsorted: bool = False
    by: bytes | None = None
    gets: list[bytes] = field(default_factory=list)
    window: slice = field(default_factory=lambda: slice(None))
    destination: bytes | None = None


def _sort_keys(argv: Sequence[bytes]) -> list[bytes]:
    stores = [arguments[0] for name, arguments in _split(argv[2:]) if name == b"STORE"]
    return [argv[1], *stores[-1:]]


@command(
    "SORT",
    arity=-2,
    keys=(1, 1, 1),
    find_keys=_sort_keys,
    key_flags="RO access, OW update",
    write=True,
    flags="denyoom",
    acl="set sortedset list dangerous",
)
def sort(call: Call, key: bytes, *words: bytes) -> None:
    """Sort a list, set or sorted set, and get or store the result.

    SORT key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]
        [STORE destination]

    Differs: `ALPHA` compares bytes, whatever the locale.
    """
    options = _parse(call, words, may_store=True)
    results = _results(call, key, options)
    if options.destination is None:
        call.reply.bulks(results)
    else:
        stored = List()
        stored.push_all([result or b"" for result in results], False, call.db.limits)
        if store(call, options.destination, stored, b"sortstore"):
            log_result(call, options.destination, stored)


@command(
    "SORT_RO",
    arity=-2,
    keys=(1, 1, 1),
    find_keys=lambda argv: argv[1:2],
    flags="readonly",
    acl="set sortedset list dangerous",
)
def sort_ro(call: Call, key: bytes, *words: bytes) -> None:
    """Sort a list, set or sorted set.

    SORT_RO key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC]
        [ALPHA]

    Differs: `ALPHA` compares bytes, whatever the locale.
    """
    call.reply.bulks(_results(call, key, _parse(call, words, may_store=False)))


def _split(words: Sequence[bytes]) -> list[tuple[bytes, Sequence[bytes]]]:
    """Each option with its arguments. One that lacks some has no name."""
    options, at = [], 0
    while at < len(words):
        name = words[at].upper()
        end = at + 1 + _ARGUMENT_COUNTS.get(name, 0)
        options.append((name if end <= len(words) else b"", words[at + 1 : end]))
        at = end
    return options


def _parse(call: Call, words: Sequence[bytes], *, may_store: bool) -> _Options:
    options = _Options()
    for name, arguments in _split(words):
        if name in (b"ASC", b"DESC"):
            options.descending = name == b"DESC"
        elif name == b"ALPHA":
            options.alpha = True
        elif name == b"LIMIT":
            start, count = max(to_int(arguments[0]), 0), to_int(arguments[1])
            options.window = slice(start, None if count < 0 else start + count)
        elif name == b"BY":
            _check_pattern(call, name, arguments[0])
            options.by = arguments[0]
            options.unsorted |= b"*" not in arguments[0]
        elif name == b"GET":
            _check_pattern(call, name, arguments[0])
            options.gets.append(arguments[0])
        elif name == b"STORE" and may_store:
            options.destination = arguments[0]
        else:
            raise CommandError(SYNTAX)
    return options


def _check_pattern(call: Call, option: bytes, pattern: bytes) -> None:
    assert call.command is not None
    names_keys = b"*" in pattern or option == b"GET"
    if names_keys and not may_read_any_key(call.user, call.command, call.argv):
        raise CommandError(
            f"ERR {option.decode()} option of SORT denied due to insufficient ACL permissions."
        )


def _results(call: Call, key: bytes, options: _Options) -> list[bytes | None]:
    source = call.db.get(key)
    if source is not None and not isinstance(source, (List, Set, SortedSet)):
        raise CommandError(WRONG_TYPE)
    items: list[bytes] = list(source or ())
    if not options.unsorted:
        items.sort(key=lambda item: _weight(call, item, options), reverse=options.descending)
    elif isinstance(source, Set):
        items.sort(reverse=options.descending)  # A set's own order would not be the same twice.
    elif options.descending:
        items.reverse()
    patterns = options.gets or [b"#"]
    return [_look_up(call, pattern, item) for item in items[options.window] for pattern in patterns]


def _weight(call: Call, item: bytes, options: _Options) -> tuple[Any, ...]:
    text = item if options.by is None else _look_up(call, options.by, item)
    if options.alpha:
        return () if text is None else (text,)
    # As C's `strtod` reads it: up to a zero byte, after any spaces, and nothing is 0.
    spelled = (text or b"").partition(b"\0")[0]
    number = parse_float(spelled.lstrip()) if spelled else 0.0
    if number is None or 0 < abs(number) < sys.float_info.min:
        raise CommandError("ERR One or more scores can't be converted into double")
    return number, item


def _look_up(call: Call, pattern: bytes, item: bytes) -> bytes | None:
    """`#` is the item. Otherwise it replaces the first `*` in a key, or in `key->field`."""
    if pattern == b"#":
        return item
    prefix, star, rest = pattern.partition(b"*")
    if not star:
        return None
    suffix, _, name = rest.partition(b"->")
    value = call.db.get(prefix + item + (suffix if name else rest))
    if name:
        value = value.get(name) if isinstance(value, Hash) else None
    return bytes(value) if isinstance(value, (bytes, bytearray)) else None
