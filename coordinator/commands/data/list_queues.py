# cython: infer_types=True
"""Lists as queues: moving between them, popping from the first of several, and waiting."""

from collections.abc import Sequence
from functools import partial

from coordinator.base.arguments import counted_keys
from coordinator.commands.data.lists import get_list, pop, push
from coordinator.commands.helpers.popping import parse_end, parse_multi_pop, take_or_wait
from coordinator.datatypes.list import List
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers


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
    _move_now(call, source, target, _is_left(from_end), _is_left(to_end))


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
    _move_now(call, source, target, False, True)


@command(
    "BLMOVE",
    arity=6,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom blocking",
)
def blmove(
    call: Call, source: bytes, target: bytes, from_end: bytes, to_end: bytes, timeout: bytes
) -> None:
    """Move an element from one list to another, or wait until there is one.

    BLMOVE source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout
    """
    move = partial(_move, target, _is_left(from_end), _is_left(to_end))
    if not take_or_wait(call, (source,), List, move, timeout):
        call.reply.null()


@command(
    "BRPOPLPUSH",
    arity=4,
    keys=(1, 2, 1),
    key_flags="RW access delete, RW insert",
    write=True,
    flags="denyoom blocking",
)
def brpoplpush(call: Call, source: bytes, target: bytes, timeout: bytes) -> None:
    """Move the last element of one list to the head of another, or wait until there is one.

    BRPOPLPUSH source destination timeout
    """
    if not take_or_wait(call, (source,), List, partial(_move, target, False, True), timeout):
        call.reply.null()


@command(
    "BLPOP",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="blocking",
)
def blpop(call: Call, *words: bytes) -> None:
    """Pop the first element of the first list that has one, or wait for one.

    BLPOP key [key ...] timeout

    Differs: this and the other blocking pops are also served when `SORT` stores a list
    over a value of another type. Redis 7.0 leaves them waiting.
    """
    if not take_or_wait(call, words[:-1], List, _take_first, words[-1]):
        call.reply.null_array()


@command(
    "BRPOP",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="blocking",
)
def brpop(call: Call, *words: bytes) -> None:
    """Pop the last element of the first list that has one, or wait for one.

    BRPOP key [key ...] timeout
    """
    if not take_or_wait(call, words[:-1], List, _take_last, words[-1]):
        call.reply.null_array()


@command("LMPOP", arity=-4, find_keys=counted_keys(1), key_flags="RW access delete", write=True)
def lmpop(call: Call, *words: bytes) -> None:
    """Pop elements from the first list that has any.

    LMPOP numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
    """
    _pop_from_first(call, words, None)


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
    _pop_from_first(call, words, timeout)


def _is_left(end: bytes) -> bool:
    return parse_end(end, b"LEFT", b"RIGHT")


def _take_first(call: Call, key: bytes, items: List) -> None:
    _take_one(call, key, items, True)


def _take_last(call: Call, key: bytes, items: List) -> None:
    _take_one(call, key, items, False)


def _take_one(call: Call, key: bytes, items: List, left: bool) -> None:
    call.reply.array(2)
    call.reply.bulk(key)
    pop(call, key, items, left, 1)
    call.log_words((b"LPOP" if left else b"RPOP", key))


def _pop_from_first(call: Call, words: Sequence[bytes], timeout: bytes | None) -> None:
    keys, left, count = parse_multi_pop(words, b"LEFT", b"RIGHT")
    if not take_or_wait(call, keys, List, partial(_take_many, left, count), timeout):
        call.reply.null_array()


def _take_many(left: bool, wanted: int, call: Call, key: bytes, items: List) -> None:
    count = min(wanted, items.length())
    call.reply.array(2)
    call.reply.bulk(key)
    call.reply.array(count)
    pop(call, key, items, left, count)
    call.log_words((b"LPOP" if left else b"RPOP", key, integers.to_text(count)))


def _move_now(call: Call, source: bytes, target: bytes, from_left: bool, to_left: bool) -> None:
    items = get_list(call, source)
    if items is None:
        call.reply.null()
    else:
        _move(target, from_left, to_left, call, source, items)


def _move(
    target: bytes, from_left: bool, to_left: bool, call: Call, source: bytes, items: List
) -> None:
    target_items = get_list(call, target)
    element = items.get(0 if from_left else items.length() - 1)
    call.reply.bulk(element)
    # The push may fail and the pop cannot, so the element is never lost between them.
    push(call, target, target_items, (element,), to_left)
    items.drop(1, from_left)
    call.db.changed(target, b"lpush" if to_left else b"rpush")
    call.db.shrunk(source, items, b"lpop" if from_left else b"rpop")
    from_end, to_end = b"LEFT" if from_left else b"RIGHT", b"LEFT" if to_left else b"RIGHT"
    call.log_words((b"LMOVE", source, target, from_end, to_end))
