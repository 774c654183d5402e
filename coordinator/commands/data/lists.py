# cython: infer_types=True
"""Lists: pushing and popping at the ends."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_count
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, CommandError, wrong_arity
from coordinator.datatypes.list import List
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
    items = get_list(call, key)
    call.reply.integer(0 if items is None else items.length())


def get_list(call: Call, key: bytes) -> List | None:
    return call.db.get_as(key, List)


def push(call: Call, key: bytes, items: List | None, elements: Sequence[bytes], left: bool) -> List:
    """All of them, or none if memory runs out. Makes the key's list if it has none."""
    try:
        target = List() if items is None else items
        target.push_all(elements, left, call.db.limits)
        if items is None:
            call.db.set(key, target)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None
    return target


def pop(call: Call, key: bytes, items: List, left: bool, count: CInt) -> None:
    """Move that many elements into the reply. The list must have them."""
    items.reply_from(call.reply.buffer, 0 if left else items.length() - 1, count, not left)
    items.drop(count, left)
    call.db.shrunk(key, items, b"lpop" if left else b"rpop")


def _push(call: Call, key: bytes, elements: Sequence[bytes], left: bool, create: bool) -> None:
    items = get_list(call, key)
    if items is None and not create:
        call.reply.integer(0)
        return
    items = push(call, key, items, elements, left)
    call.db.changed(key, b"lpush" if left else b"rpush")
    call.log_request()
    call.reply.integer(items.length())


def _pop(call: Call, key: bytes, options: Sequence[bytes], left: bool) -> None:
    if len(options) > 1:
        raise wrong_arity(call.name)
    count = to_count(options[0]) if options else 1
    items = get_list(call, key)
    if items is None:
        if options:
            call.reply.null_array()
        else:
            call.reply.null()
        return
    if options:
        count = min(count, items.length())
        call.reply.array(count)
    if count:
        pop(call, key, items, left, count)
        call.log_request()
