"""Lists as queues: moving between them, popping from the first of several, and waiting."""

from collections import deque
from functools import partial
from typing import Final

from coordinator.base.arguments import counted_keys
from coordinator.commands.data.lists import pop_many, pop_one
from coordinator.commands.helpers.popping import (
    Take,
    parse_end,
    parse_multi_pop,
    take_first,
    take_or_wait,
)
from coordinator.execution.registry import command
from coordinator.session.call import Call

_IS_LEFT: Final = {b"LEFT": True, b"RIGHT": False}
_END_NAMES: Final = {left: name for name, left in _IS_LEFT.items()}


@command(
    "LMOVE",
    arity=5,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom",
)
def lmove(call: Call, source: bytes, target: bytes, from_end: bytes, to_end: bytes) -> None:
    """Move an element from an end of one list to an end of another.

    LMOVE source destination <LEFT | RIGHT> <LEFT | RIGHT>
    """
    if not take_first(call, (source,), deque, _mover(target, from_end, to_end)):
        call.reply.null()


@command(
    "RPOPLPUSH",
    arity=3,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom",
)
def rpoplpush(call: Call, source: bytes, target: bytes) -> None:
    """Move the last element of one list to the head of another.

    RPOPLPUSH source destination
    """
    lmove(call, source, target, b"RIGHT", b"LEFT")


@command(
    "BLMOVE",
    arity=6,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom noscript blocking",
)
def blmove(
    call: Call, source: bytes, target: bytes, from_end: bytes, to_end: bytes, timeout: bytes
) -> None:
    """Move an element from one list to another, or wait until there is one.

    BLMOVE source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout
    """
    if not take_or_wait(call, (source,), deque, _mover(target, from_end, to_end), timeout):
        call.reply.null()


@command(
    "BRPOPLPUSH",
    arity=4,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom noscript blocking",
)
def brpoplpush(call: Call, source: bytes, target: bytes, timeout: bytes) -> None:
    """Move the last element of one list to the head of another, or wait until there is one.

    BRPOPLPUSH source destination timeout
    """
    blmove(call, source, target, b"RIGHT", b"LEFT", timeout)


@command(
    "BLPOP",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="noscript blocking",
)
def blpop(call: Call, *words: bytes) -> None:
    """Pop the first element of the first list that has one, or wait for one.

    BLPOP key [key ...] timeout

    Differs: this and the other blocking pops are also served when `SORT` stores a list
    over a value of another type. Redis 7.0 leaves them waiting.
    """
    if not take_or_wait(call, words[:-1], deque, partial(_take_one, True), words[-1]):
        call.reply.null_array()


@command(
    "BRPOP",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="noscript blocking",
)
def brpop(call: Call, *words: bytes) -> None:
    """Pop the last element of the first list that has one, or wait for one.

    BRPOP key [key ...] timeout
    """
    if not take_or_wait(call, words[:-1], deque, partial(_take_one, False), words[-1]):
        call.reply.null_array()


@command("LMPOP", arity=-4, find_keys=counted_keys(1), key_flags="RW access delete", write=True)
def lmpop(call: Call, *words: bytes) -> None:
    """Pop elements from the first list that has any.

    LMPOP numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
    """
    keys, left, count = parse_multi_pop(words, _IS_LEFT)
    if not take_first(call, keys, deque, partial(_take_many, left, count)):
        call.reply.null_array()


@command(
    "BLMPOP",
    arity=-5,
    find_keys=counted_keys(2),
    key_flags="RW access delete",
    write=True,
    flags="blocking",
)
def blmpop(call: Call, timeout: bytes, *words: bytes) -> None:
    """Pop elements from the first list that has any, or wait for some.

    BLMPOP timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
    """
    keys, left, count = parse_multi_pop(words, _IS_LEFT)
    if not take_or_wait(call, keys, deque, partial(_take_many, left, count), timeout):
        call.reply.null_array()


def _take_one(left: bool, call: Call, key: bytes, items: deque[bytes]) -> None:
    call.reply.bulks((key, pop_one(call, key, items, left)))
    call.log(b"LPOP" if left else b"RPOP", key)


def _take_many(left: bool, count: int, call: Call, key: bytes, items: deque[bytes]) -> None:
    elements = pop_many(call, key, items, left, count)
    call.log(b"LPOP" if left else b"RPOP", key, b"%d" % len(elements))
    call.reply.value((key, elements))


def _mover(target: bytes, from_end: bytes, to_end: bytes) -> Take:
    from_left, to_left = parse_end(from_end, _IS_LEFT), parse_end(to_end, _IS_LEFT)

    def move(call: Call, source: bytes, items: deque[bytes]) -> None:
        target_items = call.db.get_as(target, deque)
        if target_items is None:
            target_items = deque()
            call.db.set(target, target_items)
        element = items.popleft() if from_left else items.pop()
        if to_left:
            target_items.appendleft(element)
        else:
            target_items.append(element)
        call.db.changed(target, b"lpush" if to_left else b"rpush")
        call.db.shrunk(source, items, b"lpop" if from_left else b"rpop")
        call.log(b"LMOVE", source, target, _END_NAMES[from_left], _END_NAMES[to_left])
        call.reply.bulk(element)

    return move
