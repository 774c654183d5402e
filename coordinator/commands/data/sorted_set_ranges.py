# cython: infer_types=True
"""Sorted sets: reading, counting, storing and removing ranges."""

from collections.abc import Sequence
from typing import Any

from coordinator.base.arguments import is_option, to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import build_result, get_or_empty, reply_entries
from coordinator.commands.helpers.ranges import MemberRange, Range, RankRange, ScoreRange
from coordinator.commands.helpers.storing import store
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers


class _Query:
    span: Range
    reverse: bool
    offset: int
    limit: int  # negative for none
    with_scores: bool

    def resolve(self, zset: SortedSet) -> Range:
        span = self.span
        span.resolve(zset, self.reverse, max(self.offset, 0))
        if not 0 <= self.offset < span.stop - span.start:
            span.start = span.stop = 0
            return span
        available = span.stop - span.start - self.offset
        length = available if self.limit < 0 else min(available, self.limit)
        span.start = span.stop - self.offset - length if self.reverse else span.start + self.offset
        span.stop = span.start + length
        return span


@command("ZRANGE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrange(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by index, by score or by name.

    ZRANGE key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]

    Differs: in a sorted set that is too large for a listpack and whose scores are not all equal, a
    range by name may hold other members than in Redis, which leaves that case unspecified.
    """
    _reply_range(call, key, _parse(words, None, False, False))


@command("ZREVRANGE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrange(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by index, from the highest score.

    ZREVRANGE key start stop [WITHSCORES]
    """
    _reply_range(call, key, _parse(words, RankRange, True, False))


@command("ZRANGEBYSCORE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrangebyscore(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by score.

    ZRANGEBYSCORE key min max [WITHSCORES] [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, ScoreRange, False, False))


@command("ZREVRANGEBYSCORE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrangebyscore(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by score, from the highest.

    ZREVRANGEBYSCORE key max min [WITHSCORES] [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, ScoreRange, True, False))


@command("ZRANGEBYLEX", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrangebylex(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by name, where all scores are equal.

    ZRANGEBYLEX key min max [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, MemberRange, False, False))


@command("ZREVRANGEBYLEX", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrangebylex(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by name, from the last, where all scores are equal.

    ZREVRANGEBYLEX key max min [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, MemberRange, True, False))


@command(
    "ZRANGESTORE",
    arity=-5,
    keys=(1, 2, 1),
    key_flags="OW update, RO access",
    write=True,
    flags="denyoom",
)
def zrangestore(call: Call, target: bytes, source: bytes, *words: bytes) -> None:
    """Store a range of members.

    ZRANGESTORE destination source min max [BYSCORE | BYLEX] [REV] [LIMIT offset count]
    """
    query = _parse(words, None, False, True)
    zset = get_or_empty(call, source)
    span = query.resolve(zset)
    members, scores = zset.members(span.start, span.stop), zset.scores(span.start, span.stop)
    if store(call, target, build_result(call, members, scores), b"zrangestore"):
        if members:
            call.log_words((b"ZRANGESTORE", target, source, *_logged_ranks(span)))
        else:
            call.log_words((b"DEL", target))


@command("ZCOUNT", arity=4, keys=(1, 1, 1), flags="readonly fast")
def zcount(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Count the members in a range of scores.

    ZCOUNT key min max
    """
    _reply_count(call, key, ScoreRange(lowest, highest))


@command("ZLEXCOUNT", arity=4, keys=(1, 1, 1), flags="readonly fast")
def zlexcount(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Count the members in a range of names, where all scores are equal.

    ZLEXCOUNT key min max
    """
    _reply_count(call, key, MemberRange(lowest, highest))


@command("ZREMRANGEBYRANK", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebyrank(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Remove a range of members by index.

    ZREMRANGEBYRANK key start stop
    """
    _remove(call, key, RankRange(first, last), b"zremrangebyrank")


@command("ZREMRANGEBYSCORE", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebyscore(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Remove a range of members by score.

    ZREMRANGEBYSCORE key min max
    """
    _remove(call, key, ScoreRange(lowest, highest), b"zremrangebyscore")


@command("ZREMRANGEBYLEX", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebylex(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Remove a range of members by name, where all scores are equal.

    ZREMRANGEBYLEX key min max
    """
    _remove(call, key, MemberRange(lowest, highest), b"zremrangebylex")


def _parse(words: Sequence[bytes], kind: Any, reverse: bool, stores: bool) -> _Query:
    """`from to [option...]`. Without a `kind` of range, options choose it and the direction."""
    query: _Query = _Query.__new__(_Query)
    query.reverse, query.offset, query.limit, query.with_scores = reverse, 0, -1, False
    may_reverse, at = kind is None, 2
    while at < len(words):
        word = words[at]
        if is_option(word, b"WITHSCORES") and not stores:
            query.with_scores = True
        elif is_option(word, b"LIMIT") and at + 2 < len(words):
            query.offset, query.limit = to_int(words[at + 1]), to_int(words[at + 2])
            at += 2
        elif is_option(word, b"REV") and may_reverse and not query.reverse:
            query.reverse = True
        elif is_option(word, b"BYSCORE") and kind is None:
            kind = ScoreRange
        elif is_option(word, b"BYLEX") and kind is None:
            kind = MemberRange
        else:
            raise CommandError(SYNTAX)
        at += 1
    if kind is None or kind is RankRange:
        if query.limit != -1:
            raise CommandError(
                f"{SYNTAX}, LIMIT is only supported in combination with either BYSCORE or BYLEX"
            )
        query.span, query.offset = RankRange(words[0], words[1]), 0
    elif query.with_scores and kind is MemberRange:
        raise CommandError(f"{SYNTAX}, WITHSCORES not supported in combination with BYLEX")
    else:
        query.span = kind(words[1], words[0]) if query.reverse else kind(words[0], words[1])
    return query


def _reply_range(call: Call, key: bytes, query: _Query) -> None:
    zset = get_or_empty(call, key)
    span = query.resolve(zset)
    entries = zset.cursor(span.start, span.stop, query.reverse)
    reply_entries(call, entries, query.with_scores, call.reply.resp3)


def _reply_count(call: Call, key: bytes, span: Range) -> None:
    span.resolve(get_or_empty(call, key), False, 0)
    call.reply.integer(span.stop - span.start)


def _remove(call: Call, key: bytes, span: Range, event: bytes) -> None:
    zset = get_or_empty(call, key)
    span.resolve(zset, False, 0)
    if span.start < span.stop:
        zset.remove_between(span.start, span.stop)
        call.db.shrunk(key, zset, event)
        first, last = _logged_ranks(span)
        call.log_words((b"ZREMRANGEBYRANK", key, first, last))
    call.reply.integer(span.stop - span.start)


def _logged_ranks(span: Range) -> tuple[bytes, bytes]:
    """Servers agree on ranks, but not on how a bound may be spelled or on names among scores."""
    return integers.to_text(span.start), integers.to_text(span.stop - 1)
