# cython: infer_types=True
"""SORT, which can take its weights and its results from other keys."""

import sys
from collections.abc import Sequence
from typing import Any, Final

from coordinator.base.arguments import to_int
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, WRONG_TYPE, CommandError
from coordinator.commands.helpers.storing import store_and_log
from coordinator.datatypes.hash import Hash
from coordinator.datatypes.list import List
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet, sort_entries
from coordinator.execution.registry import command
from coordinator.session.call import Call
from coordinator.session.permissions import may_read_any_key
from protocol.numbers import read_float

_ARGUMENT_COUNTS: Final = {b"LIMIT": 2, b"BY": 1, b"GET": 1, b"STORE": 1}
_SMALLEST_NORMAL: Final = sys.float_info.min


class _Options:
    def __init__(self) -> None:
        self.descending = self.alpha = self.unsorted = False
        self.by: bytes | None = None
        self.gets: list[bytes] = []
        self.window = slice(None)
        self.destination: bytes | None = None


class _Lookup:
    """`#` is the item. Otherwise it replaces the first `*` in a key, or in `key->field`."""

    def __init__(self, pattern: bytes) -> None:
        self._is_item, self._has_star = pattern == b"#", b"*" in pattern
        self._prefix, _, rest = pattern.partition(b"*")
        suffix, _, self._field = rest.partition(b"->")
        self._suffix = suffix if self._field else rest

    def find(self, call: Call, item: bytes) -> bytes | None:
        if not self._has_star:
            return item if self._is_item else None
        key = self._prefix + item + self._suffix
        value = call.db.get(key)
        if self._field:
            if not isinstance(value, Hash):
                return None
            return call.db.live_fields(key, value, (self._field,)).get(self._field)
        if isinstance(value, bytes):
            return value
        return bytes(value) if isinstance(value, bytearray) else None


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
    options: _Options = _parse(call, words, may_store=True)
    results = _results(call, key, options)
    if options.destination is None:
        call.reply.bulks(results)
    else:
        try:
            stored = List()
            stored.push_all([result or b"" for result in results], False, call.db.limits)
        except MemoryError:
            raise CommandError(OUT_OF_MEMORY) from None
        store_and_log(call, options.destination, stored, b"sortstore")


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


def _results(call: Call, key: bytes, options: _Options) -> Sequence[bytes | None]:
    source = call.db.get(key)
    if source is None:
        return []
    if not isinstance(source, (List, Set, SortedSet)):
        raise CommandError(WRONG_TYPE)
    if not options.unsorted:
        items = _sorted(call, list(source), options)[options.window]
    elif isinstance(source, Set):  # Its own order would not be the same twice.
        is_kept = call.in_script or options.destination is not None  # Only then `DESC` counts.
        items = sorted(source, reverse=options.descending and is_kept)[options.window]
    else:
        items = _window_of(source, options)
    if not options.gets:
        return items
    lookups, results = [_Lookup(pattern) for pattern in options.gets], []
    lookup: _Lookup
    for item in items:
        for lookup in lookups:
            results.append(lookup.find(call, item))
    return results


def _window_of(source: Any, options: _Options) -> Sequence[bytes]:
    """Of a list or a sorted set in its own order, without reading the rest."""
    length = len(source)
    start, stop, _ = options.window.indices(length)
    if options.descending:
        start, stop = length - stop, length - start
    read = source.between if isinstance(source, List) else source.members
    items: Sequence[bytes] = read(start, stop) if start < stop else []
    return items[::-1] if options.descending else items


def _sorted(call: Call, items: Any, options: _Options) -> Sequence[bytes]:
    texts = items
    if options.by is not None:
        lookup = _Lookup(options.by)
        texts = [lookup.find(call, item) for item in items]
    if not options.alpha:
        ascending = sort_entries(items, [_weight(text) for text in texts])[0]
        return ascending[::-1] if options.descending else ascending
    if options.by is None:
        return sorted(items, reverse=options.descending)
    keys = [b"" if text is None else b"+" + text for text in texts]
    order = sorted(range(len(items)), key=keys.__getitem__, reverse=options.descending)
    return [items[index] for index in order]


def _weight(text: bytes | None) -> float:
    if text is None:
        return 0.0
    number = read_float(text, len(text))
    if number != number:
        # As C's `strtod` reads it: up to a zero byte, after any spaces, and nothing is 0.
        text = text.partition(b"\0")[0]
        spelled = text.lstrip()
        number = read_float(spelled, len(spelled)) if text else 0.0
    if number != number or 0 < abs(number) < _SMALLEST_NORMAL:
        raise CommandError("ERR One or more scores can't be converted into double")
    return number
