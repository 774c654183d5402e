"""Sets: intersections, unions and differences."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, filterfalse, islice

from coordinator.base.arguments import counted_keys, to_count, to_int_between
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sets import reply_members
from coordinator.commands.helpers.storing import store
from coordinator.datatypes.table import Set, Table
from coordinator.datatypes.values import from_plain
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.records import SET


@command("SINTER", arity=-2, keys=(1, -1, 1), flags="readonly")
def sinter(call: Call, *keys: bytes) -> None:
    """Get the members that all the sets have.

    SINTER key [key ...]
    """
    reply_members(call, intersection(_sets(call, keys)))


@command("SUNION", arity=-2, keys=(1, -1, 1), flags="readonly")
def sunion(call: Call, *keys: bytes) -> None:
    """Get the members that any of the sets has.

    SUNION key [key ...]
    """
    reply_members(call, dict.fromkeys(chain(*_sets(call, keys))))


@command("SDIFF", arity=-2, keys=(1, -1, 1), flags="readonly")
def sdiff(call: Call, *keys: bytes) -> None:
    """Get the members of the first set that none of the others has.

    SDIFF key [key ...]
    """
    reply_members(call, difference(_sets(call, keys)))


@command(
    "SINTERSTORE",
    arity=-3,
    keys=(1, -1, 1),
    key_flags="RW update, RO access",
    write=True,
    flags="denyoom",
)
def sinterstore(call: Call, target: bytes, *keys: bytes) -> None:
    """Store the members that all the sets have.

    SINTERSTORE destination key [key ...]
    """
    _store(call, target, intersection(_sets(call, keys)), b"sinterstore")


@command(
    "SUNIONSTORE",
    arity=-3,
    keys=(1, -1, 1),
    key_flags="OW update, RO access",
    write=True,
    flags="denyoom",
)
def sunionstore(call: Call, target: bytes, *keys: bytes) -> None:
    """Store the members that any of the sets has.

    SUNIONSTORE destination key [key ...]
    """
    _store(call, target, chain(*_sets(call, keys)), b"sunionstore")


@command(
    "SDIFFSTORE",
    arity=-3,
    keys=(1, -1, 1),
    key_flags="OW update, RO access",
    write=True,
    flags="denyoom",
)
def sdiffstore(call: Call, target: bytes, *keys: bytes) -> None:
    """Store the members of the first set that none of the others has.

    SDIFFSTORE destination key [key ...]
    """
    _store(call, target, difference(_sets(call, keys)), b"sdiffstore")


@command("SINTERCARD", arity=-3, find_keys=counted_keys(1), flags="readonly")
def sintercard(call: Call, numkeys: bytes, *words: bytes) -> None:
    """Count the members that all the sets have.

    SINTERCARD numkeys key [key ...] [LIMIT limit]
    """
    key_count = to_int_between(numkeys, 1, error="ERR numkeys should be greater than 0")
    if key_count > len(words):
        raise CommandError("ERR Number of keys can't be greater than number of args")
    limit = parse_limit(words[key_count:])
    call.reply.integer(count_common(_sets(call, words[:key_count]), limit))


def parse_limit(options: Sequence[bytes]) -> int:
    """`[LIMIT limit]`, where 0 is none."""
    limit = 0
    for index in range(0, len(options), 2):
        if options[index].upper() != b"LIMIT" or index + 1 == len(options):
            raise CommandError(SYNTAX)
        limit = to_count(options[index + 1], "ERR LIMIT can't be negative")
    return limit


def count_common(tables: Sequence[Table], limit: int) -> int:
    return sum(1 for _ in islice(intersection(tables), limit or None))


def intersection(tables: Sequence[Table]) -> Iterator[bytes]:
    smallest, *others = sorted(tables, key=len)
    # No chain of filters: with very many keys it would overflow the C stack.
    for member in smallest:
        for table in others:
            if member not in table:
                break
        else:
            yield member


def difference(tables: Sequence[Table]) -> Collection[bytes]:
    remaining = dict.fromkeys(tables[0])
    for table in tables[1:]:
        if len(table) < len(remaining):
            for member in table:
                remaining.pop(member, None)
        else:
            remaining = dict.fromkeys(filterfalse(table.__contains__, remaining))
    return remaining


def _sets(call: Call, keys: Sequence[bytes]) -> list[Set]:
    return [call.db.get_as(key, Set) or Set() for key in keys]


def _store(call: Call, target: bytes, members: Iterable[bytes], event: bytes) -> None:
    if store(call, target, from_plain(SET, members, call.db.limits), event):
        call.log_request()
