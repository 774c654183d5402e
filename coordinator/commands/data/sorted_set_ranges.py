"""Sorted sets: reading, counting, storing and removing ranges."""

from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

from coordinator.base.arguments import to_int
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import get_or_empty, reply_entries
from coordinator.commands.helpers.ranges import Range, by_member, by_rank, by_score
from coordinator.commands.helpers.storing import store
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call

RangeKind = Callable[[bytes, bytes], Range]

_KINDS: Final[dict[bytes, RangeKind]] = {b"BYSCORE": by_score, b"BYLEX": by_member}


class _Query(NamedTuple):
    span: Range
    reverse: bool
    offset: int
    limit: int  # negative for none
    with_scores: bool

    def ranks(self, zset: SortedSet) -> tuple[int, int]:
        start, stop = self.span(zset, self.reverse, max(self.offset, 0))
        available = stop - start - self.offset
        if self.offset < 0 or available <= 0:
            return 0, 0
        length = available if self.limit < 0 else min(available, self.limit)
        start = stop - self.offset - length if self.reverse else start + self.offset
        return start, start + length


@command("ZRANGE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrange(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by index, by score or by name.

    ZRANGE key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]

    Differs: among more than 128 members whose scores are not all equal, a range by name may hold
    other members than in Redis, which leaves that case unspecified.
    """
    _reply_range(call, key, _parse(words))


@command("ZREVRANGE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrange(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by index, from the highest score.

    ZREVRANGE key start stop [WITHSCORES]
    """
    _reply_range(call, key, _parse(words, by_rank, reverse=True))


@command("ZRANGEBYSCORE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrangebyscore(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by score.

    ZRANGEBYSCORE key min max [WITHSCORES] [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, by_score, reverse=False))


@command("ZREVRANGEBYSCORE", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrangebyscore(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by score, from the highest.

    ZREVRANGEBYSCORE key max min [WITHSCORES] [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, by_score, reverse=True))


@command("ZRANGEBYLEX", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrangebylex(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by name, where all scores are equal.

    ZRANGEBYLEX key min max [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, by_member, reverse=False))


@command("ZREVRANGEBYLEX", arity=-4, keys=(1, 1, 1), flags="readonly")
def zrevrangebylex(call: Call, key: bytes, *words: bytes) -> None:
    """Get a range of members by name, from the last, where all scores are equal.

    ZREVRANGEBYLEX key max min [LIMIT offset count]
    """
    _reply_range(call, key, _parse(words, by_member, reverse=True))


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
    query = _parse(words, stores=True)
    zset = get_or_empty(call, source)
    start, stop = query.ranks(zset)
    result = SortedSet(dict(zip(*zset.between(start, stop), strict=True)))
    if store(call, target, result, b"zrangestore"):
        if result:
            call.log(b"ZRANGESTORE", target, source, *_logged_ranks(start, stop))
        else:
            call.log(b"DEL", target)


@command("ZCOUNT", arity=4, keys=(1, 1, 1), flags="readonly fast")
def zcount(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Count the members in a range of scores.

    ZCOUNT key min max
    """
    _reply_count(call, key, by_score(lowest, highest))


@command("ZLEXCOUNT", arity=4, keys=(1, 1, 1), flags="readonly fast")
def zlexcount(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Count the members in a range of names, where all scores are equal.

    ZLEXCOUNT key min max
    """
    _reply_count(call, key, by_member(lowest, highest))


@command("ZREMRANGEBYRANK", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebyrank(call: Call, key: bytes, first: bytes, last: bytes) -> None:
    """Remove a range of members by index.

    ZREMRANGEBYRANK key start stop
    """
    _remove(call, key, by_rank(first, last), b"zremrangebyrank")


@command("ZREMRANGEBYSCORE", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebyscore(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Remove a range of members by score.

    ZREMRANGEBYSCORE key min max
    """
    _remove(call, key, by_score(lowest, highest), b"zremrangebyscore")


@command("ZREMRANGEBYLEX", arity=4, keys=(1, 1, 1), key_flags="RW delete", write=True)
def zremrangebylex(call: Call, key: bytes, lowest: bytes, highest: bytes) -> None:
    """Remove a range of members by name, where all scores are equal.

    ZREMRANGEBYLEX key min max
    """
    _remove(call, key, by_member(lowest, highest), b"zremrangebylex")


def _parse(
    words: Sequence[bytes],
    kind: RangeKind | None = None,
    *,
    reverse: bool | None = None,
    stores: bool = False,
) -> _Query:
    """`from to [option...]`. Options may choose what the command's name has left as None."""
    offset, limit, with_scores = 0, -1, False
    at = 2
    while at < len(words):
        option = words[at].upper()
        if option == b"WITHSCORES" and not stores:
            with_scores = True
        elif option == b"LIMIT" and at + 2 < len(words):
            offset, limit = to_int(words[at + 1]), to_int(words[at + 2])
            at += 2
        elif option == b"REV" and reverse is None:
            reverse = True
        elif option in _KINDS and kind is None:
            kind = _KINDS[option]
        else:
            raise CommandError(SYNTAX)
        at += 1
    if kind is None or kind is by_rank:
        if limit != -1:
            raise CommandError(
                f"{SYNTAX}, LIMIT is only supported in combination with either BYSCORE or BYLEX"
            )
        return _Query(by_rank(words[0], words[1]), bool(reverse), 0, -1, with_scores)
    if with_scores and kind is by_member:
        raise CommandError(f"{SYNTAX}, WITHSCORES not supported in combination with BYLEX")
    span = kind(words[1], words[0]) if reverse else kind(words[0], words[1])
    return _Query(span, bool(reverse), offset, limit, with_scores)


def _reply_range(call: Call, key: bytes, query: _Query) -> None:
    zset = get_or_empty(call, key)
    members, scores = zset.between(*query.ranks(zset))
    if query.reverse:
        members.reverse()
        scores.reverse()
    reply_entries(call, members, scores if query.with_scores else None, call.reply.resp3)


def _reply_count(call: Call, key: bytes, span: Range) -> None:
    start, stop = span(get_or_empty(call, key), False, 0)
    call.reply.integer(stop - start)


def _remove(call: Call, key: bytes, span: Range, event: bytes) -> None:
    zset = get_or_empty(call, key)
    start, stop = span(zset, False, 0)
    if start < stop:
        zset.remove_between(start, stop)
        call.db.shrunk(key, zset, event)
        call.log(b"ZREMRANGEBYRANK", key, *_logged_ranks(start, stop))
    call.reply.integer(stop - start)


def _logged_ranks(start: int, stop: int) -> tuple[bytes, bytes]:
    """Servers agree on ranks, but not on how a bound may be spelled or on names among scores."""
    return b"%d" % start, b"%d" % (stop - 1)
