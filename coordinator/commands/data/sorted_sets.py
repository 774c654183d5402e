# cython: infer_types=True
"""Sorted sets: adding, removing and looking up single members."""

import math
from collections.abc import Sequence
from typing import Final

from coordinator.base.arguments import is_option, to_float
from coordinator.base.c_types import CInt
from coordinator.base.errors import OUT_OF_MEMORY, SYNTAX, CommandError, wrong_arity
from coordinator.commands.helpers import sampling, scanning
from coordinator.datatypes.sorted_set import Cursor, SortedSet, sorted_set_of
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
_OPTION_NAMES: Final = (b"NX", b"XX", b"GT", b"LT", b"CH", b"INCR")

_EMPTY: Final = SortedSet()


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
    removed = 0
    for member in unwanted:
        removed += zset.remove(member)
    if removed:
        call.db.shrunk(key, zset, b"zrem")
        call.log_request()
    call.reply.integer(removed)


@command("ZCARD", arity=2, keys=(1, 1, 1), key_flags="RO", flags="readonly fast")
def zcard(call: Call, key: bytes) -> None:
    """Count the members of a sorted set.

    ZCARD key
    """
    call.reply.integer(get_or_empty(call, key).length())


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
    call.reply.array(len(members))
    for member in members:
        _reply_score(call, zset, member)


