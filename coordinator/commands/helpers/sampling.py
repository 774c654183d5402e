"""Random members of a set, a hash or a sorted set, at a cost that goes with their number."""

import random
from collections.abc import Callable, Iterator
from typing import Any, Final, Protocol

from coordinator.base.arguments import to_int_between
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.session.call import Call
from protocol.numbers import INT64_MAX

# A negative count asks for a reply of any size, however small the collection is.
MAX_REPEATS: Final = 10_000_000
MAX_REPEATS_BYTES: Final = 512 * 1024 * 1024
_TOO_LARGE: Final = "ERR value is out of range, the reply would be too large"
# One draw costs about as much as listing this many members.
_DRAW_COST: Final = 16


class Population(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[bytes]: ...
    def random_key(self) -> bytes: ...


def distinct(population: Population, count: int) -> list[bytes]:
    if count >= len(population):
        return list(population)
    if count * _DRAW_COST >= len(population):
        return random.sample(list(population), count)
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
    reply_value: Callable[[Call, Any, bytes], None] | None = None,
) -> None:
    """Answer `key [count [with_values]]`. A negative count may repeat members.

    `reply_value` writes what a collection holds for a member.
    """
    reply = call.reply
    count = _parse_count(options, with_values) if options else None
    population = call.db.get_as(key, kind)
    if count is None:
        reply.bulk(None if population is None else population.random_key())
        return
    if population is None:
        reply.array(0)
        return
    if -count > MAX_REPEATS:
        raise CommandError(_TOO_LARGE)
    members = distinct(population, count) if count >= 0 else _repeats(call, population, -count)
    length = min(count, len(population)) if count >= 0 else -count
    reply_value = reply_value if len(options) > 1 else None
    reply.array(2 * length if reply_value and not reply.resp3 else length)
    for member in members:
        if reply_value and reply.resp3:
            reply.array(2)
        reply.bulk(member)
        if reply_value:
            reply_value(call, population, member)


def _parse_count(options: tuple[bytes, ...], with_values: bytes | None) -> int:
    count = to_int_between(options[0], -INT64_MAX)
    if len(options) > 1:
        if len(options) > 2 or options[1].upper() != with_values:
            raise CommandError(SYNTAX)
        if abs(count) > INT64_MAX // 2:
            raise CommandError("ERR value is out of range")
    return count


def _repeats(call: Call, population: Population, count: int) -> Iterator[bytes]:
    limit_bytes = call.reply.buffer.size + MAX_REPEATS_BYTES
    listed = list(population) if count * _DRAW_COST >= len(population) else None
    for _ in range(count):
        if call.reply.buffer.size > limit_bytes:
            raise CommandError(_TOO_LARGE)
        yield random.choice(listed) if listed else population.random_key()
