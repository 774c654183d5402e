"""The data sets of the memory suite. `generating.expand` explains the templates."""

import itertools
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from aofd.bench.generating import Command, items, long_string, one_key

Shape = Callable[[int], Iterator[Command]]  # given a count of items

LARGE_ELEMENT_BYTES: Final = 200
_DAY_S: Final = 86_400

# The fields of a job that has run, in the order in which each library writes them.
_BULLMQ_JOB: Final = (
    'HSET bull:mail:{n} name welcome data {{"user":{n},"token":"{v}"}} opts {{"attempts":3}} '
    "timestamp 1767225{r:06} delay 0 priority 0; "
    "HSET bull:mail:{n} processedOn 1767226{r:06} ats 1 atm 1 returnvalue null "
    "finishedOn 1767227{r:06}"
)
_RQ_JOB: Final = (
    "HSET rq:job:{id}-{id} created_at 2026-01-01T00:00:00.{r:06}Z data {v} "
    "started_at 2026-01-01T00:00:02.{r:06}Z ended_at 2026-01-01T00:00:03.{r:06}Z "
    "last_heartbeat 2026-01-01T00:00:03.{r:06}Z worker_name {id}{id} origin default "
    "description mail.send({n}) enqueued_at 2026-01-01T00:00:01.{r:06}Z timeout 180 "
    f"status finished; EXPIRE rq:job:{{id}}-{{id}} {_DAY_S}"
)


def _pending_stream(count: int) -> Iterator[Command]:
    template = "XADD events * job {n} state waiting; XREADGROUP GROUP all w{i} STREAMS events >"
    return itertools.chain(items("XGROUP CREATE events all $ MKSTREAM")(1), items(template)(count))


# An item is a key, a job, or an element. A small collection has ten elements, a huge one all.
SHAPES: Final[dict[str, Shape]] = {
    "strings": items("SET key:{n} {v}"),
    "counters": items("SET counter:{n} {r}"),
    "strings-with-deadlines": items(f"SET session:{{id}} {{v}} EX {_DAY_S}"),
    "bullmq-jobs": items(_BULLMQ_JOB, 60),
    "rq-jobs": items(_RQ_JOB, 120),
    "small-hashes": items("HSET hash:{g} field:{i} {v}", 20),
    "small-hashes-long-values": items("HSET hash:{g} field:{i} {v}", 80),
    "small-lists": items("RPUSH list:{g} {id}"),
    "small-sets": items("SADD set:{g} {id}"),
    "small-integer-sets": items("SADD set:{g} {n}"),
    "small-sorted-sets": items("ZADD zset:{g} {r} {id}"),
    "small-streams": items("XADD stream:{g} * job {n} state waiting"),
    "huge-hash": items("HSET hash {id} {v}", 20),
    "huge-list": items("RPUSH list {v}"),
    "huge-list-of-ids": items("LPUSH list {n}"),
    "huge-set": items("SADD set {id}"),
    "huge-sorted-set": items("ZADD zset 1767225{r:06} {id}"),
    "huge-stream": items("XADD events * event completed job {n} result {v}", 20),
    "huge-stream-pending": _pending_stream,
}
# One shape for each structure that grows with the items.
GROWING: Final = (
    "strings-with-deadlines",
    "small-hashes",
    "huge-hash",
    "huge-list",
    "huge-set",
    "huge-sorted-set",
    "huge-stream",
)


class LargeKey(NamedTuple):
    fill: Shape
    drain: Shape  # removes the elements as a consumer would, until the key holds none


def _elements(prefix: str, element: str, value_bytes: int = LARGE_ELEMENT_BYTES - 16) -> Shape:
    return lambda count: one_key(prefix, element, count, value_bytes)


def _by_the_hundred(template: str) -> Shape:
    return lambda count: items(template)(count // 100 + 1)


def _trim_stream(count: int) -> Iterator[Command]:
    for length in [*range(count, 0, -100), 0]:
        yield [b"XTRIM", b"large", b"MAXLEN", b"%d" % length]


LARGE_KEYS: Final = {
    "list": LargeKey(_elements("RPUSH large", "{id}{v}"), _by_the_hundred("LPOP large 100")),
    "hash": LargeKey(_elements("HSET large", "{id} {v}"), _elements("HDEL large", "{id}")),
    "set": LargeKey(_elements("SADD large", "{id}{v}"), _by_the_hundred("SPOP large 100")),
    "sorted-set": LargeKey(
        _elements("ZADD large", "{r} {id}{v}"), _by_the_hundred("ZPOPMIN large 100")
    ),
    "stream": LargeKey(items("XADD large * job {v}", LARGE_ELEMENT_BYTES), _trim_stream),
    "string": LargeKey(
        lambda count: long_string("large", count * LARGE_ELEMENT_BYTES),
        lambda _: items("DEL large")(1),
    ),
}
