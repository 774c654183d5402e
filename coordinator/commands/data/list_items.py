"""Lists: reading and changing elements by index or by value."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import compress, count, islice

from coordinator.base.arguments import index_range, to_count, to_int
from coordinator.base.errors import NO_SUCH_KEY, SYNTAX, CommandError
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import INT64_MIN


@command("LINDEX", arity=3, keys=(1, 1, 1), flags="readonly")
def lindex(call: Call, key: bytes, index: bytes) -> None:
    """Get the element at an index of a list.

    LINDEX key index
    """
    items = call.db.get_as(key, deque)
    if items is None:
        call.reply.null()
        return
    position = to_int(index)
    call.reply.bulk(items[position] if -len(items) <= position < len(items) else None)


@command("LSET", arity=4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom")
def lset(call: Call, key: bytes, index: bytes, element: bytes) -> None:
    """Replace the element at an index of a list.

    LSET key index element
    """
    items = call.db.get_as(key, deque)
    if items is None:
        raise CommandError(NO_SUCH_KEY)
    position = to_int(index)
    if not -len(items) <= position < len(items):
        raise CommandError("ERR index out of range")
    items[position] = element
    call.db.changed(key, b"lset")
    call.log_request()
    call.reply.ok()


@command("LINSERT", arity=5, keys=(1, 1, 1), key_flags="RW insert", write=True, flags="denyoom")
def linsert(call: Call, key: bytes, where: bytes, pivot: bytes, element: bytes) -> None:
    """Insert an element before or after another in a list.

    LINSERT key <BEFORE | AFTER> pivot element
    """
    if where.upper() not in (b"BEFORE", b"AFTER"):
        raise CommandError(SYNTAX)
    items = call.db.get_as(key, deque)
    if items is None:
        call.reply.integer(0)
        return
    position = next(_positions(items, pivot), None)
    if position is None:
        call.reply.integer(-1)
        return
    items.insert(position + (where.upper() == b"AFTER"), element)
    call.db.changed(key, b"linsert")
    call.log_request()
    call.reply.integer(len(items))


@command("LRANGE", arity=4, keys=(1, 1, 1), flags="readonly")
def lrange(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Get a range of a list's elements.

    LRANGE key start stop
    """
    indexes = to_int(first), to_int(last)
    items = call.db.get_as(key, deque) or deque()
    start, stop = index_range(*indexes, len(items))
    if start <= len(items) - stop:
        call.reply.bulks(list(islice(items, start, stop)))
    else:
        call.reply.bulks(list(islice(reversed(items), len(items) - stop, len(items) - start))[::-1])


@command("LTRIM", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def ltrim(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Keep only a range of a list's elements.

    LTRIM key start stop

    Differs: a trim that removes nothing does not count as a change for `WATCH`.
    """
    indexes = to_int(first), to_int(last)
    items = call.db.get_as(key, deque)
    if items is not None:
        start, stop = index_range(*indexes, len(items))
        if stop - start == len(items):
            call.db.notify(key, b"ltrim")
        else:
            for _ in range(len(items) - stop):
                items.pop()
            for _ in range(start):
                items.popleft()
            call.db.shrunk(key, items, b"ltrim")
            call.log_request()
    call.reply.ok()


@command("LREM", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def lrem(call: Call, key: bytes, limit: bytes, element: bytes) -> None:
    """Remove elements from a list by value.

    LREM key count element
    """
    wanted = to_int(limit)
    items = call.db.get_as(key, deque) or deque()
    found = _positions(reversed(items) if wanted < 0 else items, element)
    distances = list(islice(found, min(abs(wanted), len(items)) or None))
    if distances:
        _remove_at(items, distances, from_tail=wanted < 0)
        call.db.shrunk(key, items, b"lrem")
        if wanted == INT64_MIN:
            call.log(b"LREM", key, b"0", element)  # Valkey refuses the lowest count.
        else:
            call.log_request()
    call.reply.integer(len(distances))


@command("LPOS", arity=-3, keys=(1, 1, 1), flags="readonly")
def lpos(call: Call, key: bytes, element: bytes, *options: bytes) -> None:
    """Find the indexes of an element in a list.

    LPOS key element [RANK rank] [COUNT num-matches] [MAXLEN len]
    """
    rank, wanted, max_length = _parse_lpos(options)
    items = call.db.get_as(key, deque) or deque()
    searched = islice(reversed(items) if rank < 0 else items, max_length or None)
    found = islice(_positions(searched, element), abs(rank) - 1, None)
    distances = islice(found, 1 if wanted is None else wanted or None)
    indexes = [len(items) - 1 - distance if rank < 0 else distance for distance in distances]
    if wanted is None:
        call.reply.value(indexes[0] if indexes else None)
    else:
        call.reply.value(indexes)


def _parse_lpos(options: tuple[bytes, ...]) -> tuple[int, int | None, int]:
    rank, wanted, max_length = 1, None, 0
    for name, text in zip(map(bytes.upper, options[::2]), options[1::2], strict=False):
        if name == b"RANK":
            rank = to_int(text)
            if rank == 0:
                raise CommandError(
                    "ERR RANK can't be zero: use 1 to start from the first match, 2 from the "
                    "second ... or use negative to start from the end of the list"
                )
        elif name == b"COUNT":
            wanted = to_count(text, "ERR COUNT can't be negative")
        elif name == b"MAXLEN":
            max_length = to_count(text, "ERR MAXLEN can't be negative")
        else:
            raise CommandError(SYNTAX)
    if len(options) % 2:
        raise CommandError(SYNTAX)
    if rank == INT64_MIN:
        # Redis fails to negate it, and then finds all from the tail.
        return -1, wanted and 0, max_length
    return rank, wanted, max_length


def _positions(items: Iterable[bytes], element: bytes) -> Iterator[int]:
    return compress(count(), map(element.__eq__, items))


def _remove_at(items: deque[bytes], distances: list[int], from_tail: bool) -> None:
    """Remove the elements at rising distances from one end, and touch none beyond them."""
    direction, pop = (1, items.pop) if from_tail else (-1, items.popleft)
    passed = 0
    for removed, distance in enumerate(distances):
        items.rotate(direction * (distance - removed - passed))
        passed = distance - removed
        pop()
    items.rotate(-direction * passed)
