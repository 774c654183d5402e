"""Measures the life of a large data set: filled, replayed, rewritten, loaded, expired, flushed."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Final

from aofd.bench import BenchError
from aofd.bench.deployment import Deployment
from aofd.bench.filling import KEY, NUMBER, VALUE, fill
from aofd.bench.lab import Lab
from aofd.bench.probes import longest_pause, peak_memory, wait_for
from aofd.bench.programs import PATIENCE_S
from aofd.bench.results import AOFD, Case, Figures, Samples
from aofd.client import Client, ReplyError
from protocol.phrases import counted

# A figure, the one of an empty server that it includes, its name per key, and the change of unit.
_PER_KEY: Final = (
    ("fill_s", "", "fill_us", 1e6),
    ("replay_s", "empty_start_s", "replay_us", 1e6),
    ("rewrite_s", "", "rewrite_us", 1e6),
    ("load_s", "empty_start_s", "load_us", 1e6),
    ("filled_mb", "empty_mb", "memory_bytes", 2**20),
)
_COLLECTIONS: Final = (
    ("HSET", f"hash:{NUMBER}", "field", VALUE),
    ("RPUSH", f"list:{NUMBER}", VALUE),
    ("SADD", f"set:{NUMBER}", VALUE),
    ("ZADD", f"zset:{NUMBER}", "1", VALUE),
)
_KEYS_PER_COLLECTION: Final = 20  # of each kind


def restarts(lab: Lab, case: Case) -> Samples:
    def turn(side: str) -> Figures:
        with lab.deploy(side, case) as deployment:
            return _Life(deployment, case.value_bytes).live(case.keys, with_restarts=True)

    return lab.take_turns(turn)


def growth(first_keys: int, lab: Lab, case: Case) -> Samples:
    """The case's keys beside `first_keys`, which is also how many expire at once."""

    def turn(side: str) -> Figures:
        # The times per key are held against aofd's own, and the peer's restarts would take minutes.
        with_restarts = side == AOFD
        with lab.deploy(side, case) as deployment:
            first = _Life(deployment, case.value_bytes).live(first_keys, with_restarts)
        with lab.deploy(side, case) as deployment:
            life = _Life(deployment, case.value_bytes)
            life.live(case.keys, with_restarts)
            life.expire(first_keys)
            life.add_collections(math.ceil(first_keys / _KEYS_PER_COLLECTION))
            life.flush()
        figures = life.figures
        after = _per_key(figures, case.keys)
        for name, before in _per_key(first, first_keys).items():
            figures |= {f"first_{name}_per_key": before, f"{name}_per_key": after[name]}
            # With few keys, what they add can be lost in the noise of the empty server's figure.
            if min(before, after[name]) > 0:
                figures[f"{name.partition('_')[0]}_growth"] = after[name] / before
        return figures

    return lab.take_turns(turn)


def _per_key(figures: Figures, keys: int) -> Figures:
    return {
        name: (figures[total] - figures.get(empty, 0)) * scale / keys
        for total, empty, name, scale in _PER_KEY
        if total in figures
    }


class _Life:
    def __init__(self, deployment: Deployment, value_bytes: int) -> None:
        self.figures: Figures = {}
        self._deployment = deployment
        self._server = deployment.servers[0]
        self._value_bytes = value_bytes
        self._keys = 0

    def live(self, keys: int, with_restarts: bool) -> Figures:
        self._restart("empty_start_s")
        self.figures["empty_mb"] = self._deployment.memory_mb()
        self._fill(keys)
        if with_restarts:
            self._restart("replay_s")
        self._rewrite()
        if with_restarts:
            self._restart("load_s")
            self.figures["loaded_mb"] = self._deployment.memory_mb()
        return self.figures

    def expire(self, keys: int) -> None:
        """Give keys a deadline while nothing expires, so that all of them fall due at once."""
        self._keys -= keys
        with self._client() as client:
            client.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
            with self._pause("deadlines_pause_ms"):
                # Long enough that no server finds it past, and deletes the key there and then.
                fill(self._server.address, ("PEXPIRE", KEY, "100"), keys)
            self._deployment.settle()
            with self._pause("expiry_pause_ms"), self._timed("expiry_s"):
                client.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)
                wait_for(lambda: client.call("DBSIZE") <= self._keys, "the keys to expire")
        self._deployment.settle()

    def add_collections(self, count: int) -> None:
        """Strings give Python's garbage collector nothing to walk; these do."""
        with self._pause("collections_pause_ms"):
            for command in _COLLECTIONS:
                fill(self._server.address, command, count, self._value_bytes)
                self._keys += count
            self._deployment.settle()

    def flush(self) -> None:
        with self._client() as client, self._pause("flush_pause_ms"):
            client.call("FLUSHALL")
            self._deployment.settle()

    def _fill(self, keys: int) -> None:
        self._keys = keys
        with self._pause("fill_pause_ms"), self._timed("fill_s"):
            fill(self._server.address, ("SET", KEY, VALUE), keys, self._value_bytes)
        self._deployment.settle()
        self.figures["filled_mb"] = self._deployment.memory_mb()

    def _restart(self, name: str) -> None:
        if status := self._server.stop(PATIENCE_S):
            raise BenchError(f"the server stopped with status {status}: {self._server.log[-2000:]}")
        with self._timed(name):
            # Each kind of server has its own way to be found ready. A client has one for both.
            self._server.start(wait=False)
            wait_for(self._is_loaded, "the server to load its data")
        self._server.wait_ready()

    def _is_loaded(self) -> bool:
        if not self._server.is_running:
            self._server.wait_ready()  # raises, with the server's last words
        try:
            with self._client() as client:
                wait_for(lambda: client.info("persistence")["loading"] == "0", "the load to end")
                keys = client.call("DBSIZE")
        except (ConnectionError, ReplyError):
            return False
        if keys != self._keys:
            raise BenchError(f"the server came back with {keys:,} of {counted(self._keys, 'key')}")
        return True

    def _rewrite(self) -> None:
        with self._client() as client:
            forks, started_s = client.info("stats")["total_forks"], time.monotonic()
            with self._pause("fork_pause_ms"):
                client.call("BGREWRITEAOF")
                wait_for(lambda: client.info("stats")["total_forks"] != forks, "the fork")
            # Not before: reading a process's memory map holds up its fork.
            with peak_memory(self._server, self.figures, "rewrite_peak_mb"):
                wait_for(lambda: _has_rewritten(client), "the rewrite to end")
                self.figures["rewrite_s"] = time.monotonic() - started_s

    def _client(self) -> Client:
        return self._server.client(PATIENCE_S)

    def _pause(self, name: str) -> contextlib.AbstractContextManager[None]:
        return longest_pause(self._server, self.figures, name)

    @contextlib.contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        started_s = time.monotonic()
        yield
        self.figures[name] = time.monotonic() - started_s


def _has_rewritten(client: Client) -> bool:
    info = client.info("persistence")
    if info["aof_last_bgrewrite_status"] != "ok":
        raise BenchError("the rewrite failed; is the disk full?")
    return info["aof_rewrite_in_progress"] == "0"
