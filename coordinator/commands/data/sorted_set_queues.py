# cython: infer_types=True
"""Sorted sets as priority queues: popping the lowest or highest scores, and waiting for them."""

from collections.abc import Sequence
from functools import partial

from coordinator.base.arguments import counted_keys, to_count
from coordinator.base.c_types import CInt
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import get_or_empty, reply_entries
from coordinator.commands.helpers.popping import parse_multi_pop, take_or_wait
from coordinator.datatypes.sorted_set import Cursor, SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers


@command(
    "ZPOPMIN", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast"
)
def zpopmin(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the members with the lowest scores.

    ZPOPMIN key [count]
    """
    _pop_now(call, key, count, False)


@command(
    "ZPOPMAX", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast"
)
def zpopmax(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the members with the highest scores.

    ZPOPMAX key [count]
    """
    _pop_now(call, key, count, True)


@command(
    "BZPOPMIN",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="blocking fast",
)
def bzpopmin(call: Call, *words: bytes) -> None:
    """Pop the lowest member of the first sorted set that has one, or wait for one.

    BZPOPMIN key [key ...] timeout

    Differs: this and the other blocking pops are also served when a sorted set is stored
    over a value of another type. Redis 7.0 leaves them waiting.
    """
    if not take_or_wait(call, words[:-1], SortedSet, _take_lowest, words[-1]):
        call.reply.null_array()


@command(
    "BZPOPMAX",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="blocking fast",
)
def bzpopmax(call: Call, *words: bytes) -> None:
    """Pop the highest member of the first sorted set that has one, or wait for one.

    BZPOPMAX key [key ...] timeout
    """
    if not take_or_wait(call, words[:-1], SortedSet, _take_highest, words[-1]):
        call.reply.null_array()


@command("ZMPOP", arity=-4, find_keys=counted_keys(1), key_flags="RW access delete", write=True)
def zmpop(call: Call, *words: bytes) -> None:
    """Pop members from the first sorted set that has any.

    ZMPOP numkeys key [key ...] <MIN | MAX> [COUNT count]
    """
    _pop_from_first(call, words, None)


@command(
    "BZMPOP",
    arity=-5,
    find_keys=counted_keys(2),
    key_flags="RW access delete",
    write=True,
    flags="blocking",
)
def bzmpop(call: Call, timeout: bytes, *words: bytes) -> None:
    """Pop members from the first sorted set that has any, or wait for some.

    BZMPOP timeout numkeys key [key ...] <MIN | MAX> [COUNT count]
    """
    _pop_from_first(call, words, timeout)


def _pop_now(call: Call, key: bytes, options: Sequence[bytes], highest: bool) -> None:
    if len(options) > 1:
        raise CommandError(SYNTAX)
    count = to_count(options[0]) if options else 1
    _pop(call, key, get_or_empty(call, key), highest, count, call.reply.resp3 and len(options) > 0)


def _pop_from_first(call: Call, words: Sequence[bytes], timeout: bytes | None) -> None:
    keys, highest, count = parse_multi_pop(words, b"MAX", b"MIN")
    if not take_or_wait(call, keys, SortedSet, partial(_take_many, highest, count), timeout):
        call.reply.null_array()


def _take_lowest(call: Call, key: bytes, zset: SortedSet) -> None:
    _take_one(call, key, zset, False)


def _take_highest(call: Call, key: bytes, zset: SortedSet) -> None:
    _take_one(call, key, zset, True)


def _take_one(call: Call, key: bytes, zset: SortedSet, highest: bool) -> None:
    entry = _end_of(zset, highest, 1)
    entry.advance()
    call.reply.array(3)
    call.reply.bulk(key)
    entry.reply_member(call.reply.buffer)
    call.reply.double(entry.score())
    _remove(call, key, zset, highest, 1)


def _take_many(highest: bool, count: int, call: Call, key: bytes, zset: SortedSet) -> None:
    call.reply.array(2)
    call.reply.bulk(key)
    _pop(call, key, zset, highest, count, True)


def _pop(call: Call, key: bytes, zset: SortedSet, highest: bool, count: CInt, paired: bool) -> None:
    count = min(count, zset.length())
    reply_entries(call, _end_of(zset, highest, count), True, paired)
    if count:
        _remove(call, key, zset, highest, count)


def _end_of(zset: SortedSet, highest: bool, count: CInt) -> Cursor:
    start = zset.length() - count if highest else 0
    return zset.cursor(start, start + count, highest)


def _remove(call: Call, key: bytes, zset: SortedSet, highest: bool, count: CInt) -> None:
    start = zset.length() - count if highest else 0
    zset.remove_between(start, start + count)
    call.db.shrunk(key, zset, b"zpopmax" if highest else b"zpopmin")
    call.log_words((b"ZPOPMAX" if highest else b"ZPOPMIN", key, integers.to_text(count)))
