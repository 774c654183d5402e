"""Uses what a plain `SET` or `GET` does not need, and leaves all of it idle again."""

import contextlib
from typing import Final

from aofd.bench.probes import wait_for
from aofd.bench.programs import TIMEOUT_S
from aofd.client import Address, Client

_SCRIPT: Final = "return redis.call('INCR', KEYS[1])"
_LIBRARY: Final = """#!lua name=bench
redis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)"""

# What other clients wait in while the rest runs, until they disconnect.
_LISTENING: Final = (
    "SUBSCRIBE news",
    "PSUBSCRIBE __key*",
    "SSUBSCRIBE news",
    "MONITOR",
    "CLIENT TRACKING ON BCAST",
    "WATCH used:counter",
)
# A command that blocks, and the one that serves it.
_BLOCKING: Final = (
    ("BLPOP used:list 0", "RPUSH used:list job"),
    ("BZPOPMIN used:ranks 0", "ZADD used:ranks 1 job"),
    ("XREADGROUP GROUP workers one BLOCK 0 STREAMS used:stream >", "XADD used:stream * job 1"),
)
_ONE_OFF: Final = (
    "FCALL bump 1 used:counter",
    "PUBLISH news hello",
    "SPUBLISH news hello",
    "XGROUP CREATE used:stream workers $ MKSTREAM",
    "PFADD used:visitors one",
    "GEOADD used:places 13.4 52.5 one",
    "SETBIT used:bits 100 1",
    "CLIENT PAUSE 1 WRITE",
    "MULTI",
    "INCR used:counter",
    "EXEC",
)


def use_all(address: Address) -> None:
    """The scripts, the function and the keys stay; no client does."""
    with Client(address, TIMEOUT_S) as client:
        with contextlib.ExitStack() as others:
            for line in _LISTENING:
                others.enter_context(Client(address, TIMEOUT_S)).call(*line.split())
            client.call("CONFIG", "SET", "notify-keyspace-events", "KEA")
            client.call("EVAL", _SCRIPT, 1, "used:counter")
            client.call("FUNCTION", "LOAD", _LIBRARY)
            for line in _ONE_OFF:
                client.call(*line.split())
            for blocking, serving in _BLOCKING:
                _block_and_serve(client, blocking, serving)
            client.call("CONFIG", "SET", "notify-keyspace-events", "")
        wait_for(lambda: _count(client, "connected_clients") == 1, "the other clients to leave")


def _block_and_serve(client: Client, blocking: str, serving: str) -> None:
    with Client(client.address, TIMEOUT_S) as waiter:
        waiter.send(*blocking.split())
        wait_for(lambda: _count(client, "blocked_clients"), f"{blocking} to block")
        client.call(*serving.split())
        waiter.read()


def _count(client: Client, field: str) -> int:
    return int(client.info("clients")[field])
