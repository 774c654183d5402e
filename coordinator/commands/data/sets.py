"""Sets: their members, one set at a time."""

from collections.abc import Iterable
from typing import Final

from coordinator.base.arguments import to_count
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.table import Set
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import parse_int

# Redis keeps sets of integers sorted up to this size, and its users have come to rely on that.
_SORTED_SIZE: Final = 512


@command("SADD", arity=-3, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom fast")
def sadd(call: Call, key: bytes, *new_members: bytes) -> None:
    """Add members to a set.

    SADD key member [member ...]
    """
    members = _get_or_create(call, key)
    size_before = members.size
    for member in new_members:
        members.put(member, True)
    if members.size > size_before:
        call.db.changed(key, b"sadd")
        call.log_request()
    call.reply.integer(members.size - size_before)


@command("SREM", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def srem(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove members from a set.

    SREM key member [member ...]
    """
    members = _get_or_empty(call, key)
    size_before = members.size
    for member in unwanted:
        members.pop(member)
    if members.size < size_before:
        call.db.shrunk(key, members, b"srem")
        call.log_request()
    call.reply.integer(size_before - members.size)


@command(
    "SMOVE",
    arity=4,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="fast",
)
def smove(call: Call, source: bytes, target: bytes, member: bytes) -> None:
    """Move a member from one set to another.

    SMOVE source destination member
    """
    members = _get_or_empty(call, source)
    if members.size:
        call.db.get_as(target, Set)  # A wrong type is refused before anything moves.
    found = member in members
    if found and source != target:
        members.pop(member)
        call.db.shrunk(source, members, b"srem")
        if _get_or_create(call, target).put(member, True):
            call.db.changed(target, b"sadd")
        call.log_request()
    call.reply.integer(found)


@command("SCARD", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def scard(call: Call, key: bytes) -> None:
    """Count the members of a set.

    SCARD key
    """
    call.reply.integer(_get_or_empty(call, key).size)


@command("SISMEMBER", arity=3, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def sismember(call: Call, key: bytes, member: bytes) -> None:
    """Tell whether a set has a member.

    SISMEMBER key member
    """
    call.reply.integer(member in _get_or_empty(call, key))


@command("SMISMEMBER", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def smismember(call: Call, key: bytes, *wanted: bytes) -> None:
    """Tell for each of several members whether a set has it.

    SMISMEMBER key member [member ...]
    """
    members = _get_or_empty(call, key)
    call.reply.value([member in members for member in wanted])


@command("SMEMBERS", arity=2, keys=(1, 1, 1), flags="readonly")
def smembers(call: Call, key: bytes) -> None:
    """Get all members of a set.

    SMEMBERS key
    """
    reply_members(call, _get_or_empty(call, key))


@command("SPOP", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast")
def spop(call: Call, key: bytes, *options: bytes) -> None:
    """Remove and return random members of a set.

    SPOP key [count]
    """
    if len(options) > 1:
        raise CommandError(SYNTAX)
    count = to_count(options[0]) if options else 1
    members = _get_or_empty(call, key)
    chosen = sampling.distinct(members, count)
    if chosen:
        for member in chosen:
            members.pop(member)
        call.db.shrunk(key, members, b"spop")
        call.log_words([b"SREM", key, *chosen] if members.size else [b"DEL", key])
    if options:
        reply_members(call, chosen)
    else:
        call.reply.bulk(chosen[0] if chosen else None)


@command("SRANDMEMBER", arity=-2, keys=(1, 1, 1), flags="readonly")
def srandmember(call: Call, key: bytes, *options: bytes) -> None:
    """Get random members of a set.

    SRANDMEMBER key [count]

    Differs: a negative count is refused beyond ten million members or 512 MB of reply.
    """
    if len(options) > 1:
        raise CommandError(SYNTAX)
    sampling.reply_random(call, key, Set, options)


@command("SSCAN", arity=-3, keys=(1, 1, 1), flags="readonly")
def sscan(call: Call, key: bytes, cursor: bytes, *options: bytes) -> None:
    """Go through the members of a set, a few at a time.

    SSCAN key cursor [MATCH pattern] [COUNT count]
    """
    position = scanning.parse_cursor(cursor)
    scanning.scan_collection(call, call.db.get_as(key, Set), position, options, in_order=_listed)


def reply_members(call: Call, members: Iterable[bytes]) -> None:
    listed = _listed(members)
    call.reply.set(len(listed))
    for member in listed:
        call.reply.bulk(member)


def _listed(members: Iterable[bytes]) -> list[bytes]:
    listed = list(members)
    if len(listed) <= _SORTED_SIZE and all(parse_int(member) is not None for member in listed):
        listed.sort(key=int)
    return listed


def _get_or_empty(call: Call, key: bytes) -> Set:
    members = call.db.get_as(key, Set)
    return Set() if members is None else members


def _get_or_create(call: Call, key: bytes) -> Set:
    members = call.db.get_as(key, Set)
    if members is None:
        members = Set()
        call.db.set(key, members)
    return members
