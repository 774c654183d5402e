"""Measures servers that stay up: under a load, under a load on a slow disk, and under none."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Final

from aofd.bench import caching, features
from aofd.bench.deployment import Deployment
from aofd.bench.filling import KEY, NUMBER, VALUE, fill
from aofd.bench.harness import Harness
from aofd.bench.pacer import Pacer
from aofd.bench.probes import wait_for
from aofd.bench.programs import in_background
from aofd.bench.redis_benchmark import command_line, drive
from aofd.bench.results import AOFD, FRESH, Case, Measurements, Samples
from aofd.client import Client

# For each of redis-benchmark's tests, what makes all that it will touch. So reads hit, and a
# faster server does not end up with more data than a slower one.
FILLS: Final = {
    "set": ("SET", KEY, VALUE),
    "get": ("SET", KEY, VALUE),
    "incr": ("SET", f"counter:{NUMBER}", "0"),
    "hset": ("HSET", "myhash", f"element:{NUMBER}", VALUE),
    "zadd": ("ZADD", "myzset", NUMBER, f"element:{NUMBER}"),
    "lpush": (),
}
_GROWING_LIST: Final = "mylist"
_QUIET_KEY: Final = "quiet"
_WARM_UP_SHARE: Final = 1 / 3
# A server whose reads wait for the disk answers few in a run's time, too few for a 99th percentile.
_SLOW_DISK_RUNS: Final = 3
_IDLE_RUNS: Final = 2


def throughput(harness: Harness, case: Case) -> Samples:
    with harness.deploy_all(case) as deployments:
        return compare_builtin(harness, case, deployments)


def quick_throughput(harness: Harness, case: Case) -> Samples:
    """In half the time, for the many points of a curve."""
    return throughput(replace(harness, seconds=harness.seconds / 2), case)


def after_features(harness: Harness, case: Case) -> Samples:
    """An aofd that has used its other features, against one that never has."""
    with harness.deploy_all(case, [AOFD, FRESH]) as deployments:
        features.use_all(deployments[AOFD].address)
        return compare_builtin(harness, case, deployments)


def as_a_cache(harness: Harness, case: Case) -> Samples:
    with harness.deploy_all(case) as deployments, contextlib.ExitStack() as stack:
        for deployment in deployments.values():
            empty_bytes = caching.used_memory(deployment.address)
            _prepare(deployment, case)
            stack.enter_context(caching.switched_on(deployment.address, case, empty_bytes))
        pacers = {side: _pacer(deployment, case) for side, deployment in deployments.items()}
        return compare(harness, deployments, pacers)


def compare_builtin(harness: Harness, case: Case, deployments: Mapping[str, Deployment]) -> Samples:
    for deployment in deployments.values():
        _prepare(deployment, case)
    pacers = {side: _pacer(deployment, case) for side, deployment in deployments.items()}
    return compare(harness, deployments, pacers)


def compare(
    harness: Harness, deployments: Mapping[str, Deployment], pacers: Mapping[str, Pacer]
) -> Samples:
    """Warm each side up, and then run their loads alternately."""

    def run_round(side: str, seconds: float = harness.seconds) -> Measurements:
        figures = pacers[side].run_for(seconds)
        deployments[side].settle()
        return figures

    for side in deployments:
        harness.progress(f"warming up {side}")
        run_round(side, harness.seconds * _WARM_UP_SHARE)
    return harness.alternate(run_round, list(deployments))


def reads_beside_writers(harness: Harness, case: Case) -> Samples:
    """One client reads a key that the case's clients never write."""
    reader = replace(case, clients=1, pipeline=1)
    with harness.deploy_all(case) as deployments:
        pacers = {
            side: _pacer(deployments[side], reader, ("GET", _QUIET_KEY)) for side in harness.sides
        }

        def run_round(
            side: str, seconds: float = harness.seconds * _SLOW_DISK_RUNS
        ) -> Measurements:
            deployment = deployments[side]
            under_way = deployment.counters()["sets"] + 2 * case.clients
            command = command_line(deployment.address.port, case, "-l", "-t", "set")
            with in_background(command, deployment.folder / "writers.log") as writers:

                def are_writing() -> bool:
                    writers.check()
                    return deployment.counters()["sets"] >= under_way

                wait_for(are_writing, "the writers to start")
                figures = pacers[side].run_for(seconds)
                writers.check()
            return figures

        for side, deployment in deployments.items():
            harness.progress(f"warming up {side}")
            _prepare(deployment, case)
            fill(deployment.address, ("SET", _QUIET_KEY, VALUE), 1, case.value_bytes)
            run_round(side, harness.seconds * _WARM_UP_SHARE)
        return harness.alternate(run_round)


def idle(harness: Harness, case: Case) -> Samples:
    with harness.deploy_all(case) as deployments:

        def run_round(side: str) -> Measurements:
            figures: Measurements = {}
            with deployments[side].metered(figures):
                time.sleep(harness.seconds * _IDLE_RUNS)
            roles = [f"{role}_cpu_percent" for role, _ in deployments[side].pids]
            return figures | {"idle_cpu_percent": sum(figures[role] for role in roles)}

        for deployment in deployments.values():
            _prepare(deployment, case)
        return harness.alternate(run_round)


def _prepare(deployment: Deployment, case: Case) -> None:
    if command := FILLS[case.command]:
        fill(deployment.address, command, case.keys, case.value_bytes)
    deployment.settle()


def _pacer(deployment: Deployment, case: Case, command: Sequence[str] = ()) -> Pacer:
    def run(requests: int) -> Measurements:
        if case.command == "lpush":
            with Client(deployment.address) as client:
                client.call("DEL", _GROWING_LIST)
            deployment.settle()
        figures: Measurements = {}
        with deployment.metered(figures):
            figures.update(drive(deployment.address.port, case, requests, command))
        return figures | {"request_cpu_us": figures["server_cpu_s"] * 1e6 / requests}

    return Pacer(case, run)
