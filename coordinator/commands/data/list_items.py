# cython: infer_types=True
"""Lists: reading and changing elements by index or by value."""

from collections.abc import Sequence

from coordinator.base.arguments import index_range, is_option, to_count, to_int
from coordinator.base.errors import NO_SUCH_KEY, OUT_OF_MEMORY, SYNTAX, CommandError
from coordinator.commands.data.lists import get_list
from coordinator.datatypes.list import List
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX, INT64_MIN


@command("LINDEX", arity=3, keys=(1, 1, 1), flags="readonly")
def lindex(call: Call, key: bytes, index: bytes) -> None:
    """Get the element at an index of a list.

    LINDEX key index
    """
    items = get_list(call, key)
    if items is None or (position := _position(items, index)) < 0:
        call.reply.null()
    else:
        items.reply_from(call.reply.buffer, position, 1, False)


@command("LSET", arity=4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom")
def lset(call: Call, key: bytes, index: bytes, element: bytes) -> None:
    """Replace the element at an index of a list.

    LSET key index element
    """
    items = get_list(call, key)
    if items is None:
        raise CommandError(NO_SUCH_KEY)
    position = _position(items, index)
    if position < 0:
        raise CommandError("ERR index out of range")
    try:
        items.set(position, element, call.db.limits)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    call.db.changed(key, b"lset")
    call.log_request()
    call.reply.ok()


@command("LINSERT", arity=5, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom")
def linsert(call: Call, key: bytes, where: bytes, pivot: bytes, element: bytes) -> None:
    """Insert an element before or after another in a list.

    LINSERT key <BEFORE | AFTER> pivot element
    """
    after = is_option(where, b"AFTER")
    if not after and not is_option(where, b"BEFORE"):
        raise CommandError(SYNTAX)
    items = get_list(call, key)
    if items is None:
        call.reply.integer(0)
        return
    found = items.distances_to(pivot, False, 1, 0)
    if not found:
        call.reply.integer(-1)
        return
    try:
        items.insert_at(found[0] + after, element, call.db.limits)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    call.db.changed(key, b"linsert")
    call.log_request()
    call.reply.integer(items.length())


@command("LRANGE", arity=4, keys=(1, 1, 1), flags="readonly")
def lrange(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Get a range of a list's elements.

    LRANGE key start stop
    """
    first_index, last_index = to_int(first), to_int(last)
    items = get_list(call, key)
    start, stop = index_range(first_index, last_index, 0 if items is None else items.length())
    call.reply.array(stop - start)
    if items is not None:
        items.reply_from(call.reply.buffer, start, stop - start, False)


@command("LTRIM", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def ltrim(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Keep only a range of a list's elements.

    LTRIM key start stop

    Differs: a trim that removes nothing does not count as a change for `WATCH`.
    """
    first_index, last_index = to_int(first), to_int(last)
    items = get_list(call, key)
    if items is not None:
        start, stop = index_range(first_index, last_index, items.length())
        if stop - start == items.length():
            call.db.notify(key, b"ltrim")
        else:
            items.drop(items.length() - stop, False)
            items.drop(start, True)
            call.db.shrunk(key, items, b"ltrim")
            call.log_request()
    call.reply.ok()


@command("LREM", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def lrem(call: Call, key: bytes, limit: bytes, element: bytes) -> None:
    """Remove elements from a list by value.

    LREM key count element
    """
    wanted = to_int(limit)
    items = get_list(call, key)
    if items is None:
        call.reply.integer(0)
        return
    is_lowest = wanted < 0 and wanted == INT64_MIN
    removed = items.remove(element, wanted < 0, 0 if is_lowest else abs(wanted))
    if removed:
        call.db.shrunk(key, items, b"lrem")
        if is_lowest:
            call.log(b"LREM", key, b"0", element)  # Valkey refuses the lowest count.
        else:
            call.log_request()
    call.reply.integer(removed)


@command("LPOS", arity=-3, keys=(1, 1, 1), flags="readonly")
def lpos(call: Call, key: bytes, element: bytes, *options: bytes) -> None:
    """Find the indexes of an element in a list.

    LPOS key element [RANK rank] [COUNT num-matches] [MAXLEN len]
    """
    rank, count, max_length = _parse_lpos(options)
    items = get_list(call, key)
    indexes = []
    if items is not None:
        skipped = abs(rank) - 1
        wanted = min(skipped + abs(count), INT64_MAX) if count else 0
        indexes = items.distances_to(element, rank < 0, wanted, max_length)[skipped:]
        if rank < 0:
            indexes = [items.length() - 1 - distance for distance in indexes]
    if count >= 0:
        call.reply.array(len(indexes))
    elif not indexes:
        call.reply.null()
    for index in indexes:
        call.reply.integer(index)


def _position(items: List, index: bytes) -> int:
    """Negative if the list has no such index."""
    position = to_int(index)
    if position < 0:
        return position + items.length()
    return position if position < items.length() else -1


def _parse_lpos(options: Sequence[bytes]) -> tuple[int, int, int]:
    """The rank, the count or -1, and the greatest length."""
    rank, count, max_length = 1, -1, 0
    for at in range(1, len(options), 2):
        if is_option(options[at - 1], b"RANK"):
            rank = to_int(options[at])
            if rank == 0:
                raise CommandError(
                    "ERR RANK can't be zero: use 1 to start from the first match, 2 from the "
                    "second ... or use negative to start from the end of the list"
                )
        elif is_option(options[at - 1], b"COUNT"):
            count = to_count(options[at], "ERR COUNT can't be negative")
        elif is_option(options[at - 1], b"MAXLEN"):
            max_length = to_count(options[at], "ERR MAXLEN can't be negative")
        else:
            raise CommandError(SYNTAX)
    if len(options) % 2:
        raise CommandError(SYNTAX)
    if rank < 0 and rank == INT64_MIN:
        # Redis fails to negate it, and then finds all from the tail.
        return -1, min(count, 0), max_length
    return rank, count, max_length
