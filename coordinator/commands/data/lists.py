"""Lists: pushing and popping at the ends."""

from collections import deque
from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_count
from coordinator.base.errors import wrong_arity
from coordinator.execution.registry import command
from coordinator.session.call import Call

_PUSH: Final = {
    "arity": -3,
    "keys": (1, 1, 1),
    "key_flags": "RW insert",
    "write": True,
    "flags": "denyoom fast",
}


@command("LPUSH", **_PUSH)
def lpush(call: Call, key: bytes, *elements: bytes) -> None:
    """Add elements to the head of a list.

    LPUSH key element [element ...]
    """
    _push(call, key, elements, True, True)


@command("RPUSH", **_PUSH)
def rpush(call: Call, key: bytes, *elements: bytes) -> None:
    """Add elements to the tail of a list.

    RPUSH key element [element ...]
    """
    _push(call, key, elements, False, True)


@command("LPUSHX", **_PUSH)
def lpushx(call: Call, key: bytes, *elements: bytes) -> None:
    """Add elements to the head of a list, if it exists.

    LPUSHX key element [element ...]
    """
    _push(call, key, elements, True, False)


@command("RPUSHX", **_PUSH)
def rpushx(call: Call, key: bytes, *elements: bytes) -> None:
    """Add elements to the tail of a list, if it exists.

    RPUSHX key element [element ...]
    """
    _push(call, key, elements, False, False)


@command("LPOP", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast")
def lpop(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the first elements of a list.

    LPOP key [count]
    """
    _pop(call, key, count, True)


@command("RPOP", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast")
def rpop(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the last elements of a list.

    RPOP key [count]
    """
    _pop(call, key, count, False)


@command("LLEN", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def llen(call: Call, key: bytes) -> None:
    """Count the elements of a list.

    LLEN key
    """
    call.reply.integer(len(call.db.get_as(key, deque) or ()))


def pop_one(call: Call, key: bytes, items: deque[bytes], left: bool) -> bytes:
    element = items.popleft() if left else items.pop()
    call.db.shrunk(key, items, b"lpop" if left else b"rpop")
    return element


def pop_many(call: Call, key: bytes, items: deque[bytes], left: bool, count: int) -> list[bytes]:
    pop = items.popleft if left else items.pop
    elements = [pop() for _ in range(min(count, len(items)))]
    call.db.shrunk(key, items, b"lpop" if left else b"rpop")
    return elements


def _push(call: Call, key: bytes, elements: Sequence[bytes], left: bool, create: bool) -> None:
    items = call.db.get_as(key, deque)
    if items is None:
        if not create:
            call.reply.integer(0)
            return
        items = deque()
        call.db.set(key, items)
    for element in elements:
        if left:
            items.appendleft(element)
        else:
            items.append(element)
    call.db.changed(key, b"lpush" if left else b"rpush")
    call.log_request()
    call.reply.integer(len(items))


def _pop(call: Call, key: bytes, options: Sequence[bytes], left: bool) -> None:
    if len(options) > 1:
        raise wrong_arity(call.name)
    count = to_count(options[0]) if options else None
    items = call.db.get_as(key, deque)
    if items is None and count is None:
        call.reply.null()
    elif items is None:
        call.reply.null_array()
    elif count is None:
        call.reply.bulk(pop_one(call, key, items, left))
        call.log_request()
    elif count == 0:
        call.reply.array(0)
    else:
        call.reply.bulks(pop_many(call, key, items, left, count))
        call.log_request()
