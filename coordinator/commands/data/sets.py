# cython: infer_types=True
"""Sets: their members, one set at a time."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_count
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, CommandError
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.set import Set
from coordinator.execution.registry import command
from coordinator.session.call import Call

_EMPTY: Final = Set()


@command("SADD", arity=-3, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom fast")
def sadd(call: Call, key: bytes, *new_members: bytes) -> None:
    """Add members to a set.

    SADD key member [member ...]
    """
    added = _add_all(call, key, _get_or_empty(call, key), new_members)
    if added:
        call.db.changed(key, b"sadd")
        call.log_request()
    call.reply.integer(added)


@command("SREM", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def srem(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove members from a set.

    SREM key member [member ...]
    """
    members = _get_or_empty(call, key)
    removed = members.length()
    for member in unwanted:
        members.remove(member)
    removed -= members.length()
    if removed:
        call.db.shrunk(key, members, b"srem")
        call.log_request()
    call.reply.integer(removed)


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
    others = _EMPTY if members is _EMPTY else _get_or_empty(call, target)
    found = members.contains(member)
    if found and source != target:
        # Only adding can fail, so it comes first. Redis announces the new key after the old one.
        notify, call.db.keyspace.notify = call.db.keyspace.notify, None
        try:
            added = _add_all(call, target, others, (member,))
        finally:
            call.db.keyspace.notify = notify
        members.remove(member)
        call.db.shrunk(source, members, b"srem")
        if others is _EMPTY:
            call.db.notify(target, b"new")
        if added:
            call.db.changed(target, b"sadd")
        call.log_request()
    call.reply.integer(found)


@command("SCARD", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def scard(call: Call, key: bytes) -> None:
    """Count the members of a set.

    SCARD key
    """
    call.reply.integer(_get_or_empty(call, key).length())


@command("SISMEMBER", arity=3, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def sismember(call: Call, key: bytes, member: bytes) -> None:
    """Tell whether a set has a member.

    SISMEMBER key member
    """
    call.reply.integer(_get_or_empty(call, key).contains(member))


@command("SMISMEMBER", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def smismember(call: Call, key: bytes, *wanted: bytes) -> None:
    """Tell for each of several members whether a set has it.

    SMISMEMBER key member [member ...]
    """
    members = _get_or_empty(call, key)
    call.reply.array(len(wanted))
    for member in wanted:
        call.reply.integer(members.contains(member))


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
    if count >= members.length() and options:
        reply_members(call, members)
        if members is not _EMPTY:
            call.db.changed(key, b"spop")
            call.db.remove(key)
            call.db.notify(key, b"del")
            call.log_words((b"DEL", key))
        return
    chosen = sampling.distinct(members, count)
    if options:
        call.reply.set(len(chosen))
    elif not chosen:
        call.reply.null()
    for member in chosen:
        call.reply.bulk(member)
    if chosen:
        for member in chosen:
            members.remove(member)
        call.db.shrunk(key, members, b"spop")
        call.log_words([b"SREM", key, *chosen] if members.length() else (b"DEL", key))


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
    scanning.scan_elements(call, call.db.get_as(key, Set), position, options, 1)


def reply_members(call: Call, members: Set) -> None:
    call.reply.set(members.length())
    members.reply_all(call.reply.buffer)


def _add_all(call: Call, key: bytes, members: Set, new_members: Sequence[bytes]) -> int:
    """All of them, or none if memory runs out. Returns how many are new."""
    is_new = members is _EMPTY
    added = []
    try:
        if is_new:
            members = Set()
        for member in new_members:
            if members.add(member, call.db.limits):
                added.append(member)
        if is_new:
            call.db.set(key, members)
    except MemoryError:
        for member in added:
            members.remove(member)
        raise CommandError(OUT_OF_MEMORY) from None
    return len(added)


def _get_or_empty(call: Call, key: bytes) -> Set:
    """Nothing may be added to the empty one."""
    members = call.db.get_as(key, Set)
    return _EMPTY if members is None else members
