"""Sorted sets as priority queues: popping the lowest or highest scores, and waiting for them."""

from functools import partial

from coordinator.base.arguments import counted_keys, to_count
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import get_or_empty, reply_entries
from coordinator.commands.helpers.popping import parse_multi_pop, take_or_wait
from coordinator.datatypes.sorted_set import Entries, SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call


@command(
    "ZPOPMIN", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast"
)
def zpopmin(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the members with the lowest scores.

    ZPOPMIN key [count]
    """
    _pop_now(call, key, count, highest=False)


@command(
    "ZPOPMAX", arity=-2, keys=(1, 1, 1), key_flags="RW access delete", write=True, flags="fast"
)
def zpopmax(call: Call, key: bytes, *count: bytes) -> None:
    """Remove and return the members with the highest scores.

    ZPOPMAX key [count]
    """
    _pop_now(call, key, count, highest=True)


@command(
    "BZPOPMIN",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="noscript blocking fast",
)
def bzpopmin(call: Call, *words: bytes) -> None:
    """Pop the lowest member of the first sorted set that has one, or wait for one.

    BZPOPMIN key [key ...] timeout

    Differs: this and the other blocking pops are also served when a sorted set is stored
    over a value of another type. Redis 7.0 leaves them waiting.
    """
    if not take_or_wait(call, words[:-1], SortedSet, partial(_take_one, False), words[-1]):
        call.reply.null_array()


@command(
    "BZPOPMAX",
    arity=-3,
    keys=(1, -2, 1),
    key_flags="RW access delete",
    write=True,
    flags="noscript blocking fast",
)
def bzpopmax(call: Call, *words: bytes) -> None:
    """Pop the highest member of the first sorted set that has one, or wait for one.

    BZPOPMAX key [key ...] timeout
    """
    if not take_or_wait(call, words[:-1], SortedSet, partial(_take_one, True), words[-1]):
        call.reply.null_array()


@command("ZMPOP", arity=-4, find_keys=counted_keys(1), key_flags="RW access delete", write=True)
def zmpop(call: Call, *words: bytes) -> None:
    """Pop members from the first sorted set that has any.

    ZMPOP numkeys key [key ...] <MIN | MAX> [COUNT count]
    """
    keys, highest, count = parse_multi_pop(words, b"MAX", b"MIN")
    if not take_or_wait(call, keys, SortedSet, partial(_take_many, highest, count), None):
        call.reply.null_array()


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
    keys, highest, count = parse_multi_pop(words, b"MAX", b"MIN")
    if not take_or_wait(call, keys, SortedSet, partial(_take_many, highest, count), timeout):
        call.reply.null_array()


def _pop_now(call: Call, key: bytes, options: tuple[bytes, ...], highest: bool) -> None:
    if len(options) > 1:
        raise CommandError(SYNTAX)
    count = to_count(options[0]) if options else 1
    members, scores = _pop(call, key, get_or_empty(call, key), highest, count)
    reply_entries(call, members, scores, call.reply.resp3 and bool(options))


def _take_one(highest: bool, call: Call, key: bytes, zset: SortedSet) -> None:
    members, scores = _pop(call, key, zset, highest, 1)
    call.reply.value((key, members[0], scores[0]))


def _take_many(highest: bool, count: int, call: Call, key: bytes, zset: SortedSet) -> None:
    members, scores = _pop(call, key, zset, highest, count)
    call.reply.array(2)
    call.reply.bulk(key)
    reply_entries(call, members, scores, True)


def _pop(call: Call, key: bytes, zset: SortedSet, highest: bool, count: int) -> Entries:
    count = min(count, len(zset))
    start = len(zset) - count if highest else 0
    members, scores = zset.remove_between(start, start + count)
    if count:
        call.db.shrunk(key, zset, b"zpopmax" if highest else b"zpopmin")
        call.log(b"ZPOPMAX" if highest else b"ZPOPMIN", key, b"%d" % count)
    return (members[::-1], scores[::-1]) if highest else (members, scores)
