# cython: infer_types=True
"""Sorted sets: unions, intersections and differences. Plain sets take part with scores of 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, Final

from coordinator.base.arguments import counted_keys, is_option, to_float, to_int
from coordinator.base.errors import SYNTAX, WRONG_TYPE, CommandError
from coordinator.commands.data.set_algebra import parse_limit
from coordinator.commands.data.sorted_sets import build_result
from coordinator.commands.helpers.storing import store, store_and_log
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import Cursor, SortedSet, sort_entries
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers

Entries = tuple[list[bytes], list[float]]  # members, and their scores

_ABSENT: Final = float("nan")
_AGGREGATES: Final = (b"SUM", b"MIN", b"MAX", b"COUNT")
_LENGTH: Final = attrgetter("length")
_STORES: Final = {"find_keys": counted_keys(2, with_target=True), "write": True, "flags": "denyoom"}


class _Source:
    """A sorted set or a set, to look members up in and to go through once."""

    def __init__(self, value: Any) -> None:
        self.length = len(value)
        self.weight = 1.0
        self.member, self.score = b"", 1.0  # of the entry that `advance` has come to
        self._value = value
        self._zset: SortedSet | None = value if isinstance(value, SortedSet) else None
        self._entries: Cursor | None = None
        self._members: Iterator[bytes] | None = None

    def score_of(self, member: bytes) -> float:
        if self._zset is not None:
            return self._zset.score(member)
        return 1.0 if member in self._value else _ABSENT

    def advance(self) -> bool:
        if self._zset is None:
            if self._members is None:
                self._members = iter(self._value)
            member = next(self._members, None)
            self.member = member or b""
            return member is not None
        if self._entries is None:
            self._entries = self._zset.cursor(0, self.length, False)
        if not self._entries.advance():
            return False
        self.member, self.score = self._entries.member(), self._entries.score()
        return True


class _Request:
    def __init__(self, sources: list[_Source]) -> None:
        self.sources = sources
        self.aggregate = 0  # its index in `_AGGREGATES`
        self.counts = False  # each score is taken as 1, and they are summed
        self.is_weighted = self.with_scores = False
        self.is_exact = True  # all numbers so far are whole, and so small that no sum is rounded
        self._exact_below = 2.0**53 / len(sources)

    def weigh(self, source: _Source, score: float) -> float:
        product = source.weight if self.counts else source.weight * score
        if not abs(product) < self._exact_below or math.fmod(score, 1) != 0:
            self.is_exact = False
        return product

    def combine(self, first: float, second: float) -> float:
        if self.aggregate == 0 or self.counts:
            return _not_nan(first + second)
        return second if (second < first if self.aggregate == 1 else second > first) else first

    def smallest_first(self) -> list[_Source]:
        """The order in which Redis adds scores up, which decides the rounding."""
        return sorted(self.sources, key=_LENGTH)


@command("ZUNION", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zunion(call: Call, *words: bytes) -> None:
    """Get the members that any of the sorted sets has.

    ZUNION numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]
    """
    _reply(call, _union, _parse(call, words, weighs=True, stores=False))


@command("ZINTER", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zinter(call: Call, *words: bytes) -> None:
    """Get the members that all the sorted sets have.

    ZINTER numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]
    """
    _reply(call, _intersection, _parse(call, words, weighs=True, stores=False))


@command("ZDIFF", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zdiff(call: Call, *words: bytes) -> None:
    """Get the members of the first sorted set that none of the others has.

    ZDIFF numkeys key [key ...] [WITHSCORES]
    """
    _reply(call, _difference, _parse(call, words, weighs=False, stores=False))


@command("ZUNIONSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zunionstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members that any of the sorted sets has.

    ZUNIONSTORE destination numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX | COUNT>]
    """
    _store(call, target, _union, _parse(call, words, weighs=True, stores=True))


@command("ZINTERSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zinterstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members that all the sorted sets have.

    ZINTERSTORE destination numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX | COUNT>]
    """
    _store(call, target, _intersection, _parse(call, words, weighs=True, stores=True))


@command("ZDIFFSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zdiffstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members of the first sorted set that none of the others has.

    ZDIFFSTORE destination numkeys key [key ...]
    """
    _store(call, target, _difference, _parse(call, words, weighs=False, stores=True))


