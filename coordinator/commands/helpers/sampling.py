# cython: annotation_typing=False
"""Random members of a set, a hash or a sorted set, at a cost that goes with their number."""

from collections.abc import Callable, Iterator
from typing import Any, Final, Protocol

from coordinator.base.arguments import is_option, to_int_between
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.datatypes.hash import Hash
from coordinator.datatypes.table import random_index
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX

# A negative count asks for a reply of any size, however small the collection is.
MAX_REPEATS: Final = 10_000_000
MAX_REPEATS_BYTES: Final = 512 * 1024 * 1024
_TOO_LARGE: Final = "ERR value is out of range, the reply would be too large"
# One draw costs about as much as listing this many members.
_DRAW_COST: Final = 4


class Population(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[bytes]: ...
    def random_key(self) -> bytes: ...


def distinct(population: Population, count: int) -> list[bytes]:
    size = len(population)
    if count >= size:
        return list(population)
    if count > 1 and count >= size // _DRAW_COST:
        members = list(population)
        for at in range(count):
            other = at + random_index(size - at)
            members[at], members[other] = members[other], members[at]
        return members[:count]
    chosen: dict[bytes, None] = {}
    while len(chosen) < count:
        chosen[population.random_key()] = None
    return list(chosen)


def reply_random(
    call: Call,
    key: bytes,
    kind: type[Any],
    options: tuple[bytes, ...],
    with_values: bytes | None = None,
    reply_value: Callable[[Call, Any, bytes], int | None] | None = None,
) -> None:
    """Answer `key [count [with_values]]`. A negative count may repeat members.

    `reply_value` writes what a collection holds for a member. If that may be long, it returns its
    size.
    """
    reply = call.reply
    count = _parse_count(options, with_values) if options else 1
    population = call.db.get_as(key, kind)
    if type(population) is Hash:
        population = call.db.live_fields(key, population, None) or None
    if not options:
        reply.bulk(None if population is None else population.random_key())
        return
    if population is None:
        reply.array(0)
        return
    if -count > MAX_REPEATS:
        raise CommandError(_TOO_LARGE)
    members = distinct(population, count) if count >= 0 else _repeats(population, -count)
    reply_value = reply_value if len(options) > 1 else None
    reply.array(2 * len(members) if reply_value and not reply.resp3 else len(members))
    reply_bytes = 0
    for member in members:
        if reply_value is not None and reply.resp3:
            reply.array(2)
        reply.bulk(member)
        reply_bytes += len(member)
        if reply_value is not None:
            reply_bytes += reply_value(call, population, member) or 0
        if count < 0 and reply_bytes > MAX_REPEATS_BYTES:
            raise CommandError(_TOO_LARGE)


def _parse_count(options: tuple[bytes, ...], with_values: bytes | None) -> int:
    count = to_int_between(options[0], -INT64_MAX)
    if len(options) > 1:
        if len(options) > 2 or with_values is None or not is_option(options[1], with_values):
            raise CommandError(SYNTAX)
        if abs(count) > INT64_MAX // 2:
            raise CommandError("ERR value is out of range")
    return count


def _repeats(population: Population, count: int) -> list[bytes]:
    if count * _DRAW_COST < len(population):
        return [population.random_key() for _ in range(count)]
    members = list(population)
    return [members[random_index(len(members))] for _ in range(count)]
