"""Measures single commands on values with a million elements, or 100 bytes for each of those."""

import contextlib
from collections.abc import Iterator
from typing import Final, NamedTuple

from aofd.bench import pipelines
from aofd.bench.filling import run_all
from aofd.bench.generating import Command, expand, items, long_string, one_key
from aofd.bench.harness import Harness
from aofd.bench.results import Case, Measurements, Samples
from aofd.bench.shapes import Shape

STRING_BYTES_PER_ELEMENT: Final = 100

_VALUES: Final[dict[str, Shape]] = {
    "string": lambda count: long_string("string", count * STRING_BYTES_PER_ELEMENT),
    "list": lambda count: one_key("RPUSH list", "{n}", count),
    "hash": lambda count: one_key("HSET hash", "{id} {n}", count),
    "set": lambda count: one_key("SADD set", "{id}", count),
    "half": lambda count: one_key("SADD half", "{id}", count // 2 + 1),
    "few": lambda _: one_key("SADD few", "{id}", 10),
    "zset": lambda count: one_key("ZADD zset", "{n} {id}", count),
    "stream": items("XADD stream {n}-1 job {n}"),
    "keys": lambda count: one_key("MSET", "keys:{n} {n}", count),
}


class Operation(NamedTuple):
    command: str  # it names the values that it needs; `{n}` is the middle element
    is_destructive: bool = False

    def data(self, elements: int) -> Iterator[Command]:
        for name in dict.fromkeys(word.partition(":")[0] for word in self.command.split()):
            if name in _VALUES:
                yield from _VALUES[name](elements)

    def request(self, elements: int) -> Iterator[bytes]:
        return pipelines.batches(expand(self.command, [elements // 2]), 1)


OPERATIONS: Final = {
    "get": Operation("GET string"),
    "setrange": Operation("SETRANGE string {n} {v}"),
    "bitcount": Operation("BITCOUNT string"),
    "bitop-xor": Operation("BITOP XOR result string string"),
    "bitop-not": Operation("BITOP NOT result string"),
    "keys": Operation("KEYS keys:*999"),
    "lindex": Operation("LINDEX list {n}"),
    "linsert": Operation("LINSERT list BEFORE {n} new"),
    "lpos": Operation("LPOS list {n}"),
    "lrange": Operation("LRANGE list 0 -1"),
    "lrem": Operation("LREM list 0 missing"),
    "ltrim": Operation("LTRIM list {n} -1", is_destructive=True),
    "sort": Operation("SORT list DESC LIMIT 0 10"),
    "hgetall": Operation("HGETALL hash"),
    "hrandfield": Operation("HRANDFIELD hash 1000 WITHVALUES"),
    "copy": Operation("COPY hash result"),
    "dump": Operation("DUMP hash"),
    "del": Operation("DEL hash", is_destructive=True),
    "smembers": Operation("SMEMBERS set"),
    "sdiff": Operation("SDIFF few set"),
    "sintercard": Operation("SINTERCARD 2 set half"),
    "sunionstore": Operation("SUNIONSTORE result set half"),
    "spop": Operation("SPOP set {n}", is_destructive=True),
    "zrange": Operation("ZRANGE zset 0 -1 WITHSCORES"),
    "zrangebyscore-offset": Operation("ZRANGEBYSCORE zset -inf +inf LIMIT {n} 10"),
    "zunionstore": Operation("ZUNIONSTORE result 2 zset half"),
    "zremrangebyrank": Operation("ZREMRANGEBYRANK zset 0 {n}", is_destructive=True),
    "xrange": Operation("XRANGE stream - +"),
    "xtrim": Operation("XTRIM stream MAXLEN {n}", is_destructive=True),
}


def latency(operation: Operation, harness: Harness, case: Case) -> Samples:
    """From sending the command to the last byte of its reply."""
    request, filled = operation.request(case.keys), set()
    with harness.deploy_all(case) as deployments:

        def run_round(side: str) -> Measurements:
            deployment = deployments[side]
            if operation.is_destructive or side not in filled:
                run_all(deployment.address, [[b"FLUSHALL"]])
                run_all(deployment.address, operation.data(case.keys))
                filled.add(side)
            run_all(deployment.address, [[b"DEL", b"result"]])
            deployment.settle()
            figures: Measurements = {}
            with (
                contextlib.closing(pipelines.Clients(deployment.address, 1)) as client,
                deployment.metered(figures),
            ):
                seconds = client.run([request], 1)
            deployment.settle()
            return {"command_ms": seconds * 1e3, "command_cpu_ms": figures["server_cpu_s"] * 1e3}

        return harness.alternate(run_round)