@command("ZINTERCARD", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zintercard(call: Call, *words: bytes) -> None:
    """Count the members that all the sorted sets have.

    ZINTERCARD numkeys key [key ...] [LIMIT limit]
    """
    request = _Request(_sources(call, words))
    limit = parse_limit(words[len(request.sources) + 1 :])
    others = request.smallest_first()
    smallest: _Source = others.pop(0)
    count = 0
    while (count < limit or not limit) and smallest.advance():
        count += _all_have(others, smallest.member)
    call.reply.integer(count)


def _sources(call: Call, words: Sequence[bytes]) -> list[_Source]:
    key_count = to_int(words[0])
    if key_count < 1:
        raise CommandError(f"ERR at least 1 input key is needed for '{call.name}' command")
    if key_count >= len(words):
        raise CommandError(SYNTAX)
    sources = []
    for at in range(1, key_count + 1):
        value = call.db.get(words[at])
        if value is not None and not isinstance(value, (SortedSet, Set)):
            raise CommandError(WRONG_TYPE)
        sources.append(_Source(() if value is None else value))
    return sources


def _parse(call: Call, words: Sequence[bytes], weighs: bool, stores: bool) -> _Request:
    """`numkeys key... [option...]`"""
    request = _Request(_sources(call, words))
    at = len(request.sources) + 1
    while at < len(words):
        word = words[at]
        at += 1
        if weighs and is_option(word, b"WEIGHTS") and at + len(request.sources) <= len(words):
            request.is_weighted = True
            for source in request.sources:
                source.weight = to_float(words[at], "ERR weight value is not a float")
                # Servers differ on other spellings, and on the sign of a product of 0.
                request.is_exact &= integers.is_integer(words[at]) and source.weight > 0
                at += 1
        elif weighs and is_option(word, b"AGGREGATE") and at < len(words):
            if words[at].upper() not in _AGGREGATES:
                raise CommandError(SYNTAX)
            request.aggregate = _AGGREGATES.index(words[at].upper())
            request.counts = is_option(words[at], b"COUNT")
            at += 1
        elif not stores and is_option(word, b"WITHSCORES"):
            request.with_scores = True
        else:
            raise CommandError(SYNTAX)
    return request


def _union(request: _Request) -> Entries:
    result: dict[bytes, Any] = {}
    source: _Source
    for source in request.smallest_first():
        while source.advance():
            score = _not_nan(request.weigh(source, source.score))
            earlier = result.get(source.member)
            result[source.member] = score if earlier is None else request.combine(earlier, score)
    return list(result), list(result.values())


def _intersection(request: _Request) -> Entries:
    members, scores, others = [], [], request.smallest_first()
    smallest: _Source = others.pop(0)
    other: _Source
    while smallest.advance():
        score = _not_nan(request.weigh(smallest, smallest.score))
        for other in others:
            found = other.score_of(smallest.member)
            if math.isnan(found):
                break
            score = request.combine(score, request.weigh(other, found))
        else:
            members.append(smallest.member)
            scores.append(score)
    return members, scores


def _difference(request: _Request) -> Entries:
    """Each of the others costs no more than the smaller of it and the first."""
    first: _Source = request.sources[0]
    members, scores, larger, excluded = [], [], [], set()
    other: _Source
    for other in request.sources[1:]:
        if other.length >= first.length:
            larger.append(other)
        else:
            while other.advance():
                excluded.add(other.member)
    while first.advance():
        if first.member not in excluded and not _any_has(larger, first.member):
            members.append(first.member)
            scores.append(first.score)
    return members, scores


def _all_have(sources: Sequence[_Source], member: bytes) -> bool:
    for source in sources:  # noqa: SIM110
        if math.isnan(source.score_of(member)):
            return False
    return True


def _any_has(sources: Sequence[_Source], member: bytes) -> bool:
    for source in sources:  # noqa: SIM110
        if not math.isnan(source.score_of(member)):
            return True
    return False


def _not_nan(score: float) -> float:
    return 0.0 if math.isnan(score) else score


def _reply(call: Call, operation: Callable[[_Request], Entries], request: _Request) -> None:
    members, scores = operation(request)
    members, scores = sort_entries(members, scores)
    if not request.with_scores:
        call.reply.bulks(members)
        return
    call.reply.array(len(members) if call.reply.resp3 else 2 * len(members))
    for index in range(len(members)):
        if call.reply.resp3:
            call.reply.array(2)
        call.reply.bulk(members[index])
        call.reply.double(scores[index])


def _store(
    call: Call, target: bytes, operation: Callable[[_Request], Entries], request: _Request
) -> None:
    members, scores = operation(request)
    result = build_result(call, members, scores)
    # Weights and the order of a longer sum are where another server may round differently.
    is_sum = operation is not _difference and request.aggregate == 0
    may_round = request.is_weighted or (is_sum and len(request.sources) > 2)
    if request.counts or (may_round and not request.is_exact):  # Redis 7.0 has no COUNT.
        store_and_log(call, target, result, call.name.encode())
    elif store(call, target, result, call.name.encode()):
        call.log_request()
