"""Measures a failover group of three beside a peer with two replicas and `WAIT 2`."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Final

from aofd.bench import commands, loads, pipelines, replication
from aofd.bench.deployment import Deployment
from aofd.bench.harness import DIRECTIVES, Harness, pids_of
from aofd.bench.results import AOFD, Case, Samples
from aofd.local_group import LocalGroup

_FOLLOWERS: Final = 2


def throughput(is_pipelined: bool, harness: Harness, case: Case) -> Samples:
    """The peer's `WAIT` follows its write's reply or, `is_pipelined`, goes in the same packet."""
    with contextlib.ExitStack() as stack:
        deployments, pacers = {}, {}
        for side in harness.sides:
            deploy = _group(harness, case) if side == AOFD else _replicated(harness, side, case)
            deployment = deployments[side] = stack.enter_context(deploy)
            clients = pipelines.Clients(deployment.address, case.clients)
            stack.callback(clients.close)
            waits = side != AOFD
            trips = 2 if waits and not is_pipelined else 1
            sources = [_writes(case, client, waits, trips) for client in range(case.clients)]
            pacers[side] = commands.pacer(deployment, clients, sources, case, trips)
        return loads.compare(harness, deployments, pacers)


def _writes(case: Case, client: int, waits: bool, trips: int) -> Iterator[bytes]:
    wait, value = [[b"WAIT", b"%d" % _FOLLOWERS, b"0"]] * waits, b"x" * case.value_bytes
    numbers = range(client, max(case.keys, case.clients), case.clients)
    requests = ([[b"SET", b"key:%012d" % number, value], *wait] for number in numbers)
    return pipelines.batches(itertools.chain.from_iterable(requests), (1 + waits) // trips)


@contextlib.contextmanager
def _group(harness: Harness, case: Case) -> Iterator[Deployment]:
    with (
        harness.scratch() as folder,
        LocalGroup(folder, 1 + _FOLLOWERS, appendfsync=case.policy, **DIRECTIVES) as group,
    ):
        primary, followers = group.start().primary(), group.followers()
        pids = [*pids_of(primary), *[("replica", pid) for f in followers for _, pid in pids_of(f)]]
        yield Deployment(folder, primary.address, [primary], pids, followers)


@contextlib.contextmanager
def _replicated(harness: Harness, side: str, case: Case) -> Iterator[Deployment]:
    with contextlib.ExitStack() as stack:
        primary = stack.enter_context(harness.deploy(side, case))
        for _ in range(_FOLLOWERS):
            replica = stack.enter_context(harness.deploy(side, case))
            primary = replication.with_replica(primary, replica)
        yield primary
