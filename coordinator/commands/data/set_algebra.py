# cython: infer_types=True
"""Sets: intersections, unions and differences."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import counted_keys, is_option, to_count, to_int_between
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, CommandError
from coordinator.commands.data.sets import reply_members
from coordinator.commands.helpers.storing import store
from coordinator.datatypes.set import Set
from coordinator.execution.registry import command
from coordinator.session.call import Call

_STEP_SIZE: Final = 256  # members in hand at once
_EMPTY: Final = Set()


@command("SINTER", arity=-2, keys=(1, -1, 1), flags="readonly")
def sinter(call: Call, *keys: bytes) -> None:
    """Get the members that all the sets have.

    SINTER key [key ...]
    """
    members = _common(_sets(call, keys), 0)
    call.reply.set(len(members))
    for member in members:
        call.reply.bulk(member)


@command("SUNION", arity=-2, keys=(1, -1, 1), flags="readonly")
def sunion(call: Call, *keys: bytes) -> None:
    """Get the members that any of the sets has.

    SUNION key [key ...]
    """
    reply_members(call, _union(call, _sets(call, keys)))


@command("SDIFF", arity=-2, keys=(1, -1, 1), flags="readonly")
def sdiff(call: Call, *keys: bytes) -> None:
    """Get the members of the first set that none of the others has.

    SDIFF key [key ...]
    """
    reply_members(call, _difference(call, _sets(call, keys)))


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
    result = Set()
    _add_all(call, result, _common(_sets(call, keys), 0))
    _store(call, target, result, b"sinterstore")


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
    _store(call, target, _union(call, _sets(call, keys)), b"sunionstore")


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
    _store(call, target, _difference(call, _sets(call, keys)), b"sdiffstore")


@command("SINTERCARD", arity=-3, find_keys=counted_keys(1), flags="readonly")
def sintercard(call: Call, numkeys: bytes, *words: bytes) -> None:
    """Count the members that all the sets have.

    SINTERCARD numkeys key [key ...] [LIMIT limit]
    """
    key_count = to_int_between(numkeys, 1, error="ERR numkeys should be greater than 0")
    if key_count > len(words):
        raise CommandError("ERR Number of keys can't be greater than number of args")
    limit = parse_limit(words[key_count:])
    call.reply.integer(len(_common(_sets(call, words[:key_count]), limit)))


def parse_limit(options: Sequence[bytes]) -> int:
    """`[LIMIT limit]`, where 0 is none."""
    limit = 0
    for index in range(0, len(options), 2):
        if not is_option(options[index], b"LIMIT") or index + 1 == len(options):
            raise CommandError(SYNTAX)
        limit = to_count(options[index + 1], "ERR LIMIT can't be negative")
    return limit


def _common(sets: Sequence[Set], limit: CInt) -> list[bytes]:
    """Walks the smallest one, and stops at `limit` members unless that is 0."""
    smallest, *others = sorted(sets, key=len)
    found = []
    cursor: int = 0
    while True:
        cursor, members = smallest.scan(cursor, min(limit or _STEP_SIZE, _STEP_SIZE))
        for member in members:
            for other in others:
                if not other.contains(member):
                    break
            else:
                found.append(member)
                if len(found) == limit:
                    return found
        if cursor == 0:
            return found


def _union(call: Call, sets: Sequence[Set]) -> Set:
    result = Set()
    for members in sets:
        _add_all(call, result, members.members())
    return result


def _difference(call: Call, sets: Sequence[Set]) -> Set:
    """Each of the others is walked only if it is smaller than what is left of the first."""
    first = sets[0]
    remaining = first.members()
    small = []
    for other in sets[1:]:
        if other.length() >= len(remaining):
            remaining = [member for member in remaining if not other.contains(member)]
        else:
            small.append(other)
    result = Set()
    _add_all(call, result, remaining)
    for other in small:
        for member in other.members():
            result.remove(member)
    return result


def _add_all(call: Call, result: Set, members: Sequence[bytes]) -> None:
    try:
        for member in members:
            result.add(member, call.db.limits)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None


def _sets(call: Call, keys: Sequence[bytes]) -> list[Set]:
    return [call.db.get_as(key, Set) or _EMPTY for key in keys]


def _store(call: Call, target: bytes, result: Set, event: bytes) -> None:
    if store(call, target, result, event):
        call.log_request()
