"""Measures servers that stay up: under a load, under a load on a slow disk, and under none."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Final

from aofd.bench import features
from aofd.bench.deployment import Deployment
from aofd.bench.driver import Pacer, command_line, drive
from aofd.bench.filling import KEY, NUMBER, VALUE, fill
from aofd.bench.lab import Lab
from aofd.bench.probes import wait_for
from aofd.bench.programs import in_background
from aofd.bench.results import AOFD, FRESH, Case, Figures, Samples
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


def throughput(lab: Lab, case: Case) -> Samples:
    with lab.deploy_all(case) as deployments:
        return _race(lab, case, deployments)


def quick_throughput(lab: Lab, case: Case) -> Samples:
    """In half the time, for the many points of a curve."""
    return throughput(replace(lab, seconds=lab.seconds / 2), case)


def after_features(lab: Lab, case: Case) -> Samples:
    """An aofd that has used its other features, against one that never has."""
    with lab.deploy_all(case, [AOFD, FRESH]) as deployments:
        features.use_all(deployments[AOFD].address)
        return _race(lab, case, deployments)


def _race(lab: Lab, case: Case, deployments: Mapping[str, Deployment]) -> Samples:
    pacers = {side: _pacer(deployment, case) for side, deployment in deployments.items()}

    def turn(side: str, seconds: float = lab.seconds) -> Figures:
        figures = pacers[side].run_for(seconds)
        deployments[side].settle()
        return figures

    for side, deployment in deployments.items():
        lab.progress(f"warming up {side}")
        _prepare(deployment, case)
        turn(side, lab.seconds * _WARM_UP_SHARE)
    return lab.take_turns(turn, list(deployments))


def reads_beside_writers(lab: Lab, case: Case) -> Samples:
    """One client reads a key that the case's clients never write."""
    reader = replace(case, clients=1, pipeline=1)
    with lab.deploy_all(case) as deployments:
        pacers = {
            side: _pacer(deployments[side], reader, ("GET", _QUIET_KEY)) for side in lab.sides
        }

        def turn(side: str, seconds: float = lab.seconds * _SLOW_DISK_RUNS) -> Figures:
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
            lab.progress(f"warming up {side}")
            _prepare(deployment, case)
            fill(deployment.address, ("SET", _QUIET_KEY, VALUE), 1, case.value_bytes)
            turn(side, lab.seconds * _WARM_UP_SHARE)
        return lab.take_turns(turn)


def idle(lab: Lab, case: Case) -> Samples:
    with lab.deploy_all(case) as deployments:

        def turn(side: str) -> Figures:
            figures: Figures = {}
            with deployments[side].metered(figures):
                time.sleep(lab.seconds * _IDLE_RUNS)
            roles = [f"{role}_cpu_percent" for role, _ in deployments[side].pids]
            return figures | {"idle_cpu_percent": sum(figures[role] for role in roles)}

        for deployment in deployments.values():
            _prepare(deployment, case)
        return lab.take_turns(turn)


def _prepare(deployment: Deployment, case: Case) -> None:
    if command := FILLS[case.command]:
        fill(deployment.address, command, case.keys, case.value_bytes)
    deployment.settle()


def _pacer(deployment: Deployment, case: Case, command: Sequence[str] = ()) -> Pacer:
    def run(requests: int) -> Figures:
        if case.command == "lpush":
            with Client(deployment.address) as client:
                client.call("DEL", _GROWING_LIST)
            deployment.settle()
        figures: Figures = {}
        with deployment.metered(figures):
            figures.update(drive(deployment.address.port, case, requests, command))
        return figures | {"request_cpu_us": figures["server_cpu_s"] * 1e6 / requests}

    return Pacer(case, run)
