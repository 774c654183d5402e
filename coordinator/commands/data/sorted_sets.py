"""Sorted sets: adding, removing and looking up single members."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import to_float
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.numbers import format_float

# The options of ZADD, as bits.
NX: Final = 1
XX: Final = 2
GT: Final = 4
LT: Final = 8
CH: Final = 16
INCR: Final = 32
_OPTIONS: Final = {b"NX": NX, b"XX": XX, b"GT": GT, b"LT": LT, b"CH": CH, b"INCR": INCR}


@command("ZADD", arity=-4, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom fast")
def zadd(call: Call, key: bytes, *words: bytes) -> None:
    """Add members to a sorted set, or change their scores.

    ZADD key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]

    Differs: a score of -0 is stored as 0. Redis does that only in small sorted sets.
    """
    if add(call, key, words, False):
        call.log_request()


@command("ZINCRBY", arity=4, keys=(1, 1, 1), write=True, flags="denyoom fast")
def zincrby(call: Call, key: bytes, *words: bytes) -> None:
    """Add to a member's score.

    ZINCRBY key increment member
    """
    add(call, key, words, True)


@command("ZREM", arity=-3, keys=(1, 1, 1), key_flags="RW delete", write=True, flags="fast")
def zrem(call: Call, key: bytes, *unwanted: bytes) -> None:
    """Remove members from a sorted set.

    ZREM key member [member ...]
    """
    zset = get_or_empty(call, key)
    removed = sum([zset.remove(member) for member in unwanted])
    if removed:
        call.db.shrunk(key, zset, b"zrem")
        call.log_request()
    call.reply.integer(removed)


@command("ZCARD", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def zcard(call: Call, key: bytes) -> None:
    """Count the members of a sorted set.

    ZCARD key
    """
    call.reply.integer(len(get_or_empty(call, key)))


@command("ZSCORE", arity=3, keys=(1, 1, 1), flags="readonly fast")
def zscore(call: Call, key: bytes, member: bytes) -> None:
    """Get a member's score.

    ZSCORE key member
    """
    _reply_score(call, get_or_empty(call, key), member)


@command("ZMSCORE", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def zmscore(call: Call, key: bytes, *members: bytes) -> None:
    """Get the scores of several members.

    ZMSCORE key member [member ...]
    """
    zset = get_or_empty(call, key)
    call.reply.value([zset.scores.get(member) for member in members])


@command("ZRANK", arity=3, keys=(1, 1, 1), flags="readonly fast")
def zrank(call: Call, key: bytes, member: bytes) -> None:
    """Get a member's index, from the lowest score.

    ZRANK key member
    """
    call.reply.value(get_or_empty(call, key).rank(member))


@command("ZREVRANK", arity=3, keys=(1, 1, 1), flags="readonly fast")
def zrevrank(call: Call, key: bytes, member: bytes) -> None:
    """Get a member's index, from the highest score.

    ZREVRANK key member
    """
    zset = get_or_empty(call, key)
    rank = zset.rank(member)
    call.reply.value(None if rank is None else len(zset) - 1 - rank)


@command("ZRANDMEMBER", arity=-2, keys=(1, 1, 1), flags="readonly")
def zrandmember(call: Call, key: bytes, *options: bytes) -> None:
    """Get random members of a sorted set.

    ZRANDMEMBER key [count [WITHSCORES]]

    Differs: a negative count is refused beyond ten million members or 512 MB of reply.
    """
    sampling.reply_random(call, key, SortedSet, options, b"WITHSCORES", _reply_score)


@command("ZSCAN", arity=-3, keys=(1, 1, 1), flags="readonly")
def zscan(call: Call, key: bytes, cursor: bytes, *options: bytes) -> None:
    """Go through the members of a sorted set, a few at a time.

    ZSCAN key cursor [MATCH pattern] [COUNT count]
    """
    position = scanning.parse_cursor(cursor)
    zset = get_or_empty(call, key)
    scanning.scan_collection(
        call, zset.scores or None, position, options, format_float, lambda _: zset
    )


def get_or_empty(call: Call, key: bytes) -> SortedSet:
    """An empty one is not in the database."""
    zset = call.db.get_as(key, SortedSet)
    return SortedSet() if zset is None else zset


def reply_entries(
    call: Call, members: list[bytes], scores: list[float] | None, paired: bool
) -> None:
    """Members, each with its score if those are given: in one flat array, or `paired`."""
    if scores is None:
        call.reply.bulks(members)
        return
    call.reply.array(len(members) if paired else 2 * len(members))
    for index, member in enumerate(members):
        if paired:
            call.reply.array(2)
        call.reply.bulk(member)
        call.reply.double(scores[index])


def add(call: Call, key: bytes, words: Sequence[bytes], increments: bool) -> bool:
    """Do and answer a ZADD. True if it is left to the caller to log that ZADD as it is."""
    options = INCR if increments else 0
    first = 0
    while first < len(words) and _is_option(words[first]):
        options |= _OPTIONS[words[first].upper()]
        first += 1
    if options or len(words) % 2:
        _check(options, len(words) - first)
    scores = [to_float(words[index]) for index in range(first, len(words), 2)]
    zset = get_or_empty(call, key)
    if options & INCR:
        _increment(call, key, zset, words[first + 1], scores[0], options)
        return False
    size_before = zset.scores.size
    changes = 0
    has_hexadecimal = False
    for index in range(len(scores)):
        score, member = scores[index], words[first + 2 * index + 1]
        has_hexadecimal = has_hexadecimal or _is_hexadecimal(words[first + 2 * index])
        if options == 0 or _allows(options, zset.scores.get(member), score):
            changes += zset.put(member, score) != score
    call.reply.integer(changes if options & CH else zset.scores.size - size_before)
    if changes == 0:
        return False
    _announce(call, key, zset, size_before == 0, b"zadd")
    if has_hexadecimal:  # Valkey does not read those.
        _log_scores(call, key, zset, words[first + 1 :: 2])
    return not has_hexadecimal


def _increment(
    call: Call, key: bytes, zset: SortedSet, member: bytes, amount: float, options: int
) -> None:
    old_score = zset.scores.get(member)
    score = amount if old_score is None else old_score + amount
    if score != score and not options & NX:
        raise CommandError("ERR resulting score is not a number (NaN)")
    if not _allows(options, old_score, score):
        call.reply.null()
        return
    size_before = zset.scores.size
    if zset.put(member, score) != score:
        _announce(call, key, zset, size_before == 0, b"zincr")
        _log_scores(call, key, zset, (member,))
    call.reply.double(score)


def _announce(call: Call, key: bytes, zset: SortedSet, is_new: bool, event: bytes) -> None:
    if is_new:
        call.db.set(key, zset)
    call.db.changed(key, event)


def _log_scores(call: Call, key: bytes, zset: SortedSet, members: Sequence[bytes]) -> None:
    words = [b"ZADD", key]
    for member in members:
        if member in zset.scores:
            words += format_float(zset.scores.get(member)), member
    call.log_words(words)


def _is_option(word: bytes) -> bool:
    return len(word) > 1 and word[0] > ord("9") and word.upper() in _OPTIONS


def _is_hexadecimal(number: bytes) -> bool:
    return ord("x") in number or ord("X") in number


def _check(options: int, word_count: int) -> None:
    if word_count == 0 or word_count % 2:
        raise CommandError(SYNTAX)
    if options & NX and options & XX:
        raise CommandError("ERR XX and NX options at the same time are not compatible")
    if options & (NX | GT | LT) not in (0, NX, GT, LT):
        raise CommandError("ERR GT, LT, and/or NX options at the same time are not compatible")
    if options & INCR and word_count > 2:
        raise CommandError("ERR INCR option supports a single increment-element pair")


def _allows(options: int, old_score: float | None, score: float) -> bool:
    if old_score is None:
        return not options & XX
    if options & GT:
        return score > old_score
    if options & LT:
        return score < old_score
    return not options & NX


def _reply_score(call: Call, zset: SortedSet, member: bytes) -> None:
    call.reply.value(zset.scores.get(member))
