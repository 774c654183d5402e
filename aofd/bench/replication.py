"""Measures a primary with one replica of its own kind: under a load, and in a full sync."""

from dataclasses import replace

from aofd.bench import BenchError, loads
from aofd.bench.deployment import Deployment
from aofd.bench.filling import KEY, VALUE, fill
from aofd.bench.harness import Harness
from aofd.bench.measured_server import MeasuredServer
from aofd.bench.probes import wait_for
from aofd.bench.programs import TIMEOUT_S
from aofd.bench.results import Case, Measurements, Samples
from aofd.client import Client


def throughput(harness: Harness, case: Case) -> Samples:
    """The CPU time is that of both ends, and each run begins with the replica caught up."""
    with harness.deploy_all(case) as primaries, harness.deploy_all(case) as replicas:
        pairs = {side: with_replica(primaries[side], replicas[side]) for side in primaries}
        return loads.compare_builtin(harness, case, pairs)


def with_replica(primary: Deployment, replica: Deployment) -> Deployment:
    _sync(primary, replica)
    pids = [*primary.pids, *[("replica", pid) for _, pid in replica.pids]]
    return replace(primary, pids=pids, replicas=[*primary.replicas, *replica.servers])


def full_sync(harness: Harness, case: Case) -> Samples:
    with harness.deploy_all(case) as primaries:

        def run_round(side: str) -> Measurements:
            with harness.deploy(side, case) as replica:
                source, target = MeasuredServer(primaries[side]), MeasuredServer(replica)
                with source.timed("send"), target.timed("sync"):
                    _sync(primaries[side], replica)
                with target.client() as client:
                    if (keys := client.call("DBSIZE")) != case.keys:
                        raise BenchError(f"the replica has {keys:,} of {case.keys:,} keys")
            return source.figures | target.figures

        for primary in primaries.values():
            fill(primary.address, ("SET", KEY, VALUE), case.keys, case.value_bytes)
            primary.settle()
        return harness.alternate(run_round)


def _sync(primary: Deployment, replica: Deployment) -> None:
    """Until the replica calls its link up."""
    with Client(primary.address, TIMEOUT_S) as client:
        client.call("CONFIG", "SET", "repl-diskless-sync-delay", 0)
    with Client(replica.address, TIMEOUT_S) as client:
        client.call("REPLICAOF", "127.0.0.1", primary.address.port)
        wait_for(lambda: client.info("replication")["master_link_status"] == "up", "the sync")
