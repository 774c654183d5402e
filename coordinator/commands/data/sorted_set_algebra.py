"""Sorted sets: unions, intersections and differences. Plain sets take part with scores of 1."""

import math
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

from coordinator.base.arguments import counted_keys, to_float, to_int
from coordinator.base.errors import SYNTAX, WRONG_TYPE, CommandError
from coordinator.commands.data.set_algebra import parse_limit
from coordinator.commands.data.sorted_sets import reply_entries
from coordinator.commands.helpers.storing import log_result, store
from coordinator.datatypes.set import Set
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.datatypes.table import Table
from coordinator.execution.registry import command
from coordinator.session.call import Call

Aggregate = Callable[[float, float], float]
Scores = dict[bytes, float]


def _not_nan(score: float) -> float:
    return 0.0 if math.isnan(score) else score


def _sum(first: float, second: float) -> float:
    return _not_nan(first + second)


_AGGREGATES: Final[dict[bytes, Aggregate]] = {b"SUM": _sum, b"MIN": min, b"MAX": max}
_WEIGHING: Final = (b"WEIGHTS", b"AGGREGATE")
_STORES: Final = {"find_keys": counted_keys(2, with_target=True), "write": True, "flags": "denyoom"}


class _Request(NamedTuple):
    tables: list[Table]  # a plain set's values are True, which counts as 1
    weights: list[float]
    aggregate: Aggregate
    with_scores: bool

    def smallest_first(self) -> list[tuple[Table, float]]:
        """The order in which Redis adds scores up, which decides the rounding."""
        return sorted(zip(self.tables, self.weights, strict=True), key=lambda pair: len(pair[0]))


@command("ZUNION", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zunion(call: Call, *words: bytes) -> None:
    """Get the members that any of the sorted sets has.

    ZUNION numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]
        [WITHSCORES]
    """
    _reply(call, _union, _parse(call, words, (*_WEIGHING, b"WITHSCORES")))


@command("ZINTER", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zinter(call: Call, *words: bytes) -> None:
    """Get the members that all the sorted sets have.

    ZINTER numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]
        [WITHSCORES]
    """
    _reply(call, _intersection, _parse(call, words, (*_WEIGHING, b"WITHSCORES")))


@command("ZDIFF", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zdiff(call: Call, *words: bytes) -> None:
    """Get the members of the first sorted set that none of the others has.

    ZDIFF numkeys key [key ...] [WITHSCORES]
    """
    _reply(call, _difference, _parse(call, words, (b"WITHSCORES",)))


@command("ZUNIONSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zunionstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members that any of the sorted sets has.

    ZUNIONSTORE destination numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX>]
    """
    _store(call, target, _union, _parse(call, words, _WEIGHING))


@command("ZINTERSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zinterstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members that all the sorted sets have.

    ZINTERSTORE destination numkeys key [key ...] [WEIGHTS weight [weight ...]]
        [AGGREGATE <SUM | MIN | MAX>]
    """
    _store(call, target, _intersection, _parse(call, words, _WEIGHING))


@command("ZDIFFSTORE", arity=-4, keys=(1, 1, 1), key_flags="OW update, RO access", **_STORES)
def zdiffstore(call: Call, target: bytes, *words: bytes) -> None:
    """Store the members of the first sorted set that none of the others has.

    ZDIFFSTORE destination numkeys key [key ...]
    """
    _store(call, target, _difference, _parse(call, words, ()))


@command("ZINTERCARD", arity=-3, find_keys=counted_keys(1), flags="readonly")
def zintercard(call: Call, *words: bytes) -> None:
    """Count the members that all the sorted sets have.

    ZINTERCARD numkeys key [key ...] [LIMIT limit]
    """
    tables = _tables(call, words)
    call.reply.integer(count_common(tables, parse_limit(words[len(tables) + 1 :])))


def _tables(call: Call, words: Sequence[bytes]) -> list[Table]:
    key_count = to_int(words[0])
    if key_count < 1:
        raise CommandError(f"ERR at least 1 input key is needed for '{call.name}' command")
    if key_count >= len(words):
        raise CommandError(SYNTAX)
    tables = []
    for key in words[1 : key_count + 1]:
        value = call.db.get(key)
        if isinstance(value, SortedSet):
            tables.append(value.scores)
        elif value is None or isinstance(value, Set):
            tables.append(_scored(value or Set()))
        else:
            raise CommandError(WRONG_TYPE)
    return tables


def _parse(call: Call, words: Sequence[bytes], allowed: Sequence[bytes]) -> _Request:
    """`numkeys key... [option...]`"""
    tables = _tables(call, words)
    request = _Request(tables, [1.0] * len(tables), _sum, with_scores=False)
    at = len(tables) + 1
    while at < len(words):
        option = words[at].upper() if words[at].upper() in allowed else None
        at += 1
        if option == b"WEIGHTS" and at + len(tables) <= len(words):
            texts = words[at : at + len(tables)]
            request.weights[:] = [to_float(w, "ERR weight value is not a float") for w in texts]
            at += len(tables)
        elif option == b"AGGREGATE" and at < len(words) and words[at].upper() in _AGGREGATES:
            request = request._replace(aggregate=_AGGREGATES[words[at].upper()])
            at += 1
        elif option == b"WITHSCORES":
            request = request._replace(with_scores=True)
        else:
            raise CommandError(SYNTAX)
    return request


def _scored(members: Set) -> Table:
    table = Table()
    for member in members:
        table.put(member, 1.0)
    return table


def intersection(tables: Sequence[Table]) -> list[bytes]:
    smallest, *others = sorted(tables, key=len)
    return [member for member in smallest if all(member in table for table in others)]


def difference(tables: Sequence[Table]) -> list[bytes]:
    return [member for member in tables[0] if not any(member in table for table in tables[1:])]


def count_common(tables: Sequence[Table], limit: int) -> int:
    return len(intersection(tables)[: limit or None])


def _union(request: _Request) -> Scores:
    result: Scores = {}
    for table, weight in request.smallest_first():
        for member, score in table.items():
            weighted = _not_nan(weight * score)
            earlier = result.get(member)
            result[member] = weighted if earlier is None else request.aggregate(earlier, weighted)
    return result


def _intersection(request: _Request) -> Scores:
    (smallest, first_weight), *others = request.smallest_first()
    result: Scores = {}
    for member in intersection(request.tables):
        score = _not_nan(first_weight * smallest.get(member))
        for table, weight in others:
            score = request.aggregate(score, weight * table.get(member))
        result[member] = score
    return result


def _difference(request: _Request) -> Scores:
    first = request.tables[0]
    return {member: float(first.get(member)) for member in difference(request.tables)}


def _reply(call: Call, combine: Callable[[_Request], Scores], request: _Request) -> None:
    result = combine(request)
    members = sorted(sorted(result), key=result.__getitem__)
    scores = [result[member] for member in members] if request.with_scores else None
    reply_entries(call, members, scores, call.reply.resp3)


def _store(
    call: Call, target: bytes, combine: Callable[[_Request], Scores], request: _Request
) -> None:
    result = SortedSet(combine(request))
    if not store(call, target, result, call.name.encode()):
        return
    # Weights and the order of a longer sum are where another server may round differently.
    is_weighted = b"WEIGHTS" in map(bytes.upper, call.argv[3 + len(request.tables) :])
    is_sum = combine is not _difference and request.aggregate is _sum
    if is_weighted or (is_sum and len(request.tables) > 2):
        log_result(call, target, result)
    else:
        call.log_request()
