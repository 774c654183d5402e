"""Measures many string keys: filled, replayed, rewritten, loaded, expired, flushed."""

import math
from typing import Final

from aofd.bench.deployment import Deployment
from aofd.bench.filling import KEY, NUMBER, VALUE, fill
from aofd.bench.harness import Harness
from aofd.bench.measured_server import MeasuredServer
from aofd.bench.probes import wait_for
from aofd.bench.results import AOFD, Case, Measurements, Samples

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


def restarts(harness: Harness, case: Case) -> Samples:
    def run_round(side: str) -> Measurements:
        with harness.deploy(side, case) as deployment:
            return _measure(deployment, case, case.keys).figures

    return harness.alternate(run_round)


def growth(first_keys: int, harness: Harness, case: Case) -> Samples:
    """The case's keys beside `first_keys`, which is also how many expire at once."""

    def run_round(side: str) -> Measurements:
        # The times per key are held against aofd's own, and the peer's restarts would take minutes.
        with_restarts = side == AOFD
        with harness.deploy(side, case) as deployment:
            first = _measure(deployment, case, first_keys, with_restarts).figures
        with harness.deploy(side, case) as deployment:
            server = _measure(deployment, case, case.keys, with_restarts)
            _expire(server, first_keys)
            _add_collections(server, math.ceil(first_keys / _KEYS_PER_COLLECTION), case.value_bytes)
            server.flush()
        figures = server.figures
        after = _per_key(figures, case.keys)
        for name, before in _per_key(first, first_keys).items():
            figures |= {f"first_{name}_per_key": before, f"{name}_per_key": after[name]}
            # With few keys, what they add can be lost in the noise of the empty server's figure.
            if min(before, after[name]) > 0:
                figures[f"{name.partition('_')[0]}_growth"] = after[name] / before
        return figures

    return harness.alternate(run_round)


def _per_key(figures: Measurements, keys: int) -> Measurements:
    return {
        name: (figures[total] - figures.get(empty, 0)) * scale / keys
        for total, empty, name, scale in _PER_KEY
        if total in figures
    }


def _measure(
    deployment: Deployment, case: Case, keys: int, with_restarts: bool = True
) -> MeasuredServer:
    server = MeasuredServer(deployment)
    server.start_empty()
    with server.filling():
        fill(deployment.address, ("SET", KEY, VALUE), keys, case.value_bytes)
    if with_restarts:
        server.restart("replay")
    server.rewrite()
    if with_restarts:
        server.load()
    return server


def _expire(server: MeasuredServer, keys: int) -> None:
    """Give keys a deadline while nothing expires, so that all of them fall due at once."""
    with server.client() as client:
        remaining = client.call("DBSIZE") - keys
        client.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
        with server.longest_pause("deadlines"):
            # Long enough that no server finds it past, and deletes the key there and then.
            fill(client.address, ("PEXPIRE", KEY, "100"), keys)
        server.deployment.settle()
        with server.longest_pause("expiry"), server.timed("expiry"):
            client.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)
            wait_for(lambda: client.call("DBSIZE") <= remaining, "the keys to expire")
    server.deployment.settle()


def _add_collections(server: MeasuredServer, count: int, value_bytes: int) -> None:
    """Strings give Python's garbage collector nothing to walk; these may."""
    with server.longest_pause("collections"):
        for command in _COLLECTIONS:
            fill(server.deployment.address, command, count, value_bytes)
        server.deployment.settle()