@command("ZRANK", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def zrank(call: Call, key: bytes, member: bytes, *options: bytes) -> None:
    """Get a member's index, from the lowest score.

    ZRANK key member [WITHSCORE]
    """
    _reply_rank(call, key, member, options, False)


@command("ZREVRANK", arity=-3, keys=(1, 1, 1), flags="readonly fast")
def zrevrank(call: Call, key: bytes, member: bytes, *options: bytes) -> None:
    """Get a member's index, from the highest score.

    ZREVRANK key member [WITHSCORE]
    """
    _reply_rank(call, key, member, options, True)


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
    scanning.scan_elements(call, call.db.get_as(key, SortedSet), position, options, 2)


def get_or_empty(call: Call, key: bytes) -> SortedSet:
    """All missing keys share one empty value, to which nothing may be added."""
    zset = call.db.get_as(key, SortedSet)
    return _EMPTY if zset is None else zset


def build_result(call: Call, members: list[bytes], scores: list[float]) -> SortedSet:
    """For a command that stores one."""
    try:
        return sorted_set_of(members, scores, call.db.limits)
    except MemoryError:
        raise CommandError(OUT_OF_MEMORY) from None


def reply_entries(call: Call, entries: Cursor, with_scores: bool, paired: bool) -> None:
    """Members, each perhaps with its score: in one flat array, or `paired`."""
    reply = call.reply
    reply.array(2 * entries.remaining if with_scores and not paired else entries.remaining)
    while entries.advance():
        if with_scores and paired:
            reply.array(2)
        entries.reply_member(reply.buffer)
        if with_scores:
            reply.double(entries.score())


def add(call: Call, key: bytes, words: Sequence[bytes], increments: bool) -> bool:
    """Do and answer a ZADD. True if it is left to the caller to log that ZADD as it is."""
    options = INCR if increments else 0
    first = 0
    while first < len(words) and (option := _option(words[first])):
        options |= option
        first += 1
    _check(options, len(words) - first)
    if len(words) - first == 2:
        changed = _add_one(call, key, words[first + 1], to_float(words[first]), options)
    else:
        changed = _add_many(call, key, words[first:], options)
    if changed and (options & INCR or _has_hexadecimal(words, first)):
        _log_scores(call, key, words[first + 1 :: 2])
        return False
    return changed


def _add_one(call: Call, key: bytes, member: bytes, score: float, options: CInt) -> bool:
    zset = get_or_empty(call, key)
    old_score = zset.score(member)
    is_new = math.isnan(old_score)
    if options & INCR and not is_new:
        score += old_score
        if math.isnan(score) and not options & NX:
            raise CommandError("ERR resulting score is not a number (NaN)")
    is_allowed = _allows(options, old_score, score)
    changed = is_allowed and score != old_score
    if changed:
        try:
            target = SortedSet() if zset is _EMPTY else zset
            target.put(member, score, old_score, call.db.limits)
            if target is not zset:
                call.db.set(key, target)
        except MemoryError:
            raise CommandError(OUT_OF_MEMORY) from None
        call.db.changed(key, b"zincr" if options & INCR else b"zadd")
    if not options & INCR:
        call.reply.integer(changed and (is_new or options & CH != 0))
    elif is_allowed:
        call.reply.double(score)
    else:
        call.reply.null()
    return changed


def _add_many(call: Call, key: bytes, words: Sequence[bytes], options: CInt) -> bool:
    scores = [to_float(words[at]) for at in range(0, len(words), 2)]
    zset = get_or_empty(call, key)
    changes: dict[bytes, float] = {}
    added = changed = 0
    for index in range(len(scores)):
        member = words[2 * index + 1]
        score: float = scores[index]
        old_score: float = changes[member] if member in changes else zset.score(member)
        if score != old_score and _allows(options, old_score, score):
            changes[member] = scores[index]
            added += 1 if math.isnan(old_score) else 0
            changed += 1
    if changed:
        try:
            target = SortedSet() if zset is _EMPTY else zset
            target.put_all(changes, call.db.limits)
            if target is not zset:
                call.db.set(key, target)
        except MemoryError:
            raise CommandError(OUT_OF_MEMORY) from None
        call.db.changed(key, b"zadd")
    call.reply.integer(changed if options & CH else added)
    return changed > 0


def _log_scores(call: Call, key: bytes, members: Sequence[bytes]) -> None:
    zset, words = get_or_empty(call, key), [b"ZADD", key]
    for member in members:
        score = zset.score(member)
        if not math.isnan(score):
            words += format_float(score), member
    call.log_words(words)


def _option(word: bytes) -> int:
    """Its bit, or 0."""
    if len(word) > 1 and word[0] > ord("9"):
        for index in range(len(_OPTION_NAMES)):
            if is_option(word, _OPTION_NAMES[index]):
                return 1 << index
    return 0


def _has_hexadecimal(words: Sequence[bytes], first: CInt) -> bool:
    """Valkey does not read such scores."""
    for at in range(first, len(words), 2):
        number: bytes = words[at]
        for index in range(min(len(number), 3)):
            if number[index] in b"xX":
                return True
    return False


def _check(options: CInt, word_count: CInt) -> None:
    if word_count == 0 or word_count % 2:
        raise CommandError(SYNTAX)
    if options & NX and options & XX:
        raise CommandError("ERR XX and NX options at the same time are not compatible")
    if options & (NX | GT | LT) not in (0, NX, GT, LT):
        raise CommandError("ERR GT, LT, and/or NX options at the same time are not compatible")
    if options & INCR and word_count > 2:
        raise CommandError("ERR INCR option supports a single increment-element pair")


def _allows(options: CInt, old_score: float, score: float) -> bool:
    if math.isnan(old_score):
        return not options & XX
    if options & GT:
        return score > old_score
    if options & LT:
        return score < old_score
    return not options & NX


def _reply_score(call: Call, zset: SortedSet, member: bytes) -> None:
    score = zset.score(member)
    if math.isnan(score):
        call.reply.null()
    else:
        call.reply.double(score)


def _reply_rank(
    call: Call, key: bytes, member: bytes, options: Sequence[bytes], reverse: bool
) -> None:
    if len(options) > 1:
        raise wrong_arity(call.name)
    if options and not is_option(options[0], b"WITHSCORE"):
        raise CommandError(SYNTAX)
    zset = get_or_empty(call, key)
    rank = zset.rank(member)
    if rank < 0 and options:
        call.reply.null_array()
    elif rank < 0:
        call.reply.null()
    else:
        if options:
            call.reply.array(2)
        call.reply.integer(zset.length() - 1 - rank if reverse else rank)
        if options:
            _reply_score(call, zset, member)
