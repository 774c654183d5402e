"""Random requests of two tracking clients and a writer give the replies and messages of Redis's."""

import contextlib
import random

import pytest

from tests.differential.wire import Error, Push, Wire

KEYS = ["a1", "a2", "ab", "b1", "c"]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]
OPTIONS = ["BCAST", "BCAST", "OPTIN", "OPTOUT", "NOLOOP", "REDIRECT subscriber", "REDIRECT resp3"]
RARE_OPTIONS = ["PREFIX a", "PREFIX ab", "PREFIX b", "REDIRECT 0", "REDIRECT x", "PREFIX", "junk"]
READS = [
    *("GET {0}", "MGET {0} {1}", "EXISTS {0}", "LLEN {0}", "TTL {0}", "SINTERCARD 2 {0} {1}"),
    *(
        "EVAL return(redis.call('get','{0}')) 1 {1}",
        "EVAL_RO return(redis.call('get','{0}')) 1 {1}",
    ),
]
WRITES = ["SET {0} 1", "INCR {0}", "DEL {0}", "SETNX {0} 1", "GETDEL {0}", "EXPIRE {0} 0"]
SCRIPTED_WRITE = "EVAL return(redis.call('set','{0}',1)) 0"  # Redis's NOLOOP overlooks its own.
OWN = ["CLIENT CACHING YES", "CLIENT CACHING NO", "CLIENT TRACKINGINFO", "CLIENT GETREDIR", "NOPE"]


def steps(rng, count):
    """Each is a connection's name and its requests."""

    def some(templates):
        return rng.choice(templates).format(*rng.sample(KEYS, 2))

    for _ in range(count):
        tracker, draw = rng.choice(["resp2", "resp3"]), rng.random()
        if draw < 0.12:
            options = rng.sample(OPTIONS, rng.randrange(3))
            options += rng.sample(RARE_OPTIONS, rng.choice([0, 0, 1, 2]))
            yield tracker, [" ".join(["CLIENT TRACKING ON", *options])]
        elif draw < 0.15:
            # Redis would remember its keys. A flush empties the table on both sides.
            yield tracker, ["CLIENT TRACKING OFF"]
            yield "writer", [rng.choice(["FLUSHALL", "FLUSHDB"])]
        elif draw < 0.55:
            yield tracker, [*rng.sample(OWN, rng.randrange(3)), some(READS), some(READS)]
        elif draw < 0.62:
            yield tracker, [rng.choice(OWN), "MULTI", some(READS), some(READS), "EXEC"]
        elif draw < 0.75:
            yield tracker, [some(WRITES)]
        else:
            yield "writer", [some([*WRITES, SCRIPTED_WRITE])]


class Side:
    def __init__(self, server, stack):
        protocols = {"writer": 2, "resp2": 2, "resp3": 3, "subscriber": 2}
        self.wires = {
            name: stack.enter_context(Wire(server, protocol))
            for name, protocol in protocols.items()
        }
        self.ids = {name: wire.call("CLIENT", "ID") for name, wire in self.wires.items()}
        self.wires["subscriber"].call("SUBSCRIBE", "__redis__:invalidate")

    def run(self, name, requests):
        """The replies, and then each listener's messages."""
        replies = []
        pushes = {"resp3": [], "subscriber": []}
        for request in requests:
            self.wires[name].send(*[self.ids.get(word, word) for word in request.split()])
            while isinstance(reply := self.wires[name].read(), Push):
                pushes["resp3"].append(reply)
            replies.append(self._without_ids(request, reply))
        for listener, found in pushes.items():
            self.wires[listener].send("PING")
            while (reply := self.wires[listener].read()) not in (b"PONG", [b"pong", b""]):
                found.append(reply)
        return repr(replies), {name: sorted(map(repr, found)) for name, found in pushes.items()}

    def _without_ids(self, request, reply):
        names = {id: name for name, id in self.ids.items()}
        if request == "CLIENT TRACKINGINFO":
            reply[3] = names.get(reply[3], reply[3])
        if isinstance(reply, Error) and request.startswith(("EVAL", "NOPE")):
            return reply.split()[0]
        return names.get(reply, reply) if request == "CLIENT GETREDIR" else reply


@pytest.mark.parametrize("seed", SEEDS)
def test_replies_and_invalidations_are_those_of_redis(start_aofd, redis88, seed):
    messages = 0
    with contextlib.ExitStack() as stack:
        ours, theirs = Side(start_aofd(), stack), Side(redis88(), stack)
        for step in steps(random.Random(seed), 400):
            print(step)
            expected = theirs.run(*step)
            assert ours.run(*step) == expected
            messages += sum(map(len, expected[1].values()))
    assert messages > 20
