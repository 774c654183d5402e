"""Clients that block at random are served as Redis 7.0 serves them, and the log says the same."""

import contextlib
import itertools
import re

import pytest

from coordinator.execution.registry import TABLE
from tests.differential.arguments import RandomArguments, flatten
from tests.differential.checks import same
from tests.differential.comparison import DIRECTIVES
from tests.differential.observers import Notifications
from tests.differential.reloading import assert_every_form_of_log_holds_the_state
from tests.differential.state import differences
from tests.differential.stream import SEED, scenario_count
from tests.differential.wire import Error, Wire
from tests.support import dump_state

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]
_PROTOCOLS = (2, 3) * 4  # one for each client that waits
_STEPS_PER_SCENARIO = 50


def _wait(d):
    lists, zsets = (d.several(lambda kind=kind: d.key(kind), high=2) for kind in ("list", "zset"))
    end, count = d.pick("LEFT", "RIGHT"), d.maybe("COUNT", d.randint(1, 3))
    group = "GROUP", "group", d.pick("ann", "bob"), d.maybe("NOACK", p=0.2)
    return d.pick(
        (d.pick("BLPOP", "BRPOP"), lists, 0),
        d.pick(
            ("BLMOVE", lists[0], d.key("list"), end, d.pick("LEFT", "RIGHT"), 0),
            ("BRPOPLPUSH", lists[0], d.key("list"), 0),
        ),
        ("BLMPOP", 0, len(lists), lists, end, count),
        (d.pick("BZPOPMIN", "BZPOPMAX"), zsets, 0),
        ("BZMPOP", 0, len(zsets), zsets, d.pick("MIN", "MAX"), count),
        ("XREAD", count, "BLOCK", 0, "STREAMS", d.key("stream"), "$"),
        ("XREADGROUP", group, count, "BLOCK", 0, "STREAMS", d.key("stream"), ">"),
    )


def _change(d):
    kind = d.pick("list", "zset")
    if d.chance(0.15):
        return d.pick(
            ("DEL", d.key()),
            ("RENAME", d.key(kind), d.key(kind)),
            ("COPY", d.key(kind), d.key(kind), "REPLACE"),
            ("SORT", d.key(kind), "ALPHA", "STORE", d.key("list")),
            ("ZUNIONSTORE", d.key("zset"), 1, d.key("zset")),
            ("LMOVE", d.key("list"), d.key("list"), "LEFT", "LEFT"),
        )
    return d.pick(
        (d.pick("LPUSH", "RPUSH"), d.key("list"), d.several(d.member, high=2)),
        ("ZADD", d.key("zset"), d.several(lambda: (d.randint(0, 3), d.member()), high=2)),
        ("XADD", d.key("stream"), "1-*", "field", d.member()),
    )


def _commands(d, script=None):
    words = flatten(_change(d))
    # Redis wakes nobody when a result replaces a value of another type.
    target = {b"SORT": words[-1], b"ZUNIONSTORE": words[1]}.get(words[0])
    return [*([["DEL", target]] if target else []), flatten((script, words))]


def _unit(d):
    if d.chance(0.15):
        return [["MULTI"], *itertools.chain(*d.several(lambda: _commands(d))), ["EXEC"]]
    return _commands(d, d.maybe("EVAL", "return redis.pcall(unpack(ARGV))", 0, p=0.15))


class _Side(contextlib.ExitStack):
    def __init__(self, server):
        super().__init__()
        self.driver = self.enter_context(Wire(server))
        self._waiters = [self.enter_context(Wire(server, protocol)) for protocol in _PROTOCOLS]
        self._ids = [waiter.call("CLIENT", "ID") for waiter in self._waiters]
        self.waiting = {}  # the name of each waiter's command

    def start_wait(self, index, words):
        # The two go in one packet, so the answer to the first shows that the second has run.
        self._waiters[index].socket.sendall(b"PING\r\n" + b" ".join(words) + b"\r\n")
        self._waiters[index].read()
        self.waiting[index] = words[0].decode().lower()

    def answers(self):
        """The command and the reply of each that no longer waits."""
        lines = self.driver.call("CLIENT", "LIST")
        blocked = set(map(int, re.findall(rb"(?m)^id=(\d+) .* flags=b ", lines)))
        done = sorted(index for index in self.waiting if self._ids[index] not in blocked)
        return [[index, self.waiting.pop(index), self._waiters[index].read()] for index in done]

    def start_scenario(self, prefix):
        for index in self.waiting:
            self.driver.call("CLIENT", "UNBLOCK", self._ids[index])
            self._waiters[index].read()
        self.waiting.clear()
        for number in range(3):
            self.driver.call("XGROUP", "CREATE", f"{prefix}:stream{number}", "group", 0, "MKSTREAM")


def _step(d, ours, theirs):
    """Returns the names of the commands that were served after a wait."""
    index = d.randrange(len(_PROTOCOLS))
    if index in ours.waiting:
        step, index = _unit(d), None
        assert same(ours.driver.pipeline(step), theirs.driver.pipeline(step)), step
    else:
        step = flatten(_wait(d))
        for side in (ours, theirs):
            side.start_wait(index, step)
    answers = ours.answers(), theirs.answers()
    assert same(*answers), (step, answers)
    return {name for who, name, reply in answers[0] if who != index and type(reply) is not Error}


@pytest.mark.parametrize("seed", SEEDS)
def test_waiters_are_served_as_in_redis_and_replayed_as_served(start_aofd, redis7, valkey, seed):
    servers = start_aofd(**DIRECTIVES), redis7(**DIRECTIVES)
    d = RandomArguments(f"{SEED} waits {seed}", None)
    unserved = {entry.name for entry in TABLE.everything() if "blocking" in entry.flags}
    with _Side(servers[0]) as ours, _Side(servers[1]) as theirs, Notifications(*servers) as events:
        for scenario in range(scenario_count(20)):
            d.prefix = f"k{scenario}"
            for side in (ours, theirs):
                side.start_scenario(d.prefix)
            for _ in range(_STEPS_PER_SCENARIO):
                unserved -= _step(d, ours, theirs)
                events.check([])
    assert not unserved
    assert not differences(*map(dump_state, servers))
    assert_every_form_of_log_holds_the_state(servers[0], valkey)
