"""Runs a stream against aofd and Redis side by side, and gathers where they differ."""

import contextlib

from aofd.client import encode
from coordinator.commands import data as data_commands
from coordinator.execution.registry import TABLE
from tests.differential.state import differences
from tests.differential.stream import Stream
from tests.differential.wire import Error, Wire
from tests.support import dump_state

DIRECTIVES = {
    "appendonly": "yes",
    "appendfsync": "no",
    "auto_aof_rewrite_percentage": 0,
    "save": "",
    "enable_debug_command": "yes",
    "proto_max_bulk_len": "1mb",  # makes a mistaken offset cheap
    "stream_node_max_entries": 3,  # gives `~` something to trim
}
# With these, a few short elements take each type through every change of its encoding.
TINY_THRESHOLDS = {
    "hash_max_listpack_entries": 3,
    "hash_max_listpack_value": 8,
    "set_max_intset_entries": 3,
    "zset_max_listpack_entries": 12,  # The keys for ranges by name must stay compact.
    "zset_max_listpack_value": 8,
    "list_max_listpack_size": 2,
    "stream_node_max_bytes": 64,
    "hll_sparse_max_bytes": 30,
}
TINY_SET_THRESHOLDS = {"set_max_listpack_entries": 5, "set_max_listpack_value": 8}  # not in 7.0
_SHOWN_STEPS = 12


class Comparison(contextlib.ExitStack):
    """An `observer` has `check(step)`, called after each step, and `skip()`."""

    def __init__(self, aofd, redis, protocol=2, observer=None, replaced_checks=()):
        super().__init__()
        self._servers = aofd, redis
        self._wires = [self.enter_context(Wire(server, protocol)) for server in self._servers]
        self._observer = observer
        self._replaced_checks = dict(replaced_checks)
        self._history = []
        # A key whose time is up then stays until the same command finds it in both servers.
        assert self._on_both("DEBUG", "SET-ACTIVE-EXPIRE", 0) == [b"OK", b"OK"]

    def run(self, seed, families):
        """Play a scenario for each item of `families`, and fail with all kinds of difference."""
        __tracebackhide__ = True
        stream, findings = Stream(seed, self._ask), {}
        for family in families:
            self._reset()
            try:
                for step in stream.scenario(family):
                    self._history.append(step)
                    self._play(step)
                self._history.append([])
                found = differences(*map(dump_state, self._servers))
                assert not found, f"the states differ: {found}"
            except AssertionError as error:
                names = tuple(request.generator.name for request in self._history[-1])
                findings.setdefault(names, f"{self._related_steps()}\n{error}")
        if findings:
            raise AssertionError("\n\n".join(findings.values()))

    def _reset(self):
        self._history.clear()
        for words in (["UNWATCH"], ["FLUSHALL"], ["FUNCTION", "FLUSH"], ["SCRIPT", "FLUSH"]):
            self._on_both(*words)
        self._ask("SELECT", 0)

    def _ask(self, *words):
        reply = self._on_both(*words)[1]
        if self._observer:
            self._observer.skip()
        return reply

    def _on_both(self, *words):
        return [wire.call(*words) for wire in self._wires]

    def _sent(self, request):
        return request.words

    def _play(self, step):
        data = b"".join(encode(self._sent(request)) for request in step)
        for wire in self._wires:
            wire.socket.sendall(data)
        ours, theirs = ([wire.read() for _ in step] for wire in self._wires)
        outcomes = list(zip(step, ours, theirs, strict=True))
        if len(step) > 1:
            outcomes = _unpack_transaction(outcomes)
        for outcome in outcomes:
            _compare(*outcome, self._replaced_checks)
        if self._observer:
            self._observer.check(step)
        for request, *replies in outcomes:
            if request.generator.then:
                request.generator.then(*self._wires, request.words, replies)
                if self._observer:
                    self._observer.skip()

    def _related_steps(self):
        """The last steps that share a key with the failed one."""
        *earlier, last = [[request.words for request in step] for step in self._history]
        keys = {word for words in last for word in words if word.startswith(b"k")}
        related = [step for step in earlier if any(keys.intersection(words) for words in step)]
        lines = [
            "; ".join(" ".join(repr(word[:60])[1:] for word in words[:24]) for words in step)
            for step in [*related[-_SHOWN_STEPS:], last]
        ]
        return "\n".join(f"  {line}" for line in lines)


class ScriptedComparison(Comparison):
    """Each command on data runs inside a script, so that its reply becomes a Lua value."""

    def __init__(self, aofd, redis, protocol):
        super().__init__(aofd, redis, protocol)
        self._script = f"redis.setresp({protocol}) return redis.pcall(unpack(ARGV))"

    def _sent(self, request):
        command = TABLE.named(request.generator.name.encode())
        if command is None or not command.function.__module__.startswith(data_commands.__name__):
            return request.words
        if "blocking" in command.flags:  # Redis lets scripts call them all from 7.2 on.
            return request.words
        return ["EVAL", self._script, 0, *request.words]


def _unpack_transaction(outcomes):
    """The outcomes of the commands that ran. The replies around them must be equal."""
    *queuing, (end, ours, theirs) = outcomes
    for request, our_reply, their_reply in queuing:
        assert repr(our_reply) == repr(their_reply), _mismatch(request, our_reply, their_reply)
    if type(ours) is type(theirs) is list and len(ours) == len(theirs):
        return list(zip([request for request, *_ in queuing[1:]], ours, theirs, strict=True))
    return [(end, ours, theirs)]


def _compare(request, ours, theirs, replaced_checks):
    errors = isinstance(ours, Error) + isinstance(theirs, Error)
    check = request.generator.check_error if errors else request.generator.check
    check = replaced_checks.get(check, check)
    assert errors != 1 and check(ours, theirs, request.words), _mismatch(request, ours, theirs)


def _mismatch(request, ours, theirs):
    return f"{request.generator.name}\n  aofd:  {ours!r:.1500}\n  Redis: {theirs!r:.1500}"
